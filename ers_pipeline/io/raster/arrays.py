"""Reading windows of a user's `DataArray`, whose chunks are inputs of the task that reads them.

A block's task never computes an array. It depends on the chunks that it touches, receives their
values from dask, and holds them in `SUPPLIED` while it runs.
"""

import hashlib
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ers_pipeline.array_types import Integers
from ers_pipeline.errors import InputError
from ers_pipeline.io.references import InMemory

if TYPE_CHECKING:
    from xarray import Variable

ChunkKey = tuple[Any, ...]
SUPPLIED: ContextVar[Mapping[ChunkKey, Any] | None] = ContextVar("chunks", default=None)

FLOAT32_ROUNDING = 4 * float(np.finfo(np.float32).eps)


@dataclass(frozen=True, eq=False)
class ChunkedAxis:
    """One dimension of an array: where its chunks begin and end, and which way it runs."""

    position: int  # among the array's dimensions
    edges: Integers  # counted from the north or from the west
    is_reversed: bool = False

    def chunks_under(self, start: Any, stop: Any) -> tuple[Any, Any]:
        """Return the first chunk that a span touches, and the chunk after its last."""
        return np.searchsorted(self.edges, start, "right") - 1, np.searchsorted(self.edges, stop)

    def stored_index(self, chunk: int) -> int:
        return len(self.edges) - 2 - chunk if self.is_reversed else chunk

    def stored_span(self, chunk: int) -> slice:
        start, stop, length = map(int, self.edges[[chunk, chunk + 1, -1]])
        return slice(length - stop, length - start) if self.is_reversed else slice(start, stop)

    def overlaps(self, span: slice) -> Iterator[tuple[int, slice, slice]]:
        """Yield each chunk under a span, and their overlap within the chunk and within the span."""
        for chunk in range(*self.chunks_under(span.start, span.stop)):
            edge = self.edges[chunk]
            start, stop = max(span.start, edge), min(span.stop, self.edges[chunk + 1])
            within, of_span = (slice(start - at, stop - at) for at in (edge, span.start))
            yield chunk, within, of_span


@dataclass(frozen=True)
class Decoding:
    """What xarray did to a file's values. Undoing it gives the figures of the file itself."""

    scale: float = 1.0
    offset: float = 0.0
    stores_integers: bool = False
    masked_zero: bool = False  # A nodata of 0 means no biomass, where any other means a gap.
    doubtful_scale: float | None = None  # noted on an array that arithmetic may have scaled

    @np.errstate(invalid="ignore")  # for infinite values, which are refused later
    def undo(self, values: NDArray[Any]) -> NDArray[Any]:
        if (self.scale, self.offset) != (1, 0):
            stored = (values.astype(np.float64) - self.offset) / self.scale
            if self.stores_integers:  # xarray often scales in 32 bits.
                whole = stored.round()
                rounding = FLOAT32_ROUNDING * (np.abs(values) + abs(self.offset)) / self.scale
                np.copyto(stored, whole, where=np.abs(stored - whole) <= rounding)
            values = stored
        if self.masked_zero:
            np.putmask(values, np.isnan(values), 0)
        if self.doubtful_scale:
            self._require_unscaled(values[np.isfinite(values)], self.doubtful_scale)
        return values

    @staticmethod
    def _require_unscaled(values: NDArray[Any], scale: float) -> None:
        steps = values / scale
        if (values != values.round()).any() and np.allclose(steps, steps.round(), FLOAT32_ROUNDING):
            raise InputError(
                f"an array has a scale_factor of {scale:g} among its attributes, but its values "
                "look scaled already. Remove the attribute, or say `{path: array, scale: 1}`."
            )


@dataclass(frozen=True)
class ArrayBand:
    """One map of an array, such as one year of a cube, seen with north at the top."""

    identity: str  # the same for two references to one array
    steps: tuple[int, ...]  # its position along each of `others`
    name: str = field(compare=False)  # the first part of its chunks' keys
    source: InMemory = field(compare=False, repr=False)  # which is empty on a dask worker
    rows: ChunkedAxis = field(compare=False)
    columns: ChunkedAxis = field(compare=False)
    others: tuple[ChunkedAxis, ...] = field(compare=False)
    dtype: str = field(compare=False)
    decoding: Decoding = field(compare=False)
    valid_range: tuple[float, float] = field(compare=False)
    other_nodata: tuple[float, ...] = field(compare=False)

    @property
    def variable(self) -> "Variable":
        variable: Variable = self.source.value.variable
        return variable

    def chunks_under(self, boxes: Integers) -> list[tuple[int, int]]:
        """Return the chunks that some boxes touch. A box is its top, bottom, left and right."""
        top, bottom, left, right = boxes.T
        ends = *self.rows.chunks_under(top, bottom), *self.columns.chunks_under(left, right)
        spans = set(zip(*(end.tolist() for end in ends), strict=True))
        return sorted({at for s in spans for at in product(range(*s[:2]), range(*s[2:]))})

    def key(self, row: int, column: int) -> ChunkKey:
        """Return the dask key of a chunk, which is counted from the north-west."""
        return self.name, *(axis.stored_index(chunk) for axis, chunk in self._chunk(row, column))

    def loader(self, row: int, column: int) -> partial[NDArray[Any]]:
        """Return a function that loads a chunk of an array that is not a dask array."""
        spans = tuple(axis.stored_span(chunk) for axis, chunk in self._chunk(row, column))
        return partial(_load, self.variable[spans])

    def read(self, rows: slice, columns: slice) -> NDArray[Any]:
        """Return a new array with a window's values, as the array's file would store them.

        A chunk that no shape touches is not computed. It reads as a value that would be noticed.
        """
        supplied, dtype = SUPPLIED.get(), np.dtype(self.dtype)
        assert supplied is not None, "An array is read only inside `map_blocks`."
        blank = np.nan if dtype.kind == "f" else min(np.iinfo(dtype).max, 2**16 - 1)
        values = np.empty((rows.stop - rows.start, columns.stop - columns.start), dtype)
        for down, across in product(self.rows.overlaps(rows), self.columns.overlaps(columns)):
            source, target = (down[1], across[1]), (down[2], across[2])
            if (chunk := supplied.get(self.key(down[0], across[0]))) is None:
                values[target] = blank
                continue
            values[target] = part = self._north_up(chunk)[source]
            if np.ma.is_masked(part):
                values[target][np.ma.getmaskarray(part)] = blank
        return self.decoding.undo(values)

    def read_mask(self, rows: slice, columns: slice) -> NDArray[np.uint8]:
        """Return 1 where a window's values are valid, and 0 where they are not."""
        stored, (lowest, highest) = self.read(rows, columns), self.valid_range
        is_valid = (stored >= lowest) & (stored <= highest) & ~np.isin(stored, self.other_nodata)
        return np.asarray(is_valid, np.uint8)

    def _chunk(self, row: int, column: int) -> list[tuple[ChunkedAxis, int]]:
        """Return each dimension and the chunk's number along it, in the array's own order."""
        found = [(self.rows, row), (self.columns, column)]
        for axis, step in zip(self.others, self.steps, strict=True):
            found.append((axis, int(axis.chunks_under(step, step + 1)[0])))
        return sorted(found, key=lambda pair: pair[0].position)

    def _north_up(self, chunk: Any) -> NDArray[Any]:
        axes = *self.others, self.rows, self.columns
        within = [
            next(axis.overlaps(slice(step, step + 1)))[1].start
            for axis, step in zip(self.others, self.steps, strict=True)
        ]
        flips = (slice(None, None, -1 if axis.is_reversed else 1) for axis in axes[-2:])
        ordered = np.asanyarray(chunk).transpose([axis.position for axis in axes])
        north_up: NDArray[Any] = ordered[*within, *flips]
        return north_up


def _load(part: "Variable") -> NDArray[Any]:
    return part[...].to_numpy()  # Indexing again keeps xarray from caching the values in `part`.


def hash_values(digest: "hashlib._Hash", values: NDArray[Any]) -> None:
    """Add numbers to a hash, in a form that does not depend on the type that holds them."""
    with np.errstate(over="ignore"):
        short = values.astype("<f4")
    is_exact = values.dtype == short.dtype or np.array_equal(short, values, equal_nan=True)
    plain = short if is_exact else values.astype("<f8")
    plain += 0  # which makes -0 into 0
    np.putmask(plain, np.isnan(plain), np.nan)  # NaN has many bit patterns.
    digest.update(plain.data)
