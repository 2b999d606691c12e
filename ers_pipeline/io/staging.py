"""Giving GDAL a vector file in a form, and with settings, that it reads rightly."""

import re
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from ers_pipeline.errors import InputError
from ers_pipeline.io.limits import PACKED_FILES, TEXT_BYTES, UNPACKED_BYTES
from ers_pipeline.io.ogr_options import READING_OPTIONS, gdal_options
from ers_pipeline.io.shapefile import files_behind
from ers_pipeline.io.vector_text import mend, require_few, require_numbers

TEXTS, ARCHIVES = (".kml", ".geojson", ".json"), (".kmz", ".zip")
# pyogrio takes a path with one of these for a URL, and would open another file.
URL_MARKS = re.compile("[!;{}]")


@contextmanager
def staged(path: Path) -> Iterator[tuple[str, dict[str, bytes]]]:
    """The path to open, the file's own or a mended copy's, and the documents in it by name."""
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


def members_of(archive: zipfile.ZipFile, *suffixes: str) -> list[PurePosixPath]:
    """The files with one of the suffixes, without the copies of their names that macOS adds."""
    members = (PurePosixPath(name) for name in archive.namelist() if "__MACOSX" not in name)
    return sorted(member for member in members if member.suffix.lower() in suffixes)


def require_openable(archive: zipfile.ZipFile, name: object) -> None:
    members = archive.infolist()
    PACKED_FILES.require(len(members), name)
    UNPACKED_BYTES.require(sum(member.file_size for member in members), name)
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{name} has a password. Unpack it, and give the file in it.")


def _texts(path: Path) -> dict[str, bytes]:
    """The KML and GeoJSON documents that a file is or holds, by name."""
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
