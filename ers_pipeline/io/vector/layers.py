"""Reading the layers of one vector file as they are: its archive, its rows and its CRS."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np
import pyogrio
import shapely
from geopandas import GeoDataFrame
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS

from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import WGS84, full_turn, transformer
from ers_pipeline.io.files import ROWS, VERTICES, choose_crs, require_local
from ers_pipeline.io.references import InMemory, VectorFile
from ers_pipeline.io.vector.staging import (
    member_address,
    members_of,
    record_bytes,
    require_whole,
    require_whole_in,
    staged,
)
from ers_pipeline.io.vector.text import Kml, is_json, require_all_features

BYTES_PER_VERTEX = 16
MOST_BYTES_PER_ROW = 100  # besides its vertices

WKB_LINES = (2, 5, 101)  # the types LineString, MultiLineString and LinearRing
EMPTY_SHAPE_BYTES = 80  # the most that a shapefile takes for a shape with no vertex

# How GDAL words the warning that it gave a row no geometry.
UNPARSED = re.compile(r"NULL geometry|invalid WK[TB]|cannot be parsed|Corrupt", re.IGNORECASE)

SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".kml")

# West, south, east and north, in degrees of WGS 84.
Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class Features:
    """The rows of one layer, or of one KML folder, and the warnings that reading them gave."""

    frame: GeoDataFrame
    warnings: tuple[str, ...]


def read_layers(file: VectorFile) -> list[Features]:
    """Return the layers that a reference chooses, with their shapes as they are stored."""
    if file.in_memory:
        return [_in_memory(file, file.in_memory)]
    require_local(file)
    with readable(file.path), staged(file.path) as (address, texts), ExitStack() as stack:
        layer = file.layer
        if file.path.suffix.lower() == ".zip":
            member, layer = _find_in_archive(file)
            address = stack.enter_context(member_address(address, member))
            texts = {name: text for name, text in texts.items() if PurePosixPath(name) == member}
        else:
            require_whole(file.path)
        if address.lower().endswith((".kml", ".kmz")):
            documents = (text for name, text in texts.items() if name.lower().endswith(".kml"))
            return _read_kml(file, address, layer, Kml(documents))
        layers = _choose_layers(file, address, layer)
        _require_small(file, address, layers)
        for text in filter(is_json, texts.values()):
            require_all_features(text, _count_rows(address), file.path)
        return [read_layer(file, address, index) for index in layers]


def read_layer(file: VectorFile, address: str, layer: int, near: Bounds | None = None) -> Features:
    """Return one layer at a GDAL address. `near` leaves out far rows of a layer in degrees."""
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        try:
            frame = _read_rows(file, address, layer, near)
        except UnicodeDecodeError:
            raise InputError(
                f"{file.path} holds text that is not in its declared encoding. Save it as UTF-8."
            ) from None
        except (ValueError, DataLayerError) as error:
            fix = "Check `where:` against the file's fields" if file.where else "Export it again"
            cause = _plainly(error, address)
            raise InputError(f"{file.path} cannot be read ({cause}). {fix}.") from None
    told = [_plainly(r.message, address) for r in remarks if r.category is RuntimeWarning]
    if frame.geometry.isna().any():
        _require_all_parsed(file, address, layer, near, frame, told)
    ROWS.require(len(frame), file.path)
    VERTICES.require(shapely.get_num_coordinates(frame.geometry.to_numpy()).sum(), file.path)
    crs, notes = choose_crs(file, frame.crs)
    require_fit(frame, crs, file.path)
    name = file.path.name
    notes += [remark if remark.startswith(name) else f"{name}: {remark}" for remark in told]
    return Features(frame.set_crs(crs, allow_override=True), tuple(notes))


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Turn the errors of a file that cannot be read into an InputError with the cause and fix."""
    # The last is zipfile's error for a compression method that it lacks, such as Deflate64.
    damaged = zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError
    try:
        yield
    except (DataSourceError, DataLayerError, PermissionError, *damaged) as error:
        raise InputError(f"{path} {_why_unreadable(path, error)}") from None


def require_fit(frame: GeoDataFrame, crs: CRS, name: object) -> None:
    """Refuse coordinates that the CRS cannot hold, since the CRS must then be the wrong one."""
    x, y = shapely.get_coordinates(frame.geometry.to_numpy()).T
    if crs.is_geographic:
        fits = (np.abs(x) <= full_turn(crs)).all() and (np.abs(y) <= full_turn(crs) / 4).all()
    else:
        every = max(1, len(x) // 1000)
        fits = np.isfinite(transformer(crs, WGS84).transform(x[::every], y[::every])).all()
    if not (fits and np.isfinite([x, y]).all()):
        swapped = crs.is_geographic and np.abs(x).max() <= 90 and np.abs(y).max() <= 180
        fix = (
            "Latitude and longitude look swapped: save it with longitude first."
            if swapped
            else "Give the right one with `crs:`."
        )
        raise InputError(
            f"{name} has coordinates that its CRS, {crs.name}, cannot hold (x from {x.min():.8g} "
            f"to {x.max():.8g}, y from {y.min():.8g} to {y.max():.8g}). {fix}"
        )


def _in_memory(file: VectorFile, given: InMemory) -> Features:
    """Return the rows of a GeoDataFrame that stands in the place of a file."""
    if file.layer or file.where:
        raise InputError(f"{file.name} takes no `layer` or `where`. Select its rows with pandas.")
    if given.value.active_geometry_name is None or not (given.value.crs or file.crs):
        raise InputError(f"{file.name} has no CRS. Give it one with `set_crs`.")
    frame = given.value.reset_index(drop=True)
    if frame.geometry.name != "geometry":
        frame = frame.drop(columns="geometry", errors="ignore").rename_geometry("geometry")
    crs, notes = choose_crs(file, frame.crs)
    require_fit(frame, crs, file.name)
    frame = frame.set_geometry(frame.geometry.force_2d()).set_crs(crs, allow_override=True)
    return Features(frame, (*given.warnings, *notes))


def _find_in_archive(file: VectorFile) -> tuple[PurePosixPath, str | None]:
    """Return the vector file inside a zip, which is read in place, and the layer to take."""
    with zipfile.ZipFile(file.path) as archive:
        found = members_of(archive, *SUFFIXES)
        named = [member for member in found if file.layer in (member.stem, str(member))]
        chosen = named or found
        if len(chosen) != 1:
            held = ", ".join(map(str, chosen))
            raise InputError(
                f"{file.path} holds several vector files: {held}. Choose one with `layer:`."
                if chosen
                else f"{file.path} holds no shapefile, GeoPackage, GeoJSON or KML file. Add one."
            )
        require_whole_in(archive, chosen[0])
    return chosen[0], None if named else file.layer


def _read_kml(file: VectorFile, address: str, folder: str | None, kml: Kml) -> list[Features]:
    """Return a layer for each folder, or for one chosen folder and those inside it."""
    names = [name for name, _ in _list_layers(address)]
    indices = range(len(names))
    if folder is not None:
        indices = kml.choose(_index_of(file, folder, names), names)
    layers = [read_layer(file, address, index) for index in indices]
    whole = file.model_copy(update={"where": None})
    unfiltered = [read_layer(whole, address, index) for index in indices] if file.where else layers
    kml.require_all_read([layer.frame for layer in unfiltered], file.path)
    notes = []
    if kml.links_elsewhere:
        notes.append("its links to other files are not followed. List those files too.")
    if (namesake := f"{folder} (#2)") in names:  # as GDAL numbers a name that is taken
        notes.append(f"of the folders named {folder} the first is chosen. The next is {namesake}.")
    told = tuple(f"{file.path.name}: {note}" for note in notes)
    return [Features(layer.frame, layer.warnings + told) for layer in layers]


def _choose_layers(file: VectorFile, address: str, wanted: str | None) -> list[int]:
    layers = _list_layers(address)
    names = [name for name, _ in layers]
    if wanted is not None:
        return [_index_of(file, wanted, names)]
    spatial = [index for index, (_, kind) in enumerate(layers) if kind]
    with_areas = [i for i in spatial if "Point" not in layers[i][1] and "Line" not in layers[i][1]]
    chosen = with_areas or spatial
    if len(chosen) > 1:
        raise InputError(
            f"{file.path} has several layers: {', '.join(names[index] for index in chosen)}. "
            f"Choose one, as in {{path: {file.path.name}, layer: {names[chosen[0]]}}}."
        )
    return chosen


def _list_layers(address: str) -> list[tuple[str, str]]:
    """Return the name and the kind of geometry of each layer."""
    with warnings.catch_warnings(action="ignore"):
        return [(name, kind or "") for name, kind in pyogrio.list_layers(address)]


def _index_of(file: VectorFile, wanted: str, names: list[str]) -> int:
    if wanted not in names:
        raise InputError(f"{file.path} has no layer {wanted}. Choose from {', '.join(names)}.")
    return names.index(wanted)


def _read_rows(file: VectorFile, address: str, layer: int, near: Bounds | None) -> GeoDataFrame:
    options = {"layer": layer, "where": file.where, "bbox": near, "max_features": ROWS.most + 1}
    read = partial(pyogrio.read_dataframe, address, force_2d=True, on_invalid="fix", **options)
    try:
        return read()
    except UnicodeDecodeError:
        if file.where or not address.lower().endswith(".shp"):  # a guess could choose other rows
            raise
    warnings.warn(
        "its text is not in the encoding that its .cpg declares, and is read as Latin-1.",
        RuntimeWarning,
        stacklevel=1,
    )
    return read(encoding="ISO-8859-1")


def _count_rows(address: str) -> int:
    with warnings.catch_warnings(action="ignore"):
        layers = range(len(pyogrio.list_layers(address)))
        count = partial(pyogrio.read_info, address, force_feature_count=True)
        return sum(count(layer=layer)["features"] for layer in layers)


def _require_all_parsed(
    file: VectorFile,
    address: str,
    layer: int,
    near: Bounds | None,
    frame: GeoDataFrame,
    remarks: list[str],
) -> None:
    """Refuse rows that have no geometry because theirs could not be parsed. Empty rows may stay."""
    causes = [remark for remark in remarks if UNPARSED.search(remark)]
    options = {"layer": layer, "where": file.where, "bbox": near, "max_features": len(frame)}
    with warnings.catch_warnings(action="ignore"):
        fields: list[str] | None = None if file.where else []
        _, ids, stored, _ = pyogrio.raw.read(address, columns=fields, return_fids=True, **options)
    is_stored = np.array([shape is not None and not _is_line(shape) for shape in stored])
    if address.lower().endswith(".shp"):
        is_stored |= record_bytes(address)[ids] > EMPTY_SHAPE_BYTES
    rows = np.flatnonzero(is_stored & frame.geometry.isna().to_numpy())
    if causes or len(rows):
        cause = causes[0] if causes else f"in row {rows[0] + 1}"
        raise InputError(
            f"{file.path} has a geometry that cannot be parsed ({cause:.200}), so land may be "
            "missing. Draw that shape again, or export the file again."
        )


def _is_line(wkb: bytes) -> bool:
    """Return whether stored geometry is a line or ring, which holds no land even if it is whole."""
    kind = int.from_bytes(wkb[1:5], "little" if wkb[0] else "big")
    return (kind & 0xFFFF) % 1000 in WKB_LINES  # Higher digits and bits tell of heights.


def _plainly(message: object, address: str) -> str:
    """Return a message of GDAL's without its advice, and with no folder in the names of files.

    >>> _plainly("/home/ana/site.dbf is odd. To avoid this, set X", "/home/ana/site.shp")
    'site.dbf is odd'
    """
    text = str(message).split(". To avoid")[0]
    folder = re.sub(r"[^/\\]*$", "", address)
    for spelling in (folder, folder.replace("\\", "/")):
        text = text.replace(spelling, "") if len(spelling) > 1 else text
    return text


def _require_small(file: VectorFile, address: str, layers: list[int]) -> None:
    """Refuse a shapefile or GeoPackage with too many rows or vertices, before it is read.

    KML and GeoJSON have been counted as text. With `where`, rows are counted as they are read.
    """
    if file.where or not address.lower().endswith((".shp", ".gpkg")):
        return
    for layer in layers:
        with warnings.catch_warnings(action="ignore"):
            info = pyogrio.read_info(address, layer=layer, encoding="ISO-8859-1")
            ROWS.require(info["features"], file.path)
            size = _shape_bytes(file.path, address, info) - MOST_BYTES_PER_ROW * info["features"]
        has_heights = str(info["geometry_type"]).endswith(" Z")
        VERTICES.require(size / (BYTES_PER_VERTEX * (2 if has_heights else 1)), file.path)


def _shape_bytes(path: Path, address: str, info: dict[str, str]) -> int:
    if info["driver"] == "GPKG":
        column, table = (info[key].replace('"', '""') for key in ("geometry_name", "layer_name"))
        total = pyogrio.read_dataframe(
            address, sql=f'SELECT TOTAL(LENGTH("{column}")) FROM "{table}"'
        )
        return int(total.iloc[0, 0])
    if path.suffix.lower() != ".zip":
        return path.stat().st_size
    with zipfile.ZipFile(path) as archive:
        return max(m.file_size for m in archive.infolist() if address.endswith(f"/{m.filename}"))


def _why_unreadable(path: Path, error: Exception) -> str:
    if path.suffix.lower() == ".shp" and ".shx" in str(error).lower():
        return "lacks a readable .shx file. Put it beside the .shp, with the .dbf and the .prj."
    return (
        f"cannot be read ({str(error).split(';')[0].rstrip('.')}). Export it again as a "
        "shapefile, GeoPackage, GeoJSON or KML file."
    )
