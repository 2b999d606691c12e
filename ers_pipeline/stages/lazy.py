"""Dask arrays over a site's pixels, in which each chunk is one of the engine's blocks."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from uuid import uuid4

import dask.array
import numpy as np
import rioxarray  # noqa: F401 (adds the .rio accessor)
import xarray as xr

from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.plan import Job, Plan
from ers_pipeline.io.arrays import Floats

# Gives some values for each cell of a block, one row for each layer.
Kernel = Callable[[Job, Block, Cells], Floats]


def lazy_layers(plan: Plan, kernel: Kernel, layers: Sequence[str]) -> xr.DataArray:
    """A kernel's values by layer, y and x, over the site's bounding box. NaN outside the site."""
    height, width = plan.block_shape
    rows = _breaks([(block.row, block.grid.height) for block in plan.blocks], height)
    columns = _breaks([(block.column, block.grid.width) for block in plan.blocks], width)
    blocks = {(block.row // height, block.column // width): block for block in plan.blocks}

    name, graph = f"ers-stage-{uuid4().hex}", {}
    for i, j in product(range(len(rows) - 1), range(len(columns) - 1)):
        block = blocks.get((rows[i] // height, columns[j] // width))
        shape = len(layers), rows[i + 1] - rows[i], columns[j + 1] - columns[j]
        chunk = partial(_chunk, kernel, plan.job, block, (rows[i], columns[j]), shape)
        graph[name, 0, i, j] = (chunk,)
    chunks = (len(layers),), tuple(np.diff(rows).tolist()), tuple(np.diff(columns).tolist())
    data = dask.array.Array(graph, name, chunks, meta=np.empty((0, 0, 0)))  # type: ignore[no-untyped-call]

    # Counted from the whole map's first centre, as rioxarray does. xarray aligns arrays only
    # where their coordinates agree to the last bit, and drops the other pixels.
    whole = plan.job.maps.agb.grid
    x = np.arange(columns[0], columns[-1]) * whole.pixel_width + whole.x(np.array(0.5))
    y = np.arange(rows[0], rows[-1]) * -whole.pixel_height + whole.y(np.array(0.5))
    grid = whole.window(rows[0], columns[0], len(y), len(x))
    array = xr.DataArray(data, {"layer": list(layers), "y": y, "x": x}, ("layer", "y", "x"))
    array.rio.write_crs(grid.crs, inplace=True)
    array.rio.write_transform(grid.transform, inplace=True)
    array.rio.write_nodata(np.nan, inplace=True)
    return array


def _breaks(spans: list[tuple[int, int]], step: int) -> list[int]:
    """Where chunks begin and end along one axis."""
    first, last = min(start for start, _ in spans), max(start + length for start, length in spans)
    return [first, *range((first // step + 1) * step, last, step), last]


def _chunk(
    kernel: Kernel, job: Job, block: Block | None, origin: tuple[int, int], shape: tuple[int, ...]
) -> Floats:
    chunk = np.full(shape, np.nan)
    if block is not None and len((cells := Cells.of(block)).pixel):
        row, column = np.divmod(cells.pixel, block.grid.width)
        top, left = block.row - origin[0], block.column - origin[1]
        chunk[:, row + top, column + left] = kernel(job, block, cells)
    return chunk
