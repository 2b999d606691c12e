"""Joining and dividing shapes that follow a map's pixels, and so have very many edges."""

from collections.abc import Collection

import numpy as np
import shapely
from shapely import Geometry

from ers_pipeline.io.polygons import only_polygons

NOTHING = shapely.Polygon()
THINNEST_M = 0.002


def join(shapes: Collection[Geometry]) -> Geometry:
    """The union of shapes, of which several are often one and the same."""
    distinct = list({id(shape): shape for shape in shapes if not shape.is_empty}.values())
    return distinct[0] if len(distinct) == 1 else shapely.union_all(distinct)


def split(land: Geometry, shapes: list[Geometry]) -> tuple[Geometry, Geometry]:
    """The land that lies in any of the shapes, and the rest."""
    joined = join(shapes)
    inside = without_slivers(shapely.intersection(land, joined))
    return inside, land if inside.is_empty else without_slivers(shapely.difference(land, joined))


def without_slivers(shape: Geometry) -> Geometry:
    """The polygons of an overlay, less the specks that rounding leaves along shared edges."""
    parts = shapely.get_parts(only_polygons(np.array([shape])))
    kept = parts[shapely.area(parts) > THINNEST_M * shapely.length(parts) / 2]
    return shapely.multipolygons(kept) if len(kept) else NOTHING
