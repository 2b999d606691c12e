"""Sampling a raster of any grid and CRS at evenly spread points in each square.

Points take the value of the pixel that they fall in, so nothing is ever interpolated.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from threading import Lock
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from numpy.typing import NDArray

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.baseline.squares import SIDE_M, Squares, grid_of, row_and_column
from ers_pipeline.caching import cached_property
from ers_pipeline.engine.plan import power_of_two
from ers_pipeline.engine.scheduler import map_blocks, on_threads
from ers_pipeline.engine.subcells import SampledSubCells, Sampling, fineness
from ers_pipeline.geo.grid import Grid
from ers_pipeline.io.raster.raster import Raster

MOST_PER_SIDE, PER_CUT_SIDE = 5, 10
WIDEST_PATCH, WIDEST_WINDOW = 512, 3000  # in squares, and in a raster's pixels
POINTS_AT_ONCE = 2**17

# Indicators share their patches. A prepared outline serves one thread at a time.
_PATCHES: WeakKeyDictionary[Squares, dict[int, list["Patch"]]] = WeakKeyDictionary()
_CUTTING = Lock()


def medians(points: Floats) -> Floats:
    """Return the median of each column, leaving out NaN.

    >>> medians(np.array([[1, 4, np.nan], [9, np.nan, np.nan], [2, 6, np.nan]]))
    array([ 2.,  5., nan])
    """
    if len(points) == 1:
        return np.asarray(points[0])
    ranked = np.ascontiguousarray(points.T)
    ranked.sort(axis=1)
    if not np.isnan(ranked[:, -1]).any():  # NaN is sorted last.
        return np.asarray(ranked[:, (len(points) - 1) // 2] / 2 + ranked[:, len(points) // 2] / 2)
    known, each = len(points) - np.isnan(points).sum(axis=0), np.arange(len(ranked))
    return np.asarray(ranked[each, (known - 1) // 2] / 2 + ranked[each, known // 2] / 2)


def modes(points: Integers, nodata: tuple[float, ...]) -> Floats:
    """Return the commonest code in each column of at most 255 rows, or the lowest that ties.

    >>> modes(np.array([[30, 40, 0], [10, 0, 0], [30, 20, 0]]), nodata=(0,))
    array([30., 20., nan])
    """
    mode, most = np.full(points.shape[1], np.nan), np.zeros(points.shape[1], np.uint8)
    for code in _codes_in(points):
        if code not in nodata:
            count = (points == code).sum(axis=0, dtype=np.uint8)
            mode[count > most] = code
            most = np.maximum(most, count)
    return mode


def _codes_in(points: Integers) -> list[int]:
    """Return the distinct codes in rising order.

    Most points repeat the first of their column, so only the others need to be counted.
    """
    first = points[0]
    others = points.take(np.flatnonzero(points != first))
    return [*map(int, np.flatnonzero(np.bincount(np.append(first, others))))]


@dataclass(frozen=True)
class Patch:
    """Squares that lie close together, on the smallest part of their grid that holds them.

    It holds no geometry, so it is small enough to send to a worker.
    """

    grid: Grid
    is_present: Flags  # for each square of the grid
    cut: Integers  # the positions of those that the boundary cuts
    inside: Flags  # for each of their points and each of them

    @classmethod
    def of(cls, squares: Squares) -> "Patch":
        row, column = row_and_column(squares.id)
        top, left = int(row.min()), int(column.min())
        is_present = np.zeros((row.max() - top + 1, column.max() - left + 1), bool)
        is_present[row - top, column - left] = True
        cut = np.flatnonzero(squares.share < 1)
        grid = grid_of(squares.crs).window(top, left, *is_present.shape)
        return cls(grid, is_present, cut, _points_inside(squares[cut]))

    @cached_property
    def row(self) -> Integers:
        return np.repeat(np.arange(self.grid.height), self.is_present.sum(axis=1))

    @cached_property
    def column(self) -> Integers:
        return np.flatnonzero(self.is_present) - self.row * self.grid.width

    def batches(self, per_side: int) -> Iterator["Batch"]:
        """Yield whole squares with `per_side` points to a side, then cut squares with ten."""
        whole = np.delete(np.arange(len(self.row)), self.cut)
        at_once = POINTS_AT_ONCE // per_side**2
        for start in range(0, len(whole), at_once):
            yield Batch(whole[start : start + at_once], per_side, np.True_)
        at_once = POINTS_AT_ONCE // PER_CUT_SIDE**2
        for start in range(0, len(self.cut), at_once):
            part = slice(start, start + at_once)
            yield Batch(self.cut[part], PER_CUT_SIDE, self.inside[:, part])


def _points_inside(squares: Squares) -> Flags:
    """Return which points of each square lie inside the outline, or all if none does."""
    steps = ((np.arange(PER_CUT_SIDE) + 0.5) / PER_CUT_SIDE - 0.5) * SIDE_M
    x, y = squares.centres().T
    east, south = (step.reshape(-1, 1) for step in np.meshgrid(steps, steps))
    inside: Flags = shapely.contains_xy(squares.outline, x + east, y - south)
    return inside | ~inside.any(axis=0)


@dataclass(frozen=True)
class Batch:
    """Some squares of a patch that are sampled together.

    Arrays of their values have a row for each point and a column for each square.
    """

    which: Integers
    per_side: int
    inside: Flags | np.bool_  # the points that lie inside the outline

    def mean(self, values: NDArray[Any]) -> Floats:
        where = True if self.inside.all() else self.inside  # Any array makes it slow.
        return np.asarray(np.mean(values, axis=0, dtype=np.float64, where=where))


class SamplePoints:
    """The pixels of a raster in which the sample points of a patch fall.

    `window` is the part of the raster under the patch, with a pixel to spare on all sides.
    """

    def __init__(self, patch: Patch, raster: Grid, per_side: int) -> None:
        self._patch, self._raster, self._per_side = patch, raster, per_side
        self._by_side: dict[int, SampledSubCells] = {}
        self._first = self._subcells(per_side)
        self.window = self._first.window

    def __len__(self) -> int:
        return len(self._patch.row)

    def batches(self) -> Iterator[tuple[Batch, Integers]]:
        """Yield each batch of squares, with the `positions` of its points."""
        return ((batch, self.positions(batch)) for batch in self._patch.batches(self._per_side))

    def positions(self, batch: Batch) -> Integers:
        """Return the position of each point's pixel in the flat window."""
        place = self._patch.row[batch.which], self._patch.column[batch.which]
        return self._subcells(batch.per_side).locate(*place).reshape(-1, len(batch.which))

    def corners(self, which: Integers | slice = slice(None)) -> tuple[Floats, Floats]:
        """Return the window's rows and columns at some squares' NW, NE, SW and SE corners."""
        return self._first.corners(self._patch.row[which], self._patch.column[which])

    def touches(self, flags: Flags) -> Flags:
        """Return whether any flagged pixel of the window lies in the box around each square."""
        if not flags.any():
            return np.zeros(len(self), bool)
        total = np.pad(flags.reshape(self.window.shape), (1, 0)).cumsum(1, np.int32).cumsum(0)
        (top, bottom), (left, right) = (
            (
                np.floor(at.min(axis=0) + 1e-4).astype(int),
                np.ceil(at.max(axis=0) - 1e-4).astype(int),
            )
            for at in self.corners()
        )
        flagged = total[bottom, right] - total[top, right] - total[bottom, left] + total[top, left]
        return np.asarray(flagged > 0)

    def _subcells(self, per_side: int) -> SampledSubCells:
        if per_side not in self._by_side:
            grid = self._patch.grid
            sampling = Sampling(per_side, grid.bounds)
            self._by_side[per_side] = SampledSubCells(grid, self._raster, sampling)
        return self._by_side[per_side]


def pixels_per_side(squares: Squares, raster: Grid) -> float:
    """Return how many of a raster's pixels lie along a square's side."""
    ((x, y),) = squares[np.array([len(squares) // 2])].centres()
    return fineness(grid_of(squares.crs), raster, x, y)


def points_per_side(squares: Squares, raster: Grid) -> int:
    """Return how many points to sample along a square's side: one for each pixel, up to 5."""
    return int(np.clip(math.ceil(pixels_per_side(squares, raster) - 0.05), 1, MOST_PER_SIDE))


def over_patches(
    squares: Squares,
    rasters: Sequence[Raster],
    work: Callable[[Patch], Floats],
    threads: int | None,
) -> Floats:
    """Return the result of `work` for each square, computed patch by patch.

    The result's last axis runs over the squares. Patches are small enough to read the rasters under
    them. With no raster to read, the work stays in this process.
    """
    finest = max((pixels_per_side(squares, raster.grid) for raster in rasters), default=1)
    side = min(WIDEST_PATCH, power_of_two(WIDEST_WINDOW / finest))
    with _CUTTING:
        patches = _PATCHES.setdefault(squares, {})
        if side not in patches:
            patches[side] = [Patch.of(squares[group]) for group in squares.in_blocks(side)]
    own = patches[side]
    parts = map_blocks(work, own, rasters, threads) if rasters else on_threads(work, own, threads)
    values = None
    for which, part in zip(squares.in_blocks(side), parts, strict=True):
        if values is None:
            values = np.empty((*part.shape[:-1], len(squares)), part.dtype)
        for row, of_row in zip(np.atleast_2d(values), np.atleast_2d(part), strict=True):
            row[which] = of_row  # which is several times faster than all rows at once
    return np.asarray(values)
