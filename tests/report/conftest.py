from dataclasses import dataclass

import numpy as np
import pytest
import shapely
from typer.testing import CliRunner

import ers_pipeline as ers
from ers_pipeline.cli import app
from ers_pipeline.report.outputs import write_outputs
from tests.synthetic import Files, pixels

NAME = '<img src=x onerror="console.error(1)"> & $\\bad{$'
ACTIVITY = "</td><script>console.error(2)</script>"


@dataclass
class Landscape:
    """Synthetic maps of 60 x 60 pixels of 1 ha with growth, clearing, shrubs, water and gaps."""

    files: Files

    def __post_init__(self):
        random, files = np.random.default_rng(0), self.files
        agb = random.uniform(1, 220, (60, 60)) * (random.random((60, 60)) < 0.6)
        agb[:5, :5] = random.uniform(250, 350, (5, 5))
        for year in (2018, 2020, 2022, 2024):
            gaps = agb.copy()
            gaps[26, 26 + year % 4] = -1
            files.raster(f"agb_{year}.tif", gaps, nodata=-1)
            agb = agb * 1.05 * (random.random(agb.shape) > 0.04)
            agb[24:37, 24:37] += 40 * (random.random((13, 13)) < 0.5) * (year > 2018)
            agb[40:43, 28:31] *= 0.6
        cover = random.choice([20, 30, 40], (120, 120))
        cover[60, 50:70] = 80
        files.raster("cover.tif", cover, pixel=50, dtype="uint8")
        files.raster("clay.tif", random.uniform(10, 40, (60, 60)))
        halves = [
            shapely.Polygon([(2430, -2450), (3670, -2410), (2410, -3680)]),
            shapely.Polygon([(3670, -2410), (3620, -3640), (2410, -3680)]),
        ]
        files.boundary("site.gpkg", halves, owner=["=1+1", NAME], AREA_HA=[7, 8])
        files.boundary("reference.gpkg", pixels(0, 0, 5, 5))
        files.boundary("hosts.gpkg", [pixels(28, 40, 31, 43), pixels(20, 20, 22, 22)])
        files.boundary("cleared.gpkg", pixels(28, 41, 33, 43))

    def project(self, has_baseline=True, belt_km=0.6, forest_agb=200, **parameters):
        baseline = {"search_km": 1.8, "clusters": 2, "indicators": {"clay": "clay.tif"}}
        return self.files.project(
            name=NAME,
            start_year=2020,
            sites={"restoration": "site.gpkg", "reference": "reference.gpkg"},
            ecology={
                "continent": "africa",
                "ecological_zone": "tropical_rainforest",
                "climate_zone": "tropical_wet",
                "forest_agb": forest_agb,
            },
            layers={"agb": "agb_{year}.tif", "agb_se": "15%", "land_cover": "cover.tif"},
            leakage={
                "belt_km": belt_km,
                "hosting_areas": "hosts.gpkg",
                "displaced_activities": [{"name": ACTIVITY, "area_ha": 9, "share": 0.4}],
                "pre_submission": [{"area": "cleared.gpkg", "since": 2018}],
            },
            verification={"years": [2022, 2024]},
            parameters=parameters,
            **({"baseline": baseline} if has_baseline else {}),
        )


@pytest.fixture(scope="session")
def landscape(tmp_path_factory):
    return Landscape(Files(tmp_path_factory.mktemp("landscape")))


@pytest.fixture(scope="session")
def result(landscape):
    return ers.run(landscape.project(), threads=1)


@pytest.fixture(scope="session")
def outputs(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("outputs")
    write_outputs(result, folder, rasters=True)
    return folder


@pytest.fixture(scope="session")
def ledger(landscape, tmp_path_factory):
    folder = tmp_path_factory.mktemp("records") / "ledger"
    ers.verify(landscape.project(), folder, provisional=True, threads=1)
    return folder


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial") / "rio"
    assert CliRunner().invoke(app, ["demo", str(folder)], catch_exceptions=False).exit_code == 0
    return folder
