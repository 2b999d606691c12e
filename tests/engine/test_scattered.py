"""Small parcels give the same figures in a batch as in whole blocks."""

import geopandas
import numpy as np
import pytest
import shapely
from pandas.testing import assert_frame_equal
from pyproj import CRS
from pytest import approx

import ers_pipeline as ers
from ers_pipeline.engine import scattered
from ers_pipeline.engine.blocks import Edges, split
from ers_pipeline.engine.plan import plan
from ers_pipeline.geo.grid import Grid
from tests.synthetic import EQUAL_AREA, WET

SIDE = 1100  # pixels of 100 m, which make four blocks
COVER_GRIDS = {
    "shifted": {"pixel": 70, "origin": (-13, 29)},
    "in degrees": {"crs": "EPSG:4326", "pixel": 0.0007, "origin": (-62.01, -9.99)},
}


@pytest.mark.parametrize("cover_grid", COVER_GRIDS)
def test_a_batch_gives_the_figures_of_whole_blocks(files, monkeypatch, cover_grid):
    random = np.random.default_rng(0)
    agb = random.choice([0, 0, 0, 40, 90, 250], (SIDE, SIDE))
    agb[1024, 1024] = 9999
    cover = random.choice([10, 20, 30, 40, 80], (1700, 1700))
    maps = ers.open_maps(
        agb=files.raster("agb.tif", agb, dtype="uint16", nodata=9999),
        agb_se="10%",
        land_cover=files.raster("cover.tif", cover, dtype="uint8", **COVER_GRIDS[cover_grid]),
    )
    # One parcel lies on the corner of all four blocks, and one between two squares that are read.
    x, y = np.vstack([[1024, 1024], [512, 30], random.uniform(5, SIDE - 5, (20, 2))]).T
    parcels = shapely.buffer(shapely.points(100 * x, -100 * y), 170)
    site = ers.read_boundary(
        geopandas.GeoDataFrame({"id": range(len(x))}, geometry=parcels, crs=EQUAL_AREA)
    )
    parameters = ers.Parameters(root_shoot=0.2)
    monkeypatch.setattr(scattered, "MOST_SUBCELLS", 2**23)

    def measure():
        kinds = {type(work).__name__ for work in plan(site, maps, parameters).batched()}
        return kinds, ers.stock(site, maps, WET, parameters, by="id").to_frame()

    kinds, batched = measure()
    monkeypatch.setattr(scattered, "MOST_SUBCELLS", 0)
    whole_kinds, whole = measure()

    assert (kinds, whole_kinds) == ({"Batch"}, {"Block"})
    assert batched.area_ha.to_numpy() == approx(shapely.area(parcels) / 10_000)
    assert batched.gap_ha[0] == approx(1)
    assert_frame_equal(batched, whole, rtol=1e-10, atol=1e-10)


def test_batches_hold_every_block_once_and_equal_shares_of_the_work():
    grid = Grid(CRS(EQUAL_AREA), 0, 0, 1, 1, 100, 1600)
    # Sixteen blocks have a parcel each. The first four hold half of the land, so each of them is
    # (1/16 + 1/8) / 2 of the work, and each other one (1/16 + 1/24) / 2. Six make 48% of it.
    west, width = 100 * np.arange(16) + 10, np.repeat([32, 10], [4, 12])
    parcels = shapely.box(west, -20, west + width, -10)
    blocks = split(Edges.of(parcels, grid), grid, (100, 100))

    batches = scattered.in_batches(blocks, grid, subcells=1)

    assert [batch.labels.tolist() for batch in batches] == [[*range(6)], [*range(6, 16)]]


@pytest.mark.parametrize("tiles", [1, 2])
def test_chosen_pixels_have_their_scale_and_their_gaps(files, tiles):
    stored = np.array([[10, 9999, 30, 40], [50, 60, 70, 9999]])
    options = {"dtype": "uint16", "nodata": 9999, "scales": [0.5]}
    paths = [
        files.raster(f"agb_{at}.tif", part, origin=(200 * at, 0), **options)
        for at, part in enumerate(np.hsplit(stored, tiles))
    ]
    raster = ers.open_maps(agb=paths, agb_se="10%", land_cover="bare").agb

    found = raster.read(raster.grid, at=np.array([6, 1, 0, 7]))

    assert found == approx([35, np.nan, 5, np.nan], nan_ok=True)
