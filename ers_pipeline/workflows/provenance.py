"""What a result was made from, so that an auditor can make it again."""

import hashlib
import os
import platform
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyproj
import rasterio
import shapely

from ers_pipeline import __version__
from ers_pipeline.tables import Default
from ers_pipeline.workflows.context import Context

METHODOLOGY = "ERS M001 v1.1"
LIBRARIES = ("numpy", "pyogrio", "pyproj", "rasterio", "shapely")


@dataclass(frozen=True)
class InputFile:
    path: str  # relative to the project file
    sha256: str


@dataclass(frozen=True)
class Provenance:
    """It holds no time and no machine's name, so a repeated run gives the same bytes."""

    versions: dict[str, str]
    parameters: dict[str, Any]
    defaults: tuple[Default, ...]
    inputs: tuple[InputFile, ...]


def provenance_of(context: Context) -> Provenance:
    project = context.project
    files = {_relative(file, project.path.parent): file for file in context.files}
    return Provenance(
        versions={
            "ers_pipeline": __version__,
            "methodology": METHODOLOGY,
            "python": platform.python_version(),
            **{library: version(library) for library in LIBRARIES},
            "gdal": rasterio.__gdal_version__,
            "geos": shapely.geos_version_string,
            "proj": pyproj.proj_version_str,
        },
        parameters=project.settings(),
        defaults=tuple(dict.fromkeys(context.defaults)),
        inputs=tuple(InputFile(name, _sha256(files[name])) for name in sorted(files)),
    )


def _relative(file: Path, folder: Path) -> str:
    with suppress(ValueError):  # on another drive
        file = Path(os.path.relpath(file, folder))
    return file.as_posix()


def _sha256(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
