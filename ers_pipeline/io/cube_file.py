"""Opening NetCDF files and Zarr folders, with every value left as it is stored."""

from pathlib import Path
from typing import Any

import xarray as xr

from ers_pipeline.errors import DownloadError, InputError, blame
from ers_pipeline.io import zarr_folder
from ers_pipeline.io.cube import Cube

# The NetCDF library reads a classic file that is cut short as zeros. SciPy refuses it.
ENGINES = {b"\x89HDF": "h5netcdf", b"CDF\x01": "scipy", b"CDF\x02": "scipy"}


def open_cube(path: Path, variable: str | None) -> Cube:
    if path.is_dir():
        return read_cube(zarr_folder.local_store(path), "zarr", variable, path, consolidated=False)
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
    cube.files = [str(path)]
    if path.is_dir():
        cube.files = zarr_folder.files_of(cube, path)
        cube.warnings = list(zarr_folder.absent_chunks(cube, path))
    return cube
