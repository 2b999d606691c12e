"""Repairing, moving, joining and dividing polygons without losing or inventing land."""

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from typing import Any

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
    """Return each shape without its points, lines and empty parts, or None if nothing is left."""
    parts, row = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        row = row[within]
    kept = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)
    polygons: Geometries = np.full(len(shapes), None)
    if kept.any():
        whole = parts[kept]
        if (has_holes := shapely.get_num_interior_rings(whole) > 0).any():
            rings, part = shapely.get_rings(whole[has_holes], return_index=True)
            filled = ~shapely.is_empty(rings)  # GEOS crashes on an empty ring.
            whole[has_holes] = shapely.polygons(rings[filled], indices=part[filled])
        shapely.multipolygons(whole, indices=row[kept], out=polygons)
    return polygons


def repair(
    polygons: Geometries, crs: CRS, stray_holes: StrayHoles | None
) -> tuple[Geometries, list[str]]:
    """Return valid polygons that keep every lobe of the invalid ones, and notes on the repairs."""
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


def move(polygons: Geometries, source: CRS, target: CRS) -> Geometries:
    """Return the polygons in another CRS, repaired where rings that touched come to cross."""
    moved = reproject(polygons, source, target)
    return moved if moved is polygons else _made_valid(moved)


def move_frame(frame: GeoDataFrame, target: CRS) -> GeoDataFrame:
    """Return the frame in another CRS. Unlike `to_crs`, it keeps land across 180 degrees whole."""
    moved = move(frame.geometry.to_numpy(), frame.crs, target)
    return frame.set_geometry(GeoSeries(moved, frame.index, target))


def in_degrees(shapes: Sequence[Geometry], crs: CRS) -> Geometries:
    """Return the shapes in WGS 84. They move part by part, as parts are faster to repair."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    parts, within = shapely.get_parts(move(parts, crs, WGS84), return_index=True)
    return _made_valid(shapely.multipolygons(parts, indices=owner[within]))


def dissolve(polygons: Geometries) -> Geometry:
    """Return the union of valid polygons, in which land that several cover counts once."""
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


def join(shapes: Collection[Geometry]) -> Geometry:
    """Return the union of shapes, quickly where several are one and the same object."""
    distinct = list({id(shape): shape for shape in shapes if not shape.is_empty}.values())
    return distinct[0] if len(distinct) == 1 else shapely.union_all(distinct)


def split(
    land: Geometry, shapes: list[Geometry], run: Callable[[Any, Any], Iterable[Geometry]] = map
) -> tuple[Geometry, Geometry]:
    """Return the land that lies in any of the shapes, and the rest of the land.

    `run` maps a function over the two overlays, which it may do side by side.
    """
    if (joined := join(shapes)).is_empty:
        return NOTHING, land
    overlays = shapely.intersection, shapely.difference
    inside, rest = run(lambda overlay: without_slivers(overlay(land, joined)), overlays)
    return inside, land if inside.is_empty else rest


def widened(land: Geometry, distance: float) -> Geometry:
    """Return the land buffered by a distance, part by part, which is faster for many parcels."""
    return shapely.union_all(shapely.buffer(shapely.get_parts(land), distance, quad_segs=64))


def without_slivers(shape: Geometry) -> Geometry:
    """Return an overlay's polygons, less the slivers that rounding leaves along shared edges."""
    parts = shapely.get_parts(shape)  # Its points and lines go too, as they have no area.
    kept = parts[shapely.area(parts) > THINNEST_M * shapely.length(parts) / 2]
    return shapely.multipolygons(kept) if len(kept) else NOTHING


def _made_valid(moved: Geometries) -> Geometries:
    """Repair, in place, the polygons whose rings or parts came to cross in a reprojection."""
    broken = ~shapely.is_valid(moved)
    moved[broken] = shapely.make_valid(moved[broken], method="structure", keep_collapsed=False)
    return moved


def _land_and_strays(shape: Geometry) -> tuple[Geometry, Geometry]:
    """Return the land inside a shape's outer rings, and those holes that cut none of it out."""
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
