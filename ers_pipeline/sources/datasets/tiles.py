"""Joins a provider's tiles into a map, and derives cached maps from other cached maps."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from rasterio.windows import Window

from ers_pipeline.array_types import Floats
from ers_pipeline.errors import DownloadError, InputError
from ers_pipeline.geo.grid import Grid
from ers_pipeline.io.raster.opening import open_raster
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.io.references import RasterFile, file_name, public
from ers_pipeline.sources.area import Area
from ers_pipeline.sources.fetcher import CachedFile, Delivery, Fetcher, Source, digest
from ers_pipeline.sources.pieces import TILE_PIXELS, create, cut
from ers_pipeline.sources.remote_raster import open_remote
from ers_pipeline.sources.web import NotFoundError

Combine = Callable[[list[Floats]], Floats]


def tile_name(west: int, latitude: int, form: str = "{ns}{lat:02}{ew}{lon:03}") -> str:
    """Return a tile's name, given one of its corners.

    >>> tile_name(-70, 0), tile_name(0, -10, "{lat:02}{ns}_{lon:03}{ew}")
    ('N00W070', '10S_000E')
    """
    return form.format(ns="NS"[latitude < 0], lat=abs(latitude), ew="EW"[west < 0], lon=abs(west))


def pieces_of(
    fetcher: Fetcher, source: Source, url: str, stem: str, area: Area, copy: Path | None = None
) -> list[CachedFile]:
    """Return the pieces of one of a provider's files, of which `copy` may be a local copy."""
    file = RasterFile.model_construct(path=Path(file_name(url)))
    try:
        with open_remote(fetcher.web, url, copy=copy) as remote:
            return cut(fetcher, source, remote, file, stem, area)
    except InputError as error:  # It is not the user's file, so the fault is not in the input.
        cause = str(error).partition(". ")[0]
        raise DownloadError(f"{cause}. Check that {source.setting} is the right address.") from None


def mosaic(
    fetcher: Fetcher,
    source: Source,
    stem: str,
    urls: Mapping[str, str],
    area: Area,
    version: str,
    may_lack: Collection[str] = (),
) -> Delivery:
    """Return the pieces of several tiles, whose addresses are given by tile name.

    A 404 counts as an absent tile only if the tile is in `may_lack` and another tile exists.
    """
    files: list[CachedFile] = []
    absent: list[str] = []
    for tile, url in urls.items():
        try:
            files += pieces_of(fetcher, source, url, f"{stem}_{tile}", area)
        except NotFoundError:
            if tile not in may_lack or len(absent) + 1 == len(urls):
                raise DownloadError(
                    f"{public(url)} does not exist (404 Not Found). Check that the site is on "
                    f"land. If {source.title} has moved, set {source.setting} to its address."
                ) from None
            absent.append(tile)
    require_some(files, source)
    note = f"{source.title} has no tile {', '.join(absent)}. Any land there has no data."
    return Delivery(tuple(files), version, (note,) if absent else ())


def require_some(files: Sequence[CachedFile], source: Source) -> None:
    if not files:
        raise InputError(
            f"{source.title} does not reach the site. Check its CRS, or use another map."
        )


def raster_of(fetcher: Fetcher, files: Iterable[CachedFile]) -> Raster:
    return open_raster([RasterFile.model_construct(path=fetcher.cache.path(f)) for f in files])


def blend(
    fetcher: Fetcher,
    maps: Sequence[Sequence[CachedFile]],
    combine: Combine,
    names: Mapping[CachedFile, str],
    **profile: object,
) -> tuple[CachedFile, ...]:
    """Combine maps on one grid pixel by pixel, and return the new pieces.

    `names` maps each piece whose extent is wanted to the cache key of the new piece.
    """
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


def interpolate_columns(fetcher: Fetcher, file: CachedFile, model: Grid) -> CachedFile:
    """Return a piece interpolated onto the columns of another grid, if their columns differ."""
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
