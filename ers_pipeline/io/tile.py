"""One band of one file, read as it is stored or as the values that it stands for."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from ers_pipeline.errors import InputError
from ers_pipeline.io.arrays import Flags, Floats
from ers_pipeline.io.grid import Grid
from ers_pipeline.io.open_files import opened

Slices = tuple[slice, slice]


@dataclass(frozen=True)
class Tile:
    """One file's band. It holds no open file, so any thread or process can read it."""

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

    @property
    def holds_plain_codes(self) -> bool:
        is_masked = self.has_mask or self.alpha_band or self.sources
        is_scaled = (self.scale, self.offset) != (1, 0)
        return self.dtype in ("uint8", "uint16") and not (is_masked or is_scaled)

    def read_stored(self, part: Slices, mask: bool = False) -> NDArray[Any]:
        """The band, or its mask, as the file stores it, with north at the top."""
        rows, columns = self.as_stored(part)
        try:
            with opened(self.path, self.variable, self._decoded_bytes(rows, columns)) as file:
                read = file.read_masks if mask and not self.alpha_band else file.read
                band = self.alpha_band if mask and self.alpha_band else self.band
                stored: NDArray[Any] = read(band, window=Window.from_slices(rows, columns))
        except OSError as error:
            raise InputError(
                f"{self.path} is cut short or damaged ({error.__cause__ or error}). "
                "Copy or download it again."
            ) from None
        return stored[::-1] if self.is_south_up else stored

    def read(self, part: Slices, nodata_zero: float, narrow: bool = False) -> Floats:
        stored, is_scaled = self.read_stored(part), (self.scale, self.offset) != (1, 0)
        fits = narrow and not is_scaled and np.can_cast(stored.dtype, np.float32)
        values: Floats = stored.astype(np.float32 if fits else np.float64, copy=False)
        if is_scaled:
            values = values * self.scale + self.offset
        for nodata in self.nodata:
            np.putmask(values, stored == nodata, np.nan if nodata else nodata_zero)
        if self.has_mask or self.alpha_band:
            np.putmask(values, self.read_stored(part, mask=True) == 0, np.nan)
        if self.sources:
            np.putmask(values, ~self.covers(part), np.nan)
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
        """Of the whole chunks that some stored rows and columns touch."""
        height, width = (
            (math.ceil(span.stop / chunk) - span.start // chunk) * chunk
            for span, chunk in zip(stored, self.chunk_shape, strict=True)
        )
        return int(height * width * np.dtype(self.dtype).itemsize)


def meet(start: int, length: int, limit: int) -> tuple[slice, slice] | None:
    """Where a span meets the one from 0 to `limit`, counted in that one and in itself.

    >>> meet(-2, 5, 10)
    (slice(0, 3, None), slice(2, 5, None))
    """
    first, last = max(start, 0), min(start + length, limit)
    return (slice(first, last), slice(first - start, last - start)) if first < last else None
