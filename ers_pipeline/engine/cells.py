"""The unit that the engine counts: the part of one pixel that lies inside one shape."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.coverage import Coverage
from ers_pipeline.engine.edges import Edges, count_up
from ers_pipeline.engine.ground_area import pixel_area_ha
from ers_pipeline.io.arrays import Flags, Floats, Integers
from ers_pipeline.io.grid import Grid

T = TypeVar("T", bound=np.generic)


@dataclass(frozen=True)
class Cells:
    """A block's cells, ordered by label and then by pixel. Pixels are numbered row by row."""

    label: Integers
    pixel: Integers
    is_whole: Flags
    area_ha: Floats
    window: Grid
    has_site: bool = False  # whether label 0 is the site, and not a parcel beside a sliver of it
    by_row: tuple[Edges, Integers] | None = None  # the outlines, cut at each row of pixels

    @classmethod
    def of(cls, block: Block) -> "Cells":
        coverage = Coverage.of_pixels(block.edges, block.grid.shape)
        label, first, length, share = coverage.runs()
        start = np.cumsum(length) - length
        pixel = np.ones(length.sum(), np.intp)  # first the step from each cell to the next
        pixel[start] = first - np.append(0, first + length - 1)[:-1]
        np.cumsum(pixel, out=pixel)
        area_ha, is_whole = pixel_area_ha(block.grid).take(pixel), np.ones(len(pixel), bool)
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
        return cls(labels, pixel, is_whole, area_ha, block.grid, has_site, coverage.by_row)

    @classmethod
    def none(cls, window: Grid) -> "Cells":
        """For reading a window's pixels with no shape on it."""
        empty = np.zeros(0, np.intp)
        return cls(empty, empty, empty > 0, np.zeros(0), window)

    @property
    def pixel_count(self) -> int:
        return self.window.height * self.window.width

    @cached_property
    def pixel_ha(self) -> Floats:
        """Of every pixel in the window, inside a shape or not."""
        return pixel_area_ha(self.window).ravel()

    def pick(self, by_pixel: NDArray[T], cells: slice = slice(None)) -> NDArray[T]:
        """Some cells' values. Inside a large shape no pixel is left out, and none is copied."""
        pixel, label = self.pixel[cells], self.label[cells]
        if len(pixel) and label[0] == label[-1] and pixel[-1] - pixel[0] == len(pixel) - 1:
            return by_pixel[pixel[0] : pixel[-1] + 1]
        return by_pixel.take(pixel)

    def site_ha(self, flags: Flags) -> float:
        """The site's area in the flagged pixels."""
        if not flags.any():
            return 0.0
        site = slice(np.searchsorted(self.label, 1))
        return float(self.area_ha[site][self.pick(flags, site)].sum())


def tally(table: Floats, row: Integers, column: Integers, amount: Floats) -> None:
    """Add each amount to its place in a table.

    >>> table = np.zeros((2, 2))
    >>> tally(table, np.array([0, 1, 1]), np.array([1, 0, 0]), np.array([1.0, 2.0, 3.0]))
    >>> table.tolist()
    [[0.0, 1.0], [5.0, 0.0]]
    """
    place = row * table.shape[1] + column if len(table) > 1 else column
    table += np.bincount(place.ravel(), amount.ravel(), table.size).reshape(table.shape)
