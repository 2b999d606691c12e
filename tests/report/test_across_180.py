import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from pytest import approx

import ers_pipeline as ers
from ers_pipeline.report.outputs import write_outputs
from tests.synthetic import Files

SITE = shapely.box(179.997, -10.018, 180.003, -10.012)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    files = Files(tmp_path_factory.mktemp("across_180"))
    for name, value in (("agb", 50), ("clay", 20), ("loss", 23)):
        files.raster(f"{name}.tif", np.full((30, 30), value), 4326, 0.001, (179.985, -10))
    files.boundary("site.gpkg", SITE, 4326)
    files.boundary("reference.gpkg", shapely.box(-179.99, -10.018, -179.988, -10.012), 4326)
    return files.project(
        start_year=2020,
        sites={"restoration": "site.gpkg", "reference": "reference.gpkg"},
        layers={"agb": {2020: "agb.tif"}, "agb_se": "10%", "land_cover": "bare"},
        parameters={"root_shoot": 0.25},
        leakage={"belt_km": 0.2},
        baseline={"search_km": 0.8, "indicators": {"clay": "clay.tif"}},
        alerts={"hansen": "loss.tif"},
    )


@pytest.fixture(scope="module")
def folder(project):
    write_outputs(ers.run(project), project.parent / "results", rasters=True)
    return project.parent / "results"


def test_every_layer_lies_beside_the_rasters(folder):
    with rasterio.open(folder / "rasters" / "biomass_2020.tif") as file:
        around = shapely.box(*file.bounds).buffer(0.02)

    files = [*folder.glob("*.gpkg"), folder / "control_plots.zip"]

    assert len(files) == 4
    for path in files:
        for layer in geopandas.list_layers(path).dropna().name:
            assert geopandas.read_file(path, layer=layer).within(around).all(), layer


def test_clusters_do_not_wrap_around_the_world(folder):
    clusters = geopandas.read_file(folder / "clusters.gpkg")

    assert clusters.union_all().area == approx(SITE.area, rel=1e-3)


def test_nor_do_alerts(project):
    patches = ers.alerts(project, "2023-01-01").patches

    assert patches[patches.zone == "site"].union_all().area == approx(SITE.area, rel=1e-3)
