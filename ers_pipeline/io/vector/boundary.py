"""Reading a boundary: valid polygons in a known CRS, however they were saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries
from pyproj import CRS
from pyproj.exceptions import CRSError
from shapely import Geometry

from ers_pipeline.collector import collector_paused
from ers_pipeline.errors import InputError, Problems, blame, suggest
from ers_pipeline.geo.geodesy import ground_area_ha, is_on_earth, same_crs, unbroken
from ers_pipeline.geo.polygons import dissolve, move, only_polygons, repair
from ers_pipeline.io.references import VectorFile, VectorFiles
from ers_pipeline.io.vector.layers import Features, read_layers
from ers_pipeline.io.vector.staging import files_behind
from ers_pipeline.settings import StrayHoles
from ers_pipeline.validation import parse

ParcelId = str | int | float

# Boundaries drawn along the same line overlap by slivers, which deserve no word.
SLIVER_HA = 0.01


@dataclass(frozen=True, eq=False)
class Boundary:
    """A piece of land, as `read_boundary` returns it: valid polygons in a known CRS.

    Attributes
    ----------
    name : str
        What messages call it, which is usually the name of its file.
    frame : geopandas.GeoDataFrame
        A row for each polygon, with the source's fields.
    outline : shapely.Geometry
        The union of the polygons, in the units of `crs`.
    files : tuple of pathlib.Path
        The files that it was read from, with their sidecars.
    warnings : tuple of str
        What was repaired or left out.
    crs : pyproj.CRS
        The CRS of `frame` and `outline`.
    area_ha : float
        The outline's area on the WGS 84 ellipsoid, in hectares.

    Examples
    --------
    >>> import geopandas, shapely
    >>> squares = [shapely.box(0, 0, 200, 100), shapely.box(100, 0, 300, 100)]
    >>> site = read_boundary(geopandas.GeoSeries(squares, crs="EPSG:6933"))
    >>> len(site.frame), round(site.area_ha, 2)
    (2, 3.0)
    >>> site.warnings
    ('the boundary: polygons overlap by 1.00 ha, which counts once.',)
    """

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


IN_MEMORY = (Boundary, GeoDataFrame, GeoSeries, Geometry)
OneSource: TypeAlias = (
    str | PathLike[str] | Mapping[str, Any] | Boundary | GeoDataFrame | GeoSeries | Geometry
)
BoundarySource: TypeAlias = OneSource | Sequence[OneSource]


@collector_paused()
def read_boundary(source: BoundarySource, crs: CRS | str | int | None = None) -> Boundary:
    """Read a piece of land from vector files, or from shapes in memory.

    Points and lines are left out, invalid polygons are repaired, and overlaps count once. Each of
    these is told in the result's `warnings`.

    Parameters
    ----------
    source : path, mapping, GeoDataFrame, GeoSeries, Shapely geometry, Boundary, or a list of these
        A path names a shapefile, GeoPackage, GeoJSON, KML, KMZ or zip file. A mapping has the keys
        `path`, `layer`, `where`, `crs` and `stray_holes`. A list is read as one boundary.
    crs : pyproj.CRS, str or int, optional
        The CRS that the coordinates are already in, such as "EPSG:32719". It is needed for a
        Shapely geometry and for any other source that has none, since a CRS is never guessed.

    Returns
    -------
    Boundary
        The valid polygons, in the CRS of the first source.

    Raises
    ------
    InputError
        If the source cannot be read whole, holds no polygon or has no CRS, or if shapes in
        memory have another CRS than `crs`.

    Examples
    --------
    >>> import shapely
    >>> site = read_boundary(shapely.box(10, 60, 10.01, 60.01), crs="EPSG:4326")
    >>> round(site.area_ha, 2)
    62.16
    """
    with blame("crs"):
        given = None if crs is None else _as_crs(crs)
    if isinstance(source, Boundary):
        _require_crs(source.name, source.crs, given)
        return source
    if isinstance(source, list | tuple) and any(isinstance(one, IN_MEMORY) for one in source):
        return merge([read_boundary(one, given) for one in source])
    if isinstance(source, IN_MEMORY):
        name = "the boundary"
        return _assemble(name, _clean(name, [_features_of(name, source, given)], None), ())
    files: tuple[VectorFile, ...] = parse(VectorFiles, source)
    parts = []
    with Problems() as problems:
        for file in files:
            with problems.collect():
                parts += _read_file(file.model_copy(update={"crs": file.crs or given}))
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
    return {
        parcel_id: dissolve(polygons[own]) if len(own) > 1 else polygons[own[0]]
        for parcel_id, own in sorted(rows.items())
    }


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


def _features_of(name: str, source: Any, given: CRS | None) -> Features:
    """Return a GeoDataFrame, GeoSeries or Shapely geometry as a layer, and leave it unchanged."""
    frame = source
    if not isinstance(source, GeoDataFrame):
        frame = GeoDataFrame(geometry=source if isinstance(source, GeoSeries) else [source])
    if frame.active_geometry_name not in frame.columns:
        raise InputError(f"{name} has no geometry column. Choose one with `set_geometry`.")
    return read_layers(VectorFile(path=frame, crs=_require_crs(name, frame.crs, given)))[0]


def _as_crs(crs: CRS | str | int) -> CRS:
    try:
        return CRS.from_user_input(crs)
    except CRSError:
        raise InputError(f"{crs!r:.60} is not a known CRS. Write it like EPSG:32719.") from None


def _require_crs(name: str, own: CRS | None, given: CRS | None) -> CRS:
    """Return the CRS of shapes in memory, and refuse them if they have none, or two."""
    known = [crs.to_2d() for crs in (own, given) if crs is not None and is_on_earth(crs)]
    if not known:
        raise InputError(
            f"{name} has no CRS that places it on the Earth. Say which one its coordinates are in, "
            'with `set_crs` or as in `read_boundary(geometry, crs="EPSG:32719")`.'
        )
    if not same_crs(known[0], known[-1]):
        raise InputError(
            f"{name} is in {known[0].name}, and `crs` says {known[-1].name}. Leave out `crs`, "
            "which does not reproject, or correct the shapes with `set_crs`."
        )
    return known[0]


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
