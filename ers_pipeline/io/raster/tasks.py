"""Work on the blocks of rasters as a dask graph, which includes the graphs of the user's arrays."""

import hashlib
import io
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import getitem
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import numpy as np

from ers_pipeline.array_types import Flags, Integers
from ers_pipeline.geo.grid import Grid
from ers_pipeline.io.raster.arrays import SUPPLIED, ArrayBand, ChunkKey, hash_values
from ers_pipeline.io.raster.datasets import OpenFiles
from ers_pipeline.io.raster.raster import Raster, Tile
from ers_pipeline.io.references import InMemory

if TYPE_CHECKING:
    from dask.highlevelgraph import HighLevelGraph
    from xarray import DataArray

ROWS_HASHED_AT_ONCE = 256


@dataclass(frozen=True)
class Footprint:
    """The pixels that a block uses of an array, as boxes: top, bottom, left and right."""

    tile: Tile
    band: ArrayBand
    boxes: Integers

    def sha256(self) -> bytes:
        """Return a hash of these pixels' places and values. It is called inside a block's task."""
        (top, _, left, _), (_, bottom, _, right) = self.boxes.min(axis=0), self.boxes.max(axis=0)
        is_used = painted(self.boxes - [top, top, left, left], (bottom - top, right - left))
        grid = self.tile.grid.window(top, left, *is_used.shape)
        corner = (
            round(at, 4) + 0.0
            for at in (grid.west / grid.pixel_width, grid.north / grid.pixel_height)
        )
        place = grid.crs.to_wkt(), *corner, f"{grid.pixel_width:.9g} {grid.pixel_height:.9g}"
        digest = hashlib.sha256(" ".join(map(str, (*place, *grid.shape, self.tile.band))).encode())
        digest.update(np.packbits(is_used).data)
        for start in range(top, bottom, ROWS_HASHED_AT_ONCE):
            stop = min(start + ROWS_HASHED_AT_ONCE, bottom)
            values = self.tile.read((slice(start, stop), slice(left, right)), np.nan, narrow=True)
            hash_values(digest, values[is_used[start - top : stop - top]])
        return digest.digest()


def footprints(raster: Raster, window: Grid, boxes: Integers | None = None) -> Iterator[Footprint]:
    """Yield the part of each of a raster's arrays that lies in a window, or in boxes within it."""
    boxes = np.array([[0, window.height, 0, window.width]]) if boxes is None else boxes
    for tile, source, target in raster.parts(window):
        if tile.array:
            lowest = np.repeat([span.start for span in target], 2)
            inside = np.clip(boxes, lowest, np.repeat([span.stop for span in target], 2))
            inside = inside[(inside[:, 0] < inside[:, 1]) & (inside[:, 2] < inside[:, 3])]
            if len(inside):
                start = np.repeat([span.start for span in source], 2)
                yield Footprint(tile, tile.array, inside - lowest + start)


def painted(boxes: Integers, shape: tuple[int, int]) -> Flags:
    """Return which pixels lie in any of some boxes.

    >>> painted(np.array([[0, 1, 1, 3]]), (2, 3)).astype(int).tolist()
    [[0, 1, 1], [0, 0, 0]]
    """
    flags = np.zeros(shape, bool)
    for top, bottom, left, right in set(map(tuple, boxes.tolist())):
        flags[top:bottom, left:right] = True
    return flags


@dataclass(frozen=True)
class BlockTask:
    """The work on one block. dask calls it with the values of the chunks that it depends on."""

    key: ChunkKey
    work: Callable[[], Any]
    chunks: Sequence[ChunkKey]
    files: OpenFiles = field(default_factory=OpenFiles)

    def __call__(self, *values: Any) -> Any:
        token = SUPPLIED.set(dict(zip(self.chunks, values, strict=True)))
        try:
            with self.files.in_use():
                return self.work()
        finally:
            SUPPLIED.reset(token)

    def __dask_tokenize__(self) -> ChunkKey:
        return self.key

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the user's arrays behind, since a worker gets their chunks from dask."""
        from cloudpickle import Pickler

        class WithoutArrays(Pickler):  # type: ignore[misc]
            def reducer_override(self, value: Any) -> Any:
                if isinstance(value, InMemory):
                    return InMemory, (None,)
                return super().reducer_override(value)

        WithoutArrays(packed := io.BytesIO()).dump(self.work)
        return _unpack, (self.key, packed.getvalue(), self.chunks)


def _unpack(key: ChunkKey, work: bytes, chunks: Sequence[ChunkKey]) -> BlockTask:
    return BlockTask(key, pickle.loads(work), chunks)


class BlockGraph:
    """Collects the tasks of blocks, each with the chunks of the user's arrays that it touches."""

    def __init__(self, label: str, files: OpenFiles | None = None) -> None:
        self.name, self._files = f"{label}-{uuid4().hex}", files or OpenFiles()
        self._tasks: dict[Any, Any] = {}
        self._dask_arrays: dict[str, Any] = {}

    def add(
        self, index: tuple[int, ...], work: Callable[[], Any], used: Iterable[Footprint]
    ) -> Any:
        """Add the task of one block, and return its key."""
        from dask.task_spec import Task, TaskRef  # dask is slow to import.

        chunks: dict[ChunkKey, None] = {}
        for footprint in used:
            band = footprint.band
            for row, column in band.chunks_under(footprint.boxes):
                chunks[chunk := band.key(row, column)] = None
                if band.variable.chunks is not None:
                    self._dask_arrays[band.name] = band.variable.data
                elif chunk not in self._tasks:
                    self._tasks[chunk] = Task(chunk, band.loader(row, column))
        key = self.name, *index
        task = BlockTask(key, work, [*chunks], self._files)
        self._tasks[key] = Task(key, task, *map(TaskRef, chunks))
        return key

    def merged(self) -> "HighLevelGraph":
        """Return the blocks' tasks and the graphs of the user's arrays as one graph."""
        from dask.highlevelgraph import HighLevelGraph

        arrays = [*self._dask_arrays.values()]
        return HighLevelGraph.from_collections(self.name, self._tasks, arrays)

    def as_map(
        self,
        whole: Grid,
        rows: Sequence[int],
        columns: Sequence[int],
        leading: Mapping[str, Sequence[Any]],
        item: int | None = None,
    ) -> "DataArray":
        """Return a lazy map whose chunks are these tasks, and end at these rows and columns.

        `leading` gives the labels of each dimension before y and x, which is one chunk long. If
        each task gives a list with a chunk of several maps, `item` chooses one.
        """
        import dask.array
        import xarray as xr
        from dask.highlevelgraph import HighLevelGraph
        from dask.task_spec import Task, TaskRef

        graph, name = self.merged(), self.name
        if item is not None:
            name, own = f"{name}-{item}", (key for key in self._tasks if key[0] == self.name)
            picks = (Task((name, *key[1:]), getitem, TaskRef(key), item) for key in own)
            layers = {**graph.layers, name: {task.key: task for task in picks}}
            graph = HighLevelGraph(layers, {**graph.dependencies, name: {self.name}})
        chunks: list[tuple[int, ...]] = [(len(labels),) for labels in leading.values()]
        chunks += [tuple(np.diff(edges).tolist()) for edges in (rows, columns)]
        data = dask.array.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks)))  # type: ignore[no-untyped-call]
        # Counted from the whole map's first centre, as rioxarray does. xarray aligns arrays only
        # where their coordinates agree to the last bit, and drops the other pixels.
        x = np.arange(columns[0], columns[-1]) * whole.pixel_width + whole.x(np.array(0.5))
        y = np.arange(rows[0], rows[-1]) * -whole.pixel_height + whole.y(np.array(0.5))
        coords = {name: list(labels) for name, labels in leading.items()} | {"y": y, "x": x}
        grid = whole.window(rows[0], columns[0], len(y), len(x))
        return georeferenced(xr.DataArray(data, coords, list(coords)), grid)


def georeferenced(array: "DataArray", grid: Grid) -> "DataArray":
    """Return a map with its CRS and transform as CF attributes, and NaN as nodata."""
    import rioxarray  # noqa: F401 (It gives arrays their `rio`.)

    array.rio.write_crs(grid.crs, inplace=True)
    array.rio.write_transform(grid.transform, inplace=True)
    array.rio.write_coordinate_system(inplace=True)
    # In `encoding`, NaN is not inherited by a mask, which could not be saved with it.
    array.rio.write_nodata(np.nan, encoded=True, inplace=True)
    # As an attribute, it keeps the CRS among the coordinates of a file that xarray opens again.
    array.attrs["grid_mapping"] = array.encoding.pop("grid_mapping")
    return array
