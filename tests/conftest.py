import socket
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from ers_pipeline.cli import app
from ers_pipeline.io.references import OPEN_DATA
from tests.server import Server
from tests.synthetic import ROOT, Files, pixels

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _only_loopback(tmp_path_factory):
    """No test, nor any command that one starts, reaches a real host or the user's cache."""
    look_up = socket.getaddrinfo

    def look_up_locally(host, *others, **options):
        assert host in (None, "localhost", "127.0.0.1", "::1"), f"a test tried to reach {host}"
        return look_up(host, *others, **options)

    with Server() as empty, pytest.MonkeyPatch.context() as patch:
        for name in OPEN_DATA:
            patch.setenv(f"ERS_{name.upper()}_URL", f"{empty.url}/{name}")
        patch.setenv("ERS_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("no_proxy", "*")
        patch.delenv("ERS_GFW_API_KEY", raising=False)
        patch.setattr(socket, "getaddrinfo", look_up_locally)
        yield


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ERS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def server(cache, monkeypatch):
    """An empty server at every base address, an empty cache, and no wait between attempts."""
    monkeypatch.setattr("ers_pipeline.sources.web.WAITS_S", (0, 0))
    with Server() as started:
        for name in OPEN_DATA:
            monkeypatch.setenv(f"ERS_{name.upper()}_URL", f"{started.url}/{name}")
        yield started


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)


@pytest.fixture
def ers(tmp_path, monkeypatch):
    """Runs the command in a scratch folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def real_data() -> Path:
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return folder


@pytest.fixture
def project(files):
    """Writes a project on 60 x 60 pixels of forest at 100 t/ha, with an error of 10%.

    The site is 10 x 10 pixels: 10 of trees at 20 t/ha, 85 of grass, and 5 of water.
    The reference site is 5 x 4 pixels: 15 of forest at 300 t/ha, and 5 of grass.
    """
    agb, cover = np.full((60, 60), 100.0), np.full((60, 60), 10)
    agb[20:30, 20:30], cover[21:30, 20:30], cover[29, 20:25] = 0, 30, 80
    agb[20, 20:30] = 20
    agb[0:3, 0:5], agb[3, 0:5], cover[3, 0:5] = 300, 0, 30
    files.raster("agb_2020.tif", agb)
    files.raster("cover.tif", cover, dtype="uint8")
    files.boundary("site.shp", pixels(20, 20, 30, 30))
    files.boundary("reference.gpkg", pixels(0, 0, 5, 4))
    keys = {
        "start_year": 2020,
        "sites": {"restoration": "site.shp", "reference": "reference.gpkg"},
        "ecology": {"climate_zone": "tropical_wet"},
        "layers": {"agb": "agb_{year}.tif", "agb_se": "10%", "land_cover": "cover.tif"},
        "parameters": {"root_shoot": 0.25},
    }

    def write(**sections):
        merged = {name: {**keys.get(name, {}), **section} for name, section in sections.items()}
        return files.project(**keys | merged)

    return write
