"""Opening a raster file of any format, and keeping it open from one block to the next.

GDAL holds on to all that it decodes until a file is closed, so each thread has an allowance.
No file stays open beyond one pass over the blocks: users may then replace or delete it.
"""

import io
import re
import struct
import warnings
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from threading import Condition, get_ident
from typing import IO, Self

import rasterio
from rasterio import DatasetReader
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError

from ers_pipeline.errors import InputError

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# The bytes of one value of each of TIFF's types.
TYPE_BYTES = dict(enumerate([1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8], start=1))
MOST_DIRECTORIES = 100

DRIVERS = ("GTiff", "VRT")
NETCDF_MARKS = (b"CDF", b"\x89HDF")
NO_VARIABLES = "has bands, not variables. Replace `variable` with `band`."
NETWORK_SOURCE = re.compile(r"<SourceFilename[^>]*>\s*(/vsi(?!zip|gzip|tar)|\w+://)")

ALLOWANCE_BYTES = 48 * 2**20
BYTES_PER_FILE = 2**20  # at least, which also limits how many are open

Key = tuple[Path, str | None]


def is_cut_short(file: IO[bytes] | io.RawIOBase) -> bool:
    """Return whether a directory or a tag's values lie past the end.

    Missing pixels fail when read.
    """
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    mark = file.read(4)
    if mark not in TIFF_MARKS:
        return False
    order, is_big = "<" if mark.startswith(b"II") else ">", b"+" in mark
    count, place = (struct.Struct(order + code) for code in ("QQ" if is_big else "HI"))
    entry = struct.Struct(order + ("HHQQ" if is_big else "HHII"))

    def read(length: int) -> bytes:
        if file.tell() + length > size:
            raise EOFError
        return file.read(length) or b""

    try:
        file.seek(place.size)
        for _ in range(MOST_DIRECTORIES):
            (start,) = place.unpack(read(place.size))
            if not start:
                break
            file.seek(min(start, size))
            (entries,) = count.unpack(read(count.size))
            for _, kind, values, at in entry.iter_unpack(read(entries * entry.size)):
                length = values * TYPE_BYTES.get(kind, 0)
                if length > place.size and at + length > size:
                    return True
    except EOFError:
        return True
    return False


def open_dataset(path: Path, variable: str | None) -> DatasetReader:
    try:
        if path.is_dir() or _first_bytes(path).startswith(NETCDF_MARKS):
            from ers_pipeline.io.raster.cube_file import (
                describe_storage,  # xarray is slow to import
            )

            return describe_storage(_open_cube(path, variable), path)
        if _first_bytes(path) == b"SQLi":  # which GDAL may write to as it opens it
            raise InputError(f"{path} is a GeoPackage. Give a raster as a GeoTIFF.")
        dataset = open_quietly(path)
    except (RasterioIOError, PermissionError) as error:
        raise InputError(
            f"{path} cannot be read as a raster ({str(error).rstrip('.')}). Give a whole GeoTIFF."
        ) from None
    except UnicodeDecodeError:  # of GDAL's message, which quotes one byte of the character
        raise InputError(
            f"{path} holds a character that GDAL cannot read, such as a no-break space in a VRT's "
            "tag. Mend it, or build the file again."
        ) from None
    if fault := _fault(dataset, variable):
        dataset.close()
        raise InputError(f"{path} {fault}")
    return dataset


def open_quietly(path: Path | str) -> DatasetReader:
    """Open a file without checks, and without GDAL's warning of a missing georeference."""
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(path)


class _PixelReader(DatasetReader):  # type: ignore[misc]
    """A file whose CRS is known. Reading that again would be most of the cost of opening it."""

    def read_crs(self) -> None:
        return None


def reopen(path: Path, variable: str | None) -> DatasetReader:
    """Open again a file that `open_dataset` has accepted, with the variable that it chose."""
    return _PixelReader(str(path)) if variable is None else _open_cube(path, variable)


def _open_cube(path: Path, variable: str | None) -> DatasetReader:
    from ers_pipeline.io.raster.cube_file import open_cube

    return open_cube(path, variable)


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _fault(dataset: DatasetReader, variable: str | None) -> str | None:
    if dataset.driver not in DRIVERS:
        return f"is a {dataset.driver} file. Convert it to GeoTIFF."
    if variable is not None:
        return NO_VARIABLES
    sources = (dataset.tags(band, ns="vrt_sources").values() for band in dataset.indexes)
    if any(NETWORK_SOURCE.search(source) for of_band in sources for source in of_band):
        return "reads tiles from the network, which leaves no record. List their URLs as tiles."
    for part in filter(Path.is_file, map(Path, dataset.files)):
        with part.open("rb") as file:
            if is_cut_short(file):
                return f"is cut short or damaged. Copy or download {part.name} again."
    return None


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
        if self.held_bytes.total() <= allowance_bytes:
            return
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
        with rasterio.Env(), reopen(path, variable) as file:
            yield file
        return
    yield shelf.file((path, variable), decoded_bytes)
    # GDAL mostly decodes all bands at once, and the block's next year will ask for another.
    shelf.trim(ALLOWANCE_BYTES, spare_stacks=True)


class OpenFiles:
    """The files that each thread keeps open between blocks, until this context ends.

    Without the context, as in a lazy stage or on a dask worker, a block closes its own files.
    When a block fails, dask returns at once and leaves others running or queued. The context's
    end waits for the running ones, and the queued ones never start.
    """

    def __init__(self) -> None:
        self._shelves: dict[int, _Shelf] = {}
        self._is_keeping = self._has_ended = False
        self._busy, self._changed = 0, Condition()

    def __enter__(self) -> Self:
        self._is_keeping = True
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._has_ended = True
            self._changed.wait_for(lambda: not self._busy)
            while self._shelves:
                self._shelves.popitem()[1].trim(0)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Let `opened` use this thread's files, for the work on one block."""
        with self._changed:
            if self._has_ended:
                raise CancelledError
            shelf = self._shelves.pop(get_ident(), None) or _Shelf()
            self._busy += 1
        token = _SHELF.set(shelf)
        try:
            with rasterio.Env():  # or GDAL would print its warnings
                yield
        finally:
            _SHELF.reset(token)
            shelf.trim(ALLOWANCE_BYTES if self._is_keeping else 0)
            with self._changed:
                self._shelves[get_ident()] = shelf
                self._busy -= 1
                self._changed.notify_all()
