"""Reading a boundary: valid polygons in a known CRS, however they were saved."""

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

from ers_pipeline.errors import InputError, Problems, blame, suggest
from ers_pipeline.geo.geodesy import ground_area_ha, unbroken
from ers_pipeline.geo.polygons import dissolve, move, only_polygons, repair
from ers_pipeline.io.references import VectorFile, VectorFiles
from ers_pipeline.io.vector.layers import Features, read_layers, require_fit
from ers_pipeline.io.vector.staging import files_behind
from ers_pipeline.settings import StrayHoles
from ers_pipeline.validation import parse

ParcelId = str | int | float

# Boundaries drawn along the same line overlap by slivers, which deserve no word.
SLIVER_HA = 0.01


@dataclass(frozen=True, eq=False)
class Boundary:
    """Polygons and their fields in `frame`, dissolved in `outline`. `warnings` lists repairs."""

    name: str
    frame: GeoDataFrame = field(repr=False)
    outline: Geometry = field(repr=False)
    files: tuple[Path, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def crs(self) -> CRS:
        crs: CRS = self.frame.crs
        return crs

    @cached_property
    def area_ha(self) -> float:
        """The outline's area on the WGS 84 ellipsoid."""
        return ground_area_ha(np.array([self.outline]), self.crs)


def read_boundary(source: object) -> Boundary:
    """Read a path, a `{path, layer, where, crs}` mapping, a list of these, or a GeoDataFrame."""
    if isinstance(source, Boundary):
        return source
    if isinstance(source, GeoDataFrame | GeoSeries):
        name = "the boundary"
        return _assemble(name, _clean(name, [_features_of(name, source)], None), ())
    files: tuple[VectorFile, ...] = parse(VectorFiles, source)
    parts = []
    with Problems() as problems:
        for file in files:
            with problems.collect():
                parts += _read_file(file)
    return _assemble(
        " + ".join(dict.fromkeys(file.path.name for file in files)),
        parts,
        tuple(path for file in files for path in files_behind(file.path)),
    )


def from_shape(name: str, shape: Geometry, crs: CRS) -> Boundary:
    """Return a boundary of one shape, which must already be valid."""
    return Boundary(name, GeoDataFrame(geometry=[shape], crs=crs), shape)


def merge(boundaries: Sequence[Boundary]) -> Boundary:
    """Return several boundaries as one, in the CRS of the first."""
    if len(boundaries) == 1:
        return boundaries[0]
    return _assemble(
        " + ".join(dict.fromkeys(part.name for part in boundaries)),
        [Features(part.frame, part.warnings) for part in boundaries],
        tuple(file for part in boundaries for file in part.files),
    )


def field_named(frame: GeoDataFrame, name: str, file_name: str) -> str:
    """Return a field's name as the file spells it, which may be in another letter case."""
    fields = [str(column) for column in frame.columns if column != "geometry"]
    matches = [name] if name in fields else [f for f in fields if f.lower() == name.lower()]
    if len(matches) != 1:
        fix = suggest(name, fields) if fields else "It has no fields: a shapefile needs its .dbf."
        raise InputError(f"{file_name} has no field {name}. {fix}")
    return matches[0]


def parcels_by(boundary: Boundary, name: str) -> dict[ParcelId, Geometry]:
    """Return the land that has each value of a field, in the order of the values."""
    ids = boundary.frame[field_named(boundary.frame, name, boundary.name)]
    if blanks := (ids.isna() | ids.isin(["", np.inf, -np.inf])).sum():
        raise InputError(
            f"{boundary.name} has no {name} for {blanks} of its polygons. "
            "Fill it in, or choose another field."
        )
    ids = ids if pd.api.types.is_numeric_dtype(ids) else ids.astype(str)
    polygons = boundary.frame.geometry.to_numpy()
    rows: dict[ParcelId, list[int]] = {}
    for row, parcel_id in enumerate(ids.tolist()):
        rows.setdefault(parcel_id, []).append(row)
    return {parcel_id: dissolve(polygons[rows[parcel_id]]) for parcel_id in sorted(rows)}


def overlap_ha(one: Boundary, other: Boundary) -> float:
    """Return the area of the land that lies in both boundaries."""
    with blame(other.name):
        (moved,) = move(np.array([other.outline]), other.crs, one.crs)
    outlines = unbroken(np.array([one.outline, moved]), one.crs)
    return ground_area_ha(np.array([shapely.intersection(*outlines)]), one.crs)


def _read_file(file: VectorFile) -> list[Features]:
    layers = read_layers(file)
    if file.where and not any(len(layer.frame) for layer in layers):
        raise InputError(f"{file.path} has no polygon. Check `where:`, which matches no row.")
    return _clean(file.path.name, layers, file.stray_holes)


def _features_of(name: str, source: GeoDataFrame | GeoSeries) -> Features:
    if source.crs is None:
        raise InputError(f"{name} has no CRS. Give it one with `set_crs`.")
    frame = GeoDataFrame(geometry=source) if isinstance(source, GeoSeries) else source
    if frame.geometry.name != "geometry":
        frame = frame.rename_geometry("geometry")
    require_fit(frame, frame.crs, name)
    return Features(frame, ())


def _clean(name: str, layers: list[Features], stray_holes: StrayHoles | None) -> list[Features]:
    """Return the layers with only their polygons, repaired. Refuse them if they have none."""
    cleaned = []
    for layer in layers:
        crs = layer.frame.crs
        polygons = unbroken(only_polygons(layer.frame.geometry.to_numpy()), crs)
        present = ~shapely.is_missing(polygons)
        with blame(name):
            polygons[present], notes = repair(polygons[present], crs, stray_holes)
        kept = shapely.area(polygons) > 0
        if not kept.all():
            notes.append("rows that hold no polygon were ignored.")
        frame = layer.frame.set_geometry(polygons, crs=crs)[kept]
        cleaned.append(Features(frame, (*layer.warnings, *(f"{name}: {n}" for n in notes))))
    if not any(len(layer.frame) for layer in cleaned):
        raise InputError(f"{name} has no polygon. Save the area as polygons, not lines or points.")
    return cleaned


def _assemble(name: str, parts: list[Features], files: tuple[Path, ...]) -> Boundary:
    """Return the valid polygons of any number of layers as one boundary, in the first's CRS."""
    frames = [part.frame for part in parts if len(part.frame)]
    crs = frames[0].crs
    with blame(name):
        moved = [move(frame.geometry.to_numpy(), frame.crs, crs) for frame in frames]
    polygons = unbroken(np.concatenate(moved), crs)
    table = pd.concat([frame.drop(columns="geometry") for frame in frames], ignore_index=True)
    outline = dissolve(polygons)

    notes = [warning for part in parts for warning in part.warnings]
    if shapely.area(polygons).sum() > outline.area * (1 + 1e-9):
        twice_ha = ground_area_ha(polygons, crs) - ground_area_ha(np.array([outline]), crs)
        if twice_ha > SLIVER_HA:
            notes.append(f"{name}: polygons overlap by {twice_ha:,.2f} ha, which counts once.")
    frame = GeoDataFrame(table, geometry=polygons, crs=crs)
    return Boundary(name, frame, outline, files, tuple(dict.fromkeys(notes)))
