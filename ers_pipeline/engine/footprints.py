"""Finding the pixels that a block uses of each array, so that only their chunks are computed."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ers_pipeline.array_types import Floats, Integers
from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.coverage import Coverage
from ers_pipeline.engine.scattered import Batch
from ers_pipeline.engine.subcells import ON_THE_LINE, position_in
from ers_pipeline.geo.geodesy import same_crs
from ers_pipeline.geo.grid import Grid
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.io.raster.tasks import Footprint, footprints, painted

MARGIN = 2  # pixels, for work that looks at a pixel's neighbours
SQUARES_PER_SIDE = 64  # of a block, where it is traced in another CRS


class Area(Protocol):
    """A piece of work that reads the rasters under its grid."""

    @property
    def grid(self) -> Grid: ...


def footprints_of(area: Area, rasters: Sequence[Raster]) -> list[Footprint]:
    """Return what an area uses of the rasters that are arrays.

    A `Block` uses the pixels that its shapes touch. Any other area uses all those under its grid,
    and a margin around them.
    """
    if isinstance(area, Batch):
        return [found for block in area.blocks for found in footprints_of(block, rasters)]
    arrays = [raster for raster in rasters if any(tile.array for tile in raster.tiles)]
    if not (arrays and len(boxes := _boxes_in(area))):
        return []
    found: list[Footprint] = []
    on_grid: dict[Grid, Integers] = {}
    for raster in arrays:
        grid = raster.grid
        if grid not in on_grid:
            on_grid[grid] = _moved(boxes, area.grid, grid, 0 if isinstance(area, Block) else MARGIN)
        moved = on_grid[grid]
        (top, _, left, _), (_, bottom, _, right) = moved.min(0).tolist(), moved.max(0).tolist()
        window = grid.window(top, left, bottom - top, right - left)
        found += footprints(raster, window, moved - [top, top, left, left])
    return found


def _boxes_in(area: Area) -> Integers:
    """Return the top, bottom, left and right of boxes that cover what an area uses of its grid."""
    if not isinstance(area, Block):
        return np.array([[0, area.grid.height, 0, area.grid.width]])
    _, first, length, _ = Coverage(area.edges, area.grid.shape).runs()
    row, column = np.divmod(first, area.grid.width)
    return np.column_stack([row, row + 1, column, column + length])


def _moved(boxes: Integers, own: Grid, other: Grid, margin: int) -> Integers:
    """Return boxes of whole pixels of another grid, which cover some boxes of one's own."""
    if same_crs(own.crs, other.crs):
        top, bottom, left, right = boxes.T.astype(float)
        rows = other.rows(own.y(np.array([top, bottom])))
        columns = other.columns(own.x(np.array([left, right])) + other.turns_from(own.west))
    else:
        rows, columns = position_in(other, own, *_corners_of_squares(boxes, own))
        margin = max(margin, 1)  # A square's sides bend a little.
    sides = [
        side
        for at in (rows, columns)
        for side in (
            np.floor(at.min(axis=0) + ON_THE_LINE) - margin,
            np.ceil(at.max(axis=0) - ON_THE_LINE) + margin,
        )
    ]
    return np.column_stack(sides).astype(np.intp)


def _corners_of_squares(boxes: Integers, grid: Grid) -> tuple[Floats, Floats]:
    """Return x and y at the four corners of small squares that cover some boxes."""
    side = -(-max(grid.shape) // SQUARES_PER_SIDE)
    in_squares = (boxes + np.array([0, side - 1, 0, side - 1], np.intp)) // side
    row, column = np.nonzero(painted(in_squares, (SQUARES_PER_SIDE, SQUARES_PER_SIDE)))
    rows = np.minimum((row + np.array([[0.0], [0], [1], [1]])) * side, grid.height)
    columns = np.minimum((column + np.array([[0.0], [1], [0], [1]])) * side, grid.width)
    return grid.x(columns), grid.y(rows)
