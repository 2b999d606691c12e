"""Synthetic maps, seeded, and the sites that are measured on them."""

import shutil
import sys
from pathlib import Path

import geopandas
import numpy as np
import pandas
import rasterio
import shapely
import yaml
from rasterio.transform import from_origin
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window
from scipy import ndimage

CRS, WIDE_CRS = "EPSG:32720", "+proj=laea +lat_0=-10 +lon_0=-60 +datum=WGS84"
PIXELS, PIXEL_M, FINENESS = 4608, 30, 3
SIDE_M = PIXELS * PIXEL_M
WEST, NORTH = 430_000, 9_000_000
CODES = np.array([80, 60, 40, 30, 20, 10], np.uint8)
LAYERS = ("agb", "se", "mask", "cover")
YEARS = (2014, 2016, 2018, 2020, 2022, 2024)
SAO_TOME = Path(__file__).resolve().parents[2] / "shared/data/sao-tome"
TILED = {"tiled": True, "blockxsize": 512, "blockysize": 512, "compress": "deflate"}


def write(folder: Path, seed: int = 0) -> None:
    random = np.random.default_rng(seed)
    vigour = _field(random, PIXELS, 48) + 0.3 * _field(random, PIXELS, 4)
    for age, year in enumerate(YEARS):
        for name, values in _biomass(random, vigour + 0.03 * age).items():
            _raster(folder / f"{name}_{year}.tif", values, PIXEL_M)
    fine = vigour.repeat(FINENESS, 0).repeat(FINENESS, 1)
    fine += 0.25 * _field(random, PIXELS * FINENESS, 12)
    cover = CODES[sum((fine > step).view(np.uint8) for step in (-1.6, -1.2, -0.8, -0.4, -0.1))]
    _raster(folder / f"cover_{YEARS[0]}.tif", cover, PIXEL_M / FINENESS)

    site = _site(radius_m=55_400, vertices=20_000)
    _save(folder / "site.gpkg", [site])
    _save(folder / "tiny.gpkg", [_site(radius_m=100, vertices=20)])
    _save(folder / "parcels.gpkg", _parcels(random, site, 10_000))
    _warp_to_degrees(folder / f"cover_{YEARS[0]}.tif", folder / "cover_degrees.tif", nodata=0)
    _tenfold(folder)
    _scattered(folder)
    _projects(folder, random)
    _more_sites(folder, site)
    _for_analyses(folder)
    _sao_tome(folder)


def _biomass(random: np.random.Generator, vigour: np.ndarray) -> dict[str, np.ndarray]:
    woody, noise = vigour > -0.1, 8 * random.standard_normal(vigour.shape, np.float32)
    agb = np.where(woody, np.clip(60 + 120 * vigour + noise, 1, 600), 0).astype(np.uint16)
    return {"agb": agb, "se": (4 + agb // 6) * woody, "mask": woody.astype(np.uint8)}


def _field(random: np.random.Generator, size: int, patch: int) -> np.ndarray:
    coarse = random.normal(size=(size // patch, size // patch)).astype(np.float32)
    return ndimage.zoom(coarse, patch, order=1)


def _raster(path: Path, values: np.ndarray, pixel_m: float) -> None:
    place = *values.shape[::-1], 1, CRS, from_origin(WEST, NORTH, pixel_m, pixel_m), values.dtype
    with rasterio.open(path, "w", "GTiff", *place, **TILED) as file:
        file.write(values, 1)


def _site(radius_m: float, vertices: int) -> shapely.Polygon:
    angle = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    radius = radius_m * (1 + 0.12 * np.sin(5 * angle) + 0.04 * np.sin(61 * angle))
    x, y = WEST + SIDE_M / 2 + radius * np.cos(angle), NORTH - SIDE_M / 2 + radius * np.sin(angle)
    return shapely.Polygon(np.column_stack([x, y]))


def _parcels(random: np.random.Generator, site: shapely.Polygon, count: int) -> np.ndarray:
    points = random.uniform(site.bounds[:2], site.bounds[2:], (3 * count, 2))
    points = points[shapely.contains_xy(site, *points.T)][:count]
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points)))
    is_cut = ~shapely.contains(site, cells)
    cells[is_cut] = shapely.intersection(cells[is_cut], site)
    return cells


def _save(path: Path, shapes, crs: str = CRS) -> None:
    geopandas.GeoDataFrame({"parcel": range(len(shapes))}, geometry=shapes, crs=crs).to_file(path)


def _warp_to_degrees(source: Path, target: Path, nodata: int) -> None:
    with rasterio.open(source) as file, WarpedVRT(file, crs="EPSG:4326", nodata=nodata) as warped:
        profile = warped.profile | TILED | {"driver": "GTiff"}
        with rasterio.open(target, "w", **profile) as copy:
            copy.write(warped.read())


def _tenfold(folder: Path) -> None:
    """The same maps three times in each direction, as tiles."""
    for name in LAYERS:
        for index, (down, across) in enumerate(np.ndindex(3, 3)):
            copy = shutil.copy(
                folder / f"{name}_{YEARS[0]}.tif", folder / f"{name}_tile{index}.tif"
            )
            with rasterio.open(copy, "r+") as file:
                corner = WEST + (across - 1) * SIDE_M, NORTH - (down - 1) * SIDE_M
                file.transform = from_origin(*corner, *file.res)
    _save(folder / "tenfold.gpkg", [_site(55_400 * 10**0.5, vertices=200_000)])


def _scattered(folder: Path) -> None:
    """Fifty parcels of 95 ha, on maps of a continent that have data only under them."""
    places = np.array([*np.ndindex(7, 8)][:50])
    step, half_m = 16_640, 1_800_000  # in pixels, which makes 499 km
    for name in LAYERS:
        with rasterio.open(folder / f"{name}_{YEARS[0]}.tif") as file:
            scale = round(PIXEL_M / file.res[0])
            values = file.read(1, window=Window(0, 0, 512 * scale, 512 * scale))
            corner, side = from_origin(-half_m, half_m, *file.res), (7 * step + 512) * scale
        place = side, side, 1, WIDE_CRS, corner, values.dtype
        options = TILED | {"sparse_ok": True}
        with rasterio.open(folder / f"{name}_wide.tif", "w", "GTiff", *place, **options) as file:
            for row, column in places * step * scale:
                file.write(values, 1, window=Window(column, row, *values.shape))
    for name, apart_m in {"scattered": step * PIXEL_M, "together": 1200}.items():
        y, x = (places * apart_m + 1000).T
        centres = shapely.points(x - half_m, half_m - y)
        _save(folder / f"{name}.gpkg", shapely.buffer(centres, 550), WIDE_CRS)


def _more_sites(folder: Path, site: shapely.Polygon) -> None:
    """Write 300 round parcels of half a hectare, and a tenth of the 10,000 parcels."""
    points = np.random.default_rng(1).uniform(site.bounds[:2], site.bounds[2:], (900, 2))
    centres = shapely.points(points[shapely.contains_xy(site, *points.T)][:300])
    _save(folder / "smallholdings.gpkg", shapely.buffer(centres, 40, quad_segs=3))
    parcels = geopandas.read_file(folder / "parcels.gpkg").geometry
    nearest = parcels.distance(site.centroid).nsmallest(len(parcels) // 10).index
    _save(folder / "fewer_parcels.gpkg", parcels[nearest].to_numpy())


def _for_analyses(folder: Path) -> None:
    """Write a site of a million pixels with a finer map of it, and two tables of trees."""
    _save(folder / "cells.gpkg", [_site(radius_m=16_900, vertices=2000)])
    with rasterio.open(folder / f"agb_{YEARS[2]}.tif") as file:
        _raster(folder / "finer.tif", file.read(1).repeat(2, 0).repeat(2, 1), PIXEL_M / 2)
    _warp_to_degrees(folder / f"agb_{YEARS[3]}.tif", folder / "agb_degrees.tif", nodata=9999)
    random = np.random.default_rng(2)
    for trees in (20_000, 200_000):
        dbh_cm = (5 + random.gamma(2, 6, trees)).round(1)
        columns = {
            "plot": [f"P{tree // 40}" for tree in range(trees)],
            "tag": np.arange(trees) % 40,
            "dbh_cm": dbh_cm,
            "height_m": (2.5 * dbh_cm**0.6 * random.uniform(0.8, 1.2, trees)).round(1),
            "wood_density": random.uniform(0.4, 0.8, trees).round(2),
            "plot_m2": 1000,
        }
        pandas.DataFrame(columns).to_csv(folder / f"trees_{trees}.csv", index=False)


def _sao_tome(folder: Path) -> None:
    """Write a project that is the whole island with its sea, if the real map of it is at hand."""
    for tile in SAO_TOME.glob("ESA_WorldCover*.tif"):
        _save(folder / "island.gpkg", [shapely.box(6.45, 0.002, 6.77, 0.423)], "EPSG:4326")
        stratum = {"name": "island", "tree_agb": {2021: 0, 2026: 40}, "root_shoot": 0}
        project = {
            "start_year": 2021,
            "sites": {"restoration": "island.gpkg"},
            "ecology": {"climate_zone": "tropical_wet", "forest_agb": 200},
            "biocarbon": {"strata": [stratum], "eligibility": {"land_cover": str(tile)}},
        }
        (folder / "sao_tome.yaml").write_text(yaml.safe_dump(project))


def _projects(folder: Path, random: np.random.Generator) -> None:
    for name, (mean, spread) in {"elevation": (400, 90), "clay": (300, 40)}.items():
        values = mean + spread * _field(random, PIXELS // 3, 32)
        _raster(folder / f"{name}.tif", values.astype(np.int16), 3 * PIXEL_M)
    _save(folder / "project.gpkg", [_site(radius_m=5600, vertices=2000)])
    centre = shapely.Point(WEST + 30_000, NORTH - 30_000)
    _save(folder / "reference.gpkg", [centre.buffer(1000)])
    indicators = {
        "land_cover": f"cover_{YEARS[0]}.tif",
        "elevation": "elevation.tif",
        "clay": "clay.tif",
    }
    common = {
        "start_year": YEARS[0],
        "ecology": {
            "continent": "south_america",
            "ecological_zone": "tropical_rainforest",
            "climate_zone": "tropical_wet",
        },
        "layers": {
            key: f"{name}_{{year}}.tif"
            for key, name in zip(("agb", "agb_se", "woody_mask", "land_cover"), LAYERS, strict=True)
        },
    }
    projects = {
        "one_year": {"sites": {"restoration": "site.gpkg", "reference": "reference.gpkg"}},
        "tiny_year": {"sites": {"restoration": "tiny.gpkg", "reference": "reference.gpkg"}},
        "five_years": {
            "sites": {"restoration": "site.gpkg", "reference": "reference.gpkg"},
            "verification": {"years": [*YEARS[1:5]]},
        },
        "whole_run": {
            "sites": {"restoration": "project.gpkg", "reference": "reference.gpkg"},
            "verification": {"years": [*YEARS[1:]]},
            "baseline": {"indicators": indicators},
        },
    }
    for name, keys in projects.items():
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(common | keys))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
