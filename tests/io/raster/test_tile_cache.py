"""GDAL's cache is small only while blocks read small tiles, and then has its size again."""

import numpy as np
import pytest
from rasterio.env import get_gdal_config

import ers_pipeline as ers
from ers_pipeline.engine.scheduler import map_blocks
from ers_pipeline.io.raster.tile_cache import BYTES_PER_THREAD, SETTING, small_cache


@pytest.fixture
def usual_size(monkeypatch):
    monkeypatch.delenv(SETTING, raising=False)
    assert cache_size() > 2 * BYTES_PER_THREAD
    return cache_size()


def cache_size():
    return get_gdal_config(SETTING)


@pytest.mark.parametrize(
    ("bands", "options", "is_limited"),
    [
        (1, {"tiled": True}, True),
        (1, {"tiled": True, "blockxsize": 1024, "blockysize": 1024}, False),  # of 4 MB
        (1, {}, False),  # in wide strips
        (2, {"tiled": True}, False),
    ],
)
def test_only_a_pass_over_small_tiles_limits_the_cache(
    files, usual_size, bands, options, is_limited
):
    path = files.raster("agb.tif", np.ones((bands, 2, 1100)), dtype="float32", **options)
    raster = ers.open_maps(agb={"path": path, "band": 1}, agb_se="10%", land_cover="bare").agb

    during = map_blocks(lambda _: cache_size(), range(3), [raster], threads=2)
    sizes = {(size, cache_size()) for size in during}

    assert sizes == {(2 * BYTES_PER_THREAD if is_limited else usual_size, usual_size)}


def test_the_cache_has_its_size_again_after_a_failure_and_after_two_passes_at_once(usual_size):
    with pytest.raises(ZeroDivisionError), small_cache(1):
        raise ZeroDivisionError
    first, second = small_cache(1), small_cache(2)
    for context in (first, second):
        context.__enter__()
    during = cache_size()
    for context in (first, second):
        context.__exit__(None, None, None)

    assert (during, cache_size()) == (BYTES_PER_THREAD, usual_size)


def test_a_size_that_the_environment_sets_is_left_alone(usual_size, monkeypatch):
    monkeypatch.setenv(SETTING, "512")

    with small_cache(1):
        assert cache_size() == usual_size
