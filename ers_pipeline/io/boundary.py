"""A piece of land: valid polygons in a known CRS, however they were saved."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.errors import InputError, blame, suggest
from ers_pipeline.io.arrays import Floats, Geometries
from ers_pipeline.io.geodesy import ground_area_ha, reproject, unwrap
from ers_pipeline.io.polygons import dissolve, only_polygons, repair
from ers_pipeline.io.references import StrayHoles, VectorFile, VectorFiles
from ers_pipeline.io.vector_file import files_behind, read_features, require_fit
from ers_pipeline.validation import parse

ParcelId = str | int | float


@dataclass(frozen=True, eq=False)
class Boundary:
    """Polygons with their fields in `frame`, and in `warnings` the repairs that they needed."""

    name: str
    frame: GeoDataFrame = field(repr=False)
    files: tuple[Path, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def crs(self) -> CRS:
        return CRS(self.frame.crs)

    @cached_property
    def outline(self) -> Geometry:
        """The polygons dissolved into one shape."""
        return dissolve(self.frame.geometry.to_numpy())

    @cached_property
    def area_ha(self) -> float:
        """The outline's area on the WGS 84 ellipsoid."""
        return ground_area_ha(np.array([self.outline]), self.crs)


def read_boundary(source: object) -> Boundary:
    """Read a path, a `{path, layer, where, crs}` mapping, a list of these, or a GeoDataFrame."""
    if isinstance(source, Boundary):
        return source
    if isinstance(source, GeoDataFrame | GeoSeries):
        return _from_frame(source)
    files: tuple[VectorFile, ...] = parse(VectorFiles, source)
    return merge([_read_file(file) for file in files])


def from_shapes(name: str, shapes: Geometries, crs: CRS) -> Boundary:
    """A boundary of shapes that are known to be valid polygons."""
    return Boundary(name, GeoDataFrame(geometry=shapes, crs=crs))


def merge(boundaries: Sequence[Boundary]) -> Boundary:
    """Several boundaries as one, in the CRS of the first."""
    if len(boundaries) == 1:
        return boundaries[0]
    crs = boundaries[0].crs
    frames = [
        part.frame.set_geometry(shapes_in(crs, part.frame.geometry.to_numpy(), part), crs=crs)
        for part in boundaries
    ]
    frame = pd.concat(frames, ignore_index=True)
    return Boundary(
        name=" + ".join(dict.fromkeys(part.name for part in boundaries)),
        frame=frame.set_geometry(_unbroken(frame.geometry.to_numpy(), crs), crs=crs),
        files=tuple(file for part in boundaries for file in part.files),
        warnings=tuple(warning for part in boundaries for warning in part.warnings),
    )


def shapes_in(crs: CRS, shapes: Geometries, boundary: Boundary) -> Geometries:
    """Shapes of a boundary in another CRS, still valid where rings that touched now cross."""
    with blame(boundary.name):
        moved = reproject(shapes, boundary.crs, crs)
    if moved is not shapes:
        broken = ~shapely.is_valid(moved)
        moved[broken] = shapely.make_valid(moved[broken], method="structure", keep_collapsed=False)
    return moved


def parcels_by(boundary: Boundary, name: str) -> dict[ParcelId, Geometry]:
    """The land of each value of a field, in the order of the values."""
    fields = [str(column) for column in boundary.frame.columns if column != "geometry"]
    matches = [name] if name in fields else [f for f in fields if f.lower() == name.lower()]
    if len(matches) != 1:
        fix = suggest(name, fields) if fields else "It has no fields: a shapefile needs its .dbf."
        raise InputError(f"{boundary.name} has no field {name}. {fix}")
    ids = boundary.frame[matches[0]]
    if ids.isna().any():
        raise InputError(
            f"{boundary.name} has no {name} for {ids.isna().sum()} of its polygons. "
            "Fill it in, or choose another field."
        )
    ids = ids if pd.api.types.is_numeric_dtype(ids) else ids.astype(str)
    polygons = boundary.frame.geometry.to_numpy()
    rows: dict[ParcelId, list[int]] = {}
    for row, parcel_id in enumerate(ids.tolist()):
        rows.setdefault(parcel_id, []).append(row)
    return {parcel_id: dissolve(polygons[rows[parcel_id]]) for parcel_id in sorted(rows)}


def overlap_ha(one: Boundary, other: Boundary) -> float:
    """The area of the land that lies in both."""
    moved = shapes_in(one.crs, np.array([other.outline]), other)
    outlines = _unbroken(np.array([one.outline, moved[0]]), one.crs)
    return ground_area_ha(np.array([shapely.intersection(*outlines)]), one.crs)


def _read_file(file: VectorFile) -> Boundary:
    parts = [
        _clean(file.path.name, layer.frame, file.stray_holes, layer.warnings)
        for layer in read_features(file)
    ]
    boundary = _whole(file.path, parts, "Check `where:`" if file.where else None)
    return Boundary(boundary.name, boundary.frame, files_behind(file.path), boundary.warnings)


def _from_frame(source: GeoDataFrame | GeoSeries) -> Boundary:
    name = "the boundary"
    if source.crs is None:
        raise InputError(f"{name} has no CRS. Give it one with `set_crs`.")
    frame = GeoDataFrame(geometry=source) if isinstance(source, GeoSeries) else source
    if frame.geometry.name != "geometry":
        frame = frame.rename_geometry("geometry")
    require_fit(frame, frame.crs, name)
    return _whole(name, [_clean(name, frame, None, ())], None)


def _whole(name: object, parts: list[Boundary], fix: str | None) -> Boundary:
    """The layers of one source as one boundary, which must hold some land."""
    if not any(len(part.frame) for part in parts):
        raise InputError(f"{name} has no polygon. {fix or 'Save the area as polygons'}.")
    whole = merge([part for part in parts if len(part.frame)])
    notes = dict.fromkeys(warning for part in parts for warning in part.warnings)
    return Boundary(whole.name, whole.frame, warnings=tuple(notes))


def _clean(
    name: str, frame: GeoDataFrame, stray_holes: StrayHoles | None, warnings: tuple[str, ...]
) -> Boundary:
    polygons = _unbroken(only_polygons(frame.geometry.to_numpy()), frame.crs)
    present = ~shapely.is_missing(polygons)
    with blame(name):
        polygons[present], notes = repair(polygons[present], frame.crs, stray_holes)
    kept = shapely.area(polygons) > 0
    if not kept.all():
        notes.append("rows that hold no polygon were ignored.")
    cleaned = frame.set_geometry(polygons, crs=frame.crs)[kept]
    return Boundary(name, cleaned, warnings=(*warnings, *(f"{name}: {note}" for note in notes)))


def _unbroken(shapes: Geometries, crs: CRS) -> Geometries:
    """Shapes on both sides of 180 degrees, brought together."""

    def join(points: Floats) -> Floats:
        return np.column_stack([unwrap(points[:, 0], crs), points[:, 1]])

    return np.asarray(shapely.transform(shapes, join)) if crs.is_geographic else shapes
