import math
import statistics

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ers_pipeline as ers
from ers_pipeline.fieldwork.formula import Formula
from tests import planted
from tests.fieldwork.synthetic_trees import TREES, chave_kg, marked, mean_of

SPECIES = ["Inga edulis", "inga  alba", "Acacia mangium Willd.", "Cedrela odorata"]
NAMED = [row | {"species": SPECIES[row["tree"] % 4]} for row in TREES]
WOODS = """family,genus,species,wood_density
Fabaceae,Inga,edulis,0.5
Fabaceae,Inga,edulis,0.6
Fabaceae,Inga,vera,0.65
Fabaceae,Acacia,mangium,0.4
Meliaceae,Swietenia,macrophylla,0.52
"""


def equation(taxon, formula, smallest=1, largest=50, **keys):
    limits = {"min_diameter_cm": smallest, "max_diameter_cm": largest}
    return {"taxon": taxon, "formula": formula, "source": "synthetic", **limits, **keys}


def inventory(rows, **keys):
    return ers.inventory(pd.DataFrame(rows), plot_m2=400, **keys)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.5 * D^2 * H", 24),
        ("-D^2 + 2^-1", -15.5),
        ("exp(\u22121 + 2 \u00d7 LN(dbh))", 16 / math.e),
        ("10^(log10(WD) + 1) / sqrt(D) * pi", 2.5 * math.pi),
        ("1e-1 * (\u03c1 * D² * H)", 2.4),
    ],
)
def test_formulas_are_read_as_papers_print_them(text, expected):
    tree = {"dbh_cm": np.array(4.0), "height_m": np.array(3.0), "wood_density": np.array(0.5)}

    assert Formula.parse(text)(tree) == approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "print(D)",
        "D.real",
        "D if H else 1",
        "D // 2",
        "2j * D",
        "0,25 * D",
        "2 D",
        "AGB = D",
        "D # note",
        "log(D)",
        "exp",
        "age * D",
        "9^9^9^9",
        "(" * 140 + "D",
        "D" + " + D" * 10_000,
    ],
    ids=lambda text: text[:20],
)
def test_a_formula_that_is_not_plain_arithmetic_is_refused(text):
    with pytest.raises(ers.InputError, match=r"^equations\[0\]"):
        inventory(TREES, equations=[equation("any", text)])


@pytest.mark.parametrize("formula", ["D * 9^9^9^9", "ln(1 - D)", "D - 10"])
def test_an_equation_must_give_every_tree_a_biomass(formula):
    with pytest.raises(ers.InputError, match=r"row \d+: the equation for any gives"):
        inventory(TREES, equations=[equation("any", formula)])


def test_a_tree_takes_the_equation_of_its_species_then_genus_then_chaves(read, tmp_path):
    equations = [
        equation("Inga spp.", "0.2 * D^2.4", unit="kg"),
        equation("INGA EDULIS", "0.3 * D^2", unit="kg"),
        equation("Acacia mangium", "30 * D^2 * H", unit="g"),
    ]
    pd.DataFrame(equations).to_csv(tmp_path / "equations.csv", sep=";", index=False)

    def kg(row):
        d = row["dbh_cm"]
        own = [0.3 * d**2, 0.2 * d**2.4, 0.03 * d**2 * row["height_m"], chave_kg(row)]
        return own[SPECIES.index(row["species"])]

    found = read(NAMED, "--equations", "equations.csv")

    assert found["mean"] == approx(mean_of(NAMED, kg))
    assert [use["stems"] for use in found["equations"]] == [8, 8, 8, 8]
    assert "8 stems that none of the --equations is for" in found["said"]


def test_equations_share_a_group_by_range_and_the_biomass_beyond_them_is_reported():
    equations = [equation("pioneer", "0.3 * D^2", 1, 10), equation("pioneer", "0.4 * D^2", 10, 20)]
    rows = [{"plot": d, "dbh_cm": d, "group": "Pioneer"} for d in (5, 15, 25)]

    found = inventory(rows, equations=equations)

    assert [plot.value * 40 for plot in found.plots] == approx([7.5, 90, 250])
    assert found.equations[1].share_of_agb_outside_range == approx(250 / 347.5)
    assert "71.9% of the biomass comes from 1 stem outside" in found.warnings[0]


def test_chaves_equation_has_a_range_too():
    rows = [{"plot": d, "dbh_cm": d, "height_m": 4} for d in (3, 6)]

    (warning,) = inventory(rows, wood_density=0.6).warnings

    assert f"{1 / (1 + 4**0.976):.1%} of the biomass" in warning


def test_seedlings_go_by_their_root_collar():
    rows = [{"plot": mm, "RCD (mm)": mm} for mm in (10, 20)]

    found = inventory(rows, equations=[equation("any", "40 * RCD^2", 0.5, 3, unit="g")])

    assert [plot.value for plot in found.plots] == approx([0.001, 0.004])


def test_an_equation_that_serves_no_stem_is_pointed_out():
    equations = [equation("Inga edullis", "0.3 * D^2.4"), equation("any", "0.2 * D^2.4")]

    (warning,) = inventory(NAMED, equations=equations).warnings

    assert "no stem takes the equation for Inga edullis" in warning


def test_an_equation_in_other_units_is_pointed_out():
    found = inventory(TREES, equations=[equation("any", "0.0002 * D^2.4")])

    assert "Check that it takes cm and m, and gives kg" in found.warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"equations": [equation("a", "D", 1, 9), equation("A", "D", 5, 20)]}, "two equations"),
        ({"equations": [equation("a", "D", 9, 1)]}, "must be below"),
        ({"equations": [{"taxon": "a", "formula": "D"}]}, "source: this key is required"),
        ({"fit_heights": True, "stress": 0}, "Give one"),
        ({"wood_densities": pd.DataFrame({"species": ["a"], "x": [1]})}, "needs a column wood_d"),
    ],
)
def test_bad_allometry_is_refused(keys, message):
    with pytest.raises(ers.InputError, match=message):
        inventory(TREES, **keys)


def test_wood_density_is_the_trees_own_then_by_species_genus_and_family(tmp_path):
    (woods := tmp_path / "woods.csv").write_text(WOODS)
    by_name = dict(zip(SPECIES, [0.55, (0.55 + 0.65) / 2, 0.4, 0.52], strict=True))
    rows = [row | {"family": "Meliaceae" * (row["species"] == SPECIES[3])} for row in NAMED]
    rows[0] |= {"wood_density": 0.9}

    found = inventory(rows, wood_densities=woods)

    expected = mean_of(rows, lambda r: chave_kg(r, r.get("wood_density", by_name[r["species"]])))
    assert found.mean == approx(expected)
    assert "by genus for 7 stems (Inga alba); by family for 8 stems" in found.warnings[0]


def test_a_species_that_the_table_lacks_needs_a_stand_in(tmp_path):
    (woods := tmp_path / "woods.csv").write_text(WOODS)
    rows = marked(TREES, "species", "Tectona grandis")

    with pytest.raises(ers.InputError, match="family of Tectona grandis"):
        inventory(rows, wood_densities=woods)
    assert inventory(rows, wood_densities=woods, wood_density=0.6).mean == approx(mean_of(TREES))


def test_missing_heights_are_fitted_only_on_request(read, refusal):
    measured = [row for row in TREES if row["tree"] % 2]
    rows = [row if row in measured else row | {"height_m": ""} for row in TREES]
    logs = [[math.log(row[name]) for row in measured] for name in ("dbh_cm", "height_m")]
    slope, intercept = statistics.linear_regression(*logs)
    variance = sum((h - intercept - slope * d) ** 2 for d, h in zip(*logs, strict=True)) / 14
    tallest = max(row["height_m"] for row in measured)

    def kg(row):
        fitted = min(math.exp(intercept + variance / 2) * row["dbh_cm"] ** slope, tallest)
        return chave_kg(row | {"height_m": row["height_m"] or fitted})

    found = read(rows, "--fit-heights")

    assert found["mean"] == approx(mean_of(rows, kg))
    assert found["height_model"]["exponent"] == approx(slope)
    assert "or --fit-heights" in refusal(rows)
    assert "and there are 8" in refusal(rows[:16], "--fit-heights")


@pytest.mark.parametrize("is_inline", [True, False])
def test_a_projects_inventories_take_the_same_settings_and_hash_their_tables(files, is_inline):
    rows = [row | {"code": 1 + (row["tree"] > 6)} for row in marked(TREES, "sp", "Inga vera")]
    both = marked(rows[:16], "date", "2021-06-01") + marked(rows, "date", "2024-06-01")
    equations = [equation("Inga", "0.4 * WD * D^2.4")]
    pd.DataFrame(both).to_csv(files.folder / "trees.csv", index=False)
    pd.DataFrame(equations).to_csv(files.folder / "equations.csv", index=False)
    files.text("woods.csv", WOODS)
    table = {
        "path": "trees.csv",
        "plot_m2": 400,
        "columns": {"status": "code"},
        "status": {1: "alive", 2: "dead"},
        "equations": equations if is_inline else "equations.csv",
        "wood_densities": "woods.csv",
    }
    stratum = {"name": "all", "planted": 2020, "tree_agb": {2020: 0}, "inventories": {2024: table}}

    result = planted.run(files, biocarbon={"strata": [stratum], "pools": ["trees"]})

    living = [row for row in TREES if row["tree"] <= 6]
    expected = mean_of(living, lambda row: 0.4 * 0.65 * row["dbh_cm"] ** 2.4)
    hashed = {file.path for file in result.provenance.inputs}
    assert result.biocarbon.strata[0].measurements[-1].agb_t_ha == approx(expected)
    assert ("woods.csv" in hashed, "equations.csv" in hashed) == (True, not is_inline)
    assert planted.warned(result, "column code is read as life status")
