"""A user's graph becomes part of ours: only touched chunks are computed, and each only once."""

from collections import Counter

import dask
import dask.array
import numpy as np
import pytest
import rioxarray  # noqa: F401 (It gives arrays their `rio`.)
import shapely
import xarray as xr
from pytest import approx

import ers_pipeline as ers
from ers_pipeline.stages.measure import StockCalculator
from tests.synthetic import EQUAL_AREA, WET, frame, pixels

PARAMETERS = ers.Parameters(root_shoot=0.25)
# An L, which leaves most of its bounding box empty, and a parcel far from it.
SITE = frame([pixels(1, 1, 29, 9) | pixels(1, 1, 9, 29), pixels(52, 42, 55, 45)])
SITE_HA = 28 * 8 + 20 * 8 + 9
TOUCHED = {(0, 0), (0, 1), (0, 2), (1, 0), (2, 0), (4, 5)}


def counted(value, chunks, shape=(60, 60), pixel=100, years=None):
    """A lazy array of one value, and how often each of its chunks has been computed."""
    reads = Counter()

    def load(block, block_id=None):
        reads[block_id[-2:]] += 1
        return block

    coords = {"year": years} if years else {}
    coords |= {"y": -pixel * (np.arange(shape[0]) + 0.5), "x": pixel * (np.arange(shape[1]) + 0.5)}
    data = dask.array.full([*map(len, coords.values())], value, chunks=chunks)
    data = data.map_blocks(load, meta=np.empty((0,) * data.ndim, data.dtype))
    return xr.DataArray(data, coords).rio.write_crs(EQUAL_AREA), reads


def in_small_blocks(maps, threads=None):
    calculator = StockCalculator(WET, PARAMETERS, threads, block_size=2)
    return calculator.measure(ers.read_boundary(SITE), maps)


def test_nothing_is_read_until_it_is_needed_and_then_only_what_the_site_touches():
    agb, reads = counted(10.0, (2, 10, 10), years=[2020, 2022])
    cover, cover_reads = counted(30, 30, (180, 180), 100 / 3)
    maps = ers.open_maps(agb=agb, agb_se=agb / 10, land_cover=cover, year=[2020, 2022])
    mask = maps.to_xarray().agb > 5
    masked = ers.open_maps(
        agb=agb, agb_se="9%", land_cover=cover, woody_mask=mask, year=[2020, 2022]
    )
    totals = [ers.aggregate(ers.biomass(SITE, each, WET, PARAMETERS)) for each in (maps, masked)]
    ers.woody_mask(SITE, maps), ers.cover_area(SITE, maps), ers.pixel_area(SITE, maps).compute()
    assert not reads
    assert not cover_reads

    for measure in (
        *(t.compute for t in totals),
        lambda: ers.stocks(SITE, masked, WET, PARAMETERS),
    ):
        assert measure().woody_agb_t.values == approx([10 * SITE_HA] * 2)
        for counter in reads, cover_reads:
            assert counter == dict.fromkeys(TOUCHED, 1)
            counter.clear()


@pytest.mark.parametrize("threads", [1, 2])
def test_a_task_that_many_blocks_share_runs_once(threads):
    """There are more blocks than one batch holds, and the mean needs every chunk."""
    agb, reads = counted(10.0, 30)
    maps = ers.open_maps(agb=agb + agb.mean(), agb_se=agb, land_cover="bare")

    assert in_small_blocks(maps, threads).woody_agb_t == approx(20 * SITE_HA)
    assert reads == dict.fromkeys([(0, 0), (0, 1), (1, 0), (1, 1)], 1)


def test_blocks_run_on_the_configured_scheduler_and_no_task_computes(files):
    depth, calls = [0], []

    def scheduler(graph, keys, **options):
        calls.append(depth[0])
        depth[0] += 1
        try:
            return dask.get(graph, keys, **options)
        finally:
            depth[0] -= 1

    for agb in counted(10.0, 7)[0], files.raster("agb.tif", np.full((60, 60), 10)):
        maps = ers.open_maps(agb=agb, agb_se="10%", land_cover="bare")
        with dask.config.set(scheduler=scheduler):
            assert in_small_blocks(maps).woody_agb_t == approx(10 * SITE_HA)
            assert calls
            assert float(ers.woody_mask(SITE, maps).sum()) == SITE_HA
        assert set(calls) == {0}
        calls.clear()


def test_the_first_blocks_fault_is_the_one_told(files):
    mask = files.raster("mask.tif", np.arange(3600).reshape(60, 60))
    maps = ers.open_maps(agb=counted(1.0, 9)[0], agb_se="9%", land_cover="bare", woody_mask=mask)

    with pytest.raises(ers.InputError, match="holds 61 inside the site"):
        in_small_blocks(maps, threads=2)


def test_one_array_may_serve_as_two_layers():
    agb = counted(10.0, 9)[0].compute()

    found = in_small_blocks(ers.open_maps(agb=agb, agb_se=agb, land_cover="bare"))

    assert (found.gap_ha, found.sums.bands[0].se_t) == approx((0, 10 * SITE_HA))
    assert "the array is given as both" in " ".join(found.warnings)


def test_a_diagonal_site_reads_no_chunk_beside_it():
    agb, reads = counted(10.0, 10)
    strip = shapely.LineString([(500, -500), (5500, -5500)]).buffer(100)

    ers.stock(frame(strip), ers.open_maps(agb=agb, agb_se="9%", land_cover="bare"), WET, PARAMETERS)

    assert set(reads) == {(i, j) for i in range(6) for j in range(6) if abs(i - j) <= 1}
