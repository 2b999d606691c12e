"""What the safeguards withhold is shown in every output, and LibreOffice finds the same units."""

import pytest
from pytest import approx

from ers_pipeline.report.workbook import write_workbook
from tests.planted import run
from tests.spreadsheets import beside, edited, recalculated
from tests.standards.histories import (
    AFTER_RESERVE,
    BIO_PER_T,
    EAST,
    GOLD_PER_T,
    PASTURE,
    WEST,
    withheld,
)

SHARED = {"earlier_growth", "plots_confirm_maps", "not_yet_measured", "soil_without_trees"}
BIOCARBON = {"loss_in_a_pool_left_out", "falling_baseline", "lower_of_maps_and_plots"}


@pytest.fixture
def every_rule(land):
    """Return the sections of a project in which each safeguard withholds something."""
    project = land.maps({2020: [10] * 10 + [0] * 10, 2022: 70, 2024: 59}, "5%")
    west = {"area": land.area(WEST), "inventories": land.plots({2024: 60}, 0.25)}
    east = {"area": land.area(EAST), "planted": 2022}
    dead = {"area_ha": 10, "inventories": land.plots({2024: 0})}
    gold = land.gold_section(
        west | {"growth": "remote_sensing"},
        east | {"stem_volume": {10: 100}},
        dead | {"mangrove": True},
    )
    shrubs = {"shrub_cover": {2020: 0.3, 2024: 0.3}, "baseline_shrub_cover": {2020: 0.3, 2024: 0}}
    mapped = {"tree_agb": "remote_sensing", "soil": PASTURE, **shrubs}
    typed = {"tree_agb": {2020: 0, 2022: 5, 2024: 30}, "margin": 0.05}
    strata = [
        west | mapped,
        east | mapped | typed,
        dead | mapped | {"tree_agb": {2020: 0, 2022: 0}},
    ]
    biocarbon = land.bio_section(*strata, pools=["trees", "shrubs", "soil"])
    return project | {"gold_standard": gold, "biocarbon": biocarbon}


def test_libreoffice_withholds_the_same_and_finds_the_same_units(land, every_rule, tmp_path):
    left_out = land.bio_section(
        {"shrub_cover": {2020: 0.8, 2024: 0}, "inventories": land.plots({2024: 40})}
    )
    results = {
        "every_rule": run(land.files, **every_rule),
        "left_out": run(land.files, biocarbon=left_out),
    }
    books = []
    for name, result in results.items():
        write_workbook(result, tmp_path / "written.xlsx")
        books.append(edited(tmp_path / "written.xlsx", tmp_path / f"{name}.xlsx"))

    found = recalculated(books, tmp_path / "recalculated")

    rules = set()
    for name, result in results.items():
        checks, document = beside(found[name], "Checks"), result.to_dict()
        for key, rows, units in (
            ("gold_standard", "years", "vers"),
            ("biocarbon", "periods", "issuable"),
        ):
            for at, row in enumerate(document.get(key, {}).get(rows, ())):
                assert checks[f"{key}.{rows}[{at}].{units}"] == row[units]
                for place, entry in enumerate(row["withheld"]):
                    cell = checks[f"{key}.{rows}[{at}].withheld[{place}].tco2e"]
                    assert cell == approx(entry["tco2e"])
                    rules.add((key, entry["rule"]))
    assert {rule for key, rule in rules if key == "gold_standard"} == SHARED
    assert {rule for key, rule in rules if key == "biocarbon"} == SHARED | BIOCARBON


def test_the_terminal_and_the_report_name_each_rule_and_its_tonnes(land, every_rule, ers):
    result = run(land.files, **every_rule)

    printed = " ".join(ers("run", "project.yaml", "-o", "out", "--no-rasters").stdout.split())

    page = (land.files.folder / "out" / "report.html").read_text(encoding="utf-8")
    charts = [part.split("</table>")[0] for part in page.split('class="chart waterfall"')[1:]]
    for figures, chart in zip((result.gold_standard, result.biocarbon), charts[-2:], strict=True):
        for rule in withheld(figures):
            assert f"Withheld: {rule.replace('_', ' ')}" in chart
    assert f"Withheld: earlier growth {10 * 100 * GOLD_PER_T:,.2f}" in printed
    assert "Withheld: falling baseline" in printed


def test_the_sensitivity_gives_the_units_without_the_safeguards_and_with_other_keys(land):
    trees = {"area_ha": 100, "inventories": land.plots({2024: 40})}
    dead = {"area_ha": 100, "inventories": land.plots({2024: 0})}
    sections = {
        "gold_standard": land.gold_section(trees, dead | {"mangrove": True}),
        "biocarbon": land.bio_section(trees),
    }

    result = run(land.files, **sections)
    without = run(land.files, **sections, parameters={"safeguards": False})

    found = {(one.standard, one.parameter): one.units for one in result.sensitivity if one.standard}
    gold, biocarbon = 4000 * GOLD_PER_T, 4000 * BIO_PER_T
    expected = {
        ("gold_standard", "safeguards"): gold + 4 * 180,
        ("gold_standard", "gold_standard.carbon_fraction"): gold * 0.47 / 0.475,
        ("gold_standard", "gold_standard.modelling_units.root_shoot"): gold * 1.2 / 1.25,
        ("biocarbon", "safeguards"): AFTER_RESERVE * biocarbon,
        ("biocarbon", "biocarbon.risk_reserve"): 0.75 * biocarbon,
    }
    assert {key: found[key] for key in expected} == approx(expected, abs=1)
    assert without.gold_standard.verified_vers == found["gold_standard", "safeguards"]
    assert any("safeguards are turned off" in warning for warning in without.warnings)
