"""Keeping GDAL's cache small while blocks read tiles that no other block needs.

GDAL takes new memory for each tile that it decodes until its cache is full, and only then reuses
the oldest tile's. New memory costs about as much as the decoding does.
"""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

import numpy as np
from rasterio import DatasetReader
from rasterio.env import get_gdal_config, set_gdal_config

SETTING = "GDAL_CACHEMAX"
BYTES_PER_THREAD = 4 * 2**20
WIDEST_TILE, LARGEST_TILE_BYTES = 1024, 2**20

_LIMITING = Lock()


def needs_little_cache(dataset: DatasetReader) -> bool:
    """Return whether a file is a GeoTIFF of one band in small tiles.

    Other files gain from a large cache: blocks share a wide strip, and years share a stack's tile.
    """
    if not isinstance(dataset, DatasetReader) or dataset.driver != "GTiff" or dataset.count > 1:
        return False
    shape = dataset.block_shapes[0]
    tile_bytes = math.prod(shape) * np.dtype(dataset.dtypes[0]).itemsize
    return bool(shape[1] <= WIDEST_TILE and tile_bytes <= LARGEST_TILE_BYTES)


@contextmanager
def small_cache(threads: int) -> Iterator[None]:
    """Limit the cache, and give it its size back afterwards.

    The cache serves the whole process. So it is left alone if the environment sets its size, or if
    another thread has limited it.
    """
    if SETTING in os.environ or not _LIMITING.acquire(blocking=False):
        yield
        return
    size = get_gdal_config(SETTING)
    try:
        set_gdal_config(SETTING, min(size, threads * BYTES_PER_THREAD))
        yield
    finally:
        set_gdal_config(SETTING, size)
        _LIMITING.release()
