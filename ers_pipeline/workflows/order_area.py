"""The area to order a project's commercial maps of."""

import numpy as np
import shapely
from shapely import Geometry
from shapely.affinity import translate

from ers_pipeline.baseline.squares import on_squares
from ers_pipeline.io.boundary import Boundary
from ers_pipeline.io.geodesy import WGS84
from ers_pipeline.io.polygons import move, only_polygons

# Pixels and control plots at the edge of an area reach a little past it.
ORDER_MARGIN_M = 300.0


def order_area(site: Boundary, distance_km: float, reference: Boundary | None) -> Geometry:
    """Both sites, the belt and the search area, in degrees, and cut in two at 180."""
    around = [_around(site, 1000 * distance_km), *([_around(reference, 0)] if reference else [])]
    turned = [translate(shape, turn) for shape in around for turn in (-360, 0, 360)]
    inside = shapely.intersection(turned, shapely.box(-180, -90, 180, 90))
    return shapely.orient_polygons(shapely.union_all(only_polygons(inside), grid_size=1e-6))


def _around(area: Boundary, distance_m: float) -> Geometry:
    """Few vertices, since providers limit them. Simplifying takes back less than the margin."""
    outline, crs = on_squares(area)
    slack_m = ORDER_MARGIN_M / 5
    parts = shapely.simplify(shapely.get_parts(outline), slack_m)
    grown = shapely.union_all(shapely.buffer(parts, ORDER_MARGIN_M, quad_segs=4))
    grown = grown.simplify(slack_m).buffer(distance_m, quad_segs=32)
    (in_degrees,) = move(np.array([grown]), crs, WGS84)
    return in_degrees.simplify(slack_m / 111_000)
