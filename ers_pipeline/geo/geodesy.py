"""Moving shapes between coordinate systems, and measuring them on the ground."""

import math
from functools import lru_cache

import numpy as np
import shapely
from pyproj import CRS, Transformer

from ers_pipeline.array_types import Floats, Geometries
from ers_pipeline.errors import InputError

WGS84 = CRS("EPSG:4326")
M2_PER_HA = 10_000
EQUATOR_RADIUS_M = 6_378_137.0

# An edge that is straight in one CRS curves in another, so it is moved in short steps.
SHORTEST_STEP_M = 10.0
MOST_ADDED_VERTICES = 500_000
MANY_VERTICES = 10_000
POLYGON_TYPES = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


def ground_area_ha(shapes: Geometries, crs: CRS) -> float:
    """Return the shapes' total area on the WGS 84 ellipsoid.

    >>> round(ground_area_ha(np.array([shapely.box(10, 60, 10.01, 60.01)]), WGS84), 2)
    62.16
    """
    shapes = shapes[~shapely.is_empty(shapes)]
    if not len(shapes):
        return 0.0
    return float(shapely.area(reproject(shapes, crs, local_crs(shapes, crs))).sum()) / M2_PER_HA


def reproject(
    shapes: Geometries, source: CRS, target: CRS, step: float | None = None
) -> Geometries:
    """Return the shapes in another CRS, with vertices added so that edges keep their course."""
    if same_crs(source, target):
        return shapes
    step = step or vertex_step(shapely.length(shapes).sum(), source)

    def move(points: Floats) -> Floats:
        x, y = transformer(source, target).transform(points[:, 0], points[:, 1])
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise InputError(f"it lies outside what {target.name} can map. Check both CRSs.")
        return np.column_stack([x, y])

    dense = _with_vertices(shapes, step)
    moved = unbroken(shapely.transform(dense, move), target)
    before_m = shapely.length(dense) * nominal_metres_per_unit(source)
    if (shapely.length(moved) * nominal_metres_per_unit(target) > 30 * before_m + 1e6).any():
        raise InputError(f"it crosses the edge of {target.name}. Use maps in another CRS.")
    return moved


def vertex_step(length: float, crs: CRS) -> float:
    """Return how far apart `reproject` puts vertices on outlines of some total length."""
    return max(SHORTEST_STEP_M / nominal_metres_per_unit(crs), length / MOST_ADDED_VERTICES)


def local_crs(shapes: Geometries, crs: CRS) -> CRS:
    """Return an equal-area CRS in metres, centred on the whole degree nearest the shapes."""
    west, south, east, north = shapely.total_bounds(shapes)
    x, y = transformer(crs, WGS84).transform([west, east], [south, north])
    if not np.isfinite(x).all():
        x, y = transformer(crs, WGS84).transform(*shapely.get_coordinates(shapes)[:1].T)
    longitude, latitude = np.mean(unwrap(np.array(x), WGS84)), np.mean(y)
    return _equal_area(round(longitude), round(latitude))


def unbroken(shapes: Geometries, crs: CRS) -> Geometries:
    """Return the shapes with those on either side of 180 degrees brought next to each other."""

    def join(points: Floats) -> Floats:
        return np.column_stack([unwrap(points[:, 0], crs), points[:, 1]])

    return np.asarray(shapely.transform(shapes, join)) if crs.is_geographic else shapes


def unwrap(longitudes: Floats, crs: CRS) -> Floats:
    """Return a path's longitudes, carried on past 180 degrees where they would jump back.

    >>> unwrap(np.array([179.0, -179.0, -178.0, 178.0]), WGS84)
    array([179., 181., 182., 178.])
    """
    turn = full_turn(crs)
    jumps = np.round(np.diff(longitudes, prepend=longitudes[:1]) / turn)
    return np.asarray(longitudes - turn * np.cumsum(jumps))


def is_on_earth(crs: CRS) -> bool:
    """Return whether a CRS places coordinates on the Earth, unlike a local or undefined one."""
    return (crs.is_geographic or crs.is_projected) and not crs.name.startswith("Undefined")


def same_crs(one: CRS, other: CRS) -> bool:
    """Return whether two CRSs are the same, whatever the order of their axes."""
    return one is other or one.equals(other, ignore_axis_order=True)


@lru_cache(maxsize=64)
def transformer(source: CRS, target: CRS) -> Transformer:
    """Return a cached transformer that takes and gives x (or longitude) before y."""
    return Transformer.from_crs(source, target, always_xy=True)


def unit_size(crs: CRS) -> float:
    """Return one unit of the CRS's axes, in radians if it is geographic, or else in metres."""
    return crs.axis_info[0].unit_conversion_factor


def nominal_metres_per_unit(crs: CRS) -> float:
    """Return roughly how long one unit of the CRS is, to choose step sizes and never to measure."""
    return unit_size(crs) * (EQUATOR_RADIUS_M if crs.is_geographic else 1)


def full_turn(crs: CRS) -> float:
    """Return 360 degrees in the units of a geographic CRS."""
    return round(math.tau / unit_size(crs), 6)


def _with_vertices(shapes: Geometries, step: float) -> Geometries:
    """Return the shapes with a vertex at least every step.

    GEOS checks the whole of any polygon that it does this for, which is slow for one with
    thousands of holes or parts. So such a shape is done ring by ring.
    """
    is_intricate = shapely.get_num_coordinates(shapes) > MANY_VERTICES
    is_intricate &= np.isin(shapely.get_type_id(shapes), POLYGON_TYPES)
    dense = np.array(shapes, object)
    dense[~is_intricate] = shapely.segmentize(dense[~is_intricate], step)
    for at in np.flatnonzero(is_intricate):
        rings, part = shapely.get_rings(shapely.get_parts(dense[at]), return_index=True)
        points, ring = shapely.get_coordinates(shapely.segmentize(rings, step), return_index=True)
        parts = shapely.polygons(shapely.linearrings(points, indices=ring), indices=part)
        dense[at] = parts[0] if dense[at].geom_type == "Polygon" else shapely.multipolygons(parts)
    return dense


@lru_cache(maxsize=64)
def _equal_area(longitude: int, latitude: int) -> CRS:
    return CRS(f"+proj=laea +lon_0={longitude} +lat_0={latitude} +datum=WGS84 +units=m")
