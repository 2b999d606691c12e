"""The exact area of each pixel that lies inside each shape, without clipping any polygon.

Every edge is cut into pieces that stay within one cell. A piece covers the part of its own cell
to its east, and the whole width of all further cells in the row. Pieces that run north count
against those that run south, so a running sum along the row leaves exactly the inside. Only
cells that hold a piece are stored: those between two of them are all covered alike.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.engine.blocks import Edges, count_up

# A share of a pixel this small is rounding, as where a boundary follows the pixel lines.
ROUNDING = 1e-9


class Runs(NamedTuple):
    """Runs of pixels that a shape covers by the same share, ordered by label and first pixel."""

    label: Integers
    first: Integers
    length: Integers
    share: Floats

    def with_pixels_shared(self, labels: int) -> "Runs | None":
        """Return runs in which the site leaves out the pixels that lie wholly in a parcel.

        The site has label 0, and `labels` is the number of shapes. A shared pixel takes its
        parcel's label plus `labels`, and counts for both the parcel and the site. The result is
        None if no pixel is shared, or if one lies in two parcels or not wholly in the site.

        >>> site_and_parcel = Runs(*map(np.array, ([0, 1], [0, 2], [9, 3], [1.0, 1.0])))
        >>> [column.tolist() for column in site_and_parcel.with_pixels_shared(2)[:3]]
        [[0, 0, 3], [0, 5, 2], [2, 4, 3]]
        """
        is_site = self.label == 0
        is_shared = ~is_site & (self.share == 1)
        if not (is_site.any() and is_shared.any()):
            return None
        site, cut, shared = map(self._chosen, (is_site, ~is_site & ~is_shared, is_shared))
        # Each end of a run is a mark, whose last two bits say what ends or starts there.
        ends = site.first, site.first + site.length, shared.first, shared.first + shared.length
        marks = np.sort(np.concatenate([at << 2 | event for event, at in enumerate(ends)]))
        events, length = marks & 3, np.diff(marks >> 2)
        # Between two neighbouring marks, the same runs hold every pixel.
        spans = np.flatnonzero(length)
        begun, ended, entered, left = (np.cumsum(events == event).take(spans) for event in range(4))
        first, length, parcels = marks.take(spans) >> 2, length.take(spans), entered - left
        share = site.share.take(begun - 1) * (begun > ended)
        if (parcels > share).any():
            return None
        rest = Runs(np.zeros_like(first), first, length, share)._chosen(share > parcels)
        parts = rest, cut, shared._replace(label=shared.label + labels)
        return Runs._make(map(np.concatenate, zip(*parts, strict=True)))

    def _chosen(self, flags: Flags) -> "Runs":
        which = np.flatnonzero(flags)
        return Runs._make(column.take(which) for column in self)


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
        is_first = np.diff(self.piece_keys, prepend=-1) > 0
        self.keys, cell = self.piece_keys.compress(is_first), np.cumsum(is_first) - 1
        drop = self.pieces.y1 - self.pieces.y0
        west_of_piece = (self.pieces.x0 + self.pieces.x1) / 2 - column
        self.covered_height = np.cumsum(np.bincount(cell, drop.take(self.order)))
        self.shortfall = np.bincount(cell, (drop * west_of_piece).take(self.order))

    def runs(self) -> Runs:
        first = np.column_stack([self.keys, self.keys + 1]).ravel()
        length = np.diff(first, append=first[-1])
        share = np.column_stack([self.covered_height - self.shortfall, self.covered_height]).ravel()
        share[share > 1 - ROUNDING] = 1
        covered = np.flatnonzero((share > ROUNDING) & (length > 0))
        first, size = first.take(covered), self.height * self.width
        label = first // size
        return Runs(label, first - label * size, length.take(covered), share.take(covered))

    def key(self, label: Integers, row: Integers, column: Integers | int) -> Integers:
        return np.asarray((label * self.height + row) * self.width + column)

    def pieces_in(self, keys: Integers, span: int = 1) -> tuple[Integers, Integers]:
        """Return the pieces that lie in the `span` cells that begin at each key.

        For each piece, the two arrays give its place in `order` and which of the keys it is for.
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
        """Return the covered area in square pixels, by sub-row, sub-column and each given cell."""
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
