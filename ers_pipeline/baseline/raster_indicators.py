"""Indicators that come from a raster: numbers, classes, and the slope of an elevation model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ers_pipeline.baseline.middles import medians, modes
from ers_pipeline.baseline.probes import Batch, Patch, Probe, over_patches, points_per_side
from ers_pipeline.baseline.squares import SIDE_M, Squares
from ers_pipeline.errors import InputError
from ers_pipeline.io.arrays import Flags, Floats, Integers
from ers_pipeline.io.raster import NO_CODE, Raster

USUAL_NODATA = (-9999, -32767, -32768, -99999, 2**31, -(2**31), 2**32)
SMALLEST_NODATA, LARGEST_VALUE = min(map(abs, USUAL_NODATA)), 1e30  # in size


@dataclass(frozen=True)
class RasterIndicator(ABC):
    name: str
    raster: Raster
    is_categorical: ClassVar[bool] = False

    def read(self, squares: Squares, threads: int | None) -> Floats:
        """A value for each square, or NaN."""
        work = partial(self._read_patch, points_per_side(squares, self.raster.grid))
        return over_patches(squares, [self.raster.grid], work, threads)

    @abstractmethod
    def _read_patch(self, per_side: int, patch: Patch) -> Floats:
        """A value for each square of the patch."""


@dataclass(frozen=True)
class Classes(RasterIndicator):
    is_categorical: ClassVar[bool] = True

    def _read_patch(self, per_side: int, patch: Patch) -> Floats:
        probe, found = Probe(patch, self.raster.grid, per_side), np.empty(len(patch.row))
        codes, nodata = self.raster.read_codes(probe.window)
        for batch in patch.batches(per_side):
            points = codes.take(probe.positions(batch))
            if not batch.inside.all():
                points = np.where(batch.inside, points, np.uint16(NO_CODE))
            found[batch.which] = modes(points, (*nodata, NO_CODE))
        return found


@dataclass(frozen=True)
class Numbers(RasterIndicator):
    """`codes` are values that are no numbers. A declared nodata of 0 reads as `nodata_zero`."""

    codes: tuple[int, ...] = ()
    nodata_zero: float = np.nan

    def coded_ha(self, squares: Squares, threads: int | None) -> float:
        """The area that holds one of the codes."""
        per_side = points_per_side(squares, self.raster.grid)
        work = partial(self._coded_share, per_side)
        return float(over_patches(squares, [self.raster.grid], work, threads) @ squares.share)

    def _coded_share(self, per_side: int, patch: Patch) -> Floats:
        probe, found = Probe(patch, self.raster.grid, per_side), np.empty(len(patch.row))
        is_code = np.isin(self.raster.read(probe.window), self.codes)
        for batch in patch.batches(per_side):
            found[batch.which] = batch.mean(is_code.take(probe.positions(batch)))
        return found

    def _read_patch(self, per_side: int, patch: Patch) -> Floats:
        probe, found = Probe(patch, self.raster.grid, per_side), np.empty(len(patch.row))
        with np.errstate(over="ignore"):
            values = self.raster.read(probe.window, self.nodata_zero, narrow=True)
            values = values.astype(np.float32, copy=False)
        for code in self.codes:
            values[values == code] = np.nan
        for batch in patch.batches(per_side):
            points = self._at_points(values, probe, batch)
            np.copyto(points, np.nan, where=~batch.inside)
            found[batch.which] = medians(points)
        return found

    def _at_points(self, values: Floats, probe: Probe, batch: Batch) -> Floats:
        points = values.take(probe.positions(batch))
        if (odd := points[_looks_like_nodata(points) | self.raster.may_be_nodata(points)]).size:
            otherwise = "" if _looks_like_nodata(odd[:1]).any() else ", or say `nodata: none`"
            raise InputError(
                f"{self.raster.name} holds {odd[0]:.9g}, which looks like no data. Declare it "
                f"with `nodata: {odd[0]:.9g}`{otherwise}."
            )
        return points


@dataclass(frozen=True)
class Slope(Numbers):
    """In degrees, from each pixel's four neighbours and their distance on the ground."""

    def read(self, squares: Squares, threads: int | None) -> Floats:
        return super().read(squares, threads).round(2)  # so that a plane has one slope

    def _at_points(self, values: Floats, probe: Probe, batch: Batch) -> Floats:
        positions = probe.positions(batch)
        per_row, per_column = (_rise(values, positions, by) for by in (probe.window.width, 1))
        rows, columns = (at[:3, batch.which] for at in probe.corners)
        down, across = (((at[1:] - at[0]) / SIDE_M).astype(np.float32) for at in (rows, columns))
        east, south = (per_row * down[side] + per_column * across[side] for side in (0, 1))
        return np.asarray(np.degrees(np.arctan(np.sqrt(east * east + south * south))))


def _rise(heights: Floats, positions: Integers, step: int) -> Floats:
    """The rise over one pixel: from both neighbours, or from the one that has a height."""
    before, after = heights.take(positions - step), heights.take(positions + step)
    rise: Floats = (after - before) / 2
    if (unknown := np.isnan(rise)).any():
        here = heights.take(positions[unknown])
        rise[unknown] = np.fmax(after[unknown] - here, here - before[unknown])
    return rise


def _looks_like_nodata(points: Floats) -> Flags:
    size = np.abs(points)
    is_odd: Flags = size >= SMALLEST_NODATA
    if is_odd.any():
        is_odd &= np.isin(points, USUAL_NODATA) | (size > LARGEST_VALUE)
    return is_odd
