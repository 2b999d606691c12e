"""The figures that docs/worked-example.md works out by hand are those of a run."""

import re

import numpy as np
import rasterio
import shapely
from geopandas import GeoSeries

import ers_pipeline as ers
from tests.synthetic import ROOT

PAGE = (ROOT / "docs/worked-example.md").read_text(encoding="utf-8")
EQUAL_AREA = "EPSG:6933"  # in which a pixel of 100 x 100 m is exactly 1 ha
SITE, REFERENCE, HOSTING = np.s_[14:16, 14:17], np.s_[0, 0:2], np.s_[14, 18]
COVER_CODES = {"grass": 30, "water": 80}


def cells(year):
    """The page's table of a year, as two rows of three."""
    rows = PAGE.split(f"| {year} |")[1].splitlines()[2:4]
    return [[cell.strip() for cell in row.split("|")[2:5]] for row in rows]


def write_map(path, values):
    transform = rasterio.Affine(100, 0, 0, 0, -100, 3000)
    with rasterio.open(path, "w", "GTiff", 30, 30, 1, EQUAL_AREA, transform, "float32") as file:
        file.write(values, 1)


def write_boundary(path, left, top, right, bottom):
    box = shapely.box(100 * left, 3000 - 100 * bottom, 100 * right, 3000 - 100 * top)
    GeoSeries([box], crs=EQUAL_AREA).to_file(path)


def write_project(folder):
    for year, around, hosting in [(2020, 10.0, 10.0), (2024, 12.0, 6.0)]:
        agb = np.full((30, 30), around)
        agb[SITE] = [[float(cell) if cell.isdigit() else 0 for cell in row] for row in cells(year)]
        agb[REFERENCE], agb[HOSTING] = [240, 260], hosting
        write_map(folder / f"agb_{year}.tif", agb)
    cover = np.full((30, 30), 10.0)
    cover[SITE] = [[COVER_CODES.get(cell, 10) for cell in row] for row in cells(2020)]
    write_map(folder / "cover.tif", cover)
    write_map(folder / "elevation.tif", np.full((30, 30), 200.0))
    write_boundary(folder / "site.gpkg", 14, 14, 16.5, 16)
    write_boundary(folder / "reference.gpkg", 0, 0, 2, 1)
    write_boundary(folder / "hosting.gpkg", 18, 14, 19, 15)
    write_boundary(folder / "district.gpkg", 0, 0, 30, 30)
    (folder / "project.yaml").write_text(re.findall(r"(?s)```yaml\n(.*?)```", PAGE)[0])
    return folder / "project.yaml"


def test_every_figure_in_bold_is_that_of_a_run(tmp_path):
    result = ers.run(write_project(tmp_path))

    certified, (cycle,) = result.certification, result.cycles
    first, reference = certified.restoration, certified.reference
    figures = [
        *(first.woody_agb_t, first.woody_bgb_t, first.non_woody_agb_t, first.biomass_t),
        *(first.stock_tco2e, first.woody_se_t, first.uncertainty_tco2e),
        *(reference.stock_tco2e, reference.uncertainty_tco2e, first.forestable_ha),
        *(certified.capacity_tco2e, certified.capacity_conservative_tco2e),
        *(certified.leakage.hosting_tco2e, certified.leakage.conservative_tco2e, certified.pru),
        *(cycle.stock.woody_agb_t, cycle.stock.stock_tco2e, cycle.stock.uncertainty_tco2e),
        *(cycle.change_tco2e, cycle.change_conservative_tco2e),
        *(cycle.leakage_tco2e, cycle.baseline_tco2e, cycle.vru),
    ]
    assert re.findall(r"\*\*([\d,.]+)\*\*", PAGE) == [
        *(f"{figure:,.2f}" for figure in figures),
        *(str(cycle.issuable), str(cycle.buffer_units)),
    ]
    assert not result.missing
    assert not any(held.tco2e for held in cycle.withheld)
