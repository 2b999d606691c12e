"""The exact area of each pixel that lies inside each shape, without clipping any polygon.

Every edge is cut into pieces that stay within one cell. A piece covers the part of its own cell
to its east, and the whole width of all further cells in the row. Pieces that run north count
against those that run south, so a running sum along the row leaves exactly the inside. Only
cells that hold a piece are stored: those between two of them are all covered alike.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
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
    """The share that each shape covers of each pixel of a window.

    A cell's key counts it by label, row and column. `pieces` are the edges cut at every pixel, and
    `order` lists them by their cells' keys, which are `piece_keys`.
    """

    def __init__(self, edges: Edges, shape: tuple[int, int]) -> None:
        self.height, self.width = shape
        pieces, row, _ = edges.cut_at_rows(np.arange(self.height + 1.0))
        self.pieces, column, edge = pieces.cut_at_columns(np.arange(self.width + 1.0))
        keys = self.key(pieces.label, row, 0).take(edge) + column
        self.order = np.argsort(keys, kind="stable")  # which is quick on runs that are in order
        self.piece_keys = keys.take(self.order)
        first = np.flatnonzero(np.diff(self.piece_keys, prepend=-1))
        drop = self.pieces.y1 - self.pieces.y0
        west_of_piece = (self.pieces.x0 + self.pieces.x1) / 2 - column
        self.keys = self.piece_keys.take(first)
        self.covered_height = np.cumsum(np.add.reduceat(drop.take(self.order), first))
        self.shortfall = np.add.reduceat((drop * west_of_piece).take(self.order), first)

    def runs(self) -> tuple[Integers, Integers, Integers, Floats]:
        """Return the label, first pixel, length and covered share of each run of like pixels."""
        first = np.column_stack([self.keys, self.keys + 1]).ravel()
        length = np.diff(first, append=first[-1])
        share = np.column_stack([self.covered_height - self.shortfall, self.covered_height]).ravel()
        share[share > 1 - ROUNDING] = 1
        covered = np.flatnonzero((share > ROUNDING) & (length > 0))
        label, pixel = np.divmod(first[covered], self.height * self.width)
        return label, pixel, length[covered], share[covered]

    def key(self, label: Integers, row: Integers, column: Integers | int) -> Integers:
        return np.asarray((label * self.height + row) * self.width + column)

    def pieces_in(self, keys: Integers, span: int = 1) -> tuple[Integers, Integers]:
        """Return the places in `order` of the pieces in `span` cells from each key on, with the
        position of that key.
        """
        first, last = (np.searchsorted(self.piece_keys, keys + past) for past in (0, span))
        key, step = count_up(last - first)
        return first.take(key) + step, key


class SubCoverage:
    """The area that shapes cover in each sub-cell of some cells, whose keys rise.

    `row_cuts[i, row]` is where sub-row i of a row begins, from 0 to 1, and likewise `column_cuts`.
    Only the pieces in these cells are cut further. The others just tell how much of each sub-row is
    covered where it enters a cell from the west.
    """

    def __init__(self, coverage: Coverage, keys: Integers, row_cuts: Floats, column_cuts: Floats):
        self._coverage, self._keys = coverage, keys
        self._row_lines, self._column_lines = (
            np.append((cuts + np.arange(cuts.shape[1])).T, cuts.shape[1])
            for cuts in (row_cuts, column_cuts)
        )
        self._shape = len(row_cuts), len(column_cuts)

        rows = keys // coverage.width
        rows = rows[np.diff(rows, prepend=-1) > 0]
        place, own_row = coverage.pieces_in(rows * coverage.width, coverage.width)
        piece, row = coverage.order.take(place), (rows % coverage.height).take(own_row)
        y0, y1 = coverage.pieces.y0.take(piece), coverage.pieces.y1.take(piece)
        to_the_west = np.searchsorted(coverage.piece_keys.take(place), keys)
        north_of_line, total = np.zeros((len(row_cuts) + 1, len(keys))), np.zeros(len(piece) + 1)
        for line in range(1, len(north_of_line)):
            y = self._row_lines[line :: len(row_cuts)].take(row)
            np.cumsum(np.minimum(y1, y) - np.minimum(y0, y), out=total[1:])
            north_of_line[line] = total.take(to_the_west)
        self._height_in_the_west = np.diff(north_of_line, axis=0)

    def areas(self, keys: Integers) -> Floats:
        """Return square pixels by sub-row, sub-column and cell, for some of the cells."""
        coverage, (down, across) = self._coverage, self._shape
        row, column = keys // coverage.width % coverage.height, keys % coverage.width
        place, cell = coverage.pieces_in(keys)
        pieces = replace(coverage.pieces[coverage.order.take(place)], label=cell)
        pieces, sub_row, _ = pieces.cut_at_rows(self._row_lines)
        sub_row = np.clip(sub_row - down * row.take(pieces.label), 0, down - 1)
        pieces, sub_column, edge = pieces.cut_at_columns(self._column_lines)
        first_column = across * column.take(pieces.label)
        sub_column = np.clip(sub_column - first_column, 0, across - 1)

        drop = pieces.y1 - pieces.y0
        west = self._column_lines.take(first_column + sub_column)
        subcell = (sub_row.take(edge) * across + sub_column) * len(keys) + pieces.label
        drops, shortfall = (
            np.bincount(subcell, amount, down * across * len(keys)).reshape(down, across, -1)
            for amount in (drop, drop * ((pieces.x0 + pieces.x1) / 2 - west))
        )
        in_the_west = self._height_in_the_west.take(np.searchsorted(self._keys, keys), axis=1)
        widths = np.diff(self._column_lines).reshape(-1, across).T.take(column, axis=1)
        area = (in_the_west[:, None] + drops.cumsum(axis=1)) * widths - shortfall
        return np.asarray(area * (area > ROUNDING * 1e-3))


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
    coverage: Coverage | None = None

    @classmethod
    def of(cls, block: Block | Batch) -> "Cells":
        shape = block.shape if isinstance(block, Batch) else block.grid.shape
        coverage = Coverage(block.edges, shape)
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
        return cls(labels, pixel, is_whole, area_ha, window, has_site, coverage)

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

    def keys(self, cells: Integers) -> Integers:
        """Return the keys of some cells in `coverage`."""
        assert self.coverage
        return self.coverage.key(self.label[cells], *self.position(self.pixel[cells]))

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
