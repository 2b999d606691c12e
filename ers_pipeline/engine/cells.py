"""The cells of a block: which pixels each shape touches, and how many hectares of each."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.engine.blocks import Block, count_up
from ers_pipeline.engine.coverage import Coverage
from ers_pipeline.engine.scattered import Batch, ScatteredPixels
from ers_pipeline.geo.grid import Grid
from ers_pipeline.geo.ground_area import pixel_area_ha, scattered_area_ha

T = TypeVar("T", bound=np.generic)
Window = Grid | ScatteredPixels  # the pixels that are read, which are numbered row by row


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
    first_shared: int | None = None  # Cells of this label and above count for the site too.

    @classmethod
    def of(cls, block: Block | Batch, share_from: float = math.inf) -> "Cells":
        """Return a block's cells.

        If the parcels have at least `share_from` cells on average, they share their whole pixels
        with the site, as in `Runs.with_pixels_shared`.
        """
        shape = block.shape if isinstance(block, Batch) else block.grid.shape
        coverage, has_site = Coverage(block.edges, shape), bool(block.labels[0] == 0)
        runs, shapes = coverage.runs(), len(block.labels)
        pays = has_site and runs.length.sum(where=runs.label > 0) >= share_from * shapes
        shared = runs.with_pixels_shared(shapes) if pays else None
        label, first, length, share = shared or runs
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
        partial_runs = np.flatnonzero(share < 1)
        which, step = count_up(length.take(partial_runs))
        run = partial_runs.take(which)
        cut = start.take(run) + step
        area_ha[cut] *= share.take(run)
        is_whole[cut] = False
        first_runs = np.flatnonzero(np.diff(label, prepend=-1))
        labels = (
            np.repeat(label[first_runs], np.diff(start[first_runs], append=len(pixel)))
            if label.any()
            else np.broadcast_to(label[:1], len(pixel))
        )
        first_shared = shapes if shared else None
        return cls(labels, pixel, is_whole, area_ha, window, has_site, coverage, first_shared)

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
        parts = [slice(np.searchsorted(self.label, 1))]
        if self.first_shared:
            parts.append(slice(np.searchsorted(self.label, self.first_shared), None))
        return sum(float(self.area_ha[part][self.pick(flags, part)].sum()) for part in parts)

    def by_shape(self, table: Floats) -> Floats:
        """Return the sums of each shape, by adding the rows of shared cells to their owners."""
        if not self.first_shared:
            return table
        own, shared = table[: self.first_shared], table[self.first_shared :]
        total = own + shared
        total[0] += shared.sum(axis=0)
        return total


def pixel_count(window: Window) -> int:
    return window.height * window.width if isinstance(window, Grid) else len(window.row)


def window_area_ha(window: Window) -> Floats:
    """Return the whole area of each of a window's pixels."""
    if isinstance(window, Grid):
        return pixel_area_ha(window).ravel()
    return scattered_area_ha(window.batch.grid, *window.points(0.5, 0.5))


def window_values(window: Window, read: Callable[..., NDArray[T]]) -> NDArray[T]:
    """Return a value for each of a window's pixels, given a raster's `read` or `covers`."""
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
