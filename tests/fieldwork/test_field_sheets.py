"""Field sheets as crews write them give the right mean, or a refusal that names the column."""

import math
import re
import shlex

import openpyxl
import pytest
from pytest import approx

import ers_pipeline
from ers_pipeline.fieldwork.headings import Meaning, meaning_of
from tests.fieldwork.synthetic_trees import (
    TREES,
    UNTAGGED,
    chave_kg,
    grown,
    marked,
    mean_of,
    renamed,
)

MEAN = mean_of(TREES)
LIVING = [row for row in TREES if row["tree"] % 3]


def with_status(heading, alive, dead):
    return [row | {heading: alive if row in LIVING else dead} for row in TREES]


def two_sites(rows, heading):
    return [
        row | {"plot": (row["plot"] - 1) % 2 + 1, heading: "north" if row["plot"] < 3 else "south"}
        for row in rows
    ]


def first_flag(message):
    """Returns the first --column that a message offers, as a shell would pass it."""
    return shlex.split(re.search(r"--column ('[^']+'|\S*[^\s.,;])", message)[0])


def test_a_clean_sheet_has_no_warning(read):
    found = read(TREES)

    assert (found["mean"], found["warnings"], found["unused_columns"]) == (approx(MEAN), [], [])


@pytest.mark.parametrize(
    ("heading", "meaning"),
    [
        ("DBH (mm)", Meaning("dbh_cm", "mm")),
        ("dbhmm", Meaning("dbh_cm", "mm")),
        ("Diameter at breast height in cm", Meaning("dbh_cm", "cm")),
        ("DAP a 1,30 m (cm)", Meaning("dbh_cm", "cm")),
        ("dbh_in", Meaning("dbh_cm", "in")),
        ("dbh_cm_2", Meaning("dbh_cm", "cm", 2)),
        ("Stem 3 DBH (cm)", Meaning("dbh_cm", "cm", 3)),
        ("DBH_2019", Meaning("dbh_cm", year=2019)),
        ("data-trees-Circonférence [cm]", Meaning("girth_cm", "cm")),
        ("tree_repeat/measure/Altura total (m)", Meaning("height_m", "m")),
        ("WD (kg/m³)", Meaning("wood_density", "kgm3")),
        ("AGB (Mg ha-1)", Meaning("agb_t_ha", "mgha1")),
        ("Plot area (ha)", Meaning("plot_m2", "ha")),
        ("PlotID", Meaning("plot")),
        ("Nº árvore", Meaning("tag")),
        ("StemTag", Meaning("stem")),
        ("STATUSCD", Meaning("status")),
        ("ExactDate", Meaning("date")),
        ("Census No", Meaning("census")),
        *(
            (other, None)
            for other in "crown_diameter_m previous/dbh_cm planting_date _status H_model".split()
        ),
    ],
)
def test_headings_are_read_whole_or_not_at_all(heading, meaning):
    assert meaning_of(heading) == meaning


@pytest.mark.parametrize(
    ("heading", "alive", "dead"),
    [
        ("dead", "FALSE", "TRUE"),
        ("TREE_ALIVE", "1", "0"),
        ("alive", "yes", "no"),
        ("trees/is_dead", "", "x"),
        ("Morta", "Não", "Sim"),
        ("Estado", "V", "M"),
        ("état", "Vivant", "Mort sur pied"),
        ("condition", "Healthy", "Standing dead"),
        ("DFstatus", "alive", "stem dead"),
        ("status", "A", "D"),
        ("F1", "ah", "0"),
    ],
)
def test_dead_trees_are_left_out_by_any_column_that_says_so(read, heading, alive, dead):
    found = read(with_status(heading, alive, dead))

    assert (found["mean"], found["survival"]) == (approx(mean_of(LIVING)), 0.75)
    assert f"column {heading} is read as life status: 8 of 32" in found["said"]


def test_a_flag_that_is_mapped_to_status_keeps_its_sense(read):
    found = read(with_status("dead", 0, 1), "--column", "status=dead")

    assert found["mean"] == approx(mean_of(LIVING))


def test_status_codes_are_the_users_to_map(read, refusal):
    rows = with_status("STATUSCD", 1, 2)

    assert "column STATUSCD: 1, 2 is not known" in refusal(rows)
    assert read(rows, "--status", "2=dead", "--status", "*=alive")["mean"] == approx(
        mean_of(LIVING)
    )


def test_dead_trees_under_an_unknown_heading_are_refused(read, refusal):
    rows = with_status("Obs. de campo", "", "muerto")

    message = refusal(rows)

    assert read(rows, *first_flag(message))["mean"] == approx(mean_of(LIVING))
    assert read(rows, "--ignore", "Obs. de campo")["mean"] == approx(MEAN)


@pytest.mark.parametrize(
    ("heading", "alive", "dead", "flags"),
    [
        ("grp_veg_dead_yn", "no", "yes", []),
        ("estado", 1, 4, ["--status", "1=alive", "--status", "4=dead"]),
    ],
)
def test_a_column_that_may_tell_of_death_is_refused(read, refusal, heading, alive, dead, flags):
    rows = with_status(heading, alive, dead)

    assert read(rows, *first_flag(refusal(rows)), *flags)["mean"] == approx(mean_of(LIVING))


def test_columns_about_other_things_stop_nothing(read):
    rows = [
        row
        | {"crown": "dead", "dead_branches": at % 2, "vigor": at % 5, "condition": "good"}
        | {"planting_date": f"{2010 + at % 3}-05-01", "measurement_id": at, "Estado": "PA"}
        for at, row in enumerate(TREES)
    ]

    assert read(rows)["mean"] == approx(MEAN)


def test_unused_columns_are_listed_until_they_are_ignored(read):
    rows = marked(with_status("notes", "", "dead branch"), "_status", "submitted_via_web")

    found = read(rows)

    assert (found["mean"], found["unused_columns"]) == (approx(MEAN), ["notes", "_status"])
    assert "column notes is not read, and may mark dead trees" in found["said"]
    assert read(rows, "--ignore", "notes", "--ignore", "_status")["warnings"] == []


@pytest.mark.parametrize(
    ("name", "heading", "factor", "flags"),
    [
        ("dbh_cm", "girth_cm", math.pi, "--column dbh_cm=girth_cm"),
        ("dbh_cm", "CAP", math.pi, "--column dbh_cm=CAP"),
        ("dbh_cm", "arbres/circonférence_m", math.pi / 100, ""),
        ("dbh_cm", "C130", math.pi, "--column dbh_cm=C130"),
        ("dbh_cm", "tape_mm", 10, "--column dbh_cm=tape_mm"),
        ("dbh_cm", "DIA", 1 / 2.54, "--column dbh_in=DIA"),
        ("height_m", "Height (ft)", 1 / 0.3048, ""),
        ("height_m", "height_m", 100, "--column height_cm=height_m"),
    ],
)
def test_girths_and_other_units_are_converted_aloud(read, name, heading, factor, flags):
    found = read(renamed(TREES, name, heading, factor), *flags.split())

    assert found["mean"] == approx(MEAN)
    assert f"column {heading} is read " in found["said"]


@pytest.mark.parametrize(
    ("heading", "cell", "times"),
    [
        ("plot_ha", 0.02, 2),
        ("radius_m", 10, 4 / math.pi),
        ("densidad_madera_kg_m3", 300, 0.5**0.976),
    ],
)
def test_a_column_comes_before_the_flag_that_stands_in_for_it(read, heading, cell, times):
    assert read(marked(TREES, heading, cell))["mean"] == approx(MEAN * times)


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        (renamed(TREES, "dbh_cm", "dbh"), "", "or --column dbh_mm=dbh if it is in mm"),
        (renamed(TREES, "height_m", "HT"), "--stress 0", "Column HT states no unit"),
        (marked(TREES, "plot_area", 500), "", "Column plot_area states no unit"),
        (renamed(TREES, "dbh_cm", "dbh_girth"), "--column dbh_cm=dbh_girth", "diameter or a girth"),
        (marked(TREES, "tC/ha", 5), "--column agb_t_ha=tC/ha", "seems to hold carbon"),
        ([*TREES, TREES[-1] | {"tree": "Total"}], "", "column tree: the row sums up others"),
        (marked(TREES, "n_trees", 3), "", "--column count=n_trees"),
        (marked(renamed(TREES, "dbh_cm", "DAP_cm"), "DBH_mm", 90), "", "could each be dbh_cm"),
        (renamed(TREES, "plot", "_parent_index"), "", "plot=_parent_index"),
    ],
)
def test_what_is_not_plain_is_refused_with_the_flag_that_settles_it(refusal, rows, flags, message):
    assert message in refusal(rows, *flags.split())


def test_our_names_and_the_users_mapping_come_before_a_recognised_heading(read, tmp_path):
    swapped = [row | {"dbh_cm": row["height_m"], "height_m": row["dbh_cm"]} for row in TREES]
    (tmp_path / "volumes.csv").write_text("plot,DAP_cm,volume_m3\n1,20,2\n2,30,4")

    found = read(swapped, "--column", "dbh_cm=height_m", "--column", "height_m=dbh_cm")

    assert found["mean"] == approx(MEAN)
    assert ers_pipeline.inventory(tmp_path / "volumes.csv", plot_m2=1000).mean == approx(30)


def test_a_row_may_stand_for_several_trees(read):
    assert read(marked(TREES, "n", 3), "--column", "count=n")["mean"] == approx(3 * MEAN)


def test_heights_are_checked_against_diameters(read, refusal):
    saplings = [row | {"dbh_cm": 2.3, "height_m": 78} for row in TREES]
    in_mm = renamed(TREES, "dbh_cm", "dbh_cm", 10)

    assert "a stem of 2.3 cm cannot have a height of 78 m" in refusal(saplings)
    assert read(in_mm, *first_flag(refusal(in_mm)))["mean"] == approx(MEAN)
    assert "not girths" in read(renamed(TREES, "dbh_cm", "dbh_cm", math.pi))["said"]
    assert "not in feet" in read(renamed(TREES, "height_m", "height_m", 1 / 0.3048))["said"]
    assert "Check these rows: 2." in read([TREES[0] | {"height_m": 1.1}, *TREES[1:]])["said"]


@pytest.mark.parametrize(
    ("first", "second", "factor", "none", "flags"),
    [
        ("dbh_cm", "dbh2_cm", 1, "", ""),
        ("DBH 1 (mm)", "DBH 2 (mm)", 10, 0, ""),
        ("CAP1", "CAP2", math.pi, "NA", "--column girth_cm=CAP1"),
    ],
)
def test_further_stems_in_columns_count(read, first, second, factor, none, flags):
    forks = [row | {"dbh_cm": 0.7 * row["dbh_cm"]} for row in LIVING]
    rows = [
        row | {second: 0.7 * row["dbh_cm"] * factor if row in LIVING else none} for row in TREES
    ]

    found = read(renamed(rows, "dbh_cm", first, factor), *flags.split())

    assert found["mean"] == approx(mean_of(TREES + forks))
    assert f"column {second} is read as 24 further stems" in found["said"]


def test_a_second_reading_of_every_stem_is_not_taken_for_a_fork(read, refusal):
    rows = [row | {"dbh2_cm": row["dbh_cm"]} for row in TREES]

    assert read(rows, *first_flag(refusal(rows)))["mean"] == approx(2 * MEAN)
    assert read(rows, "--ignore", "dbh2_cm")["mean"] == approx(MEAN)


def test_forestplots_other_diameters_are_not_stems(read):
    rows = [row | {f"D{n}": 10 * row["dbh_cm"] for n in range(5)} for row in TREES]

    found = read(renamed(rows, "dbh_cm", "x"), "--column", "dbh_mm=D4")

    assert found["mean"] == approx(MEAN)


@pytest.mark.parametrize("rows", [TREES, marked(renamed(TREES, "tree", "Tag No"), "stem", 1)])
def test_stems_that_were_entered_twice_count_once(read, rows):
    found = read([*rows[:3], rows[2], *rows[3:], *rows[10:14]])

    assert found["mean"] == approx(MEAN)
    assert "is left out (5 rows: 5, 35, 36, 37, 38)" in found["said"]


def test_neighbouring_rows_with_one_tag_are_stems_even_if_equal(read):
    rows = [TREES[0], TREES[0], *grown(TREES[1:2]), *TREES[1:]]

    assert read(rows)["mean"] == approx(mean_of(rows))


def test_a_tree_survives_if_one_of_its_stems_does(read):
    stems = [row | {"stem": 1, "status": "alive"} for row in TREES]

    found = read([*stems, stems[0] | {"stem": 2, "status": "dead"}])

    assert (found["mean"], found["survival"]) == (approx(MEAN), 1)


def test_a_stem_with_two_measurements_is_refused(refusal):
    stems = marked(TREES, "stem", 1)
    visits = marked(TREES[:8], "equipe", "a") + marked(grown(TREES[:8]), "equipe", "b")

    assert "as in rows 2, 34" in refusal(stems + grown(stems[:1]))
    assert "32 tags repeated" in refusal(TREES + grown(TREES))
    assert "Column equipe tells them apart" in refusal(visits + TREES[8:])


def test_copied_rows_with_no_tags_are_pointed_out(read):
    renumbered = [row | {"tree_id": at} for at, row in enumerate(TREES + TREES[:6], 1)]

    assert "than chance explains (rows 34, 35)" in read(renumbered)["said"]
    assert "than chance explains (rows 34, 35, 36" in read(UNTAGGED + UNTAGGED[::5])["said"]
    assert read(UNTAGGED + UNTAGGED[:1])["warnings"] == []


@pytest.mark.parametrize("rows", [TREES, UNTAGGED])
@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("date", "2019-03-04", "2023-03-09"),
        ("Fecha de medición", "04/03/19", "25/03/23"),
        ("Census Date", "2019.17", "2023.18"),
        ("meta/SubmissionDate", "2019-03-04T10:00:00.000Z", "2023-03-09T10:00:00.000Z"),
        ("Año", "2019", "2023"),
        ("campaign", "2019", "2023"),
    ],
)
def test_of_two_censuses_one_is_chosen(read, refusal, rows, heading, first, second):
    both = marked(rows, heading, first) + marked(grown(rows), heading, second)

    found = read(both, "--year", 2023, "--earlier-year", 2019)

    assert f"column {heading} " in refusal(both)
    assert found["mean"] == approx(mean_of(grown(TREES)))
    assert found["change"]["mean"] == approx(found["mean"] - MEAN)


def test_censuses_are_chosen_by_number(read, refusal):
    both = marked(TREES, "Census No", 1) + marked(grown(TREES), "Census No", 2)

    found = read(both, "--census", 2, "--earlier-census", 1)

    assert "Choose one with --census" in refusal(both)
    assert found["mean"] - found["change"]["mean"] == approx(MEAN)


@pytest.mark.parametrize("rows", [TREES, UNTAGGED])
@pytest.mark.parametrize("heading", ["date", "quando"])
def test_two_visits_in_one_year_are_refused(refusal, rows, heading):
    both = marked(rows, heading, "2023-02-01") + marked(rows, heading, "2023-11-01")

    assert f"column {heading}" in refusal(sorted(both, key=lambda row: row["plot"]))


def test_two_visits_within_weeks_are_refused_or_pointed_out(read, refusal):
    def twice(rows):
        return marked(rows, "date", "2023-02-01") + marked(grown(rows), "date", "2023-03-01")

    assert "at several dates in column date" in refusal(twice(TREES))
    assert "column date has dates that lie weeks or months apart" in read(twice(UNTAGGED))["said"]


def test_fieldwork_over_new_year_is_one_census(read, refusal):
    rows = marked(TREES[:12], "date", "30/12/2022") + marked(TREES[12:], "date", "03/01/2023")

    assert read(rows)["mean"] == read(rows, "--year", 2023)["mean"] == approx(MEAN)
    assert "and none in 2019" in refusal(rows, "--year", 2019)


@pytest.mark.parametrize("rows", [TREES, UNTAGGED])
def test_plot_numbers_may_start_again_at_each_site(read, refusal, rows):
    found = read(two_sites(rows, "Finca"))
    unknown = two_sites(rows, "ubicación")

    assert [plot["plot"] for plot in found["plots"]] == ["north/1", "north/2", "south/1", "south/2"]
    assert found["mean"] == approx(MEAN)
    assert read(unknown, *first_flag(refusal(unknown)))["mean"] == approx(MEAN)


def test_tags_may_start_again_in_each_subplot(read):
    rows = [row | {"tree": row["tree"] % 4 + 1, "quadrat": row["tree"] // 5} for row in TREES]

    assert (read(rows)["mean"], read(rows)["warnings"]) == (approx(MEAN), [])


@pytest.mark.parametrize("blank", ["<Null>", "NULL", "#N/A", "n.d.", "None", "\\N", "--", -9999])
def test_a_null_is_a_blank(read, blank):
    def kg(row):
        ln_d = math.log(row["dbh_cm"])
        ln_kg = -1.803 - 0.0976 + 0.976 * math.log(0.6) + 2.673 * ln_d - 0.0299 * ln_d**2
        return chave_kg(row) if row in LIVING else math.exp(ln_kg)

    rows = [row if row in LIVING else row | {"height_m": blank} for row in TREES]

    assert read(rows, "--stress", 0.1)["mean"] == approx(mean_of(TREES, kg))


def test_merged_cells_fill_down(tmp_path):
    book = openpyxl.Workbook()
    for row in [[*TREES[0], "plot_m2"], *([*row.values(), 400] for row in TREES)]:
        book.active.append(row)
    for cells in ("A2:A9", "A10:A17", "A18:A25", "A26:A40", "E2:E33"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "field.xlsx")

    found = ers_pipeline.inventory(tmp_path / "field.xlsx", wood_density=0.6)

    assert (found.mean, found.warnings) == (approx(MEAN), ())


def test_a_plot_that_is_named_once_fills_down_but_a_forgotten_name_does_not(read, refusal):
    once = [row if row["tree"] == 1 else row | {"plot": ""} for row in TREES]
    forgotten = [*TREES[:8], TREES[8] | {"plot": "<Null>"}, *TREES[9:]]

    assert read(once)["mean"] == approx(MEAN)
    assert "row 10, column plot: the value is missing" in refusal(forgotten)
