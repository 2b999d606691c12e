import json
import math
from xml.etree import ElementTree

import geopandas
import pandas as pd
import pytest
import shapely
from pytest import approx

import ers_pipeline
from tests.planted import plots
from tests.synthetic import EQUAL_AREA, pixels

T_2, T_3 = 2.919986, 2.353363  # Student's t at 90%, by degrees of freedom
TREES = "plot,plot_m2,dbh_cm,height_m,wood_density"
STRATA = "plot,stratum,stratum_ha,agb_t_ha\n1,a,75,90\n2,a,75,110\n3,b,25,10\n4,b,,30\n5,b,,20"


@pytest.fixture
def inventory(ers):
    def run(*words):
        done = ers("inventory", *words, "--json")
        assert done.exit_code == 0, done.stderr
        return json.loads(done.stdout)

    return run


def chave_t(dbh_cm, height_m, density):
    return 0.0673 * (density * dbh_cm**2 * height_m) ** 0.976 / 1000


def values(found):
    return [plot["value"] for plot in found["plots"]]


def test_the_stratified_mean_and_each_standards_deduction(files, inventory):
    found = inventory(files.text("plots.csv", STRATA))

    error = math.sqrt(0.75**2 * 200 / 2 + 0.25**2 * 100 / 3)
    assert (found["unit"], found["mean"], found["degrees_of_freedom"]) == ("t/ha", 80, 3)
    assert found["standard_error"] == approx(error)
    assert found["margin"] == approx(T_3 * error / 80)  # 22.5%
    assert found["gold_standard_mean"] == approx(80 - (T_3 * error - 16))
    assert found["biocarbon_mean"] == approx(80 - 0.75 * T_3 * error)
    # (0.75 x 14.14 + 0.25 x 10)² = 171.8. At 10%, 1.645 gives 8 plots, and then t = 1.895 gives 10.
    assert found["plots_needed"]["biocarbon"] == 10
    assert [stratum["plots_needed"]["biocarbon"] for stratum in found["strata"]] == [9, 2]


@pytest.mark.parametrize("name", ["media", "Average", "moyenne"])
def test_a_middling_stratum_is_no_row_of_means(files, inventory, name):
    assert inventory(files.text("plots.csv", STRATA.replace(",b,", f",{name},")))["mean"] == 80


def test_plots_with_no_names_are_not_paired_by_their_rows(files, inventory):
    earlier = files.text("earlier.csv", "agb_t_ha\n10\n30\n50")

    found = inventory(files.text("later.csv", "agb_t_ha\n50\n70\n90"), "--earlier", earlier)

    assert not found["change"]["same_plots"]
    assert found["change"]["half_width"] == approx(T_2 * 20 * math.sqrt(2 / 3))


def test_the_looser_margin_never_needs_more_plots(files, inventory):
    # At 10%, 1.645 gives 5 plots and t = 2.132 gives 8. At 20%, t = 6.314 would give 17.
    found = inventory(plots(files, "plots.csv", [87, 100, 113]))

    assert found["plots_needed"] == {"gold_standard": 8, "biocarbon": 8}


def test_gold_standards_worked_example(files, inventory):
    spread = 23 / T_2 * math.sqrt(3)
    found = inventory(plots(files, "plots.csv", [100 - spread, 100, 100 + spread], "volume_m3_ha"))

    assert (found["unit"], found["margin"]) == ("m3/ha", approx(0.23))
    assert found["gold_standard_mean"] == approx(97)


def test_a_column_that_may_be_the_strata_is_not_dropped_in_silence(files, inventory):
    found = inventory(files.text("plots.csv", STRATA.replace("stratum,stratum_ha", "Strata,ha")))

    assert found["warnings"] == [
        "plots.csv: column Strata is not read. If it is stratum, rename it."
    ]


def test_volume_becomes_biomass(files, inventory):
    table = plots(files, "plots.csv", [100, 200], "volume_m3_ha")

    found = inventory(table, "--wood-density", 0.6, "--bef", 1.3)

    assert (found["unit"], values(found)) == ("t/ha", approx([78, 156]))


def test_living_trees_add_up_by_plot_and_an_empty_plot_counts(files, inventory):
    rows = ["A,400,30,25,0.6,alive", "B,500,20,15,0.5,Alive", "A,400,10,8,0.7,alive"]
    rows += ["A,400,50,30,0.6,dead", "B,,,,,missing", "C,400,,,,empty"]

    found = inventory(files.text("trees.csv", "\n".join([f"{TREES},status", *rows])))

    a, b = (chave_t(30, 25, 0.6) + chave_t(10, 8, 0.7)) / 0.04, chave_t(20, 15, 0.5) / 0.05
    assert values(found) == approx([a, b, 0])
    assert found["survival"] == approx(3 / 5)


def test_a_tree_with_no_height_takes_the_sites_stress(files, inventory):
    table = files.text("trees.csv", "plot,DAP,height_m\nA,30,\nB,30,25")

    found = inventory(
        table, *"--column dbh_cm=DAP --plot-m2 100 --wood-density .6 --stress .1".split()
    )

    ln_d = math.log(30)
    without = math.exp(-1.803 - 0.0976 + 0.976 * math.log(0.6) + 2.673 * ln_d - 0.0299 * ln_d**2)
    assert values(found) == approx([without / 10, chave_t(30, 25, 0.6) * 100])


def test_nested_plots_scale_each_tree_by_its_own_plot(files, inventory):
    table = files.text("trees.csv", "plot,plot_m2,volume_m3\nA,100,0.1\nA,1000,2\nB,1000,1")

    assert values(inventory(table, "--nested")) == approx([30, 10])


def test_survival_is_counted_before_there_is_anything_to_measure(files, inventory):
    text = (
        "plot,stratum,stratum_ha,planted,alive\n1,a,3,50,45\n2,a,3,50,35\n3,b,1,10,5\n4,b,1,30,11"
    )

    found = inventory(files.text("plots.csv", text))

    assert [stratum["survival"] for stratum in found["strata"]] == approx([0.8, 0.4])
    assert (found["unit"], found["survival"]) == ("share alive", approx(0.7))


def test_change_is_paired_only_on_the_same_plots(files, inventory):
    now = plots(files, "now.csv", [29, 50, 71])

    same = inventory(now, "--earlier", plots(files, "same.csv", [10, 30, 50]))["change"]
    other = inventory(now, "--earlier", plots(files, "other.csv", [10, 30, 50], first=4))["change"]

    assert (same["same_plots"], other["same_plots"], same["mean"]) == (True, False, 20)
    assert same["half_width"] == approx(T_2 / math.sqrt(3))
    assert other["margin"] == approx(T_2 * math.hypot(21, 20) / math.sqrt(3) / 20)


def test_two_years_can_share_a_table(files, inventory):
    table = files.text("plots.csv", "year,plot,agb_t_ha\n2022,A,1\n2022,B,3\n2024,A,7\n2024,B,11")

    found = inventory(table, "--year", 2024, "--earlier-year", 2022)

    assert (found["mean"], found["change"]["mean"]) == (9, 7)


def test_the_sample_to_measure_again_is_seeded_and_ignores_the_rows_order(files, inventory):
    rows = [f"p{number},{number}" for number in range(42)]
    forward = files.text("a.csv", "\n".join(["plot,agb_t_ha", *rows]))
    backward = files.text("b.csv", "\n".join(["plot,agb_t_ha", *reversed(rows)]))

    sample = inventory(forward)["remeasure"]

    assert len(sample) == 5
    assert (
        sample == inventory(backward)["remeasure"] != inventory(forward, "--seed", 1)["remeasure"]
    )
    assert len(inventory(forward, "--remeasure", "20%")["remeasure"]) == 8


@pytest.mark.parametrize(
    ("again", "passed"), [([105, 95], True), ([105.1, 100], False), ([100], False)]
)
def test_a_second_measurement_passes_within_5_percent_on_a_tenth(files, inventory, again, passed):
    first = plots(files, "first.csv", [100] * 19 + [50])

    found = inventory(first, "--check", plots(files, "again.csv", again))

    assert found["check"]["passed"] is passed
    assert found["check"]["plots"][0]["difference"] == approx(again[0] / 100 - 1)
    assert bool(found["warnings"]) is not passed


def test_a_first_sample_follows_equation_15_and_falls_evenly(files, inventory):
    far_apart = shapely.union(pixels(0, 0, 30, 10), pixels(2000, 0, 2010, 10))
    site = files.boundary("site.gpkg", far_apart)

    found = inventory("--site", site, "--plot-m2", 100, "--intensity", "2%", "-o", "field")

    points = geopandas.read_file(files.folder / "field/plots.gpkg").to_crs(EQUAL_AREA)
    assert len(found["locations"]) == len(points) == 400 * 10_000 * 0.02 / 100
    assert points.within(far_apart.buffer(0.01)).all()
    assert (points.geometry.x > 100_000).mean() == approx(0.25, abs=0.05)
    assert (points.geometry.y > -300).mean() == approx(0.3, abs=0.05)


def test_a_site_takes_the_settings_that_its_message_asks_for(files, ers, inventory):
    outside = pixels(20, 0, 30, 10).exterior
    files.boundary("site.gpkg", shapely.Polygon(pixels(0, 0, 10, 10).exterior, [outside]))

    refused = ers("inventory", "--site", "site.gpkg", "--plot-m2", 100)
    found = inventory("--site", "{path: site.gpkg, stray_holes: land}", "--plot-m2", 100)

    assert "`stray_holes: land`" in refused.stderr
    assert len(found["locations"]) == 200 * 10_000 * 0.005 / 100


def test_locations_never_replace_the_users_own_plots(files, ers):
    site = files.boundary("plots.gpkg", pixels(0, 0, 10, 10))
    before = site.read_bytes()

    done = ers("inventory", "--site", site, "--plot-m2", 400, "-o", ".")

    assert (done.exit_code, site.read_bytes()) == (2, before)
    assert "plots.gpkg holds other data" in done.stderr


def test_the_plots_needed_are_placed_in_their_strata_for_a_gps(files, inventory):
    name = "<b>&[red]"
    shapes = [pixels(0, 0, 15, 5), pixels(15, 0, 20, 5)]
    site = files.boundary("site.gpkg", shapes, kind=["a", name])
    table = files.text("plots.csv", STRATA.replace(",b,", f",{name},"))

    found = inventory(table, "--site", site, "--by", "kind")

    points = geopandas.read_file(files.folder / "results/plots.gpkg").to_crs(EQUAL_AREA)
    inside = [points[points.within(shape)]["stratum"].tolist() for shape in shapes]
    assert inside == [["a"] * 9, [name] * 2]
    first = ElementTree.parse(files.folder / "results/plots.gpx").getroot()[0]
    assert first[0].text == f"{name}-001"
    assert float(first.get("lat")) == approx(found["locations"][0]["latitude"], abs=1e-7)
    assert inventory(table, "--site", site, "--by", "kind") == found


def test_the_tables_show_names_as_text(files, ers):
    table = files.text("plots.csv", STRATA.replace(",b,", ",[red]b,"))

    done = ers("inventory", table, "--earlier", table, "--check", table)

    assert all(words in done.stdout for words in ("[red]b", "80.000", "the same plots", "passed"))


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (f"{TREES}\nA,400,30,25,0.6\nB,400,30,,0.6", "", "row 3, column height_m: the value is"),
        (f"{TREES}\nA,400,0,25,0.6", "", "row 2, column dbh_cm: 0 is impossible"),
        (f"{TREES}\nA,400,30,25,600", "", "row 2, column wood_density: 600 is impossible"),
        (f"{TREES}\nA,0.04,30,25,0.6", "", "column plot_m2: 0.04 is impossible"),
        (f"{TREES}\nA,400,300,45,0.6\nB,400,900,45,0.6", "", "the trees of plot A make"),
        (f"{TREES}\nA,400,30,25,0.6\nA,500,30,25,0.6", "", "or set --nested"),
        (f"{TREES}\nA,400,30,25,0.6\na,400,30,25,0.6", "", "a is also written A"),
        (f"{TREES},status\nA,400,30,25,0.6,ill", "", "row 2, column status: ill is not known"),
        ("plot,dbh_cm\nA,30", "--plot-m2 400 --wood-density 0.6", "give the site's --stress"),
        ("plot,agb_t_ha\nA,1\nA,2", "", "plot A is also in row 2"),
        ("plot,agb_t_ha\nA,1\nB,2\nTotal,3", "", "row 4, column plot: the row sums up others"),
        ("plot,agb_t_ha\nA,1\nB,2\nMedia,1.5", "", "row 4, column plot: the row sums up others"),
        (f"{STRATA}\n,Mean,,52", "", "row 7, column stratum: the row sums up others"),
        ("plot,agb_t_ha\nA,1", "", "has one plot"),
        ("plot,stratum,agb_t_ha\nA,x,1\nB,y,2", "", "Give it in a column stratum_ha"),
        (STRATA.replace("2,a,75", "2,a,70"), "", "row 3, column stratum_ha: 70 differs"),
        ("plot,year,agb_t_ha\nA,2022,1\nB,2024,2", "", "Choose one with --year"),
        ("plot,planted,alive\nA,5,6", "", "6 is more than the 5 planted"),
        ("plot,alive\nA,12\nB,9", "", "If its rows count trees, add a column planted"),
        ("plot,height\nA,5", "", "map it with --column"),
        (STRATA, "--column dbh=DAP", "Did you mean dbh_cm?"),
        (STRATA, "--column dbh_cm", "as in dbh_cm=DAP"),
        (STRATA, "--remeasure 5%", "--remeasure:"),
        ("plot,volume_m3_ha\nA,1\nB,2", "--wood-density 0.6", "only with --bef"),
    ],
)
def test_bad_input_names_its_place_and_its_fix(files, ers, text, flags, message):
    done = ers("inventory", files.text("plots.csv", text), *flags.split(), "--json")

    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_python_gives_the_commands_document_from_a_path_or_a_frame(files, inventory):
    table, shapes = files.text("plots.csv", STRATA), [pixels(0, 0, 15, 5), pixels(15, 0, 20, 5)]
    site = files.boundary("site.gpkg", shapes, kind=["a", "b"])
    frame = pd.read_csv(table, index_col="plot", dtype_backend="numpy_nullable")

    printed = inventory(table, "--earlier", table, "--site", site, "--by", "kind")
    found = ers_pipeline.inventory(frame, earlier=table, site=geopandas.read_file(site), by="kind")

    assert found.to_dict() == printed
    assert all(hasattr(found, key) for key in printed)
    assert (ers_pipeline.inventory(table).mean, found.plots_needed.biocarbon) == (80, 10)


def test_a_frames_booleans_dates_and_gaps_are_read_as_a_files_are():
    frame = pd.DataFrame({"plot": [1, 1, 2, 1], "volume_m3": [2, None, 4, 9]})
    frame["dead"] = [False, True, False, False]
    frame["date"] = pd.to_datetime(["2024-05-01"] * 3 + ["2020-05-01"])

    assert ers_pipeline.inventory(frame, plot_m2=1000, year=2024).mean == 30
    with pytest.raises(ers_pipeline.InputError, match="row 2, column volume_m3: the value is"):
        ers_pipeline.inventory(frame, plot_m2=1000, year=2024, ignore="dead")


def test_the_nouragues_trees_give_the_biomass_packages_figures(real_data, inventory):
    columns = "--column dbh_cm=D --column height_m=H_model --column wood_density=WD".split()

    found = inventory(real_data / "inventories/NouraguesTreesAGB.csv", *columns, "--plot-m2", 10000)

    assert values(found) == approx([456.394, 541.975, 386.519, 284.952], abs=5e-4)


def test_a_published_stratified_inventory(real_data, inventory):
    names = {"stratum": "STRATA", "stratum_ha": "STRATA_AREA", "volume_m3_ha": "VWB_m3ha"}
    columns = [f"--column={ours}={theirs}" for ours, theirs in names.items()]

    found = inventory(real_data / "inventories/exfm2.csv", *columns)

    figures = [found[key] for key in ("mean", "standard_error", "degrees_of_freedom")]
    assert figures == approx([106.471, 2.510, 54], abs=5e-4)
    assert found["margin"] == approx(0.03946, abs=5e-6)
