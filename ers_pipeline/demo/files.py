"""Saving the synthetic landscape in the formats and grids that real data comes in."""

import filecmp
import os
import shutil
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyogrio
import rasterio
from geopandas import GeoDataFrame
from numpy.typing import NDArray
from rasterio.warp import reproject, transform_bounds
from shapely import Geometry

from ers_pipeline.demo import landscape
from ers_pipeline.demo.landscape import GRID, LOOK_BACK_YEARS, START_YEAR, YEARS, Landscape
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import WGS84
from ers_pipeline.geo.grid import Grid
from ers_pipeline.io.vector.staging import SHAPEFILE_LAYER_OPTIONS, WRITING_OPTIONS, gdal_options

DRIVERS = {".shp": "ESRI Shapefile", ".gpkg": "GPKG", ".geojson": "GeoJSON", ".kml": "KML"}

# SoilGrids' layers in its own units: the mean, and the change with fertility.
SOILS = {
    "bdod": (125, -6),
    "cfvo": (60, -12),
    "clay": (340, 35),
    "phh2o": (50, 2),
    "soc": (260, 40),
}


def write_demo(folder: str | os.PathLike[str], seed: int = 0) -> Path:
    """Write a synthetic example project, with its maps and boundaries.

    Parameters
    ----------
    folder : str or path-like
        It is made if need be. No file that is already in it is replaced.
    seed : int, default 0
        The seed of the random landscape.

    Returns
    -------
    pathlib.Path
        The project file, ready for `run`.

    Raises
    ------
    InputError
        If the folder holds other files with the demo's names.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ers.read_project(ers.write_demo(folder))["name"]
    'Rio Verde (synthetic)'
    """
    folder = Path(folder)
    with TemporaryDirectory() as scratch:
        draft = Path(scratch)
        land = Landscape(seed)
        _write_rasters(draft, land)
        land.field_plots().to_csv(draft / "synthetic_plots.csv", index=False, lineterminator="\n")
        _write_vectors(draft)
        (draft / "project.yaml").write_bytes((files(__package__) / "project.yaml").read_bytes())
        new = [file for file in sorted(draft.iterdir()) if not _is_in(folder, file)]
        if clashes := [file.name for file in new if (folder / file.name).exists()]:
            raise InputError(
                f"{folder} holds files that the demo would replace: {', '.join(clashes[:5])}. "
                "Choose another folder, or use `ers run` to run the project that is there."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for file in new:
            shutil.copyfile(file, folder / file.name)
    return folder / "project.yaml"


def _is_in(folder: Path, file: Path) -> bool:
    return (folder / file.name).is_file() and filecmp.cmp(file, folder / file.name, shallow=False)


def _write_rasters(folder: Path, land: Landscape) -> None:
    for year in YEARS:
        agb = land.agb_t_ha(year).round()
        se = np.where(agb > 0, 4 + 0.14 * agb, 0).round()
        _save_raster(folder / f"agb_{year}.tif", agb.astype(np.uint16), GRID, nodata=65535)
        _save_raster(folder / f"se_{year}.tif", se.astype(np.uint16), GRID, nodata=65535)
        _save_raster(folder / f"mask_{year}.tif", (agb > 0).astype(np.uint8), GRID, nodata=255)

    for year in LOOK_BACK_YEARS:
        is_woody = land.agb_t_ha(year) > 0
        _save_raster(folder / f"mask_{year}.tif", is_woody.astype(np.uint8), GRID, nodata=255)

    height_m = np.where(land.is_water, 101, 0.9 * land.agb_t_ha(START_YEAR - 1) ** 0.62)
    for year in (*LOOK_BACK_YEARS, YEARS[0], START_YEAR):
        _save_in_degrees(folder / f"cover_{year}.tif", land.land_cover(year), 1 / 12_000, nodata=0)
    _save_in_degrees(folder / "dem.tif", land.elevation_m.astype(np.int16), 1 / 3600, -32768)
    _save_in_degrees(folder / "height.tif", height_m.astype(np.uint8), 0.00025, nodata=103)
    coarse = Grid(GRID.crs, GRID.west, GRID.north, 240.0, 240.0, GRID.height // 8, GRID.width // 8)
    for name, (mean, change) in SOILS.items():
        values = mean + change * (land.fertility + 0.5 * land.patches(400))
        _save_raster(folder / f"{name}.tif", values[4::8, 4::8].astype(np.int16), coarse, -32768)


def _save_in_degrees(path: Path, values: NDArray[Any], pixel: float, nodata: int) -> None:
    bounds = np.array(transform_bounds(GRID.crs, WGS84, *GRID.bounds))
    west, south, east, north = np.round(bounds / pixel).astype(int).tolist()
    grid = Grid(WGS84, west * pixel, north * pixel, pixel, pixel, north - south, east - west)
    warped = np.full(grid.shape, nodata, values.dtype)
    reproject(
        values,
        warped,
        src_transform=GRID.transform,
        src_crs=GRID.crs,
        dst_transform=grid.transform,
        dst_crs=grid.crs,
        dst_nodata=nodata,
    )
    _save_raster(path, warped, grid, nodata)


def _save_raster(path: Path, values: NDArray[Any], grid: Grid, nodata: int) -> None:
    place = grid.width, grid.height, 1, grid.crs, grid.transform, values.dtype, nodata
    with rasterio.open(path, "w", "GTiff", *place, tiled=True, compress="deflate") as file:
        file.write(values, 1)
        file.update_tags(TIFFTAG_IMAGEDESCRIPTION="Synthetic data from the ers-pipeline demo")


def _write_vectors(folder: Path) -> None:
    parcels, biomes = landscape.PARCELS, landscape.BIOMES
    _save_vector(folder / "restoration.shp", list(parcels.values()), parcel=list(parcels))
    _save_vector(folder / "biomes.geojson", list(biomes.values()), BIOME=list(biomes))
    for name, shapes in {
        "reference.kml": [landscape.REFERENCE],
        "hosting.gpkg": landscape.HOSTING,
        "grazing.shp": [landscape.GRAZING],
        "cleared.shp": [landscape.CLEARED],
        "fire.geojson": [landscape.FIRE],
        "state.geojson": [landscape.STATE],
        "protected.geojson": [landscape.PROTECTED],
        "carbon_projects.geojson": [landscape.CARBON_PROJECT],
        "plantations.geojson": [landscape.PLANTATION],
        "roads.geojson": landscape.ROADS,
    }.items():
        _save_vector(folder / name, shapes, name=[f"synthetic {Path(name).stem}"] * len(shapes))


def _save_vector(path: Path, shapes: Sequence[Geometry], **fields: Sequence[object]) -> None:
    frame = GeoDataFrame(fields, geometry=list(shapes), crs=GRID.crs)
    if path.suffix in (".kml", ".geojson"):
        frame = frame.set_geometry(frame.geometry.to_crs(WGS84).set_precision(1e-7))
    options = SHAPEFILE_LAYER_OPTIONS if path.suffix == ".shp" else None
    with gdal_options(WRITING_OPTIONS):
        pyogrio.write_dataframe(frame, path, driver=DRIVERS[path.suffix], layer_options=options)
