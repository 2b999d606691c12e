"""Reading vector files that need not be boundaries: exclusions, roads and classes."""

import numpy as np
import shapely
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.array_types import Geometries
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import full_turn, reproject, unbroken
from ers_pipeline.geo.polygons import move, only_polygons, repair
from ers_pipeline.io.files import require_local
from ers_pipeline.io.references import VectorFile
from ers_pipeline.io.vector.layers import Bounds, Features, read_layers, readable
from ers_pipeline.io.vector.wdpa import is_wdpa, protected_land, read_download
from ers_pipeline.settings import StrayHoles

MARGIN_M = 1000.0


def read_features(file: VectorFile, near: Bounds | None = None) -> list[Features]:
    """Return the rows of each layer. Those of the WDPA become polygons of protected land.

    Rows that lie wholly outside `near` may be left out, which spares reading a whole country.
    """
    if not file.in_memory:
        require_local(file)
    with readable(file.path):
        layers = (not file.in_memory and read_download(file, near)) or read_layers(file)
    return [protected_land(layer, file.path.name) if is_wdpa(layer) else layer for layer in layers]


def polygons_near(
    shapes: Geometries, crs: CRS, area: Geometry, area_crs: CRS, stray_holes: StrayHoles | None
) -> Geometries:
    """Return each row's valid polygons around an area, in the area's CRS, or else None."""
    polygons, box = only_polygons(shapes), _box_around(area, area_crs, crs)
    near = np.flatnonzero(shapely.intersects(shapely.envelope(polygons), box))
    found: Geometries = np.full(len(shapes), None)
    if len(near):
        valid, _ = repair(_joined_at_180(polygons[near], crs), crs, stray_holes)
        found[near] = only_polygons(shapely.intersection(valid, box))
    if (is_there := ~shapely.is_missing(found)).any():
        found[is_there] = move(found[is_there], crs, area_crs)
    return found


def _box_around(area: Geometry, area_crs: CRS, crs: CRS) -> Geometry:
    """Return a box around the area in another CRS. In degrees, it repeats 360 east and west."""
    box = area.envelope.buffer(MARGIN_M, join_style="mitre")
    try:
        west, south, east, north = reproject(np.array([box]), area_crs, crs)[0].bounds
    except InputError:
        raise InputError(f"{crs.name} cannot map the search area. Save it in WGS 84.") from None
    shifts = np.array([-1, 0, 1]) * full_turn(crs) if crs.is_geographic else np.zeros(1)
    return shapely.union_all(shapely.box(west + shifts, south, east + shifts, north))


def _joined_at_180(polygons: Geometries, crs: CRS) -> Geometries:
    """Return the polygons with no jump at 180 degrees, except those that go around the world."""
    mended = np.array([unbroken(np.array([polygon]), crs)[0] for polygon in polygons])
    if not crs.is_geographic:
        return polygons
    west, _, east, _ = shapely.bounds(polygons).T
    return np.where(east - west < full_turn(crs) - 1e-6, mended, polygons)
