"""A shapefile's parts, and whether they are whole. GDAL reads lost polygons as empty rows."""

import struct
import zipfile
from pathlib import Path, PurePosixPath

from ers_pipeline.errors import InputError

SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
HEADER_BYTES = 28


def files_behind(path: Path) -> tuple[Path, ...]:
    """The file, and the sidecar files that a shapefile keeps beside it."""
    if path.suffix.lower() != ".shp":
        return (path,)
    beside = [file for file in path.parent.iterdir() if file.stem == path.stem]
    return (path, *sorted(file for file in beside if file.suffix.lower() in SIDECARS))


def require_whole(path: Path) -> None:
    for part in files_behind(path):
        with part.open("rb") as file:
            _check(str(part), file.read(HEADER_BYTES), part.stat().st_size)


def require_whole_in(archive: zipfile.ZipFile, member: PurePosixPath) -> None:
    for part in archive.infolist():
        if part.filename.startswith(f"{member.with_suffix('')}."):
            with archive.open(part) as file:
                name = f"{archive.filename}: {part.filename}"
                _check(name, file.read(HEADER_BYTES), part.file_size)


def _check(name: str, header: bytes, size: int) -> None:
    header = header.ljust(HEADER_BYTES, b"\xff")
    if name.lower().endswith((".shp", ".shx")):
        declared = 2 * struct.unpack_from(">I", header, 24)[0]
    elif name.lower().endswith(".dbf"):
        rows, header_size, row_size = struct.unpack_from("<IHH", header, 4)
        declared = header_size + rows * row_size
    else:
        return
    if size < declared:
        raise InputError(f"{name} is cut short or damaged. Copy or export the shapefile again.")
