"""Reading a raster of any grid and CRS at evenly spread points in each square.

Points take the value of the pixel that they fall in, so nothing is ever interpolated.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ers_pipeline.baseline.squares import ROW, SIDE_M, Squares, grid_of
from ers_pipeline.engine.plan import power_of_two
from ers_pipeline.engine.subcells import SampledSubCells, Sampling, position_in
from ers_pipeline.engine.threads import in_order
from ers_pipeline.io.arrays import Flags, Floats, Integers
from ers_pipeline.io.grid import Grid

MOST_PER_SIDE, PER_CUT_SIDE = 5, 10
WIDEST_PATCH, WIDEST_WINDOW = 256, 3000  # in squares, and in a raster's pixels
POINTS_AT_ONCE = 2**17


@dataclass(frozen=True)
class Patch:
    """Squares that lie close together, and the smallest part of their grid that holds them."""

    squares: Squares
    grid: Grid
    row: Integers
    column: Integers

    @classmethod
    def of(cls, squares: Squares) -> "Patch":
        row, column = np.divmod(squares.id, ROW)
        top, left = int(row.min()), int(column.min())
        shape = int(row.max()) - top + 1, int(column.max()) - left + 1
        return cls(
            squares, grid_of(squares.crs).window(top, left, *shape), row - top, column - left
        )

    def batches(self, per_side: int) -> Iterator["Batch"]:
        """Whole squares with that many points to a side, and cut ones with ten."""
        is_cut = self.squares.share < 1
        for chosen, side in ((~is_cut, per_side), (is_cut, PER_CUT_SIDE)):
            which, at_once = np.flatnonzero(chosen), POINTS_AT_ONCE // side**2
            for start in range(0, len(which), at_once):
                yield Batch(self, which[start : start + at_once], side)


@dataclass(frozen=True)
class Batch:
    """Some squares of a patch. Arrays have a row for each point and a column for each square."""

    patch: Patch
    which: Integers
    per_side: int

    @cached_property
    def counts(self) -> Flags | np.bool_:
        """Which points lie inside the outline. A sliver that holds none counts them all."""
        if self.patch.squares.share[self.which[0]] == 1:
            return np.True_
        squares = self.patch.squares[self.which]
        steps = ((np.arange(self.per_side) + 0.5) / self.per_side - 0.5) * SIDE_M
        x, y = squares.centres().T
        east, south = (step.reshape(-1, 1) for step in np.meshgrid(steps, steps))
        inside: Flags = shapely.contains_xy(squares.outline, x + east, y - south)
        return inside | ~inside.any(axis=0)

    def mean(self, values: NDArray[Any]) -> Floats:
        return np.asarray(np.mean(values, axis=0, where=self.counts))


class Probe:
    """Where the points of a patch fall on a raster. `window` has a pixel to spare on all sides."""

    def __init__(self, patch: Patch, raster: Grid, per_side: int) -> None:
        self._patch, self._raster = patch, raster
        self._by_side: dict[int, SampledSubCells] = {}
        self._first = self._subcells(per_side)
        self.window = self._first.window

    @cached_property
    def corners(self) -> tuple[Floats, Floats]:
        """The window's rows and columns at each square's NW, NE, SW and SE corner."""
        return self._first.corners(self._patch.row, self._patch.column)

    def positions(self, batch: Batch) -> Integers:
        """Positions in the flattened window."""
        place = self._patch.row[batch.which], self._patch.column[batch.which]
        return self._subcells(batch.per_side).locate(*place).reshape(-1, len(batch.which))

    def touches(self, flags: Flags) -> Flags:
        """Whether any flagged pixel of the window lies in the box around each square."""
        if not flags.any():
            return np.zeros(len(self._patch.row), bool)
        total = np.pad(flags.reshape(self.window.shape), (1, 0)).cumsum(1, np.int32).cumsum(0)
        (top, bottom), (left, right) = (
            (
                np.floor(at.min(axis=0) + 1e-4).astype(int),
                np.ceil(at.max(axis=0) - 1e-4).astype(int),
            )
            for at in self.corners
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
    """How many of a raster's pixels lie along a square's side."""
    ((x, y),) = squares[np.array([len(squares) // 2])].centres()
    corners = x + np.array([0, SIDE_M, 0]), y + np.array([0, 0, SIDE_M])
    position = np.array(position_in(raster, grid_of(squares.crs), *corners))
    return float(np.linalg.norm(position[:, 1:] - position[:, :1], axis=0).max())


def points_per_side(squares: Squares, raster: Grid) -> int:
    """A point for each pixel, up to 5 by 5."""
    return int(np.clip(math.ceil(pixels_per_side(squares, raster) - 0.05), 1, MOST_PER_SIDE))


def over_patches(
    squares: Squares, rasters: Sequence[Grid], work: Callable[[Patch], Floats], threads: int | None
) -> Floats:
    """What `work` gives each square. Patches are small enough to read the rasters under them."""
    fineness = max((pixels_per_side(squares, raster) for raster in rasters), default=1)
    side = min(WIDEST_PATCH, power_of_two(WIDEST_WINDOW / fineness))
    groups = squares.in_blocks(side)
    parts = in_order(lambda group: work(Patch.of(squares[group])), groups, threads)
    by_patch = np.concatenate(list(parts))
    values = np.empty_like(by_patch)
    values[np.concatenate(groups)] = by_patch
    return values
