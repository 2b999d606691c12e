import re
import subprocess
import sys

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from ers_pipeline import read_boundary
from ers_pipeline.geo.geodesy import WGS84
from ers_pipeline.io.raster.layers import Layers
from ers_pipeline.io.references import OPEN_DATA
from ers_pipeline.project.yaml_text import parse_yaml
from ers_pipeline.sources.area import Area
from ers_pipeline.sources.catalogue import CATALOGUE
from ers_pipeline.validation import parse
from tests.synthetic import ROOT, frame


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def around(shape, distance_km=0):
    return Area.around(read_boundary(frame(shape, "EPSG:4326")), distance_km)


def test_every_name_has_a_source_whose_setting_is_in_the_manual():
    assert tuple(CATALOGUE) == OPEN_DATA
    for entry in CATALOGUE.values():
        row = f"| `{entry.source.setting}` | `{entry.source.default_url}` |"
        assert row in page("data-sources.md")


@pytest.mark.parametrize("name", ["inputs.md", "data-sources.md"])
def test_the_manuals_layers_are_valid(name):
    examples = map(parse_yaml, re.findall(r"```yaml\n(.*?)```", page(name), re.DOTALL))

    assert len([parse(Layers, keys["layers"]) for keys in examples if "layers" in keys]) == 2


@given(st.floats(-180, 179.9), st.floats(-75, 75), st.floats(0, 200))
def test_an_area_holds_all_land_within_its_distance(x, y, distance_km):
    area = around(shapely.box(x, y, x + 0.01, y + 0.01), distance_km)

    each, bearings = np.ones(72), np.arange(0, 360, 5)
    edge = WGS84.get_geod().fwd(x * each, y * each, bearings, 1000 * distance_km * each)
    assert shapely.intersects_xy(area.shape, *edge[:2]).all()


def test_far_parcels_need_only_their_own_tiles_and_one_more_inside_changes_nothing():
    parcels = [shapely.box(0.4, 0.4, 0.6, 0.6), shapely.box(5.4, 5.4, 5.6, 5.6)]
    area = around(parcels)

    assert area.tiles(1) == [(0, 0), (5, 5)]
    assert area.rough_ha == approx(2 * 22**2 * 123, rel=0.02)
    assert Area.joining([area, around(shapely.box(0.4, 0.5, 0.45, 0.55))]).digest == area.digest


def test_a_run_on_local_geotiffs_imports_nothing_for_downloads_or_cubes():
    script = (
        "import sys, ers_pipeline.project.open_data, ers_pipeline as ers;"
        f"ers.run({str(ROOT / 'configs' / 'minimal.yaml')!r});"
        "print([name for name in ('httpx', 'zarr', 'h5py', 'cftime') if name in sys.modules])"
    )

    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)

    assert done.stdout == "[]\n", done.stderr
