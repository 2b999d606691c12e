import json

import geopandas
import numpy as np
import pytest
import rasterio

from ers_pipeline import write_demo
from tests.synthetic import FIXTURES


def test_the_demo_runs_again_in_its_own_folder(ers, tmp_path):
    first, again = ers("demo"), ers("demo", "--json")

    assert "(synthetic)" in first.stdout
    assert "PRUs" in first.stdout
    assert "Dynamic baseline" in first.stdout
    assert json.loads(again.stdout)["missing"] == []
    assert "provisional)" not in first.stdout
    assert all(cycle["issuable"] > 0 for cycle in json.loads(again.stdout)["cycles"])
    assert (tmp_path / "ers-demo/results/result.json").read_text() == again.stdout


def test_the_demo_replaces_no_file_of_the_users(ers, files):
    mine = files.text("project.yaml", "mine")

    done = ers("demo", ".")

    assert done.exit_code == 2
    assert "would replace: project.yaml" in done.stderr
    assert list(files.folder.iterdir()) == [mine]
    assert mine.read_text() == "mine"


def test_the_fixtures_are_small_and_come_from_the_generator(tmp_path):
    """`make fixtures` writes them again."""
    write_demo(tmp_path)

    names = sorted(path.name for path in tmp_path.iterdir())
    assert sorted(path.name for path in FIXTURES.iterdir()) == names
    assert sum((FIXTURES / name).stat().st_size for name in names) < 2_000_000
    for new, kept in ((tmp_path / name, FIXTURES / name) for name in names):
        if new.suffix == ".tif":
            with rasterio.open(new) as one, rasterio.open(kept) as other:
                # Versions of GDAL may place a few warped pixels differently.
                assert np.mean(one.read() != other.read()) < 0.01, new.name
        elif new.suffix in (".shp", ".gpkg", ".geojson", ".kml"):
            bounds = [geopandas.read_file(path).bounds.to_numpy() for path in (new, kept)]
            assert bounds[0] == pytest.approx(bounds[1], rel=1e-7), new.name
        elif new.suffix in (".yaml", ".csv"):
            assert new.read_text() == kept.read_text()


def test_another_seed_gives_another_landscape(tmp_path):
    write_demo(tmp_path, seed=1)

    with rasterio.open(tmp_path / "dem.tif") as new, rasterio.open(FIXTURES / "dem.tif") as kept:
        assert np.mean(new.read() != kept.read()) > 0.5
