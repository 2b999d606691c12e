"""Squares of 1 ha on an equal-area grid: the unit of sub-zones, candidates and control plots."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import shapely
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
    return Grid(crs, -ORIGIN * SIDE_M, ORIGIN * SIDE_M, SIDE_M, SIDE_M, ROW, ROW)


def block_of(ids: Integers, side: int) -> Integers:
    row, column = np.divmod(ids, ROW)
    return np.asarray(row // side * ROW + column // side)


def on_squares(site: Boundary) -> tuple[Geometry, CRS]:
    """A site's outline in the CRS of its squares, and that CRS."""
    outline = np.array([site.outline])
    crs = local_crs(outline, site.crs)
    return move(outline, site.crs, crs)[0], crs


@dataclass(frozen=True, eq=False)
class Squares:
    """Ids in rising order. `share` is the part of each that counts: that inside `outline`."""

    crs: CRS
    id: Integers
    share: Floats
    outline: Geometry | None = None
    _blocks: dict[int, list[Integers]] = field(default_factory=dict, repr=False)

    @classmethod
    def whole(cls, crs: CRS, ids: Integers) -> "Squares":
        return cls(crs, ids, np.ones(len(ids)))

    @classmethod
    def under(cls, outline: Geometry, crs: CRS) -> "Squares":
        """The squares that a shape touches, each with its exact share inside."""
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
        """The position of each id, or -1."""
        position = np.minimum(np.searchsorted(self.id, ids), len(self) - 1)
        return np.where(self.id[position] == ids, position, -1)

    def in_blocks(self, side: int) -> list[Integers]:
        """Positions, grouped by the block of that many squares to a side that they lie in."""
        if side not in self._blocks:
            block = block_of(self.id, side)
            order = np.argsort(block, kind="stable")
            self._blocks[side] = np.split(order, np.flatnonzero(np.diff(block[order])) + 1)
        return self._blocks[side]

    def centres(self) -> Floats:
        """x and y in metres, one row for each square."""
        row, column = np.divmod(self.id, ROW)
        grid = grid_of(self.crs)
        return np.column_stack([grid.x(column + 0.5), grid.y(row + 0.5)])

    def polygons(self, crs: CRS) -> Geometries:
        """In any CRS. Sides this short stay straight to a millimetre."""
        to_corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * SIDE_M / 2
        x, y = (self.centres()[:, None] + to_corners).T
        corners = np.stack(transformer(self.crs, crs).transform(x, y)).T
        return unbroken(shapely.polygons(corners), crs)


def overlay(shapes: Geometries, crs: CRS) -> Iterator[tuple[Integers, Integers, Floats]]:
    """Block by block: the position of a shape, a square that it touches, and the share covered."""
    grid = grid_of(crs)
    for block in split(Edges.of(shapes, grid), grid, (BLOCK_SIDE, BLOCK_SIDE)):
        label, first, length, share = Coverage.of_pixels(block.edges, block.grid.shape).runs()
        run, step = count_up(length)
        row, column = np.divmod(first[run] + step, block.grid.width)
        yield block.labels[label[run]], (row + block.row) * ROW + column + block.column, share[run]
