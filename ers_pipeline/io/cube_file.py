"""Opening NetCDF files and Zarr folders, with every value left as it is stored."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from ers_pipeline.errors import DownloadError, InputError, blame
from ers_pipeline.io.cube import Cube

# The NetCDF library reads a classic file that is cut short as zeros. SciPy refuses it.
ENGINES = {b"\x89HDF": "h5netcdf", b"CDF\x01": "scipy", b"CDF\x02": "scipy"}


def open_cube(path: Path, variable: str | None) -> Cube:
    if path.is_dir():
        return read_cube(path, "zarr", variable, path, consolidated=False)
    with path.open("rb") as file:
        engine = engine_for(file.read(4), path)
    return read_cube(path, engine, variable, path)


def engine_for(first_bytes: bytes, name: object) -> str:
    if first_bytes not in ENGINES:
        raise InputError(f"{name} is in a rare kind of NetCDF. Save it as NetCDF-4.")
    return ENGINES[first_bytes]


def read_cube(store: Any, engine: str, variable: str | None, name: object, **options: Any) -> Cube:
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


def describe_storage(cube: Cube, path: Path) -> Cube:
    """Note the files that hold a cube, and any chunks that a Zarr folder lacks."""
    if not path.is_dir():
        cube.files = [str(path)]
        return cube
    others = {path / str(name) for name, values in cube.dataset.items() if values.ndim > 1}
    left_out = others - {path / cube.variable}
    parts = [part for part in path.iterdir() if part not in left_out]
    cube.files = sorted(str(file) for part in parts for file in _files_in(part))

    values = cube.dataset[cube.variable]
    shape = values.encoding.get("shards") or values.encoding["chunks"]
    expected = math.prod(-(-size // step) for size, step in zip(values.shape, shape, strict=True))
    chunks = sum(file.name.lstrip("c.")[:1].isdigit() for file in _files_in(path / cube.variable))
    if chunks < expected:
        cube.warnings = [
            f"{path.name} lacks {expected - chunks} of the {expected} chunks of {cube.variable}, "
            "which read as its fill value. That is right only if the folder was copied whole."
        ]
    return cube


def _files_in(path: Path) -> Iterator[Path]:
    return (file for file in (path, *path.rglob("*")) if file.is_file())
