"""One band of one or more files or arrays, read a window at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import full_turn
from ers_pipeline.geo.grid import Grid
from ers_pipeline.geo.ground_area import pixel_area_ha
from ers_pipeline.io.raster.arrays import ArrayBand
from ers_pipeline.io.raster.datasets import opened
from ers_pipeline.io.references import Units
from ers_pipeline.settings import Z_95

Slices = tuple[slice, slice]

NO_CODE = 65_535


@dataclass(frozen=True)
class Tile:
    """A band of a file or an array. It holds no open file, so any thread or worker can read it."""

    path: Path
    variable: str | None  # of a NetCDF or Zarr file
    band: int
    grid: Grid
    dtype: str
    chunk_shape: tuple[int, int]
    is_south_up: bool
    has_mask: bool
    alpha_band: int | None
    nodata: tuple[float, ...]
    undeclared_nodata: float | None  # the top of its number type, if nothing says what that means
    scale: float
    offset: float
    # The row, column, height and width of each source of a mosaic. Between them it reads as data.
    sources: tuple[tuple[int, int, int, int], ...]
    array: ArrayBand | None = None  # if it is no file, in which case `path` is only its name
    needs_little_cache: bool = False

    @property
    def holds_plain_codes(self) -> bool:
        is_masked = self.has_mask or self.alpha_band or self.sources
        is_scaled = (self.scale, self.offset) != (1, 0)
        is_decoded = self.array and self.array.dtype != self.dtype
        return self.dtype in ("uint8", "uint16") and not (is_masked or is_scaled or is_decoded)

    def read_stored(self, part: Slices, mask: bool = False) -> NDArray[Any]:
        """Return the band, or its mask, as the file stores it, with north at the top."""
        if self.array:
            return self.array.read_mask(*part) if mask else self.array.read(*part)
        rows, columns = self.as_stored(part)
        window = Window(columns.start, rows.start, *(s.stop - s.start for s in (columns, rows)))
        try:
            with opened(self.path, self.variable, self._decoded_bytes(rows, columns)) as file:
                read = file.read_masks if mask and not self.alpha_band else file.read
                band = self.alpha_band if mask and self.alpha_band else self.band
                stored: NDArray[Any] = read(band, window=window)
        except OSError as error:
            raise InputError(
                f"{self.path} is cut short or damaged ({error.__cause__ or error}). "
                "Copy or download it again."
            ) from None
        return stored[::-1] if self.is_south_up else stored

    def read(
        self, part: Slices, nodata_zero: float, narrow: bool = False, at: Integers | None = None
    ) -> Floats:
        stored, is_scaled = _chosen(self.read_stored(part), at), (self.scale, self.offset) != (1, 0)
        fits = narrow and not is_scaled and np.can_cast(stored.dtype, np.float32)
        values: Floats = stored.astype(np.float32 if fits else np.float64, copy=False)
        if is_scaled:
            values = values * self.scale + self.offset
        for nodata in self.nodata:
            # Against a float, a band of integers would first be widened.
            is_nodata = stored == (int(nodata) if stored.dtype.kind in "iu" else nodata)
            if is_nodata.any():
                np.putmask(values, is_nodata, np.nan if nodata else nodata_zero)
        if self.has_mask or self.alpha_band:
            np.putmask(values, _chosen(self.read_stored(part, mask=True), at) == 0, np.nan)
        if self.sources:
            np.putmask(values, ~_chosen(self.covers(part), at), np.nan)
        return values

    def covers(self, part: Slices) -> Flags:
        rows, columns = self.as_stored(part)
        height, width = rows.stop - rows.start, columns.stop - columns.start
        covered = np.full((height, width), not self.sources)
        for row, column, *shape in self.sources:
            down = meet(row - rows.start, shape[0], height)
            across = meet(column - columns.start, shape[1], width)
            if down and across:
                covered[down[0], across[0]] = True
        return covered[::-1] if self.is_south_up else covered

    def as_stored(self, part: Slices) -> Slices:
        rows, columns = part
        flipped = slice(self.grid.height - rows.stop, self.grid.height - rows.start)
        return flipped if self.is_south_up else rows, columns

    def _decoded_bytes(self, *stored: slice) -> int:
        """Return the size of the whole chunks that some stored rows and columns touch."""
        height, width = (
            (math.ceil(span.stop / chunk) - span.start // chunk) * chunk
            for span, chunk in zip(stored, self.chunk_shape, strict=True)
        )
        return int(height * width * np.dtype(self.dtype).itemsize)


def _chosen(values: NDArray[Any], at: Integers | None) -> NDArray[Any]:
    return values if at is None else values.take(at)


def meet(start: int, length: int, limit: int) -> tuple[slice, slice] | None:
    """Return where a span meets the one from 0 to `limit`, counted in that one and in itself.

    >>> meet(-2, 5, 10)
    (slice(0, 3, None), slice(2, 5, None))
    """
    first, last = max(start, 0), min(start + length, limit)
    return (slice(first, last), slice(first - start, last - start)) if first < last else None


@dataclass(frozen=True)
class Raster:
    """Tiles on one grid. A window may reach past them, where it has no data."""

    name: str
    grid: Grid
    units: Units
    years: frozenset[int]  # that its band, or else its file, is named after
    tiles: tuple[Tile, ...] = field(repr=False)
    files: tuple[Path, ...] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    legend: tuple[tuple[int, str], ...] = field(default=(), repr=False)  # its own names of codes

    def read(
        self,
        window: Grid,
        nodata_zero: float = 0.0,
        narrow: bool = False,
        at: Integers | None = None,
    ) -> Floats:
        """Values with their scale and offset applied. Nodata is NaN, unless it is stored as 0.

        With `narrow` they may be 32-bit, if that loses nothing. Arithmetic must then widen them.
        `at` chooses places in the flattened window, which spares the work on all the others.
        """
        parts = list(self.parts(window))
        if _fills(parts, window):
            tile, source, _ = parts[0]
            return tile.read(source, nodata_zero, narrow, at)
        values = np.full(window.shape, np.nan)
        for tile, source, target in parts:
            self._paste(values[target], tile.read(source, np.nan), tile)
        for tile, source, target in parts:  # A border of zeros gives way to a neighbour's data.
            if 0 in tile.nodata:
                is_blank = np.isnan(values[target])
                np.copyto(values[target], tile.read(source, nodata_zero), where=is_blank)
        return _chosen(values, at)

    def as_t_ha(
        self, values: Floats, window: Grid, carbon_fraction: float, agb: Floats | None = None
    ) -> Floats:
        """Return a window's values in tonnes of dry matter per hectare, whatever their `units`."""
        match self.units:
            case "tc_ha":
                return values / carbon_fraction
            case "t_pixel":
                return values / pixel_area_ha(window).reshape(values.shape)
            case "ci95":
                return values / Z_95
            case "relative" if agb is not None:
                with np.errstate(invalid="ignore"):  # an infinite share of no biomass
                    return values * agb
        return values

    def read_codes(self, window: Grid) -> tuple[Integers, tuple[float, ...]]:
        """Class codes from 0 to 65,535, and those among them that mean no data."""
        parts = list(self.parts(window))
        if _fills(parts, window) and parts[0][0].holds_plain_codes:
            tile, source, _ = parts[0]
            return tile.read_stored(source), tile.nodata
        if (codes := _side_by_side(parts, window)) is not None:
            return codes, (*parts[0][0].nodata, NO_CODE)
        values = np.nan_to_num(self.read(window, nodata_zero=np.nan), copy=False, nan=NO_CODE)
        codes = np.clip(values, 0, NO_CODE).astype(np.uint16)
        if (odd := values[codes != values]).size:
            raise InputError(
                f"{self.name} holds {odd[0]:g}, which is no class code. If it means no data, say "
                f"`nodata: {odd[0]:g}`. If the map was resampled, do it again by nearest neighbour."
            )
        return codes, (NO_CODE,)

    def may_be_nodata(self, values: Floats) -> Flags:
        """Return which values that `read` gave may be an undeclared nodata, such as 255
        in 8 bits.
        """
        doubtful = {
            tile.undeclared_nodata * tile.scale + tile.offset
            for tile in self.tiles
            if tile.undeclared_nodata is not None
        }
        return np.isin(values, list(doubtful))

    def fills(self, window: Grid) -> bool:
        """Return whether one tile without holes lies under all of the window."""
        parts = list(self.parts(window))
        return _fills(parts, window) and not parts[0][0].sources

    def covers(self, window: Grid, at: Integers | None = None) -> Flags:
        """Return which pixels of the window lie on a tile, with or without data."""
        covered = np.zeros(window.shape, bool)
        for tile, source, target in self.parts(window):
            covered[target] |= tile.covers(source)
        return _chosen(covered, at)

    def parts(self, window: Grid) -> Iterator[tuple[Tile, Slices, Slices]]:
        """Yield each tile that meets the window, and where they meet in the tile and in
        the window.
        """
        turn = full_turn(window.crs) if window.crs.is_geographic else 0.0
        for tile in self.tiles:
            nearest = tile.grid.turns_from(window.west) if turn else 0.0
            for shift in sorted({0.0, nearest - turn, nearest, nearest + turn}):
                if offset := tile.grid.offset_of(window, shift, tolerance=0.1):
                    rows = meet(offset[0], window.height, tile.grid.height)
                    columns = meet(offset[1], window.width, tile.grid.width)
                    if rows and columns:
                        yield tile, (rows[0], columns[0]), (rows[1], columns[1])

    def _paste(self, mosaic: Floats, values: Floats, tile: Tile) -> None:
        """Add a tile's values. Where tiles overlap, one may be blank, but they may not differ."""
        is_blank = np.isnan(mosaic)
        if (~is_blank & ~np.isnan(values) & (values != mosaic)).any():
            raise InputError(
                f"{tile.path} overlaps another tile of {self.name} and has other values there. "
                "List only tiles of one map and year, or trim them."
            )
        np.copyto(mosaic, values, where=is_blank)


def _side_by_side(parts: list[tuple[Tile, Slices, Slices]], window: Grid) -> Integers | None:
    """Return the codes of like tiles that do not overlap, without the slow way round through
    floats.
    """
    kinds = {(tile.holds_plain_codes, tile.dtype, tile.nodata) for tile, _, _ in parts}
    if len(kinds) != 1 or kinds.pop()[:2] != (True, "uint8"):
        return None
    codes = np.full(window.shape, NO_CODE, np.uint16)
    for tile, source, target in parts:
        if codes[target].min() < NO_CODE:
            return None
        codes[target] = tile.read_stored(source)
    return codes


def _fills(parts: list[tuple[Tile, Slices, Slices]], window: Grid) -> bool:
    return len(parts) == 1 and parts[0][2] == (slice(0, window.height), slice(0, window.width))
