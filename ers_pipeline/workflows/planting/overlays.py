"""Joining and dividing shapes that follow a map's pixels, and so have very many edges."""

from collections.abc import Collection, Sequence

import numpy as np
import shapely
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.io.arrays import Geometries
from ers_pipeline.io.geodesy import WGS84
from ers_pipeline.io.polygons import move, only_polygons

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


def in_degrees(shapes: Sequence[Geometry], crs: CRS) -> Geometries:
    """Part by part, as the few parts that a move breaks mend far faster than whole shapes."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    parts, within = shapely.get_parts(move(parts, crs, WGS84), return_index=True)
    moved: Geometries = shapely.multipolygons(parts, indices=owner[within])
    broken = ~shapely.is_valid(moved)  # where parts that touched now cross
    moved[broken] = shapely.make_valid(moved[broken], method="structure", keep_collapsed=False)
    return moved
