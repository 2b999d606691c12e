"""The support under a reference map: the coarsest map's pixels, cut to the site.

No map is resampled. Each gives the exact mean of its own pixels in a cell.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import shapely
from shapely import Geometry

from ers_pipeline.engine.blocks import Block, split
from ers_pipeline.engine.coverage import Coverage
from ers_pipeline.engine.edges import Edges, count_up
from ers_pipeline.engine.ground_area import pixel_area_ha
from ers_pipeline.engine.plan import placed
from ers_pipeline.engine.threads import in_order
from ers_pipeline.io.arrays import Geometries
from ers_pipeline.io.boundary import Boundary
from ers_pipeline.io.geodesy import M2_PER_HA
from ers_pipeline.io.grid import Grid
from ers_pipeline.io.polygons import move, only_polygons
from ers_pipeline.stages.measure import Progress
from ers_pipeline.workflows.compare.biomass_maps import BiomassMap, Shapes
from ers_pipeline.workflows.compare.scores import Tally, tallies

BLOCK_CELLS = 256
SAME_SIZE = 1.01  # Pixels of the same size on paper differ a little on the ground.


def cell_grid(site: Boundary, grids: Sequence[Grid], cell_m: float | None) -> tuple[Grid, float]:
    """The cells, each a whole number of the coarsest pixels across, and their size in ha."""
    sizes_ha = [_pixel_ha(site, grid) for grid in grids]
    at = next(at for at, size_ha in enumerate(sizes_ha) if size_ha * SAME_SIZE > max(sizes_ha))
    grid, pixel_m = grids[at], math.sqrt(sizes_ha[at] * M2_PER_HA)
    across = max(1, round((cell_m or 0) / pixel_m))
    width, height = grid.pixel_width * across, grid.pixel_height * across
    return replace(grid, pixel_width=width, pixel_height=height), sizes_ha[at] * across**2


def tally_cells(
    site: Boundary,
    grid: Grid,
    maps: Sequence[BiomassMap],
    threads: int | None,
    progress: Progress | None,
) -> list[Tally]:
    """`maps` begins with the reference, and the tallies are those of the others."""
    outline = _outline(site, grid)
    blocks = split(Edges.of(outline, grid), grid, (BLOCK_CELLS, BLOCK_CELLS))
    totals = [Tally() for _ in maps[1:]]
    parts = in_order(partial(tally_block, outline[0], maps), blocks, threads)
    for done, part in enumerate(parts, start=1):
        totals = [total + own for total, own in zip(totals, part, strict=True)]
        if progress:
            progress("the cells", done, len(blocks))
    return totals


def tally_block(outline: Geometry, maps: Sequence[BiomassMap], block: Block) -> list[Tally]:
    cells = Shapes(_cells(outline, block), block.grid.crs)
    reference = maps[0].means(cells, threads=1)
    known = ~np.isnan(reference.agb_t_ha)  # Lidar often covers only strips of a site.
    known_cells = cells[known]
    providers = [own.means(known_cells, threads=1) for own in maps[1:]]
    return tallies(reference[known], providers, weights=reference.area_ha[known])


def _cells(outline: Geometry, block: Block) -> Geometries:
    grid = block.grid
    _, first, length, share = Coverage.of_pixels(block.edges, grid.shape).runs()
    run, step = count_up(length)
    row, column = (index.astype(float) for index in np.divmod(first[run] + step, grid.width))
    cells = shapely.box(grid.x(column), grid.y(row + 1), grid.x(column + 1), grid.y(row))
    if (is_cut := share[run] < 1).any():
        land = shapely.intersection(outline, shapely.box(*grid.bounds))
        (land,) = only_polygons(np.array([land]))
        cells[is_cut] = only_polygons(shapely.intersection(cells[is_cut], land))
    return np.asarray(cells[~shapely.is_missing(cells)])


def _outline(site: Boundary, grid: Grid) -> Geometries:
    return placed(move(np.array([site.outline]), site.crs, grid.crs), grid.crs, grid)


def _pixel_ha(site: Boundary, grid: Grid) -> float:
    x, y = shapely.get_coordinates(shapely.point_on_surface(_outline(site, grid))).T
    row, column = math.floor(grid.rows(y)[0]), math.floor(grid.columns(x)[0])
    return float(pixel_area_ha(grid.window(row, column, 1, 1))[0, 0])
