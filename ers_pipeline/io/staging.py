"""Giving GDAL a vector file in a form, and with settings, that it reads rightly."""

import re
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pyogrio

from ers_pipeline.errors import InputError
from ers_pipeline.io.shapefile import files_behind

MOST_UNPACKED_BYTES = 2**30
READING_OPTIONS = {
    "LIBKML_READ_GROUND_OVERLAY": "NO",  # a picture laid over the map is no land
    "OGR_ORGANIZE_POLYGONS": "DEFAULT",  # a shapefile's hole is known by its place, not its turn
}
# pyogrio takes a path with one of these for a URL, and would open another file.
URL_MARKS = re.compile("[!;{}]")
# Some programs put all of a KML polygon's holes in one element, of which GDAL keeps one.
RING_AFTER_RING = re.compile(rb"</(\w+:|)LinearRing>\s*(?=<\1LinearRing)")


@contextmanager
def gdal_options(options: Mapping[str, str]) -> Iterator[None]:
    earlier = {name: pyogrio.get_gdal_config_option(name) for name in options}
    pyogrio.set_gdal_config_options(options)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(earlier)


@contextmanager
def staged(path: Path) -> Iterator[str]:
    """The path to open: the file's own, or that of a mended copy."""
    has_joined_holes = any(map(RING_AFTER_RING.search, _kml_texts(path)))
    with gdal_options(READING_OPTIONS):
        if not (has_joined_holes or URL_MARKS.search(str(path.absolute()))):
            yield str(path.absolute())
            return
        with TemporaryDirectory() as scratch:
            copy, *_ = [
                shutil.copyfile(part, Path(scratch, URL_MARKS.sub("_", part.name)))
                for part in files_behind(path)
            ]
            if has_joined_holes:
                _separate_holes(path, copy)
            yield str(copy)


def _kml_texts(path: Path) -> Iterator[bytes]:
    if path.suffix.lower() == ".kml":
        yield path.read_bytes()
    elif path.suffix.lower() in (".kmz", ".zip"):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise InputError(f"{path} unpacks to over 1 GB. Pack only the boundary.")
            yield from (archive.read(name) for name in archive.namelist() if _is_kml(name))


def _separate_holes(path: Path, copy: Path) -> None:
    def mend(name: str, content: bytes) -> bytes:
        parted = rb"\g<0></\1innerBoundaryIs><\1innerBoundaryIs>"
        return RING_AFTER_RING.sub(parted, content) if _is_kml(name) else content

    if _is_kml(path.name):
        copy.write_bytes(mend(path.name, path.read_bytes()))
        return
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(copy, "w") as mended:
        for name in archive.namelist():
            mended.writestr(name, mend(name, archive.read(name)))


def _is_kml(name: str) -> bool:
    return name.lower().endswith(".kml")
