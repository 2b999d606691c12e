"""The report's opening, its notes, and the charts that fit themselves to the data."""

import re

import numpy as np
import pytest
import shapely
from pytest import approx

import ers_pipeline as ers
from ers_pipeline.render.canvas import HEIGHT, WIDTH
from ers_pipeline.render.charts import Histogram
from ers_pipeline.render.locator import locator_map
from ers_pipeline.report.notes import Stakes, cautions, ranked_warnings
from ers_pipeline.report.opening import explain_issuances, why_no_units
from ers_pipeline.standards.contract import Issuance, Totals
from tests.history import TCO2E_PER_T, History
from tests.synthetic import pixels


def totals(**tco2e):
    figures = {f"{name}_tco2e": value for name, value in tco2e.items()}
    return Totals("Any", False, 100.0, ("trees",), 0.47, "", "", **figures)


def test_the_opening_leads_from_the_gain_to_the_units():
    issued = [Issuance(2020, 2022, 750.0, 700, buffer_units=70, withheld={"rule": 50.0})]

    said = explain_issuances(totals(removal=1000, baseline=-50, leakage=300), issued, "units")

    assert said == (
        "From 2020 to 2022 the credited land gained 1,000 tCO₂e. The standard takes off 300 for "
        "leakage and 50 for what the safeguards withhold. It adds 50 for the baseline, "
        "which is negative. That leaves 700 units. Of those, 70 go to the registry's buffer "
        "against losses, and the project keeps 630."
    )


@pytest.mark.parametrize(
    ("figures", "reason"),
    [
        ({"removal": -40}, "lost carbon"),
        ({"removal": 0, "deduction": 5}, "gained no carbon"),
        ({"removal": 100, "baseline": 30, "deduction": 90}, "largest is for the uncertainty"),
        ({"removal": 100, "baseline": 130, "deduction": 9}, "largest is for the baseline"),
        ({"removal": 100, "baseline": 10}, "earlier losses"),
    ],
)
def test_no_units_come_with_their_main_reason(figures, reason):
    assert reason in why_no_units(totals(**figures), [Issuance(2020, 2022, 0.0, 0)])


def test_warnings_come_in_order_of_the_tonnes_that_they_bear_on():
    """The site has 100 ha and gained 1,000 tCO2e, so 20 ha stand for 200."""
    in_order = [
        "The standard errors are 5 times the AGB. Check that the two maps are not swapped.",
        "Cycle 2020 to 2022: the stock fell by 900.0 tCO2e, which is a reversal.",
        "No jurisdiction was given, so control plots may lie across a border.",
        "site.shp: 20 ha is a gap in the maps. Give `layers.agb` for it.",
        "leakage.pre_submission[0]: defaults lower it by 12.5 tCO2e, or 400 tCO2e/ha.",
        "site.shp: its text is read as Latin-1.",
    ]

    notes = ranked_warnings(in_order[::-1], Stakes({"Any": 5000}, 1000, 300, 100))

    stakes = ["All units", "900 tCO₂e", "The baseline", "20 ha", "12 tCO₂e", ""]
    assert [note.stake for note in notes] == stakes
    assert notes[3].text == "site.shp: 20 ha is a gap in the maps."
    assert notes[3].detail == "Give `layers.agb` for it."
    assert notes[4].text.startswith("Leakage, pre submission 1: defaults")
    assert notes[4].detail == "leakage.pre_submission[0]."


def test_a_map_in_the_wrong_unit_and_safeguards_that_are_off_come_first(files):
    history = History(files)
    history.map(2022, 70, around=52)
    files.raster("agb_2024.tif", np.full((30, 30), 516.0))  # 1.72 times the reference site
    keys = {"verification": {"years": [2022, 2024]}, "parameters": {"safeguards": False}}
    result = ers.run(history.project(**keys))

    _, warnings = cautions(result, result.to_dict(), {})

    first = " ".join(note.text for note in warnings.notes if note.stake == "All units")
    assert warnings.notes[0].stake == "All units"
    assert "its above-ground biomass is 1.72 times" in first
    assert "safeguards are turned off" in first


def test_a_histogram_keeps_every_hectare_and_no_outlier_stretches_it():
    values, areas_ha = np.array([-900.0, -15.0, 5.0, 25.0]), np.array([0.1, 20.0, 30.0, 50.0])

    chart = Histogram.of("", "", values, areas_ha, "")

    assert sum(chart.areas_ha) == approx(100.1)
    assert chart.areas_ha[0] == approx(0.1)
    assert chart.edges[0] > -20
    assert sum(chart.areas_ha[: chart.edges.index(0)]) == approx(20.1)


def test_the_page_gives_each_parcels_change_and_the_share_that_lost(files):
    """The western 30 ha fall from 50 to 40 t/ha, and the other 70 ha rise to 70."""
    history = History(files)
    history.map(2022, np.repeat([[40] * 3 + [70] * 7], 10, axis=0))
    parcels = [pixels(10, 10, 13, 20), pixels(13, 10, 20, 20)]
    files.boundary("parcels.gpkg", parcels, kind=["a", "a"], farm=["west", "east"])

    result = ers.run(history.project(sites={"restoration": "parcels.gpkg"}))
    result.write(files.folder / "out", rasters=False)

    page = (files.folder / "out" / "report.html").read_text(encoding="utf-8")
    assert "30% of the site lost carbon" in page
    for name, area_ha, change_t_ha in ("west", 30, -10), ("east", 70, 20):
        cells = re.findall(r'"n">(.*?)<', re.search(rf">{name}</td>.*", page)[0])
        per_ha = change_t_ha * TCO2E_PER_T
        figures = [float(cell.replace(",", "")) for cell in (cells[0], *cells[3:])]
        assert figures == approx([area_ha, area_ha * per_ha, per_ha], abs=0.01)


@pytest.mark.parametrize(
    ("place", "is_land"),
    [((-62, -10), True), ((101.4, 14.4), True), ((-30, 0), False), ((-179.5, 67), True)],
)
def test_the_locator_shows_land_where_there_is_some(place, is_land):
    drawn = locator_map(*place)
    rings = [re.findall(r"(-?[\d.]+),(-?[\d.]+)", ring) for ring in drawn.marks[0].path.split("M")]
    land = [shapely.Polygon(np.array(ring, float)) for ring in rings if len(ring) > 3]
    x, y = map(float, re.match(r"M(\d+),(\d+)", drawn.marks[-1].path).groups())

    assert shapely.contains_xy(land, x, y).any() == is_land
    assert (x, y) == approx((WIDTH / 2, HEIGHT / 2), abs=20)
