"""The exact area of each cell that lies inside each shape, without clipping any polygon.

Every edge is cut into pieces that stay within one cell. A piece covers the part of its own cell
to its east, and the whole width of all further cells in the row. Pieces that run north count
against those that run south, so a running sum along the row leaves exactly the inside. Only
cells that hold a piece are stored: those between two of them are all covered alike.
"""

import numpy as np

from ers_pipeline.engine.edges import Edges
from ers_pipeline.io.arrays import Floats, Integers

# A share of a pixel this small is rounding, as where a boundary follows the pixel lines.
ROUNDING = 1e-9


class Coverage:
    """Shapes over the cells between some lines, which need not be evenly spaced."""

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
        """The covered area of some cells, in square pixels."""
        keys = self._key(label, row, column)
        before = np.searchsorted(self.keys, keys, side="right") - 1
        area = self.covered_height[before] * self.cell_widths[column]
        area -= np.where(self.keys[before] == keys, self.shortfall[before], 0)
        return np.where((before >= 0) & (area > ROUNDING * 1e-3), area, 0)

    def runs(self) -> tuple[Integers, Integers, Integers, Floats]:
        """For whole pixels: each run's label, first pixel, length and covered share."""
        first = np.column_stack([self.keys, self.keys + 1]).ravel()
        length = np.diff(first, append=first[-1])
        share = np.column_stack([self.covered_height - self.shortfall, self.covered_height]).ravel()
        share[share > 1 - ROUNDING] = 1
        covered = np.flatnonzero((share > ROUNDING) & (length > 0))
        label, pixel = np.divmod(first[covered], self.height * self.width)
        return label, pixel, length[covered], share[covered]

    def _key(self, label: Integers, row: Integers, column: Integers) -> Integers:
        return np.asarray((label * self.height + row) * self.width + column)
