"""Protected areas from a user's own download of the WDPA, in its old or its new schema."""

import shutil
import warnings
import zipfile
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyogrio
import shapely
from geopandas import GeoDataFrame
from shapely import Geometry

from ers_pipeline.array_types import Geometries
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import WGS84, unbroken
from ers_pipeline.geo.polygons import only_polygons
from ers_pipeline.io.files import UNPACKED_BYTES, VERTICES
from ers_pipeline.io.references import VectorFile
from ers_pipeline.io.vector.layers import Bounds, Features, read_layer
from ers_pipeline.io.vector.staging import members_of, require_openable, require_whole_in, staged

ID_FIELDS = {"WDPAID", "SITE_ID"}  # before November 2025, and since
NOT_IN_FORCE = ("proposed", "adopted", "not reported")
CIRCLE_SIDES = 128


def is_wdpa(layer: Features) -> bool:
    """Return whether a layer has the fields of the World Database on Protected Areas."""
    fields = {str(name).upper() for name in layer.frame.columns}
    return bool(fields & ID_FIELDS) and fields >= {"STATUS", "DESIG_ENG"}


def read_download(file: VectorFile, near: Bounds | None) -> list[Features]:
    """Return every layer of a zip as Protected Planet packs it, and none for any other file."""
    if file.path.suffix.lower() != ".zip" or file.layer or not _is_download(file.path):
        return []
    if near and not -180 <= near[0] <= near[2] <= 180:
        near = None
    layers = []
    with staged(file.path) as (outer, _), TemporaryDirectory() as scratch:
        for address in _addresses(Path(outer), Path(scratch), file.path):
            with warnings.catch_warnings(action="ignore"):
                kinds = pyogrio.list_layers(address)[:, 1]
            for index in np.flatnonzero(kinds).tolist():
                is_points = "Point" in kinds[index]  # whose circles may reach from afar
                layers.append(read_layer(file, address, index, None if is_points else near))
            shapes = (layer.frame.geometry.to_numpy() for layer in layers)
            VERTICES.require(sum(shapely.get_num_coordinates(s).sum() for s in shapes), file.path)
    return layers


def protected_land(layer: Features, name: str) -> Features:
    """Return the sites in force, as valid polygons. A point becomes a circle of its area."""
    frame = layer.frame.to_crs(WGS84)
    fields = frame.rename(columns=str.upper)
    status, kind = (
        fields[key].astype(str).str.strip().str.lower() for key in ("STATUS", "DESIG_ENG")
    )
    is_biosphere = kind.str.contains("unesco-mab", na=False)
    counts = ~(status.isin(NOT_IN_FORCE) | is_biosphere).to_numpy()
    area_km2 = pd.to_numeric(fields.get("REP_AREA", pd.Series(0, fields.index)), errors="coerce")

    shapes = frame.geometry.to_numpy().copy()
    is_point = shapely.get_dimensions(shapes) == 0
    has_circle = counts & is_point & (area_km2 > 0).to_numpy()
    for row in np.flatnonzero(has_circle):
        shapes[row] = _circles(shapes[row], area_km2.iloc[row] * 1e6)
    land = shapely.make_valid(_joined_at_180(only_polygons(shapes)), method="structure")
    notes = {
        "sites are not in force or are UNESCO biosphere reserves, and are left out": ~counts,
        "sites are points, and count as circles of their reported area": has_circle,
        "sites are points with no reported area, and are left out": counts & is_point & ~has_circle,
    }
    return Features(
        GeoDataFrame(frame.set_geometry(land, crs=WGS84)[counts & ~shapely.is_missing(land)]),
        (
            *layer.warnings,
            f"{name}: commercial use of the WDPA needs the written permission of UNEP-WCMC.",
            *(f"{name}: {rows.sum()} {note}." for note, rows in notes.items() if rows.any()),
        ),
    )


def _is_download(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        parts = [part for name in archive.namelist() for part in PurePosixPath(name).parts]
    endings = (".zip", ".gdb", "-polygons.shp", "-points.shp")
    return any(part.startswith(("WDPA_", "WDOECM_")) and part.endswith(endings) for part in parts)


def _addresses(path: Path, scratch: Path, name: Path) -> list[str]:
    """Return GDAL's addresses of the shapefiles and geodatabases in a zip and its inner zips."""
    with zipfile.ZipFile(path) as outer:
        found = _data_in(outer)
        unpacked = 0
        for index, member in enumerate(members_of(outer, ".zip")):
            copy = scratch / f"{index}.zip"
            with outer.open(str(member)) as packed, copy.open("wb") as file:
                shutil.copyfileobj(packed, file)
            with zipfile.ZipFile(copy) as inner:
                require_openable(inner, name)
                unpacked += sum(part.file_size for part in inner.infolist())
                UNPACKED_BYTES.require(unpacked, name)
                found += _data_in(inner)
    if not found:
        raise InputError(f"{name} holds no shapes. Download the WDPA as SHP or File Geodatabase.")
    return found


def _data_in(archive: zipfile.ZipFile) -> list[str]:
    shapefiles = members_of(archive, ".shp")
    for shapefile in shapefiles:
        require_whole_in(archive, shapefile)
    databases = sorted({table.parent for table in members_of(archive, ".gdbtable")})
    return [f"/vsizip/{{{archive.filename}}}/{member}" for member in (*shapefiles, *databases)]


def _circles(points: Geometry, area_m2: float) -> Geometry:
    """Return geodesic circles, one around each point, that share an area equally."""
    centres, geod = shapely.get_coordinates(points), WGS84.get_geod()
    assert geod is not None
    turn = np.arange(CIRCLE_SIDES) * 360 / CIRCLE_SIDES
    unit_area = CIRCLE_SIDES / 2 * np.sin(2 * np.pi / CIRCLE_SIDES)
    radius_m = np.full(CIRCLE_SIDES, np.sqrt(area_m2 / len(centres) / unit_area))
    each = np.ones(CIRCLE_SIDES)
    rings = [geod.fwd(x * each, y * each, turn, radius_m) for x, y in centres]
    return shapely.multipolygons([shapely.polygons(np.column_stack(ring[:2])) for ring in rings])


def _joined_at_180(shapes: Geometries) -> Geometries:
    """Return the shapes, each in one piece where it crosses 180 degrees."""
    west, _, east, _ = shapely.bounds(shapes).T
    for row in np.flatnonzero(east - west > 180):
        shapes[row : row + 1] = unbroken(shapes[row : row + 1], WGS84)
    return shapes
