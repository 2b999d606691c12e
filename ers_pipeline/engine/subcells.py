"""Dividing biomass pixels into sub-cells that each lie in one land-cover pixel.

Biomass is never resampled, and neither is land cover: each sub-cell looks its class up.

Every pixel has the same number of sub-cells, though some may have no area: `row_cuts[i, row]` is
where sub-row i of a row begins, from 0 to 1, and likewise `column_cuts`. The sub-cells of a whole
block have a `window`, the land-cover pixels under the block, and `locate` gives positions in the
flattened window, by sub-row, sub-column and pixel.
"""

import math
from dataclasses import dataclass
from functools import reduce
from operator import ior
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.engine.scattered import ScatteredPixels
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import transformer, unwrap
from ers_pipeline.geo.grid import Grid
from ers_pipeline.geo.ground_area import ROWS_AT_ONCE, Lattice, between_nodes

ON_THE_LINE = 1e-6  # pixels. A point that falls on a line must not be left to rounding.


@dataclass(frozen=True)
class _Axis:
    start: int
    length: int
    cuts: Floats
    index: Integers
    centres: Integers

    @classmethod
    def along(cls, sides: Floats) -> "_Axis":
        """Divide one axis, given where each biomass pixel begins and ends in land-cover pixels."""
        begins, ends = np.where(np.abs(sides - sides.round()) < 1e-6, sides.round(), sides)
        first, last = np.floor(begins), np.ceil(ends) - 1
        index = first + np.arange((last - first).max() + 1)[:, None]
        cuts = np.clip((index - begins) / (ends - begins), 0, 1)
        centres = np.minimum(np.floor((begins + ends) / 2 + 1e-6), last)
        return cls(
            start=int(first[0]),
            length=int(last[-1] - first[0]) + 1,
            cuts=cuts,
            index=(np.minimum(index, last) - first[0]).astype(np.intp),
            centres=(centres - first[0]).astype(np.intp),
        )


class ExactSubCells:
    """Sub-cells for two grids in one CRS, cut at the land-cover grid's own lines."""

    def __init__(self, block: Grid, cover: Grid) -> None:
        x, y = block.sides()
        self._rows = rows = _Axis.along(cover.rows(y))
        self._columns = columns = _Axis.along(cover.columns(x + cover.turns_from(block.west)))
        self.window = cover.window(rows.start, columns.start, rows.length, columns.length)
        self.row_cuts, self.column_cuts = rows.cuts, columns.cuts
        self._row_starts = rows.index * self.window.width

    def locate(self, row: Integers, column: Integers) -> Integers:
        across = self._columns.index.take(column, axis=1)
        return np.asarray(self._row_starts.take(row, axis=1)[:, None] + across)

    def centres_and_mixed(self, codes: Integers, class_of_code: Integers) -> tuple[Integers, Flags]:
        """Return the class at each pixel's centre, and whether the pixel holds several codes."""
        rows, columns = self._rows, self._columns
        first, spans = columns.index[0], columns.index[-1] - columns.index[0] + 1
        centre = np.empty((len(rows.centres), len(first)), class_of_code.dtype)
        is_mixed = np.zeros(centre.shape, bool)
        for part in (slice(row, row + ROWS_AT_ONCE) for row in range(0, len(centre), ROWS_AT_ONCE)):
            strip = codes[rows.centres[part]]
            centre[part] = class_of_code.take(_along(strip, columns.centres, axis=1))
            # Whole rows are compared at once, for every column that a pixel could begin at.
            differs = (_along(codes, sub_row, axis=0) != strip for sub_row in rows.index[:, part])
            varies = reduce(ior, differs).ravel()
            next_differs = varies[1:] | (strip.ravel()[1:] != strip.ravel()[:-1])
            for span in range(1, len(columns.index) + 1):
                if span > 1:
                    varies[: 1 - span] |= next_differs[span - 2 :]
                if (has_span := spans == span).any():
                    is_mixed[part] |= _along(varies.reshape(strip.shape), first, axis=1) & has_span
        return centre, is_mixed


def _along(values: NDArray[Any], index: Integers, axis: int) -> NDArray[Any]:
    """Return chosen rows or columns. Evenly spaced ones are a slice, which is many times faster.

    >>> table = np.arange(10).reshape(2, 5)
    >>> _along(table, np.array([0, 2, 4]), axis=1)[1], _along(table, np.array([0, 1, 4]), axis=1)[1]
    (array([5, 7, 9]), array([5, 6, 9]))
    """
    steps = np.diff(index)
    if not (len(steps) and steps.min() == steps.max() > 0):
        return values.take(index, axis)
    chosen = slice(index[0], index[-1] + 1, steps[0])
    return np.ascontiguousarray(values[:, chosen]) if axis else values[chosen]


@dataclass(frozen=True)
class Sampling:
    """The samples along a pixel's side. None is spent outside the site's bounds."""

    per_side: int
    bounds: tuple[float, float, float, float]

    def along(self, ends: Floats, pixels: Integers) -> tuple[Floats, Floats]:
        """The cuts and the centres in some pixels of one axis, given the site's ends on it."""
        first, last = np.clip(ends[:, None] - pixels, 0, 1)
        step = (last - first) / self.per_side
        cuts = first + step * np.arange(self.per_side)[:, None]
        centres = cuts + step / 2
        cuts[0] = 0
        return cuts, centres


class SampledSubCells:
    """Sub-cells for grids in different CRSs. They are even, and each is read at its centre."""

    def __init__(self, block: Grid, cover: Grid, sampling: Sampling) -> None:
        lattice = Lattice(block)
        corners = block.x(np.arange(block.width + 1.0)), block.y(np.arange(block.height + 1.0))
        rows, columns = (
            lattice.spread(at_nodes, *corners)
            for at_nodes in position_in(cover, block, *lattice.nodes())
        )
        (top, bottom), (left, right) = (
            (int(np.floor(values.min())) - 1, int(np.floor(values.max())) + 2)
            for values in (rows, columns)
        )
        self.window = cover.window(top, left, bottom - top, right - left)
        rows -= top - ON_THE_LINE
        columns -= left - ON_THE_LINE
        self._corner_rows, self._corner_columns = rows, columns
        west, south, east, north = sampling.bounds
        self.row_cuts, self._down = sampling.along(
            block.rows(np.array([north, south])), np.arange(block.height)
        )
        self.column_cuts, self._across = sampling.along(
            block.columns(np.array([west, east])), np.arange(block.width)
        )

    def locate(self, row: Integers, column: Integers) -> Integers:
        down, across = self._down.take(row, axis=1), self._across.take(column, axis=1)
        return self._sample(row, column, down[:, None], across)

    def locate_centres(self, row: Integers, column: Integers) -> Integers:
        return self._sample(row, column, 0.5, 0.5)

    def corners(self, row: Integers, column: Integers) -> tuple[Floats, Floats]:
        """Return the window's rows and columns at each pixel's NW, NE, SW and SE corner."""
        stride = self._corner_rows.shape[1]
        corner = row * stride + column + np.array([[0], [1], [stride], [stride + 1]])
        return self._corner_rows.take(corner), self._corner_columns.take(corner)

    def _sample(
        self, row: Integers, column: Integers, down: Floats | float, across: Floats | float
    ) -> Integers:
        stride = self._corner_rows.shape[1]
        corner = row * stride + column
        narrowest = np.int32 if math.prod(self.window.shape) < 2**31 else np.intp

        def index(at_corners: Floats) -> Integers:
            origin = at_corners.take(corner)
            per_row, per_column = (at_corners.take(corner + step) - origin for step in (stride, 1))
            return np.asarray(origin + down * per_row + across * per_column).astype(narrowest)

        position = index(self._corner_rows)
        position *= self.window.width
        position += index(self._corner_columns)
        return position.astype(np.intp)


class ScatteredSubCells:
    """The sub-cells of scattered pixels: exact ones in one CRS, and otherwise sampled ones.

    `rows` and `columns` are their pixels on the land-cover grid, by sub-row, sub-column and pixel.
    `centres` are the rows and the columns at the pixels' centres.
    """

    def __init__(self, pixels: ScatteredPixels, cover: Grid, sampling: Sampling | None) -> None:
        if sampling:
            self._sample(pixels, cover, sampling)
            return
        x, y = pixels.batch.sides()
        down = _Axis.along(cover.rows(y))
        across = _Axis.along(cover.columns(x + cover.turns_from(x[0, 0])))
        self.row_cuts, self.column_cuts = down.cuts, across.cuts
        self.rows = down.start + down.index.take(pixels.row, axis=1)[:, None]
        self.columns = across.start + across.index.take(pixels.column, axis=1)[None]
        self.centres = (
            down.start + down.centres[pixels.row],
            across.start + across.centres[pixels.column],
        )

    def _sample(self, pixels: ScatteredPixels, cover: Grid, sampling: Sampling) -> None:
        batch, grid = pixels.batch, pixels.batch.grid
        west, south, east, north = sampling.bounds
        self.row_cuts, down = sampling.along(grid.rows(np.array([north, south])), batch.rows)
        self.column_cuts, across = sampling.along(
            grid.columns(np.array([west, east])), batch.columns
        )
        corners = pixels.points(np.array([[0.0], [1], [0]]), np.array([[0.0], [0], [1]]))
        rows, columns = between_nodes(
            lambda x, y: np.array(position_in(cover, grid, x, y)), grid, *corners
        )

        def index(at_corners: Floats, down: Floats | float, across: Floats | float) -> Integers:
            origin, (per_row, per_column) = at_corners[0], at_corners[1:] - at_corners[0]
            at = origin + ON_THE_LINE + down * per_row + across * per_column
            return np.asarray(np.floor(at), np.intp)

        samples = down.take(pixels.row, axis=1)[:, None], across.take(pixels.column, axis=1)
        self.rows, self.columns = index(rows, *samples), index(columns, *samples)
        self.centres = index(rows, 0.5, 0.5), index(columns, 0.5, 0.5)


def fineness(grid: Grid, cover: Grid, x: float, y: float) -> float:
    """Return how many of `cover`'s pixels lie along the side of one of `grid`'s, at a point of
    `grid`.
    """
    steps = np.array([[0, grid.pixel_width, 0], [0, 0, grid.pixel_height]])
    position = np.array(position_in(cover, grid, x + steps[0], y + steps[1]))
    return float(np.linalg.norm(position[:, 1:] - position[:, :1], axis=0).max())


def position_in(cover: Grid, grid: Grid, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the rows and columns of the land-cover grid at which points of the biomass
    grid lie.
    """
    x, y = transformer(grid.crs, cover.crs).transform(x, y)
    if not np.isfinite([x, y]).all():
        raise InputError(f"it lies outside what {cover.crs.name} can map. Check the maps' CRSs.")
    if cover.crs.is_geographic:
        x = unwrap(x.ravel(), cover.crs).reshape(x.shape) + cover.turns_from(x.flat[0])
    return cover.rows(y), cover.columns(x)
