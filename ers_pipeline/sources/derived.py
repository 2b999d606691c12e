"""Cached maps that are made from other cached maps."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from rasterio.windows import Window

from ers_pipeline.errors import DownloadError
from ers_pipeline.io.arrays import Floats
from ers_pipeline.io.grid import Grid
from ers_pipeline.io.raster import Raster
from ers_pipeline.io.raster_file import open_raster
from ers_pipeline.io.references import RasterFile
from ers_pipeline.sources.cache import CachedFile
from ers_pipeline.sources.fetcher import Fetcher, digest
from ers_pipeline.sources.pieces import TILE_PIXELS, create

Combine = Callable[[list[Floats]], Floats]


def raster_of(fetcher: Fetcher, files: Iterable[CachedFile]) -> Raster:
    return open_raster([RasterFile.model_construct(path=fetcher.cache.path(f)) for f in files])


def blend(
    fetcher: Fetcher,
    maps: Sequence[Sequence[CachedFile]],
    combine: Combine,
    names: Mapping[CachedFile, str],
    **profile: object,
) -> tuple[CachedFile, ...]:
    """Combine maps on one grid, pixel by pixel: a new piece for each of theirs that is named."""
    rasters = [raster_of(fetcher, files) for files in maps]
    if any(rasters[0].grid.locate(raster.grid) is None for raster in rasters):
        listed = ", ".join(raster.name for raster in rasters)
        raise DownloadError(f"{listed} are not on one grid. Give a map of your own in their place.")

    def write(like: CachedFile, path: Path) -> None:
        grid, step = raster_of(fetcher, [like]).grid, TILE_PIXELS
        with create(path, grid, 1, **profile) as piece:
            for row in range(0, grid.height, step):
                strip = grid.window(row, 0, min(step, grid.height - row), grid.width)
                values = combine([raster.read(strip) for raster in rasters])
                piece.write(values, 1, Window(0, row, strip.width, strip.height))

    stamp = digest(maps)
    return tuple(
        fetcher.cache.file(key, partial(write, like), stamp) for like, key in names.items()
    )


def on_columns_of(fetcher: Fetcher, file: CachedFile, model: Grid) -> CachedFile:
    """A piece interpolated along its rows onto the columns of another grid, if they differ."""
    raster = raster_of(fetcher, [file])
    own = raster.grid
    if model.locate(own):
        return file
    west, _, east, _ = own.bounds
    # Each new pixel goes to the piece that holds its centre, so that none is in two.
    first, end = (int(np.ceil(x - 0.5 - 1e-6)) for x in model.columns(np.array([west, east])))
    grid = replace(model.window(0, first, own.height, max(1, end - first)), north=own.north)

    def write(path: Path) -> None:
        x, own_x = grid.centres()[0], own.centres()[0]
        with create(path, grid, 1, dtype="float32") as piece:
            piece.write(np.array([np.interp(x, own_x, row) for row in raster.read(own)]), 1)

    key = file.key.replace(".tif", f"_on_{round(1 / model.pixel_width):06}.tif")
    return fetcher.cache.file(key, write, file.sha256)
