"""Where a project's control plots may not lie: ERS M001, Dynamic Baseline 3.2 and 3.3."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import shapely
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.baseline.candidates import Rule
from ers_pipeline.baseline.regions import polygons_near
from ers_pipeline.baseline.settings import BaselineSection
from ers_pipeline.errors import InputError, blame
from ers_pipeline.io.arrays import Geometries
from ers_pipeline.io.boundary import Boundary
from ers_pipeline.io.geodesy import WGS84, reproject
from ers_pipeline.io.polygons import dissolve, widened
from ers_pipeline.io.references import VectorFile
from ers_pipeline.io.shapefile import files_behind
from ers_pipeline.io.vector_file import read_features

if TYPE_CHECKING:
    from ers_pipeline.workflows.context import Context

FARTHEST_KM = 500
# Plots stay clear of the belt in whichever projection it is drawn.
BELT_CLEARANCE = 1.001
WIDER = "Raise baseline.search_km"


def search_area(site: Geometry, search_km: float) -> Geometry:
    if search_km > FARTHEST_KM:
        raise InputError(
            f"baseline.search_km: {search_km:g} is too far. Give {FARTHEST_KM} or less."
        )
    # Widening in steps drops the detail of a long outline early, and is many times faster.
    first_m = min(500.0, 500 * search_km)
    near = widened(site, first_m).simplify(0.1)
    return widened(near, 1000 * search_km - first_m)


def rules(
    context: "Context", section: BaselineSection, site: Geometry, area: Geometry, crs: CRS
) -> Iterator[Rule]:
    """In the order in which they take land away. All shapes are in the CRS of the squares."""

    def near(boundaries: list[Boundary]) -> Geometry:
        parts = [polygons_near(np.array([b.outline]), b.crs, area, crs, None) for b in boundaries]
        return _joined(parts)

    belt_km = context.project.leakage.belt_km
    yield Rule("the site", f"{WIDER}.", site)
    yield Rule(
        "the leakage belt",
        f"{WIDER} ({section.search_km:g}), or lower leakage.belt_km ({belt_km:g}).",
        widened(site, 1000 * belt_km * BELT_CLEARANCE + 1),
    )
    if section.jurisdiction:
        jurisdiction = near([context.boundary("baseline.jurisdiction")])
        if (outside := 1 - (site & jurisdiction).area / site.area) > 0.01:
            context.warnings.append(
                f"baseline.jurisdiction: {outside:.0%} of the site lies outside it. Control plots "
                "must be under the same jurisdiction as the site: check the file."
            )
        fix = f"{WIDER}, or check baseline.jurisdiction."
        yield Rule("outside the jurisdiction", fix, jurisdiction, must_hold=True)
    if hosts := [*context.hosting_areas(), *context.pre_submission_areas()]:
        yield Rule("hosting areas", f"{WIDER}, or check leakage.hosting_areas.", near(hosts))
    for file in section.exclude or ():
        with blame("baseline.exclude"):
            shape = _excluded(context, file, area, crs)
        name = file.path.name + (f" ({file.layer})" if file.layer else "")
        yield Rule(f"excluded by {name}", f"{WIDER}, or check baseline.exclude.", shape)


def _excluded(context: "Context", file: VectorFile, area: Geometry, crs: CRS) -> Geometry:
    """A file may have nothing here. In doubt, as with a stray hole, more is excluded."""
    (box,) = reproject(np.array([area.envelope]), crs, WGS84)
    context.evidence += files_behind(file.path)
    parts = []
    for layer in read_features(file, near=box.bounds):
        shapes = layer.frame.geometry.to_numpy()
        parts.append(polygons_near(shapes, layer.frame.crs, area, crs, file.stray_holes or "land"))
        context.warnings += layer.warnings
        if others := int((shapely.area(shapes) == 0).sum()):
            context.warnings.append(
                f"{file.path.name}: {others} of its rows have no area (points, lines or faulty "
                "rings), and exclude no land. Draw them as polygons."
            )
    return _joined(parts)


def _joined(parts: list[Geometries]) -> Geometry:
    rows = np.concatenate([np.empty(0, object), *parts])
    polygons = rows[shapely.area(rows) > 0]
    return dissolve(polygons) if len(polygons) else shapely.Polygon()
