"""Keeping raster files open from one block to the next, which saves opening and decoding again.

GDAL holds on to all that it decodes until a file is closed, so each thread has an allowance.
No file stays open beyond one pass over the blocks: users may then replace or delete it.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from threading import get_ident
from typing import TypeVar

import rasterio
from rasterio import DatasetReader

from ers_pipeline.io.datasets import reopen

ALLOWANCE_BYTES = 48 * 2**20
BYTES_PER_FILE = 2**20  # at least, which also limits how many are open

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")
Key = tuple[Path, str | None]


class _Shelf:
    """One thread's open files, and about how much memory each of them holds."""

    def __init__(self) -> None:
        self.files: dict[Key, DatasetReader] = {}
        self.held_bytes: Counter[Key] = Counter()

    def file(self, key: Key, decoded_bytes: int) -> DatasetReader:
        if key not in self.files:
            self.files[key] = reopen(*key)
            self.held_bytes[key] = BYTES_PER_FILE
        self.held_bytes[key] += decoded_bytes * self.files[key].count
        return self.files[key]

    def trim(self, allowance_bytes: int, spare_stacks: bool = False) -> None:
        """Close the heaviest files first. A stack is a file of several bands."""
        weighed = self.held_bytes.most_common()
        for key, held_bytes in reversed(weighed):
            if spare_stacks and self.files[key].count > 1:
                continue
            allowance_bytes -= held_bytes
            if allowance_bytes < 0:
                del self.held_bytes[key]
                self.files.pop(key).close()


_SHELF: ContextVar[_Shelf | None] = ContextVar("shelf", default=None)


@contextmanager
def opened(path: Path, variable: str | None, decoded_bytes: int) -> Iterator[DatasetReader]:
    """A file for one read, which decodes that much of a band."""
    if (shelf := _SHELF.get()) is None:
        with reopen(path, variable) as file:
            yield file
        return
    yield shelf.file((path, variable), decoded_bytes)
    # GDAL mostly decodes all bands at once, and the block's next year will ask for another.
    shelf.trim(ALLOWANCE_BYTES, spare_stacks=True)


@contextmanager
def keeping_files_open(work: Callable[[Piece], Outcome]) -> Iterator[Callable[[Piece], Outcome]]:
    """The same work, for any threads that have finished by the time that this ends."""
    shelves: defaultdict[int, _Shelf] = defaultdict(_Shelf)

    def with_shelf(piece: Piece) -> Outcome:
        shelf = shelves[get_ident()]
        token = _SHELF.set(shelf)
        try:
            with rasterio.Env():  # or GDAL would print its warnings
                return work(piece)
        finally:
            _SHELF.reset(token)
            shelf.trim(ALLOWANCE_BYTES)

    try:
        yield with_shelf
    finally:
        for shelf in shelves.values():
            shelf.trim(0)
