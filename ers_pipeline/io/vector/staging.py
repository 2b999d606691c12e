"""Giving GDAL a vector file that is whole, in a form and with settings that it reads rightly."""

import re
import shutil
import struct
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyogrio

from ers_pipeline.array_types import Integers
from ers_pipeline.errors import InputError
from ers_pipeline.io.files import PACKED_FILES, TEXT_BYTES, UNPACKED_BYTES
from ers_pipeline.io.vector.text import is_json, mend, require_few, require_well_formed

READING_OPTIONS = {
    "LIBKML_READ_GROUND_OVERLAY": "NO",  # a picture laid over the map is no land
    "OGR_ORGANIZE_POLYGONS": "DEFAULT",  # a shapefile's hole is known by its place, not its turn
    "OGR_GEOJSON_MAX_OBJ_SIZE": "0",  # we have limits of our own
}

# Formats that record the day of writing get this one, so that the same rows give the same bytes.
FIXED_DATE = "2020-01-01"
WRITING_OPTIONS = {"OGR_CURRENT_DATE": f"{FIXED_DATE}T00:00:00.000Z"}
SHAPEFILE_LAYER_OPTIONS = {"DBF_DATE_LAST_UPDATE": FIXED_DATE}

SIDECARS = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".gml": (".xsd", ".gfs")}
# A GeoPackage is an SQLite database, whose edits may lie in a log with one of these endings.
LOGS = ("-wal", "-journal")
SQLITE_MARK = b"SQLite format 3\0"
HEADER_BYTES = 28

# The first bytes and the size of each part, by its name.
Parts = dict[str, tuple[bytes, int]]

TEXTS, ARCHIVES = (".kml", ".geojson", ".json"), (".kmz", ".zip")
# pyogrio takes a path with one of these for a URL, and would open another file.
URL_MARKS = re.compile("[!;{}]")


@contextmanager
def staged(path: Path) -> Iterator[tuple[str, dict[str, bytes]]]:
    """Yield the path for GDAL to open, and the file's KML and JSON documents by name.

    The path is that of a scratch copy if the file's name or text needs mending, or if opening it
    would write to it or beside it.
    """
    texts = _texts(path)
    require_few(list(texts.values()), path)
    mended = {name: mend(text) for name, text in texts.items()}
    for text in mended.values():
        require_well_formed(text, path)
    with gdal_options(READING_OPTIONS):
        if mended == texts and not (URL_MARKS.search(str(path.absolute())) or _is_written(path)):
            yield str(path.absolute()), mended
            return
        with TemporaryDirectory() as scratch:
            copy = Path(scratch, URL_MARKS.sub("_", path.name))
            shutil.copyfile(path, copy)
            for part in files_behind(path)[1:]:
                log = next((ending for ending in LOGS if part.name.endswith(ending)), None)
                shutil.copyfile(part, f"{copy}{log}" if log else copy.with_suffix(part.suffix))
            if mended != texts:
                _replace_texts(path, copy, mended)
            yield str(copy), mended


@contextmanager
def member_address(archive_path: str, member: PurePosixPath) -> Iterator[str]:
    """Yield GDAL's address of a file in a zip.

    A GeoPackage with a log is unpacked to a scratch folder, since SQLite reads no log in a zip.
    """
    with zipfile.ZipFile(archive_path) as archive, TemporaryDirectory() as scratch:
        names = {str(PurePosixPath(name)): name for name in archive.namelist()}
        logs = [ending for ending in LOGS if f"{member}{ending}" in names]
        copy = Path(scratch, re.sub(r"[^\w.-]", "_", member.name))
        for ending in ("", *logs) if logs else ():
            name, target = names[f"{member}{ending}"], Path(f"{copy}{ending}")
            with archive.open(name) as packed, target.open("wb") as file:
                shutil.copyfileobj(packed, file)
        yield str(copy) if logs else f"/vsizip/{{{archive_path}}}/{member}"


def record_bytes(address: str) -> Integers:
    """Return the size of each shape in the shapefile at a GDAL address, as its .shx gives them."""
    shapefile: Any = Path(address)
    with ExitStack() as stack:
        if packed := re.fullmatch(r"/vsizip/\{(.*?)\}/(.*)", address):
            shapefile = zipfile.Path(stack.enter_context(zipfile.ZipFile(packed[1])), packed[2])
        index = shapefile.name[:-3].lower() + "shx"
        found = (part for part in shapefile.parent.iterdir() if part.name.lower() == index)
        content = next((part.read_bytes() for part in found), b"")
    return 2 * np.frombuffer(content[100 : len(content) // 4 * 4], ">i4")[1::2].astype(np.int64)


@contextmanager
def gdal_options(options: Mapping[str, str]) -> Iterator[None]:
    """Set options of the GDAL that reads vector files, and restore them afterwards."""
    earlier = {name: pyogrio.get_gdal_config_option(name) for name in options}
    pyogrio.set_gdal_config_options(options)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(earlier)


def files_behind(path: Path) -> tuple[Path, ...]:
    """Return the file, and those beside it that hold part of it: sidecars, or a log of edits."""
    if not path.exists():  # A GeoDataFrame has only a name.
        return ()
    if suffixes := SIDECARS.get(path.suffix.lower()):
        beside = [file for file in path.parent.iterdir() if file.stem == path.stem]
        return (path, *sorted(file for file in beside if file.suffix.lower() in suffixes))
    database = path.resolve() if path.is_symlink() else path  # as SQLite follows a link
    logs = (Path(f"{database}{ending}") for ending in LOGS)
    return (path, *(log for log in logs if log.is_file() and log.stat().st_size))


def members_of(archive: zipfile.ZipFile, *suffixes: str) -> list[PurePosixPath]:
    """Return the files with one of the suffixes, without the namesakes that macOS adds."""
    members = (PurePosixPath(name) for name in archive.namelist() if "__MACOSX" not in name)
    return sorted(member for member in members if member.suffix.lower() in suffixes)


def require_openable(archive: zipfile.ZipFile, name: object) -> None:
    """Refuse an archive that is past the limits of size, or has a password."""
    members = archive.infolist()
    PACKED_FILES.require(len(members), name)
    UNPACKED_BYTES.require(sum(member.file_size for member in members), name)
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{name} has a password. Unpack it, and give the file in it.")


def require_whole(path: Path) -> None:
    """Refuse a shapefile whose parts are cut short or do not belong together."""
    parts: Parts = {}
    for part in files_behind(path):
        with part.open("rb") as file:
            parts[str(part)] = file.read(HEADER_BYTES), part.stat().st_size
    _require_matching_parts(parts)


def require_whole_in(archive: zipfile.ZipFile, member: PurePosixPath) -> None:
    """Refuse a zipped shapefile whose parts are cut short or do not belong together."""
    parts: Parts = {}
    for part in archive.infolist():
        if part.filename.rpartition(".")[0] == str(member.with_suffix("")):
            with archive.open(part) as file:
                name = f"{archive.filename}: {part.filename}"
                parts[name] = file.read(HEADER_BYTES), part.file_size
    _require_matching_parts(parts)


def _require_matching_parts(parts: Parts) -> None:
    rows = {}
    for name, (start, size) in parts.items():
        header, suffix, declared = start.ljust(HEADER_BYTES, b"\xff"), name[-4:].lower(), 0
        if suffix in (".shp", ".shx"):
            declared = 2 * struct.unpack_from(">I", header, 24)[0]
        if suffix == ".shx":
            rows[name] = (declared - 100) // 8
        if suffix == ".dbf":
            rows[name], header_size, row_size = struct.unpack_from("<IHH", header, 4)
            declared = header_size + rows[name] * row_size
        if size < declared:
            raise InputError(f"{name} is cut short or damaged. Copy or export the shapefile again.")
    if len(set(rows.values())) > 1:
        counts = " and ".join(f"{name} has {count} rows" for name, count in rows.items())
        raise InputError(f"{counts}, so they do not belong together. Export the shapefile again.")


def _is_written(path: Path) -> bool:
    """Return whether GDAL would write to a file, or beside it, although it opens it to read.

    SQLite moves a log into its database, and makes files beside any that is in write-ahead mode.
    GDAL saves the fields of a GML file beside it.
    """
    head = _head(path)
    has_log = any(Path(f"{path.resolve()}{ending}").exists() for ending in LOGS)
    return (head.startswith(SQLITE_MARK) and (has_log or 2 in head[18:20])) or (
        path.suffix.lower() in (".gml", ".xml")
    )


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1024)


def _texts(path: Path) -> dict[str, bytes]:
    """Return the KML and GeoJSON documents that a file is or holds, by name."""
    if path.suffix.lower() in TEXTS or is_json(_head(path)):
        TEXT_BYTES.require(path.stat().st_size, path)
        return {path.name: path.read_bytes()}
    if path.suffix.lower() not in ARCHIVES:
        return {}
    with zipfile.ZipFile(path) as archive:
        require_openable(archive, path)
        texts = [text for text in archive.infolist() if text.filename.lower().endswith(TEXTS)]
        TEXT_BYTES.require(sum(text.file_size for text in texts), path)
        return {text.filename: archive.read(text) for text in texts}


def _replace_texts(path: Path, copy: Path, texts: dict[str, bytes]) -> None:
    if path.suffix.lower() not in ARCHIVES:
        copy.write_bytes(texts[path.name])
        return
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(copy, "w") as mended:
        for name in archive.namelist():
            mended.writestr(name, texts.get(name) or archive.read(name))
