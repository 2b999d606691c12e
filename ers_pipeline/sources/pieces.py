"""Copies the windows that are needed from a remote raster into cached GeoTIFF pieces.

A piece keeps the grid, values and metadata of its original.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio.io import DatasetWriter
from rasterio.windows import Window

from ers_pipeline.errors import DownloadError, InputError
from ers_pipeline.geo.grid import Grid
from ers_pipeline.io.files import choose_crs
from ers_pipeline.io.raster.metadata import NOTED_TAGS, tags_of
from ers_pipeline.io.raster.opening import MissingBandError, data_bands, tile_of
from ers_pipeline.io.raster.raster import Slices, Tile
from ers_pipeline.io.raster.vrt import require_gaps_kept
from ers_pipeline.io.references import RasterFile
from ers_pipeline.sources.area import Area, bounds_by_square
from ers_pipeline.sources.fetcher import (
    CachedFile,
    Fetcher,
    Source,
)
from ers_pipeline.sources.remote_raster import RemoteRaster

PIECE_PIXELS = 4096
TILE_PIXELS = 512
LAYOUT = {
    "tiled": True,
    "blockxsize": TILE_PIXELS,
    "blockysize": TILE_PIXELS,
    "compress": "deflate",
    "interleave": "band",
    "bigtiff": "if_safer",
}
MEANINGFUL_TAGS = (*NOTED_TAGS, "copyright")


def cut(
    fetcher: Fetcher, source: Source, remote: RemoteRaster, file: RasterFile, stem: str, area: Area
) -> list[CachedFile]:
    """Return the pieces of a raster that hold an area, downloading those that are not cached."""
    dataset = remote.dataset
    if file.band and file.band > dataset.count:
        raise MissingBandError(f"{file.path} has no band {file.band}, only {dataset.count}.")
    crs, _ = choose_crs(file, dataset.crs.to_wkt() if dataset.crs else None)
    as_stored = RasterFile.model_construct(path=file.path)
    bands = [file.band] if file.band else data_bands(dataset)
    for band in bands:
        require_gaps_kept(file, dataset, band)
    tiles = [tile_of(as_stored, dataset, crs, band) for band in bands]
    parts, pieces = _parts(tiles, area), []
    windows = [Window.from_slices(*tiles[0].as_stored(part)) for part in parts]
    tags = {band: tags_of(file, dataset, band, windows) for band in bands}
    for done, part in enumerate(parts, start=1):
        write = partial(_copy, remote, tiles, tags, part)
        pieces.append(fetcher.cache.file(_key(source, stem, part), write, remote.stamp))
        fetcher.report(source, done, len(parts))
    return pieces


@contextmanager
def create(path: Path, grid: Grid, count: int, **profile: Any) -> Iterator[DatasetWriter]:
    """Open a new GeoTIFF for writing.

    It is built in memory and then saved, because GDAL may not report a full disk.
    """
    profile = {"crs": grid.crs.to_wkt(), "transform": grid.transform, **LAYOUT, **profile}
    with rasterio.MemoryFile() as memory:
        with memory.open("GTiff", grid.width, grid.height, count, **profile) as piece:
            yield piece
        path.write_bytes(memory.getbuffer())


def _key(source: Source, stem: str, part: Slices) -> str:
    """Return a piece's path in the cache.

    Rows and columns have six digits, so that none is mistaken for a year.
    """
    rows, columns = (f"{span.start:06}-{span.stop:06}" for span in part)
    return f"{source.name}/{stem}_r{rows}_c{columns}.tif"


def _parts(tiles: Sequence[Tile], area: Area) -> list[Slices]:
    """Return the rows and columns of each piece.

    Land between the sources of a mosaic is in no piece, and so stays outside the map.
    """
    first = tiles[0]
    needed = area.pixels_on(first.grid)
    footprints = [needed]
    if all(tile.sources for tile in tiles):
        row, column, height, width = np.unique(np.vstack([t.sources for t in tiles]), axis=0).T
        row = first.grid.height - row - height if first.is_south_up else row
        boxes = shapely.box(column, row, column + width, row + height)
        footprints = shapely.intersection(boxes[shapely.intersects(boxes, needed)], needed)
    return [
        (slice(int(top), int(bottom)), slice(int(left), int(right)))
        for footprint in footprints
        for left, top, right, bottom in bounds_by_square(footprint, PIECE_PIXELS)
    ]


def _copy(
    remote: RemoteRaster,
    tiles: Sequence[Tile],
    tags_by_band: Mapping[int, Mapping[str, str]],
    part: Slices,
    path: Path,
) -> None:
    """Write one piece, with its values as they are stored.

    Masked pixels become NaN, because a mask may differ from band to band.
    """
    (rows, columns), dataset = part, remote.dataset
    grid = tiles[0].grid.window(
        rows.start, columns.start, rows.stop - rows.start, columns.stop - columns.start
    )
    nodata = tiles[0].nodata[0] if tiles[0].nodata else None
    kinds = {(tile.sources, tile.nodata, tile.dtype) for tile in tiles}
    is_masked = len(kinds) > 1 or any(tile.has_mask or tile.alpha_band for tile in tiles)
    dtype = np.result_type(*(tile.dtype for tile in tiles))
    if is_masked:
        dtype = np.result_type(dtype, "float32")
    crs = dataset.crs.to_wkt() if dataset.crs else None
    if len({tile.nodata for tile in tiles}) > 1:
        raise InputError(f"the bands of {tiles[0].path.name} differ in nodata. Choose a `band`.")
    with create(path, grid, len(tiles), dtype=dtype, nodata=nodata, crs=crs) as piece:
        piece.scales = [tile.scale for tile in tiles]
        piece.offsets = [tile.offset for tile in tiles]
        piece.units = [dataset.units[tile.band - 1] or "" for tile in tiles]
        piece.descriptions = [dataset.descriptions[tile.band - 1] or "" for tile in tiles]
        for band, tile in enumerate(tiles, start=1):
            tags = tags_by_band[tile.band]
            piece.update_tags(band, **{key: tags[key] for key in MEANINGFUL_TAGS if key in tags})
            piece.write(_read(remote, tile, part, is_masked).astype(dtype, copy=False), band)
    remote.check()


def _read(remote: RemoteRaster, tile: Tile, part: Slices, is_masked: bool) -> NDArray[Any]:
    window, dataset = Window.from_slices(*tile.as_stored(part)), remote.dataset

    def north_up(read: Callable[..., NDArray[Any]], band: int) -> NDArray[Any]:
        try:
            stored = read(band, window=window)
        except (DownloadError, rasterio.RasterioIOError):
            raise
        except OSError as error:
            raise rasterio.RasterioIOError(str(error)) from None
        return stored[::-1] if tile.is_south_up else stored

    remote.prefetch(tile.band, window)
    values = north_up(dataset.read, tile.band)
    if not is_masked:
        return values
    is_data = tile.covers(part)
    if tile.alpha_band:
        is_data = is_data & (north_up(dataset.read, tile.alpha_band) != 0)
    elif tile.has_mask:
        is_data = is_data & (north_up(dataset.read_masks, tile.band) != 0)
    return np.where(is_data, values, np.nan)
