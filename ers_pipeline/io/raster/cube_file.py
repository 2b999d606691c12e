"""Opening NetCDF files and Zarr folders, with every value left as it is stored."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr
from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import LocalStore, WrapperStore

from ers_pipeline.errors import DownloadError, InputError, blame
from ers_pipeline.io.raster.cube import Cube

METADATA = ("zarr.json", ".zarray", ".zmetadata", ".zgroup", ".zattrs")

# The NetCDF library reads a classic file that is cut short as zeros. SciPy refuses it.
ENGINES = {b"\x89HDF": "h5netcdf", b"CDF\x01": "scipy", b"CDF\x02": "scipy"}


def open_cube(path: Path, variable: str | None) -> Cube:
    """Return a variable of a local NetCDF file or Zarr folder, unread."""
    if path.is_dir():
        store = WholeChunks(LocalStore(path, read_only=True))
        return read_cube(store, "zarr", variable, path, consolidated=False)
    with path.open("rb") as file:
        engine = engine_for(file.read(4), path)
    return read_cube(path, engine, variable, path)


def read_cube(store: Any, engine: str, variable: str | None, name: object, **options: Any) -> Cube:
    """Return a variable of anything that xarray can open. `name` is what messages call it."""
    try:
        dataset = xr.open_dataset(store, engine=engine, decode_cf=False, cache=False, **options)
    except DownloadError:
        raise
    except Exception as error:  # each format and codec has errors of its own
        raise InputError(
            f"{name} is cut short or damaged, or has no named axes ({error!s:.200}). "
            "Copy it again, or save it with xarray."
        ) from None
    try:
        with blame(str(name)):
            return Cube(dataset, variable)
    except BaseException:
        dataset.close()
        raise


def engine_for(first_bytes: bytes, name: object) -> str:
    """Return the xarray engine for a NetCDF file that begins with these four bytes."""
    if first_bytes not in ENGINES:
        raise InputError(f"{name} is in a rare kind of NetCDF. Save it as NetCDF-4.")
    return ENGINES[first_bytes]


def describe_storage(cube: Cube, path: Path) -> Cube:
    """Note the files that hold a cube, and any chunks that a Zarr folder lacks."""
    cube.files = [str(path)]
    if path.is_dir():
        cube.files = _files_of(cube, path)
        cube.warnings = list(_absent_chunks(cube, path))
    return cube


class WholeChunks(WrapperStore[Store]):
    """A Zarr store that refuses a chunk which is shorter than its Blosc header says.

    Blosc, Zarr's usual codec, would decode such a chunk from whatever follows it in memory.
    """

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._is_blosc: dict[str, bool] = {}

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        chunk = await super().get(key, prototype, byte_range)
        if chunk is None or byte_range or key.endswith(METADATA):
            return chunk
        array = key.partition("/")[0]
        if array not in self._is_blosc:
            notes = [await self._store.get(f"{array}/{name}", prototype) for name in METADATA[:2]]
            text = b"".join(note.to_bytes() for note in notes if note is not None)
            self._is_blosc[array] = b'"blosc"' in text and b"sharding" not in text
        length = int.from_bytes(chunk[12:16].to_bytes(), "little")
        if self._is_blosc[array] and len(chunk) < max(length, 16):
            raise OSError(f"the chunk {key} has lost its end")
        return chunk


def _files_of(cube: Cube, path: Path) -> list[str]:
    """Return the files of a Zarr folder that hold the variable, its axes and its attributes."""
    maps = {str(name) for name, values in cube.dataset.items() if values.ndim > 1}
    parts = [part for part in path.iterdir() if part.name not in maps - {cube.variable}]
    return sorted(str(file) for part in parts for file in _files_in(part))


def _absent_chunks(cube: Cube, path: Path) -> Iterator[str]:
    """Yield a warning if chunks are absent. They may be empty, or the copy may be broken."""
    values = cube.dataset[cube.variable]
    shape = values.encoding.get("shards") or values.encoding["chunks"]
    expected = math.prod(-(-size // step) for size, step in zip(values.shape, shape, strict=True))
    chunks = sum(file.name.lstrip("c.")[:1].isdigit() for file in _files_in(path / cube.variable))
    if chunks < expected:
        yield (
            f"{path.name} lacks {expected - chunks} of the {expected} chunks of {cube.variable}, "
            "which read as its fill value. That is right only if the folder was copied whole."
        )


def _files_in(path: Path) -> Iterator[Path]:
    return (file for file in (path, *path.rglob("*")) if file.is_file())
