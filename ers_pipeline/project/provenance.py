"""What a result was made from, so that an auditor can make it again."""

import platform
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import pyproj
import rasterio
import shapely

from ers_pipeline import __version__
from ers_pipeline.engine.scheduler import on_threads
from ers_pipeline.io.files import relative_path, sha256_of
from ers_pipeline.io.references import files_in
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.open_data import DataSet
from ers_pipeline.tables import Default
from ers_pipeline.validation import spelled

METHODOLOGY = "ERS M001 v1.1"
LIBRARIES = ("numpy", "pyogrio", "pyproj", "rasterio", "shapely")


@dataclass(frozen=True)
class InputFile:
    path: str  # relative to the project file, or to the cache after "open-data/"
    sha256: str


@dataclass(frozen=True)
class Provenance:
    """It holds no time and no machine's name, so a repeated run gives the same bytes."""

    versions: dict[str, str]
    parameters: dict[str, Any]
    defaults: tuple[Default, ...]
    inputs: tuple[InputFile, ...]
    sources: tuple[DataSet, ...] | None = None


def provenance_of(inputs: Inputs, findings: Findings, threads: int | None) -> Provenance:
    project, cached = inputs.project, inputs.open_data.labels
    files = {
        cached.get(file) or relative_path(file, project.folder): file
        for file in (*inputs.files, *findings.files)
    }
    names = sorted(files)
    hashes = on_threads(sha256_of, [files[name] for name in names], threads)
    hashed = [*map(InputFile, names, hashes), *_in_memory(inputs)]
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
        defaults=findings.defaults,
        inputs=tuple(hashed),
        sources=inputs.open_data.data_sets or None,
    )


def _in_memory(inputs: Inputs) -> Iterator[InputFile]:
    """Yield each array that was used, and each GeoDataFrame, under its key in the project."""
    for key, files in files_in(inputs.project):
        for index, file in enumerate(files):
            if file.in_memory and (sha256 := file.in_memory.sha256()):
                place = spelled((*key, index) if len(files) > 1 else key)
                yield InputFile(f"{place} ({file.name})", sha256)
