"""Giving GDAL a vector file that is whole, in a form and with settings that it reads rightly."""

import re
import shutil
import struct
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import pyogrio

from ers_pipeline.errors import InputError
from ers_pipeline.io.files import PACKED_FILES, TEXT_BYTES, UNPACKED_BYTES
from ers_pipeline.io.vector.text import mend, require_few, require_numbers

READING_OPTIONS = {
    "LIBKML_READ_GROUND_OVERLAY": "NO",  # a picture laid over the map is no land
    "OGR_ORGANIZE_POLYGONS": "DEFAULT",  # a shapefile's hole is known by its place, not its turn
    "OGR_GEOJSON_MAX_OBJ_SIZE": "0",  # we have limits of our own
}

# Formats that record the day of writing get this one, so that the same rows give the same bytes.
FIXED_DATE = "2020-01-01"
WRITING_OPTIONS = {"OGR_CURRENT_DATE": f"{FIXED_DATE}T00:00:00.000Z"}
SHAPEFILE_LAYER_OPTIONS = {"DBF_DATE_LAST_UPDATE": FIXED_DATE}

SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
HEADER_BYTES = 28

# The first bytes and the size of each part, by its name.
Parts = dict[str, tuple[bytes, int]]

TEXTS, ARCHIVES = (".kml", ".geojson", ".json"), (".kmz", ".zip")
# pyogrio takes a path with one of these for a URL, and would open another file.
URL_MARKS = re.compile("[!;{}]")


@contextmanager
def staged(path: Path) -> Iterator[tuple[str, dict[str, bytes]]]:
    """Yield the path for GDAL to open, and the file's KML and GeoJSON documents by name.

    The path is the file's own, or that of a scratch copy if its name or text needed mending.
    """
    texts = _texts(path)
    require_few(list(texts.values()), path)
    mended = {name: mend(text) for name, text in texts.items()}
    for text in mended.values():
        require_numbers(text, path)
    with gdal_options(READING_OPTIONS):
        if mended == texts and not URL_MARKS.search(str(path.absolute())):
            yield str(path.absolute()), mended
            return
        with TemporaryDirectory() as scratch:
            copy, *_ = [
                shutil.copyfile(part, Path(scratch, URL_MARKS.sub("_", part.name)))
                for part in files_behind(path)
            ]
            if mended != texts:
                _replace_texts(path, copy, mended)
            yield str(copy), mended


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
    """Return the file, and the sidecar files that a shapefile keeps beside it."""
    if path.suffix.lower() != ".shp":
        return (path,) if path.exists() else ()  # A GeoDataFrame has only a name.
    beside = [file for file in path.parent.iterdir() if file.stem == path.stem]
    return (path, *sorted(file for file in beside if file.suffix.lower() in SIDECARS))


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


def _texts(path: Path) -> dict[str, bytes]:
    """Return the KML and GeoJSON documents that a file is or holds, by name."""
    if path.suffix.lower() in TEXTS:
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
