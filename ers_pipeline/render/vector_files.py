"""Writing GeoPackages and zipped shapefiles. The same rows give the same bytes."""

import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyogrio
import shapely
from geopandas import GeoDataFrame, GeoSeries
from pyogrio.errors import DataLayerError, DataSourceError

from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import full_turn, transformer
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.io.vector.staging import (
    SHAPEFILE_LAYER_OPTIONS,
    WRITING_OPTIONS,
    gdal_options,
    staged,
)
from ers_pipeline.render.files import replacing, require_folder, write_text
from ers_pipeline.render.qgis_styles import one_colour, style_table


@dataclass(frozen=True)
class VectorLayer:
    """A layer of the GeoPackage `file`.gpkg. If `is_zipped`, `file`.zip has it as a shapefile.

    `style` is one of those that `qgis_styles` makes.
    """

    name: str
    frame: GeoDataFrame
    file: str = "standard_layers"
    is_zipped: bool = False
    style: str = one_colour(None)


def write_styled_layers(layers: Sequence[VectorLayer], path: Path) -> None:
    """Write a GeoPackage that QGIS opens with the layers' styles.

    If they all have one style, it goes into a file beside the GeoPackage. That adds no table, so
    a script can still read a file of one layer without naming the layer.
    """
    frames, styles = (
        {one.name: one.frame for one in layers},
        {one.name: one.style for one in layers},
    )
    if len(set(styles.values())) == 1:
        write_text(layers[0].style, path.with_suffix(".qml"))
    else:
        frames["layer_styles"] = style_table(styles)
    write_geopackage(frames, path)


def beside(site: Boundary, frame: GeoDataFrame) -> GeoDataFrame:
    """Return shapes moved by whole turns of the Earth, to where the site's file has the site."""
    if not frame.crs.is_geographic:
        return frame
    site_x, _ = transformer(site.crs, frame.crs).transform(*site.outline.bounds[:2])
    shapes, turn = frame.geometry.to_numpy().copy(), full_turn(frame.crs)
    turns = np.round((site_x - shapely.bounds(shapes)[:, 0]) / turn)
    for count in (-1, 1):
        shapes[turns == count] = GeoSeries(shapes[turns == count]).translate(count * turn)
    return frame.set_geometry(GeoSeries(shapes, frame.index, frame.crs))


def write_geopackage(layers: Mapping[str, GeoDataFrame], path: Path) -> None:
    with _scratch() as folder, replacing(path) as partial:
        for name, frame in layers.items():
            pyogrio.write_dataframe(frame, folder / "layers.gpkg", layer=name)
        partial.write_bytes((folder / "layers.gpkg").read_bytes())


def write_alerts(patches: GeoDataFrame, path: Path) -> None:
    """Write patches of loss. Only an earlier file of alerts is replaced, and never a boundary."""
    require_folder(path.parent)
    if path.suffix.lower() != ".gpkg" or (path.exists() and _layers(path) != ["alerts"]):
        raise InputError(f"{path} must be a new .gpkg file, or one of alerts. Choose another name.")
    write_geopackage({"alerts": patches}, path)


def write_plot_centres(centres: GeoDataFrame, path: Path) -> None:
    """Write the centres of plots. Only an earlier such file is replaced, and no other data."""
    if path.exists():
        found = {}
        if _layers(path) == ["plots"]:
            with staged(path) as (address, _):
                found = pyogrio.read_info(address)
        fields = [*found.get("fields", ()), "geometry"]
        if found.get("geometry_type") != "Point" or fields != list(centres.columns):
            raise InputError(f"{path} holds other data. Choose another output folder.")
    write_geopackage({"plots": centres}, path)


def _layers(path: Path) -> list[str]:
    try:
        with staged(path) as (address, _):  # or looking at a user's GeoPackage could change it
            return list(pyogrio.list_layers(address)[:, 0])
    except (DataSourceError, OSError):
        return []


def write_zipped_shapefile(frame: GeoDataFrame, path: Path) -> None:
    with _scratch() as folder, replacing(path) as partial:
        shapefile = folder / f"{path.stem}.shp"
        pyogrio.write_dataframe(frame, shapefile, layer_options=SHAPEFILE_LAYER_OPTIONS)
        with zipfile.ZipFile(partial, "w") as archive:
            for part in sorted(folder.iterdir()):
                entry = zipfile.ZipInfo(part.name)
                archive.writestr(entry, part.read_bytes(), zipfile.ZIP_DEFLATED, compresslevel=1)


@contextmanager
def _scratch() -> Iterator[Path]:
    """Yield a folder with a plain name for GDAL to write in. Its failures there are the disk's."""
    with TemporaryDirectory() as folder, gdal_options(WRITING_OPTIONS):
        try:
            yield Path(folder)
        except (DataSourceError, DataLayerError) as error:
            raise OSError(f"A vector file could not be written in {folder}: {error}") from None
