"""Working on the scattered pixels of small parcels, and not on the whole blocks around them.

A block costs about the same however little land it holds. So blocks with little land are put
together in a batch, in which only the pixels under that land are read and counted.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import starmap
from operator import add
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ers_pipeline.array_types import Floats, Integers
from ers_pipeline.caching import cached_property
from ers_pipeline.engine.blocks import Block, Edges
from ers_pipeline.geo.grid import Grid

# A scattered pixel costs several times as much as one of a whole window.
FEW_PIXELS, SMALL_SHARE = 2**12, 1 / 32
BLOCKS_PER_BATCH = 8  # on average, which leaves work for every thread
MOST_SUBCELLS = 2**20  # of one block, and of a batch on average, which limits its memory
SQUARE = 512  # The pixels that lie in one square of this side are read as one window.


@dataclass(frozen=True)
class Batch:
    """Blocks of one grid that are worked on as one.

    The batch's rows are those of all its blocks, one after the other, and so are its columns.
    The blocks therefore lie along its diagonal.
    """

    grid: Grid
    blocks: tuple[Block, ...]

    @cached_property
    def labels(self) -> Integers:
        """The shapes that the labels of `edges` stand for."""
        return np.unique(np.concatenate([block.labels for block in self.blocks]))

    @property
    def edges(self) -> Edges:
        """The edges of all the blocks, in the batch's rows and columns."""
        moved, row, column = [], 0, 0
        for block in self.blocks:
            label = np.searchsorted(self.labels, block.labels)[block.edges.label]
            moved.append(replace(block.edges.from_origin(-row, -column), label=label))
            row, column = row + block.grid.height, column + block.grid.width
        return reduce(add, moved)

    @cached_property
    def rows(self) -> Integers:
        """The grid's row for each of the batch's rows."""
        return np.concatenate([own.row + np.arange(own.grid.height) for own in self.blocks])

    @cached_property
    def columns(self) -> Integers:
        """The grid's column for each of the batch's columns."""
        return np.concatenate([own.column + np.arange(own.grid.width) for own in self.blocks])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def envelope(self) -> Grid:
        """The smallest window of the grid that holds all the blocks."""
        top, left = int(self.rows.min()), int(self.columns.min())
        bottom, right = int(self.rows.max()) + 1, int(self.columns.max()) + 1
        return self.grid.window(top, left, bottom - top, right - left)

    def sides(self) -> tuple[Floats, Floats]:
        """Return the x of each column's west and east side, and the y of each row's two sides."""
        x, y = zip(*(block.grid.sides() for block in self.blocks), strict=True)
        return np.hstack(x), np.hstack(y)


def in_batches(blocks: Sequence[Block], grid: Grid, subcells: float) -> Iterator[Block | Batch]:
    """Yield the blocks that hold much land as they are, and the others in batches.

    `subcells` is the number of parts in which a pixel's land cover is looked up.
    """
    sparse, sizes, most_pixels = [], [], MOST_SUBCELLS / subcells
    for block in blocks:
        pixels, window = _most_pixels_touched(block.edges), block.grid.height * block.grid.width
        few = max(SMALL_SHARE * window, FEW_PIXELS if len(blocks) > 1 else 0)
        if pixels > min(few, most_pixels):
            yield block
        else:
            sparse.append(block)
            sizes.append(max(pixels, 1))
    if sparse:
        count = math.ceil(max(len(sparse) / BLOCKS_PER_BATCH, sum(sizes) / most_pixels))
        # Threads finish together if their work is equal. Half of it goes by blocks, half by pixels.
        share = (1 / len(sparse) + np.divide(sizes, sum(sizes))) / 2
        number = ((np.cumsum(share) - share / 2) * count).astype(int)
        for own in np.split(np.arange(len(sparse)), np.flatnonzero(np.diff(number)) + 1):
            yield Batch(grid, tuple(sparse[at] for at in own))


def _most_pixels_touched(edges: Edges) -> float:
    """Return about how many pixels the shapes touch, from their area and their outlines' length."""
    drop, run = edges.y1 - edges.y0, edges.x1 - edges.x0
    area = -(drop * (edges.x0 + edges.x1)).sum() / 2
    return float(area + (np.abs(drop) + np.abs(run)).sum() / 2)


class Lookup:
    """Reads chosen pixels of a grid, in a few small windows.

    `rows` and `columns` broadcast to one shape. Pixels that differ only in their position along
    its earlier axes lie close together, as the sub-cells of one biomass pixel do.
    """

    def __init__(self, grid: Grid, rows: Integers, columns: Integers) -> None:
        down, across = (at.reshape(-1, at.shape[-1])[0] // SQUARE for at in (rows, columns))
        square = down * (np.ptp(across) + 1) + across
        order = np.argsort(square, kind="stable")
        self._place = np.empty_like(order)
        self._place[order] = np.arange(len(order))
        _, first, own = np.unique(square[order], return_index=True, return_inverse=True)
        rows, columns = rows.take(order, axis=-1), columns.take(order, axis=-1)
        (top, height), (left, width) = _spans(rows, first), _spans(columns, first)
        index = (rows - top[own]) * width[own] + (columns - left[own])
        windows = starmap(grid.window, np.column_stack([top, left, height, width]).tolist())
        self._windows = list(zip(windows, np.split(index, first[1:], axis=-1), strict=True))

    def values(self, pick: Callable[[Grid, Integers], NDArray[Any]]) -> NDArray[Any]:
        """Return each chosen pixel's value. `pick` takes places from a flattened window."""
        parts = [pick(window, index) for window, index in self._windows]
        return np.concatenate(parts, axis=-1).take(self._place, axis=-1)


def _spans(places: Integers, first: Integers) -> tuple[Integers, Integers]:
    """Return the start and the length of the span that holds each group of rows or columns.

    The groups lie along the last axis, and begin at `first`.
    """
    by_pixel = places.reshape(-1, places.shape[-1])
    start = np.minimum.reduceat(by_pixel.min(axis=0), first)
    return start, np.maximum.reduceat(by_pixel.max(axis=0), first) - start + 1


@dataclass(frozen=True)
class ScatteredPixels:
    """The pixels of a batch that its shapes touch, by their row and column in the batch."""

    batch: Batch
    row: Integers
    column: Integers

    @property
    def shape(self) -> tuple[int, int]:
        return self.batch.shape

    def points(self, down: Floats | float, across: Floats | float) -> tuple[Floats, Floats]:
        """Return the x and y of a point in each pixel, which is given in shares of its sides."""
        grid, (rows, columns) = self.batch.grid, self._on_grid
        return grid.x(columns + np.asarray(across)), grid.y(rows + np.asarray(down))

    def read(self, read: Callable[..., NDArray[Any]]) -> NDArray[Any]:
        """Return each pixel's value, given a function that reads a window `at` some places."""
        return self._lookup.values(lambda window, index: read(window, at=index))

    @cached_property
    def _on_grid(self) -> tuple[Integers, Integers]:
        return self.batch.rows[self.row], self.batch.columns[self.column]

    @cached_property
    def _lookup(self) -> Lookup:
        return Lookup(self.batch.grid, *self._on_grid)
