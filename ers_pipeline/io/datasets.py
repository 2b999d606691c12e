"""Opening a raster file of any format, as something that reads like a rasterio dataset."""

import re
import warnings
from pathlib import Path

import rasterio
from rasterio import DatasetReader
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError

from ers_pipeline.errors import InputError
from ers_pipeline.io.tiff import is_cut_short

DRIVERS = ("GTiff", "VRT")
NETCDF_MARKS = (b"CDF", b"\x89HDF")
NO_VARIABLES = "has bands, not variables. Replace `variable` with `band`."
NETWORK_SOURCE = re.compile(r"<SourceFilename[^>]*>\s*(/vsi(?!zip|gzip|tar)|\w+://)")


def open_dataset(path: Path, variable: str | None) -> DatasetReader:
    try:
        if path.is_dir() or _first_bytes(path).startswith(NETCDF_MARKS):
            from ers_pipeline.io.cube_file import describe_storage  # xarray is slow to import

            return describe_storage(_open_cube(path, variable), path)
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
    """With no check, and no warning of a missing georeference, which `tile_of` refuses."""
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(path)


def reopen(path: Path, variable: str | None) -> DatasetReader:
    """A file that `open_dataset` has accepted, with the variable that it chose."""
    return rasterio.open(path) if variable is None else _open_cube(path, variable)


def _open_cube(path: Path, variable: str | None) -> DatasetReader:
    from ers_pipeline.io.cube_file import open_cube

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
