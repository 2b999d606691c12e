"""Input past a limit is refused before it is parsed, so within a small share of the memory."""

import os
import re
import struct
import subprocess
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import shapely
from pytest import approx

from ers_pipeline import InputError, open_maps, read_boundary
from ers_pipeline.io import files as limits
from ers_pipeline.io.vector import layers as vector_layers
from ers_pipeline.io.vector import layers as vector_size
from ers_pipeline.io.vector import text as vector_text
from tests.synthetic import EQUAL_AREA, ROOT, pixels

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
from ers_pipeline import InputError, check, read_boundary
for path in sys.argv[1:]:
    try:
        print(check(path).problems[0] if path.endswith("yaml") else read_boundary(path))
    except InputError as error:
        print(error)
"""


def repeated_in_zip(path, name, start, unit, millions):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(name, start + unit * millions * 10**6)
    return path


def grown(path, size):
    """A file that takes no room on the disk."""
    path.touch()
    os.truncate(path, size)
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_input_past_each_limit_is_refused_under_a_cap_of_2_gb(files):
    folder, shapefile = files.folder, files.boundary("long.shp", pixels(0, 0, 1, 1))
    bomb = bytearray(repeated_in_zip(folder / "bomb.zip", "a.shp", b"", b"0", 1).read_bytes())
    struct.pack_into("<I", bomb, bomb.index(b"PK\x01\x02") + 24, 4 * 10**9)  # its unpacked size
    (folder / "bomb.zip").write_bytes(bomb)
    aliases = "".join(f"k{n + 1}: &k{n + 1} [{', '.join([f'*k{n}'] * 9)}]\n" for n in range(12))
    cases = {
        repeated_in_zip(folder / "a.kmz", "doc.kml", b"<coordinates>", b"1,2,0 ", 11): "vertices",
        repeated_in_zip(folder / "b.zip", "a.geojson", b"[", b"[1,2],", 11): "vertices",
        repeated_in_zip(folder / "c.zip", "a.geojson", b"[", b'{"type":"Feature"},', 2): "rows",
        grown(shapefile, 3 * 10**9): "vertices",
        grown(folder / "huge.geojson", 3 * 10**9): "bytes of KML or GeoJSON",
        folder / "bomb.zip": "bytes when unpacked",
        grown(folder / "huge.yaml", 3 * 10**9): "bytes",
        files.text("aliases.yaml", f"k0: &k0 x\n{aliases}"): "values",
        files.text("deep.yaml", "name: " + "[" * 100_000): "levels",
    }

    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *cases],
        capture_output=True,
        text=True,
        cwd=ROOT,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )

    found = re.findall(r"has over [\d,]+ ([\w ]+),", done.stdout)
    assert found == list(cases.values()), done.stderr


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.fgb"])
@pytest.mark.parametrize(("limit", "count"), [("VERTICES", 200 * 65), ("ROWS", 200)])
def test_a_limit_is_exact_in_every_format(files, monkeypatch, name, limit, count):
    discs = [shapely.Point(index, 0).buffer(0.1, 16) for index in range(-100, 100)]
    path = files.boundary(name, discs, "EPSG:4326")

    def read(most):
        for module in (vector_layers, vector_size, vector_text):
            monkeypatch.setattr(module, limit, replace(getattr(limits, limit), most=most))
        return vector_layers.read_layers(vector_layers.VectorFile(path=path))

    assert len(read(count)[0].frame) == 200
    with pytest.raises(InputError, match=f"{name} has over {count - 1:,} {limit.lower()}"):
        read(count - 1)


def test_a_raster_in_one_huge_strip_is_refused(files):
    side, place = 40_000, rasterio.Affine(100, 0, 0, 0, -100, 0)
    layout = {"blockysize": side, "compress": "deflate", "sparse_ok": True}
    path = files.folder / "a.tif"
    rasterio.open(path, "w", "GTiff", side, side, 1, EQUAL_AREA, place, "float32", **layout).close()

    with pytest.raises(InputError, match="in one tile or strip"):
        open_maps(agb=path, agb_se="5%", land_cover="bare")


def test_two_million_vertices_are_within_the_limits(files):
    turn = np.linspace(0, 2 * np.pi, 2_000_000, endpoint=False)
    disc = shapely.Polygon(10_000 * np.column_stack([np.cos(turn), np.sin(turn)]))

    assert read_boundary(files.boundary("a.gpkg", disc)).area_ha == approx(np.pi * 10_000)


def test_the_manual_states_every_limit():
    manual = (ROOT / "docs" / "inputs.md").read_text(encoding="utf-8")
    stated = [limit for limit in vars(limits).values() if isinstance(limit, limits.Limit)]

    assert [limit for limit in stated if f"| {limit.most:,} |" not in manual] == []
