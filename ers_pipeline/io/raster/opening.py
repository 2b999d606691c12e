"""Opening raster files: their grid, the band of a year, and how values are stored."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyproj import CRS
from rasterio import DatasetReader
from rasterio.enums import ColorInterp, MaskFlags

from ers_pipeline.errors import InputError
from ers_pipeline.geo.grid import Grid
from ers_pipeline.io.files import CHUNK_BYTES, TILES, choose_crs, require_local
from ers_pipeline.io.raster.datasets import open_dataset
from ers_pipeline.io.raster.legend import legend_beside, legend_of
from ers_pipeline.io.raster.metadata import check_meaning, require_whole_sidecar, tags_of
from ers_pipeline.io.raster.raster import Raster, Tile
from ers_pipeline.io.raster.tile_cache import needs_little_cache
from ers_pipeline.io.raster.vrt import files_of, require_gaps_kept, source_places
from ers_pipeline.io.references import RasterFile

YEAR_IN_NAME = re.compile(r"(?<!\d)(?:19|20|21)\d\d(?!\d)")

# Given a file's path and the years that its bands name, if any, says which of those to read.
YearChoice = Callable[[Path, Collection[int]], int | None]


class MissingBandError(InputError):
    """A file has fewer bands than the one asked for. That of a later year may be yet to come."""


def open_raster(
    files: Sequence[RasterFile], choose_year: YearChoice = lambda *_: None, layer: str | None = None
) -> Raster:
    """Return the raster that some tiles form, from their headers alone. No pixel is read.

    `layer` is the raster's key in a project's `layers`, which says what its tags must agree with.
    """
    tiles, years, paths, notes = [], [], [], []
    legend: list[tuple[int, str]] = []
    TILES.require(len(files), f"the map that begins with {files[0].path.name}")
    for file in files:
        with _open(file) as dataset:
            crs, crs_notes = choose_crs(file, dataset.crs.to_wkt() if dataset.crs else None)
            band = _band(file, dataset, choose_year)
            paths += [*files_of(dataset)]  # first, as it refuses a VRT inside itself
            paths += file.stac_items
            require_gaps_kept(file, dataset, band)
            tags = tags_of(file, dataset, band)
            applied = dataset.scales[band - 1], dataset.offsets[band - 1]
            notes += check_meaning(file, tags, layer, *applied)
            legend += legend_of(tags) or legend_beside(file.path, band)
            if (sidecar := Path(f"{file.path}.aux.xml")).is_file():
                require_whole_sidecar(sidecar.read_bytes(), sidecar)
            tiles.append(tile_of(file, dataset, crs, band))
            years += YEAR_IN_NAME.findall(dataset.descriptions[band - 1] or "") or (
                YEAR_IN_NAME.findall(file.path.name)
            )
            notes += [*crs_notes, *getattr(dataset, "warnings", ())]
    name, *others = dict.fromkeys(file.name for file in files)
    name += f" and {len(others)} more tiles" if others else ""
    if len({file.units for file in files}) > 1:
        raise InputError(f"{name} have different `units`. Give all tiles of a map the same.")
    return Raster(
        name,
        _extent(tiles),
        files[0].units,
        frozenset(map(int, years)),
        tuple(tiles),
        tuple(paths),
        tuple(dict.fromkeys(notes)),
        legend=tuple(dict.fromkeys(legend)),
    )


def _open(file: RasterFile) -> DatasetReader:
    if file.in_memory:
        from ers_pipeline.io.raster.array_cube import ArrayCube  # xarray is slow to import

        return ArrayCube(file)
    require_local(file)
    return open_dataset(file.path, file.variable)


def data_bands(dataset: DatasetReader) -> list[int]:
    """Return the numbers of a file's bands, without an alpha band, which only masks the others."""
    alpha_band = _alpha_band(dataset)
    return [band for band in range(1, dataset.count + 1) if band != alpha_band]


def _alpha_band(dataset: DatasetReader) -> int | None:
    roles = enumerate(dataset.colorinterp, start=1)
    return next((band for band, role in roles if role == ColorInterp.alpha), None)


def _band(file: RasterFile, dataset: DatasetReader, choose_year: YearChoice) -> int:
    """Return the band that the user chose, or that of the chosen year, or else the only one."""
    names = [name or "unnamed" for name in dataset.descriptions]
    listed = ", ".join(f"{band} ({name})" for band, name in enumerate(names[:30], start=1))
    if file.band is not None:
        if file.band > dataset.count:
            raise MissingBandError(f"{file.path} has no band {file.band}. Choose from {listed}.")
        choose_year(file.path, ())
        return file.band
    found = {band: YEAR_IN_NAME.findall(names[band - 1]) for band in data_bands(dataset)}
    bands = {int(years[0]): band for band, years in found.items() if len(years) == 1}
    year = choose_year(file.path, bands if len(bands) == len(found) else ())
    if year is not None:
        return bands[year]
    if len(found) > 1:
        raise InputError(
            f"{file.path} has several bands: {listed}. Choose one, as in "
            f"{{path: {file.path.name}, band: 1}}."
        )
    return next(iter(found), 1)


def tile_of(file: RasterFile, dataset: DatasetReader, crs: CRS, band: int) -> Tile:
    """Return where a band lies and how it stores its values, with the user's settings applied."""
    index, place = band - 1, dataset.transform
    if place.is_identity:
        raise InputError(f"{file.path} does not say where its pixels lie. Georeference it.")
    if place.b or place.d or place.a <= 0:
        raise InputError(f"{file.path} has a rotated or mirrored grid. Ask for a north-up copy.")
    dtype = dataset.dtypes[index]
    if dtype.startswith("complex"):
        raise InputError(f"{file.path} holds complex numbers. Give a map of real values.")
    chunk_bytes = math.prod(dataset.block_shapes[index]) * np.dtype(dtype).itemsize
    CHUNK_BYTES.require(chunk_bytes, file.path)
    alpha_band = _alpha_band(dataset)
    has_mask = MaskFlags.per_dataset in dataset.mask_flag_enums[index]
    north = max(place.f, place.f + place.e * dataset.height)
    declared = () if file.nodata == "none" else (dataset.nodatavals[index], file.nodata)
    nodata = {value for value in declared if value is not None}
    held = tuple(sorted(value for value in nodata if _can_hold(dtype, value)))
    is_declared = held or has_mask or alpha_band or file.nodata is not None
    grid = Grid(crs, place.c, north, place.a, abs(place.e), dataset.height, dataset.width)
    return Tile(
        path=file.path if file.in_memory else file.path.absolute(),
        variable=getattr(dataset, "variable", None),
        band=band,
        grid=replace(grid, rounding=getattr(dataset, "rounding", 0.0)),
        dtype=dtype,
        chunk_shape=dataset.block_shapes[index],
        is_south_up=place.e > 0,
        has_mask=has_mask,
        alpha_band=alpha_band,
        nodata=held,
        undeclared_nodata=None if is_declared or "int" not in dtype else np.iinfo(dtype).max,
        scale=dataset.scales[index] if file.scale is None else file.scale,
        offset=dataset.offsets[index] if file.offset is None else file.offset,
        sources=source_places(dataset, band),
        array=dataset.band(band) if file.in_memory else None,
        needs_little_cache=needs_little_cache(dataset),
    )


def _can_hold(dtype: str, value: float) -> bool:
    """Return whether pixels can equal a nodata value. NaN needs no search, as it reads as NaN."""
    if dtype.startswith("float"):
        with np.errstate(over="ignore"):
            return bool(np.isinf(value) or np.isfinite(np.dtype(dtype).type(value)))
    return value.is_integer() and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max


def _extent(tiles: Sequence[Tile]) -> Grid:
    """Return the smallest grid that holds all the tiles."""
    first, corners = tiles[0].grid, []
    for tile in tiles:
        offset = first.locate(tile.grid)
        if offset is None:
            raise InputError(
                f"{tile.path} ({tile.grid}) is not on the grid of {tiles[0].path.name} ({first}). "
                "Ask the provider for tiles on one grid."
            )
        corners += [np.array(offset), np.add(offset, tile.grid.shape)]
    (row, column), (height, width) = np.min(corners, axis=0), np.ptp(corners, axis=0)
    return first.window(int(row), int(column), int(height), int(width))
