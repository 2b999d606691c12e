"""Repairing, moving, joining and dividing polygons without losing or inventing land."""

from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
import shapely
from geopandas import GeoDataFrame, GeoSeries
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.array_types import Geometries
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import WGS84, ground_area_ha, reproject
from ers_pipeline.settings import StrayHoles

HARMLESS_STRAY_SHARE = 0.01

NOTHING = shapely.Polygon()
THINNEST_M = 0.002


def only_polygons(shapes: Geometries) -> Geometries:
    """Each shape without its points, lines and empty parts, or None where nothing else is left."""
    parts, row = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        row = row[within]
    kept = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)
    polygons: Geometries = np.full(len(shapes), None)
    if kept.any():
        # GEOS crashes on an empty ring.
        rings, part = shapely.get_rings(parts[kept], return_index=True)
        filled = ~shapely.is_empty(rings)
        whole = shapely.polygons(rings[filled], indices=part[filled])
        shapely.multipolygons(whole, indices=row[kept], out=polygons)
    return polygons


def dissolve(polygons: Geometries) -> Geometry:
    """Valid polygons as one shape, in which land that several cover counts once."""
    if len(polygons) == 1:
        return polygons[0]
    # Parcels that share whole edges join many times faster by dropping those edges. If what is
    # left is valid and has the same area, nothing overlapped.
    with suppress(shapely.errors.GEOSException):
        joined = shapely.coverage_union_all(polygons)
        area = shapely.area(shapely.get_parts(joined)).sum()  # which rounds less than GEOS's sum
        if joined.is_valid and np.isclose(area, shapely.area(polygons).sum(), 1e-12, 0):
            return joined
    return shapely.union_all(polygons)


def move(polygons: Geometries, source: CRS, target: CRS) -> Geometries:
    """Polygons in another CRS, still valid where rings that touched would now cross."""
    moved = reproject(polygons, source, target)
    if moved is not polygons:
        broken = ~shapely.is_valid(moved)
        moved[broken] = shapely.make_valid(moved[broken], method="structure", keep_collapsed=False)
    return moved


def move_frame(frame: GeoDataFrame, target: CRS) -> GeoDataFrame:
    """Unlike `to_crs`, it keeps a polygon across 180 degrees from wrapping around the world."""
    moved = move(frame.geometry.to_numpy(), frame.crs, target)
    return frame.set_geometry(GeoSeries(moved, frame.index, target))


def repair(
    polygons: Geometries, crs: CRS, stray_holes: StrayHoles | None
) -> tuple[Geometries, list[str]]:
    """Valid polygons that keep every lobe of the invalid ones, and what was done to them."""
    invalid = np.flatnonzero(~shapely.is_valid(polygons))
    if not len(invalid):
        return polygons, []
    reason = shapely.is_valid_reason(polygons[invalid[0]])
    notes = [f"{len(invalid)} of {len(polygons)} polygons were invalid and repaired ({reason})."]
    land, strays = np.array([_land_and_strays(polygon) for polygon in polygons[invalid]]).T
    without, including = polygons.copy(), polygons.copy()
    without[invalid], including[invalid] = land, shapely.union(land, strays)
    if shapely.is_empty(strays).all():
        return without, notes

    without_ha, including_ha = (
        ground_area_ha(np.array([shapely.union_all(choice)]), crs)
        for choice in (without, including)
    )
    choices = (
        f"a hole lies outside its polygon. The area is {including_ha:,.1f} ha if the hole is "
        f"land, and {without_ha:,.1f} ha if it is dropped."
    )
    if stray_holes is None and including_ha > without_ha * (1 + HARMLESS_STRAY_SHARE):
        raise InputError(f"{choices} Choose with `stray_holes: land` or `stray_holes: drop`.")
    if stray_holes == "land":
        return including, [*notes, f"{choices} It counts as land."]
    return without, [*notes, f"{choices} It was dropped."]


def _land_and_strays(shape: Geometry) -> tuple[Geometry, Geometry]:
    """The land inside a shape's outer rings, and those of its holes that cut none of it out."""
    land, strays = [], []
    for polygon in shapely.get_parts(shape):
        rings = shapely.polygons(shapely.get_rings(polygon))
        shell, *holes = shapely.make_valid(rings, method="structure", keep_collapsed=False)
        cut_out = shapely.union_all(holes)
        land.append(shell - cut_out)
        strays.append(cut_out - shell)
        if holes:  # A hole in a hole is an island, in which a further hole is a lake.
            _, inner = shapely.STRtree(holes).query(holes, "contains_properly")
            depth = np.bincount(inner, minlength=len(holes))
            islands, lakes = (shapely.union_all(np.array(holes)[depth == d]) for d in (1, 2))
            strays.append(islands - lakes)
    return shapely.union_all(land), shapely.union_all(strays)


def widened(land: Geometry, distance: float) -> Geometry:
    """The land within a distance. Part by part, which is far faster where parcels are many."""
    return shapely.union_all(shapely.buffer(shapely.get_parts(land), distance, quad_segs=64))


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
