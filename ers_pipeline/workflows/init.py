"""Starting a project from its boundary."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from shapely import Geometry

from ers_pipeline.baseline.settings import BaselineSection
from ers_pipeline.errors import Problems, blame
from ers_pipeline.io.boundary import read_boundary
from ers_pipeline.io.files import relative_path
from ers_pipeline.io.geodesy import WGS84, ground_area_ha
from ers_pipeline.io.references import VectorFile, VectorFiles
from ers_pipeline.project.schema import LeakageSection
from ers_pipeline.project.template import has_open_biomass, project_text
from ers_pipeline.validation import Positive, Year, parse
from ers_pipeline.workflows.order_area import order_area
from ers_pipeline.workflows.search_rules import FARTHEST_KM


@dataclass(frozen=True)
class NewProject:
    """The files that were written, the site's area, and the area to order maps of."""

    project: str
    order: str
    area_ha: float
    order_ha: float
    warnings: tuple[str, ...]


def init(
    boundary: object, start_year: int, reference: object, output: Path, search_km: float | None
) -> NewProject:
    """Write a project file that uses open data, and the area to order commercial maps of."""
    order_path = output.with_name(f"{output.stem}-order.geojson") if output.name else output
    given = {"BOUNDARY": boundary, "--reference": reference}
    sites = {}
    with Problems() as problems:
        with problems.collect(), blame("--start-year"):
            parse(Year, start_year)
        with problems.collect(), blame("--search-km"):
            parse(Annotated[Positive, Field(le=FARTHEST_KM)] | None, search_km)
        for key, source in given.items():
            if source is not None:
                with problems.collect(), blame(key):
                    sites[key] = read_boundary(source)
        if existing := [path for path in (output, order_path) if os.path.lexists(path)]:
            problems.found.append(f"{existing[0]} exists. Remove it, or name another file with -o.")

    site, belt_km = sites["BOUNDARY"], LeakageSection().belt_km
    search_km = search_km or BaselineSection().search_km
    order = order_area(site, max(belt_km, search_km), sites.get("--reference"))
    typed = {
        "name": parse(VectorFiles, boundary)[0].path.stem,
        "restoration": _as_typed(boundary, output.parent),
        "reference": reference and _as_typed(reference, output.parent),
        "file": output.name,
        "order": order_path.name,
        "belt_km": f"{belt_km:g}",
        "search_km": f"{search_km:g}",
    }
    text = project_text(typed, start_year, latitude=max(map(abs, order.bounds[1::2])))
    _write_new({order_path: _geojson(order), output: text})

    warnings = [warning for read in sites.values() for warning in read.warnings]
    if not has_open_biomass(start_year):
        warnings.append(f"ESA CCI Biomass has no map of {start_year}. Name your own in `layers`.")
    order_ha = ground_area_ha(np.array([order]), WGS84)
    return NewProject(str(output), str(order_path), site.area_ha, order_ha, tuple(warnings))


def _geojson(shape: Geometry) -> str:
    feature = {"type": "Feature", "properties": {}, "geometry": shape.__geo_interface__}
    return json.dumps({"type": "FeatureCollection", "features": [feature]}) + "\n"


def _as_typed(source: object, folder: Path) -> Any:
    """A boundary as a project file in this folder names it."""

    def keys(file: VectorFile) -> Any:
        path = relative_path(file.path.resolve(), folder.resolve())
        given = {key: value for key, value in file if value is not None} | {"path": path}
        if file.crs:
            given["crs"] = file.crs.srs
        return given if len(given) > 1 else path

    typed = [keys(file) for file in parse(VectorFiles, source)]
    return typed if len(typed) > 1 else typed[0]


def _write_new(texts: dict[Path, str]) -> None:
    """All of the files or none, and never over another."""
    written = []
    try:
        for path, text in texts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8") as file:
                written.append(path)
                file.write(text)
    except BaseException:
        for path in written:
            path.unlink()
        raise
