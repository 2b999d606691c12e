"""The unit that the engine counts: the part of one pixel that lies inside one shape."""

from dataclasses import dataclass

import numpy as np

from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.coverage import Coverage
from ers_pipeline.engine.ground_area import pixel_area_ha
from ers_pipeline.io.arrays import Flags, Floats, Integers
from ers_pipeline.io.grid import Grid


@dataclass(frozen=True)
class Cells:
    """A block's cells, ordered by label and then by pixel. Pixels are numbered row by row."""

    label: Integers
    pixel: Integers
    is_whole: Flags
    area_ha: Floats
    pixel_ha: Floats  # of every pixel in the block, inside a shape or not

    @classmethod
    def of(cls, block: Block) -> "Cells":
        label, first, length, share = Coverage.of_pixels(block.edges, block.grid.shape).runs()
        pixel = np.repeat(first - (np.cumsum(length) - length), length)
        pixel += np.arange(len(pixel))
        pixel_ha = pixel_area_ha(block.grid).ravel()
        area_ha = np.repeat(share, length)
        area_ha *= pixel_ha[pixel]
        return cls(
            np.repeat(label, length), pixel, np.repeat(share == 1, length), area_ha, pixel_ha
        )

    @classmethod
    def none(cls, window: Grid) -> "Cells":
        """For reading a window's pixels with no shape on it."""
        empty = np.zeros(0, np.intp)
        return cls(empty, empty, empty > 0, np.zeros(0), pixel_area_ha(window).ravel())


def tally(table: Floats, row: Integers, column: Integers, amount: Floats) -> None:
    """Add each amount to its place in a table.

    >>> table = np.zeros((2, 2))
    >>> tally(table, np.array([0, 1, 1]), np.array([1, 0, 0]), np.array([1.0, 2.0, 3.0]))
    >>> table.tolist()
    [[0.0, 1.0], [5.0, 0.0]]
    """
    place = row * table.shape[1] + column if len(table) > 1 else column
    table += np.bincount(place.ravel(), amount.ravel(), table.size).reshape(table.shape)
