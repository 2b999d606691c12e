"""The baseline's squares as xarray maps: lazy indicators, and values that are already known."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product
from typing import TYPE_CHECKING

import numpy as np
from pyproj import CRS

from ers_pipeline.array_types import Floats, Integers
from ers_pipeline.baseline.squares import Squares, Window, grid_of
from ers_pipeline.engine.footprints import footprints_of
from ers_pipeline.geo.grid import Grid
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.io.raster.tasks import BlockGraph, georeferenced

if TYPE_CHECKING:
    from xarray import DataArray

CHUNK_SIDE = 256  # in squares

Reader = Callable[[Squares], Mapping[str, Floats]]


def as_map(squares: Squares, values: Floats | Integers, name: str, long_name: str) -> "DataArray":
    """Return a map of a value for each square, with NaN between the squares."""
    from xarray import DataArray  # It is slow to import.

    window = Window.around(squares.id)
    grid = grid_of(squares.crs).window(window.top, window.left, *window.shape)
    x, y = grid.centres()
    painted = window.paint(squares.id, values, np.nan)
    attrs = {"long_name": long_name, "units": "1"}
    return georeferenced(DataArray(painted, {"y": y, "x": x}, ("y", "x"), name, attrs), grid)


def lazy_maps(
    read: Reader,
    names: Sequence[str],
    rasters: Sequence[Raster],
    window: Window,
    crs: CRS,
    margin: int = 0,
) -> dict[str, "DataArray"]:
    """Return a lazy map over a window for each of the names that `read` gives values for.

    `read` may use the `rasters` up to `margin` squares beyond those that it is asked for.
    """
    rows, columns = (
        [*range(first, first + count, CHUNK_SIDE), first + count]
        for first, count in zip((window.top, window.left), window.shape, strict=True)
    )
    graph, whole = BlockGraph("ers-indicator"), grid_of(crs)
    for (i, (top, bottom)), (j, (left, right)) in product(
        enumerate(pairwise(rows)), enumerate(pairwise(columns))
    ):
        part = Window(top, left, (bottom - top, right - left))
        used = whole.window(top - margin, left - margin, *(n + 2 * margin for n in part.shape))
        chunk = partial(_chunk, read, names, part, crs)
        graph.add((0, i, j), chunk, footprints_of(_Area(used), rasters))
    stack = graph.as_map(whole, rows, columns, {"layer": names})
    return {name: stack.sel(layer=name, drop=True) for name in names}


@dataclass(frozen=True)
class _Area:
    grid: Grid


def _chunk(read: Reader, names: Sequence[str], window: Window, crs: CRS) -> Floats:
    found = read(Squares.whole(crs, window.ids().ravel()))
    return np.array([found[name].reshape(window.shape) for name in names], np.float64)
