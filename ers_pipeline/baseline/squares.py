"""Squares of 1 ha on an equal-area grid: the unit of sub-zones, candidates and control plots."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.array_types import Flags, Floats, Geometries, Integers
from ers_pipeline.engine.blocks import Edges, count_up, split
from ers_pipeline.engine.coverage import Coverage
from ers_pipeline.geo.geodesy import local_crs, transformer, unbroken
from ers_pipeline.geo.grid import Grid
from ers_pipeline.geo.polygons import move
from ers_pipeline.io.vector.boundary import Boundary

SIDE_M = 100.0
BLOCK_SIDE = 1024

# A square's id is its row, then its column, in six digits each. Both are 500,000 at the origin.
ORIGIN, ROW = 500_000, 1_000_000


def grid_of(crs: CRS) -> Grid:
    """Return the grid of all squares in a local equal-area CRS."""
    return Grid(crs, -ORIGIN * SIDE_M, ORIGIN * SIDE_M, SIDE_M, SIDE_M, ROW, ROW)


def row_and_column(ids: Integers) -> tuple[Integers, Integers]:
    """Return the row and the column of each id, several times faster than `np.divmod`."""
    row = ids // ROW
    return row, ids - row * ROW


def block_of(ids: Integers, side: int) -> Integers:
    """Return an id for the block, of `side` squares to a side, that each square lies in."""
    row, column = row_and_column(ids)
    return np.asarray(row // side * ROW + column // side)


def on_squares(site: Boundary) -> tuple[Geometry, CRS]:
    """Return a site's outline in the equal-area CRS of its squares, and that CRS."""
    outline = np.array([site.outline])
    crs = local_crs(outline, site.crs)
    return move(outline, site.crs, crs)[0], crs


@dataclass(frozen=True, eq=False)
class Squares:
    """A set of 1 ha squares, with their ids in rising order.

    `share` is the part of each square that lies inside `outline`, or 1 where there is no outline.
    """

    crs: CRS
    id: Integers
    share: Floats
    outline: Geometry | None = None
    _blocks: dict[int, list[Integers]] = field(default_factory=dict, repr=False)

    @classmethod
    def whole(cls, crs: CRS, ids: Integers) -> "Squares":
        """Return the squares with these ids, none of which is cut by a boundary."""
        return cls(crs, ids, np.ones(len(ids)))

    @classmethod
    def under(cls, outline: Geometry, crs: CRS) -> "Squares":
        """Return the squares that a shape touches, each with its exact share inside the shape."""
        blocks = [(ids, share) for _, ids, share in overlay(np.array([outline]), crs)]
        ids, share = map(np.concatenate, zip(*blocks, strict=True))
        order = np.argsort(ids)
        shapely.prepare(outline)
        return cls(crs, ids[order], share[order], outline)

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, which: Integers | Flags) -> "Squares":
        return Squares(self.crs, self.id[which], self.share[which], self.outline)

    def find(self, ids: Integers) -> Integers:
        """Return the position of each id among these squares, or -1 where it is absent."""
        position = np.minimum(np.searchsorted(self.id, ids), len(self) - 1)
        return np.where(self.id[position] == ids, position, -1)

    def in_blocks(self, side: int) -> list[Integers]:
        """Return the squares' positions, grouped into blocks of `side` squares to a side."""
        if side not in self._blocks:
            block = block_of(self.id, side)
            order = np.argsort(block, kind="stable")
            self._blocks[side] = np.split(order, np.flatnonzero(np.diff(block[order])) + 1)
        return self._blocks[side]

    def centres(self) -> Floats:
        """Return a row for each square with its centre's x and y, in metres."""
        row, column = row_and_column(self.id)
        grid = grid_of(self.crs)
        return np.column_stack([grid.x(column + 0.5), grid.y(row + 0.5)])

    def polygons(self, crs: CRS) -> Geometries:
        """Return the squares as polygons in any CRS.

        Only the corners are transformed, since sides of 100 m stay straight to a millimetre.
        """
        to_corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * SIDE_M / 2
        x, y = (self.centres()[:, None] + to_corners).T
        corners = np.stack(transformer(self.crs, crs).transform(x, y)).T
        return unbroken(shapely.polygons(corners), crs)


@dataclass(frozen=True)
class Window:
    """A rectangle of the squares' grid, for work on an array in place of a list of ids."""

    top: int
    left: int
    shape: tuple[int, int]

    @classmethod
    def around(cls, ids: Integers, margin: int = 0) -> "Window":
        """Return the smallest window that holds some squares, with a margin on all sides."""
        row, column = row_and_column(ids)
        height, width = (int(np.ptp(along)) + 1 + 2 * margin for along in (row, column))
        return cls(int(row.min()) - margin, int(column.min()) - margin, (height, width))

    @classmethod
    def over(cls, bounds: tuple[float, float, float, float], crs: CRS) -> "Window":
        """Return the smallest window that covers a box: west, south, east and north in metres."""
        (west, south, east, north), grid = bounds, grid_of(crs)
        rows, columns = grid.rows(np.array([north, south])), grid.columns(np.array([west, east]))
        return cls.around(rows.astype(int) * ROW + columns.astype(int))

    def ids(self) -> Integers:
        """Return the id of every square, by row and column."""
        row, column = np.indices(self.shape)
        return np.asarray((row + self.top) * ROW + column + self.left)

    def select(self, ids: Integers) -> Integers:
        """Return the positions of those of some rising ids that lie in the window."""
        first, last = np.searchsorted(ids, [self.top * ROW, (self.top + self.shape[0]) * ROW])
        column = ids[first:last] % ROW - self.left
        return np.asarray(first + np.flatnonzero((column >= 0) & (column < self.shape[1])))

    def locate(self, ids: Integers) -> tuple[Integers, Integers]:
        """Return the row and column of each square within the window."""
        row, column = row_and_column(ids)
        return row - self.top, column - self.left

    def paint(self, ids: Integers, values: Floats | Integers, elsewhere: float = 0.0) -> Floats:
        """Return an array of the window's shape that holds a value for each of some squares."""
        painted = np.full(self.shape, elsewhere)
        painted[self.locate(ids)] = values
        return painted


def overlay(shapes: Geometries, crs: CRS) -> Iterator[tuple[Integers, Integers, Floats]]:
    """Yield the exact overlay of shapes with the squares, one block at a time.

    The three arrays hold the position of a shape, the id of a square that it touches, and the share
    of that square that it covers.
    """
    grid = grid_of(crs)
    for block in split(Edges.of(shapes, grid), grid, (BLOCK_SIDE, BLOCK_SIDE)):
        label, first, length, share = Coverage(block.edges, block.grid.shape).runs()
        run, step = count_up(length)
        row, column = np.divmod(first[run] + step, block.grid.width)
        yield block.labels[label[run]], (row + block.row) * ROW + column + block.column, share[run]


def random_keys(seed: int, *parts: Integers) -> Integers:
    """Return a random 64-bit key for each position, hashed from the parts' values (SplitMix64).

    So a square of land keeps its key in any order of the input, beside any other squares, and
    under any version of NumPy.
    """
    key: NDArray[np.uint64] = np.zeros(len(parts[0]), np.uint64)
    for part in (np.full(len(key), seed), *parts):
        key += (part.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        key = (key ^ (key >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        key = (key ^ (key >> 27)) * np.uint64(0x94D049BB133111EB)
        key ^= key >> 31
    return key


def draw(count: int, seed: int, *parts: Integers) -> Integers:
    """Return the positions of a seeded sample of at most `count` items, in rising order."""
    return np.sort(np.argsort(random_keys(seed, *parts))[:count])
