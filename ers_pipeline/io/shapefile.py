"""A shapefile's parts, and whether they are whole. GDAL would read what is left in silence."""

import struct
import zipfile
from pathlib import Path, PurePosixPath

from ers_pipeline.errors import InputError

SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
HEADER_BYTES = 28

# The first bytes and the size of each part, by its name.
Parts = dict[str, tuple[bytes, int]]


def files_behind(path: Path) -> tuple[Path, ...]:
    """The file, and the sidecar files that a shapefile keeps beside it."""
    if path.suffix.lower() != ".shp":
        return (path,)
    beside = [file for file in path.parent.iterdir() if file.stem == path.stem]
    return (path, *sorted(file for file in beside if file.suffix.lower() in SIDECARS))


def require_whole(path: Path) -> None:
    parts: Parts = {}
    for part in files_behind(path):
        with part.open("rb") as file:
            parts[str(part)] = file.read(HEADER_BYTES), part.stat().st_size
    _check(parts)


def require_whole_in(archive: zipfile.ZipFile, member: PurePosixPath) -> None:
    parts: Parts = {}
    for part in archive.infolist():
        if part.filename.rpartition(".")[0] == str(member.with_suffix("")):
            with archive.open(part) as file:
                name = f"{archive.filename}: {part.filename}"
                parts[name] = file.read(HEADER_BYTES), part.file_size
    _check(parts)


def _check(parts: Parts) -> None:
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
