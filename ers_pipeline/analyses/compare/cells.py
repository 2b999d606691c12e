"""The sums of a map over the square cells of a comparison, most of which need no polygon.

In the cells' own CRS, the share of a pixel in a whole cell is its share of the cell's row times its
share of the cell's column, so the sums are two products of matrices. In another CRS, the points
along the cells' sides are moved once, although two cells share each of them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import product

import numpy as np
import shapely
from scipy.sparse import csr_array
from shapely import Geometry

from ers_pipeline.array_types import Flags, Floats, Geometries, Integers
from ers_pipeline.caching import cached_property
from ers_pipeline.engine.blocks import Block, Edges, count_up, split
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.coverage import ROUNDING, Coverage
from ers_pipeline.engine.pixels import read_pixels
from ers_pipeline.engine.plan import BLOCK_SIZE, blocks_under
from ers_pipeline.engine.subcells import position_in
from ers_pipeline.engine.zonal_stats import MapSums, map_densities, zonal_agb
from ers_pipeline.geo.geodesy import reproject, same_crs, vertex_step
from ers_pipeline.geo.grid import Grid
from ers_pipeline.geo.ground_area import pixel_area_ha
from ers_pipeline.geo.polygons import only_polygons
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.settings import Parameters

CELLS_AT_ONCE = 2**13  # few enough for their edges to stay in the processor's cache


@dataclass(frozen=True)
class GridCells:
    """The cells of one block that lie in a site: first the whole ones, and then the cut ones."""

    grid: Grid
    row: Integers  # of each whole cell
    column: Integers
    cut: Geometries

    @classmethod
    def of(cls, outline: Geometry, block: Block) -> "GridCells":
        """Return the cells that a block has inside a site's outline."""
        grid = block.grid
        _, first, length, share = Coverage(block.edges, grid.shape).runs()
        run, step = count_up(length)
        (row, column), is_cut = np.divmod(first[run] + step, grid.width), share[run] < 1
        top, left = row[is_cut].astype(float), column[is_cut].astype(float)
        cut = shapely.box(grid.x(left), grid.y(top + 1), grid.x(left + 1), grid.y(top))
        if is_cut.any():
            land = shapely.intersection(outline, shapely.box(*grid.bounds))
            (land,) = only_polygons(np.array([land]))
            cut = only_polygons(shapely.intersection(cut, land))
        return cls(grid, row[~is_cut], column[~is_cut], cut[~shapely.is_missing(cut)])

    def __getitem__(self, which: Flags) -> "GridCells":
        whole, cut = np.split(which, [len(self.row)])
        return GridCells(self.grid, self.row[whole], self.column[whole], self.cut[cut])

    def sums(self, maps: Maps, parameters: Parameters, threads: int | None) -> MapSums:
        """Return a map's sums in each cell."""

        def zonal(blocks: list[Block], shapes: int) -> Floats:
            return np.array([*vars(zonal_agb(maps, parameters, blocks, shapes, threads)).values()])

        grid = maps.agb.grid
        if same_crs(self.grid.crs, grid.crs):
            parts = [self._sums_of_whole(maps, parameters)] if len(self.row) else []
        else:
            parts = [zonal(*some) for some in self._whole_on(grid)]
        cut = reproject(self.cut, self.grid.crs, grid.crs, self._step)
        parts.append(zonal(blocks_under(cut, grid.crs, grid), len(cut)))
        return MapSums(*np.hstack(parts))

    @cached_property
    def _step(self) -> float:
        """How far apart the points lie at which the cells' sides are moved to another CRS."""
        whole = 2 * (self.grid.pixel_width + self.grid.pixel_height) * len(self.row)
        return vertex_step(whole + shapely.length(self.cut).sum(), self.grid.crs)

    def _sums_of_whole(self, maps: Maps, parameters: Parameters) -> Floats:
        """Return a row for each field of `MapSums`, for a map in the cells' own CRS."""
        grid, (x, y) = maps.agb.grid, self.grid.sides()
        table = np.zeros((len(fields(MapSums)), *self.grid.shape))
        is_wanted = np.zeros(self.grid.shape, bool)
        is_wanted[self.row, self.column] = True
        rows, columns = grid.rows(y), grid.columns(x + grid.turns_from(self.grid.west))
        for (top, down), (left, across) in product(_shares(rows), _shares(columns)):
            if not is_wanted[np.ix_(*(np.diff(s.indptr) > 0 for s in (down, across)))].any():
                continue
            window = grid.window(top, left, down.shape[1], across.shape[1])
            pixels = read_pixels(maps, parameters, window, Cells.none(window))
            area_ha = pixel_area_ha(window)
            per_ha = (values.reshape(window.shape) for values in map_densities(pixels))
            amounts = [area_ha, *(values * area_ha for values in per_ha)]
            for sums, amount in zip(table, amounts, strict=False):
                sums += down @ amount @ across.T
            table[-1] += down.power(2) @ amounts[-1] ** 2 @ across.power(2).T
        return table[:, self.row, self.column]

    def _whole_on(self, other: Grid) -> Iterator[tuple[list[Block], int]]:
        """Yield the blocks of another CRS's grid under some whole cells, and how many those are."""
        grid = self.grid
        down, across = (math.ceil(s / self._step) for s in (grid.pixel_height, grid.pixel_width))
        stride = grid.width * across + 1
        # The points around a cell, on a lattice: down its west side, then east, north and west.
        ring = np.cumsum(np.repeat([0, stride, 1, -stride, -1], [1, down, across, down, across]))
        corners = self.row * down * stride + self.column * across
        for start in range(0, len(corners), CELLS_AT_ONCE):
            around = corners[start : start + CELLS_AT_ONCE, None] + ring
            points, at = np.unique(around, return_inverse=True)
            row, column = np.divmod(points, stride)
            moved = position_in(other, grid, grid.x(column / across), grid.y(row / down))
            y, x = (values.take(at).reshape(around.shape) for values in moved)
            if ((x[0, 1:] + x[0, :-1]) * np.diff(y[0])).sum() > 0:  # The other CRS is mirrored.
                y, x = y[:, ::-1], x[:, ::-1]
            label = np.repeat(np.arange(len(around)), len(ring) - 1)
            edges = Edges(label, *(v.ravel() for v in (x[:, :-1], y[:, :-1], x[:, 1:], y[:, 1:])))
            yield split(edges, other, (BLOCK_SIZE, BLOCK_SIZE), edges.bounds()[:2]), len(around)


def _shares(sides: Floats) -> Iterator[tuple[int, csr_array]]:
    """Yield the first pixel of each stretch of one axis, and each cell's share of its pixels.

    `sides` are where each cell begins and ends, in pixels.
    """
    begins, ends = sides
    first = np.floor(begins).astype(np.intp)
    cell, step = count_up(np.ceil(ends).astype(np.intp) - first)
    pixel = first[cell] + step
    share = np.minimum(pixel + 1, ends[cell]) - np.maximum(pixel, begins[cell])
    share[share > 1 - ROUNDING] = 1
    cell, pixel, share = (values[share > ROUNDING] for values in (cell, pixel, share))
    for start in range(pixel[0], pixel[-1] + 1, BLOCK_SIZE):
        length = int(min(BLOCK_SIZE, pixel[-1] + 1 - start))
        own = (pixel >= start) & (pixel < start + length)
        yield start, csr_array((share[own], (cell[own], pixel[own] - start)), (len(first), length))
