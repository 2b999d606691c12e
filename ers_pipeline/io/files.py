"""What every reader asks of a file: that it exists, is not too large, and has a CRS and a hash."""

import codecs
import hashlib
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import takewhile
from pathlib import Path

from pyproj import CRS

from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import is_on_earth, same_crs
from ers_pipeline.io.references import OPEN_DATA, FileReference, remote_address

ROOT_IN_TEXT = re.compile(r"""(?<![^\s"'`({\[=])(/|[A-Za-z]:[/\\])(?=\S)""")
ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@dataclass(frozen=True)
class Limit:
    """The most that an input may hold of something, and the advice to give past it."""

    most: int
    unit: str
    fix: str

    def require(self, count: float, name: object) -> None:
        if count > self.most:
            raise InputError(f"{name} has over {self.most:,} {self.unit}, the limit. {self.fix}")


VERTICES = Limit(10_000_000, "vertices", "Simplify it, or keep only the land that is needed.")
ROWS = Limit(1_000_000, "rows", "Dissolve its parcels, or keep only those that are needed.")
TEXT_BYTES = Limit(400_000_000, "bytes of KML or GeoJSON", "Save it as a GeoPackage.")
UNPACKED_BYTES = Limit(2**30, "bytes when unpacked", "Pack only the area that is needed.")
PACKED_FILES = Limit(10_000, "files in it", "Pack only the area that is needed.")

TILES = Limit(20_000, "tiles", "Join them into larger files.")
CHUNK_BYTES = Limit(2**29, "bytes in one tile or strip", "Save it in tiles, as a COG.")
AXIS_STEPS = Limit(10_000_000, "steps along an axis", "Cut it to the area that is needed.")

TABLE_ROWS = Limit(2_000_000, "rows", "Give each inventory a table of its own.")
TABLE_BYTES = Limit(2**29, "bytes of table", "Keep only the sheets and columns that are needed.")

PROJECT_BYTES = Limit(2**20, "bytes", "Check that it is a project file.")
PROJECT_VALUES = Limit(100_000, "values, with its aliases written out", "Use fewer.")
PROJECT_DEPTH = Limit(30, "levels, so it is nested too deeply", "Check its brackets and indents.")

DOWNLOAD_HA = Limit(300_000_000, "hectares", "Lower `search_km`, or split the project.")
DOWNLOAD_BYTES = Limit(2**32, "bytes to download in one piece", "Give a local copy, or a COG.")


def require_local(file: FileReference) -> None:
    """Refuse a reference that has not been downloaded, or whose file does not exist."""
    if file.remote and not remote_address(file.remote):
        raise InputError(
            f"{file.path} is a STAC item. Name it in a project file, or give its asset."
        )
    if file.remote:
        raise InputError(
            f"{file.path} has not been downloaded. Run `ers fetch` on a project file that names it."
        )
    require_file(file.path)


def require_file(path: Path) -> None:
    """Refuse a path that is neither a file nor a Zarr folder, and suggest a similar name."""
    try:
        str(path.absolute()).encode()  # GDAL takes names in UTF-8
        is_folder = path.is_dir() and not _is_zarr(path)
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
    """Return a file's path from a folder, with forward slashes on every system."""
    with suppress(ValueError):  # on another drive
        file = Path(os.path.relpath(file, folder))
    return file.as_posix()


def without_folders(message: str) -> str:
    """Return a message in which each absolute path has lost its folders that exist on this machine.

    >>> without_folders(f"{Path.cwd() / 'agb.tif'} is not in t/ha. See https://example.org/a/b.")
    'agb.tif is not in t/ha. See https://example.org/a/b.'
    """
    for start in reversed(list(ROOT_IN_TEXT.finditer(message))):
        at = start.start()
        ends = [slash.end() for slash in re.compile(r"[/\\]").finditer(message, start.end())]
        folders = takewhile(os.path.isdir, (message[at:end] for end in ends))
        message = message[:at] + message[at + len(max(folders, key=len, default="")) :]
    return message


def sha256_of(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def choose_crs(file: FileReference, declared: object) -> tuple[CRS, list[str]]:
    """Return the CRS that the user gave, or else the file's own, and a warning if they differ."""
    own = CRS.from_user_input(declared).to_2d() if declared else None
    if own and not is_on_earth(own):
        own = None
    crs = file.crs.to_2d() if file.crs else own
    if crs is None or not is_on_earth(crs):
        raise InputError(
            f"{file.path} has no CRS that places it on the Earth. Say which one its coordinates "
            f"are in, as in {{path: {file.path.name}, crs: EPSG:32719}}."
        )
    if own and not same_crs(own, crs):
        return crs, [f"{file.path.name} declares {own.name}, but is read in {crs.name} as asked."]
    return crs, []


def read_whole(path: Path, limit: Limit) -> bytes:
    """Return the bytes of a file that is within a limit of size."""
    require_file(path)
    if path.is_dir():  # a Zarr folder, which passes for a file elsewhere
        raise InputError(f"{path} is a folder. Give the path of a file.")
    limit.require(path.stat().st_size, path)
    try:
        return path.read_bytes()
    except PermissionError:
        raise InputError(f"{path} may not be read. Check its permissions.") from None


def marked_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark names, if the content begins with one.

    >>> marked_encoding("plot".encode("utf-16")), marked_encoding(b"plot")
    ('utf-16', None)
    """
    return next((name for mark, name in BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)


def _is_zarr(path: Path) -> bool:
    return any((path / mark).is_file() for mark in ZARR_MARKS)
