"""Starting a project from its boundary: a first project file, and the area to order maps for."""

import json
import os
import re
import textwrap
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated, Any, get_args

import numpy as np
import shapely
from pydantic import Field
from shapely import Geometry
from shapely.affinity import translate

from ers_pipeline.baseline.settings import BaselineSection
from ers_pipeline.baseline.squares import on_squares
from ers_pipeline.errors import Problems, blame
from ers_pipeline.geo.geodesy import WGS84, ground_area_ha
from ers_pipeline.geo.polygons import move, only_polygons
from ers_pipeline.io.files import relative_path
from ers_pipeline.io.references import VectorFile, VectorFiles
from ers_pipeline.io.vector.boundary import Boundary, read_boundary
from ers_pipeline.pipeline import json_schema
from ers_pipeline.project.dynamic_baseline import FARTHEST_KM
from ers_pipeline.project.schema import LeakageSection
from ers_pipeline.settings import ClimateZone, EcologicalZone
from ers_pipeline.sources.datasets.vegetation import CCI_VERSIONS, GLAD_LATITUDE, LATEST_CCI
from ers_pipeline.validation import Positive, Year, parse

PLAIN_TEXT = re.compile(r"(?!null$|Null$|NULL$)[\w.][\w./-]*", re.ASCII)

# Pixels and control plots at the edge of an area reach a little past it.
ORDER_MARGIN_M = 300.0


def project_text(typed: dict[str, Any], start_year: int, latitude: float) -> str:
    """Return the filled-in template. `typed` holds what the user gave, and is quoted as needed."""
    template = Template(files(__package__).joinpath("template.yaml").read_text(encoding="utf-8"))
    no_map = f". DECIDE: CCI has no map of {start_year}, so write ctrees or name your own"
    height = "forest_height: glad"
    text = template.substitute(
        {key: as_yaml(value) for key, value in typed.items()},
        schema=f"$schema={json_schema.FILE_NAME}",
        start_year=start_year,
        earlier_year=start_year - 2,
        cycles=[start_year + 2, start_year + 4],
        ecological_zones=_comment(get_args(EcologicalZone)),
        climate_zones=_comment(get_args(ClimateZone)),
        no_map="" if has_open_biomass(start_year) else no_map,
        height=height if latitude < GLAD_LATITUDE else f"# {height}  # ends at {GLAD_LATITUDE}°",
    )
    return re.sub(r"(?m) +$", "", text)


def has_open_biomass(year: int) -> bool:
    return year in CCI_VERSIONS[LATEST_CCI][0]


def as_yaml(value: Any) -> str:
    r"""Return a value as one line of YAML, which reads back as the same value.

    >>> print(as_yaml({"path": "gis/site.gpkg", "layer": "São: #1\n"}))
    {path: gis/site.gpkg, layer: "São: #1\n"}
    """
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {as_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_yaml, value))}]"
    if value is None or PLAIN_TEXT.fullmatch(str(value)):
        return "" if value is None else str(value)
    quoted = json.dumps(str(value), ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted)


def _comment(names: tuple[str, ...]) -> str:
    return textwrap.fill(", ".join(names), 98, initial_indent="  #   ", subsequent_indent="  #   ")


def order_area(site: Boundary, distance_km: float, reference: Boundary | None) -> Geometry:
    """Return both sites, the belt and the search area in degrees, cut in two at 180°."""
    around = [_around(site, 1000 * distance_km), *([_around(reference, 0)] if reference else [])]
    turned = [translate(shape, turn) for shape in around for turn in (-360, 0, 360)]
    inside = shapely.intersection(turned, shapely.box(-180, -90, 180, 90))
    return shapely.orient_polygons(shapely.union_all(only_polygons(inside), grid_size=1e-6))


def _around(area: Boundary, distance_m: float) -> Geometry:
    """Return the land around a boundary with few vertices, since providers limit those.

    Simplifying the outline takes back less than the margin that is added to it.
    """
    outline, crs = on_squares(area)
    slack_m = ORDER_MARGIN_M / 5
    parts = shapely.simplify(shapely.get_parts(outline), slack_m)
    grown = shapely.union_all(shapely.buffer(parts, ORDER_MARGIN_M, quad_segs=4))
    grown = grown.simplify(slack_m).buffer(distance_m, quad_segs=32)
    (in_degrees,) = move(np.array([grown]), crs, WGS84)
    return in_degrees.simplify(slack_m / 111_000)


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
    schema_path = output.with_name(json_schema.FILE_NAME)  # Projects in one folder share it.
    schema = {} if os.path.lexists(schema_path) else {schema_path: json_schema.schema_text()}
    _write_new(schema | {order_path: _geojson(order), output: text})

    warnings = [warning for read in sites.values() for warning in read.warnings]
    if not has_open_biomass(start_year):
        fix = "In `layers`, write ctrees or name your own."
        warnings.append(f"ESA CCI Biomass has no map of {start_year}. {fix}")
    order_ha = ground_area_ha(np.array([order]), WGS84)
    return NewProject(str(output), str(order_path), site.area_ha, order_ha, tuple(warnings))


def _geojson(shape: Geometry) -> str:
    feature = {"type": "Feature", "properties": {}, "geometry": shape.__geo_interface__}
    return json.dumps({"type": "FeatureCollection", "features": [feature]}) + "\n"


def _as_typed(source: object, folder: Path) -> Any:
    """Return a boundary as a project file in this folder would name it."""

    def keys(file: VectorFile) -> Any:
        path = relative_path(file.path.resolve(), folder.resolve())
        given = {key: value for key, value in file if value is not None} | {"path": path}
        if file.crs:
            given["crs"] = file.crs.srs
        return given if len(given) > 1 else path

    typed = [keys(file) for file in parse(VectorFiles, source)]
    return typed if len(typed) > 1 else typed[0]


def _write_new(texts: dict[Path, str]) -> None:
    """Write all of the files or none, and never replace a file that exists."""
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
