"""What every reader asks of a file: that it is there, its CRS, and how to name and hash it."""

import hashlib
import os
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path

from pyproj import CRS

from ers_pipeline.errors import InputError
from ers_pipeline.io.addresses import OPEN_DATA
from ers_pipeline.io.geodesy import same_crs
from ers_pipeline.io.references import FileReference

ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")


def require_local(file: FileReference) -> None:
    if file.remote:
        raise InputError(
            f"{file.path} has not been downloaded. Run `ers fetch` on a project file that names it."
        )
    require_file(file.path)


def is_zarr(path: Path) -> bool:
    return any((path / mark).is_file() for mark in ZARR_MARKS)


def require_file(path: Path) -> None:
    try:
        str(path.absolute()).encode()  # GDAL takes names in UTF-8
        is_folder = path.is_dir() and not is_zarr(path)
    except (UnicodeEncodeError, OSError) as error:
        raise InputError(
            f"{str(path)!a} cannot be opened ({error}). Check the name, its permissions, and "
            "that the system's locale is UTF-8."
        ) from None
    if is_folder:
        raise InputError(f"{path} is a folder. Give the path of a file in it.")
    if not path.exists():
        names = [file.name for file in path.parent.glob("*")]
        nearest = get_close_matches(path.name, names, n=1, cutoff=0.85)
        hint = f": the folder has {nearest[0]}" if nearest else ""
        if not path.suffix and (meant := get_close_matches(path.name.lower(), OPEN_DATA, n=1)):
            hint += f", or write {meant[0]} for the open data"
        raise InputError(f"{path} does not exist. Check the path{hint}.")


def relative_path(file: Path, folder: Path) -> str:
    with suppress(ValueError):  # on another drive
        file = Path(os.path.relpath(file, folder))
    return file.as_posix()


def sha256_of(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def choose_crs(file: FileReference, declared: object) -> tuple[CRS, list[str]]:
    """The CRS that the user gave, or else the file's own, and a warning if they differ."""
    own = CRS.from_user_input(declared).to_2d() if declared else None
    if own and not _is_on_earth(own):
        own = None
    crs = file.crs.to_2d() if file.crs else own
    if crs is None or not _is_on_earth(crs):
        raise InputError(
            f"{file.path} has no CRS that places it on the Earth. Say which one its coordinates "
            f"are in, as in {{path: {file.path.name}, crs: EPSG:32719}}."
        )
    if own and not same_crs(own, crs):
        return crs, [f"{file.path.name} declares {own.name}, but is read in {crs.name} as asked."]
    return crs, []


def _is_on_earth(crs: CRS) -> bool:
    return (crs.is_geographic or crs.is_projected) and not crs.name.startswith("Undefined")
