"""The exact area of each pixel that lies inside each shape, without clipping any polygon.

Every edge is cut into pieces that stay within one cell. A piece covers the part of its own cell
to its east, and the whole width of all further cells in the row. Pieces that run north count
against those that run south, so a running sum along the row leaves exactly the inside. Only
cells that hold a piece are stored: those between two of them are all covered alike.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.engine.blocks import Block, Edges, count_up
from ers_pipeline.engine.scattered import Batch, ScatteredPixels
from ers_pipeline.geo.grid import Grid
from ers_pipeline.geo.ground_area import pixel_area_ha, scattered_area_ha

# A share of a pixel this small is rounding, as where a boundary follows the pixel lines.
ROUNDING = 1e-9

T = TypeVar("T", bound=np.generic)
Window = Grid | ScatteredPixels  # the pixels that are read, which are numbered row by row


class Coverage:
    """The area that shapes cover in each cell of a grid, whose lines need not be evenly spaced."""

    def __init__(self, edges: Edges, row_lines: Floats, column_lines: Floats) -> None:
        self.height, self.width = len(row_lines) - 1, len(column_lines) - 1
        self.cell_widths = np.diff(column_lines)

        pieces, row, _ = edges.cut_at_rows(row_lines)
        self.by_row = pieces, row
        pieces, column, edge = pieces.cut_at_columns(column_lines)
        keys = self._key(pieces.label, row[edge], column)
        order = np.argsort(keys, kind="stable")  # which is quick on runs that are in order
        keys = keys[order]
        first = np.flatnonzero(np.diff(keys, prepend=-1))
        drop = pieces.y1 - pieces.y0
        west_of_piece = (pieces.x0 + pieces.x1) / 2 - column_lines[column]
        self.keys = keys[first]
        self.covered_height = np.cumsum(np.add.reduceat(drop[order], first))
        self.shortfall = np.add.reduceat((drop * west_of_piece)[order], first)

    @classmethod
    def of_pixels(cls, edges: Edges, shape: tuple[int, int]) -> "Coverage":
        return cls(edges, np.arange(shape[0] + 1.0), np.arange(shape[1] + 1.0))

    def area_at(self, label: Integers, row: Integers, column: Integers) -> Floats:
        """Return the covered area of some cells, in square pixels."""
        keys = self._key(label, row, column)
        before = np.searchsorted(self.keys, keys, side="right") - 1
        area = self.covered_height[before] * self.cell_widths[column]
        area -= np.where(self.keys[before] == keys, self.shortfall[before], 0)
        return np.where((before >= 0) & (area > ROUNDING * 1e-3), area, 0)

    def runs(self) -> tuple[Integers, Integers, Integers, Floats]:
        """Return the label, first pixel, length and covered share of each run of like pixels."""
        first = np.column_stack([self.keys, self.keys + 1]).ravel()
        length = np.diff(first, append=first[-1])
        share = np.column_stack([self.covered_height - self.shortfall, self.covered_height]).ravel()
        share[share > 1 - ROUNDING] = 1
        covered = np.flatnonzero((share > ROUNDING) & (length > 0))
        label, pixel = np.divmod(first[covered], self.height * self.width)
        return label, pixel, length[covered], share[covered]

    def _key(self, label: Integers, row: Integers, column: Integers) -> Integers:
        return np.asarray((label * self.height + row) * self.width + column)


@dataclass(frozen=True)
class Cells:
    """The cells of a block, where a cell is the part of one pixel that lies in one shape.

    They are ordered by label and then by pixel, and `pixel` counts those of the `window`.
    """

    label: Integers
    pixel: Integers
    is_whole: Flags
    area_ha: Floats
    window: Window
    has_site: bool = False  # whether label 0 is the site, and not a parcel beside a sliver of it
    by_row: tuple[Edges, Integers] | None = None  # the outlines, cut at each row of pixels

    @classmethod
    def of(cls, block: Block | Batch) -> "Cells":
        shape = block.shape if isinstance(block, Batch) else block.grid.shape
        coverage = Coverage.of_pixels(block.edges, shape)
        label, first, length, share = coverage.runs()
        start = np.cumsum(length) - length
        pixel = np.ones(length.sum(), np.intp)  # first the step from each cell to the next
        pixel[start] = first - np.append(0, first + length - 1)[:-1]
        np.cumsum(pixel, out=pixel)
        window: Window = block.grid
        if isinstance(block, Batch):
            touched, pixel = np.unique(pixel, return_inverse=True)
            touched = touched if len(touched) else np.zeros(1, np.intp)  # It holds only slivers.
            window = ScatteredPixels(block, *np.divmod(touched, shape[1]))
        area_ha, is_whole = window_area_ha(window).take(pixel), np.ones(len(pixel), bool)
        is_cut = share < 1
        run, step = count_up(length[is_cut])
        cut = start[is_cut][run] + step
        area_ha[cut] *= share[is_cut][run]
        is_whole[cut] = False
        counts = np.bincount(label, length).astype(np.intp)
        labels = (
            np.repeat(np.arange(len(counts)), counts)
            if label.any()
            else np.broadcast_to(label[:1], len(pixel))
        )
        has_site = bool(block.labels[0] == 0)
        return cls(labels, pixel, is_whole, area_ha, window, has_site, coverage.by_row)

    @classmethod
    def none(cls, window: Grid) -> "Cells":
        """Return no cells, for reading the pixels of a window that has no shape on it."""
        empty = np.zeros(0, np.intp)
        return cls(empty, empty, empty > 0, np.zeros(0), window)

    @property
    def pixel_count(self) -> int:
        return pixel_count(self.window)

    def position(self, pixel: Integers) -> tuple[Integers, Integers]:
        """Return the rows and the columns of some of the window's pixels."""
        if isinstance(self.window, ScatteredPixels):
            return self.window.row[pixel], self.window.column[pixel]
        row = pixel // self.window.width
        return row, pixel - row * self.window.width

    def pick(self, by_pixel: NDArray[T], cells: slice = slice(None)) -> NDArray[T]:
        """Return the values of some cells' pixels, without a copy if the pixels are consecutive."""
        pixel, label = self.pixel[cells], self.label[cells]
        if len(pixel) and label[0] == label[-1] and pixel[-1] - pixel[0] == len(pixel) - 1:
            return by_pixel[pixel[0] : pixel[-1] + 1]
        return by_pixel.take(pixel)

    def site_ha(self, flags: Flags) -> float:
        """Return the site's area in the flagged pixels."""
        if not flags.any():
            return 0.0
        site = slice(np.searchsorted(self.label, 1))
        return float(self.area_ha[site][self.pick(flags, site)].sum())


def pixel_count(window: Window) -> int:
    return window.height * window.width if isinstance(window, Grid) else len(window.row)


def window_area_ha(window: Window) -> Floats:
    """Return the whole area of each of a window's pixels."""
    if isinstance(window, Grid):
        return pixel_area_ha(window).ravel()
    return scattered_area_ha(window.batch.grid, *window.points(0.5, 0.5))


def window_values(window: Window, read: Callable[[Grid], NDArray[T]]) -> NDArray[T]:
    """Return a value for each of a window's pixels, given a function that reads a rectangle."""
    return read(window).ravel() if isinstance(window, Grid) else window.read(read)


def tally(table: Floats, row: Integers, column: Integers, amount: Floats) -> None:
    """Add each amount to its place in a table.

    >>> table = np.zeros((2, 2))
    >>> tally(table, np.array([0, 1, 1]), np.array([1, 0, 0]), np.array([1.0, 2.0, 3.0]))
    >>> table.tolist()
    [[0.0, 1.0], [5.0, 0.0]]
    """
    place = row * table.shape[1] + column if len(table) > 1 else column
    table += np.bincount(place.ravel(), amount.ravel(), table.size).reshape(table.shape)
