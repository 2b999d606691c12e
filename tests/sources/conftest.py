import pytest

from ers_pipeline.pipeline.loading import load_project
from tests.sources.providers import REFERENCE, SITE, stock_up


@pytest.fixture
def providers(server):
    return stock_up(server)


@pytest.fixture
def project(files):
    """Writes and loads a project on the corner of four tiles."""

    def write(site=SITE, **keys):
        files.boundary("site.geojson", site, "EPSG:4326")
        files.boundary("forest.geojson", REFERENCE, "EPSG:4326")
        basics = {
            "start_year": 2020,
            "sites": {"restoration": "site.geojson", "reference": "forest.geojson"},
            "ecology": {"climate_zone": "tropical_wet", "forest_agb": 200},
            "parameters": {"root_shoot": 0.25},
        }
        return load_project(files.project(**basics | keys))

    return write
