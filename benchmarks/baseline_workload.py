"""A synthetic site of 10,000 ha, a million candidates, and indicators on their providers' grids."""

import sys
from pathlib import Path

import geopandas
import numpy as np
import rasterio
import shapely
import yaml
from rasterio.transform import from_origin
from rasterio.warp import transform_bounds
from scipy import ndimage

CRS, HOMOLOSINE = "EPSG:32720", "ESRI:54052"
X, Y, REACH_M = 500_000, 8_900_000, 60_000
BOUNDS = X - REACH_M, Y - REACH_M, X + REACH_M, Y + REACH_M
SITE_RADIUS_M = 5642
SEARCH_KM, TENTH_SEARCH_KM = 52.5, 15.1  # for a million candidates, and for a tenth of them
SOILS = ("bulk_density", "coarse_fragments", "clay", "ph", "soil_carbon")
CODES = np.array([60, 40, 30, 20, 10], np.uint8)


def write(folder: Path, seed: int = 0) -> None:
    random = np.random.default_rng(seed)

    def raster(name, crs, pixel, patch_m, shape_values):
        west, south, east, north = transform_bounds(CRS, crs, *BOUNDS)
        shape = int((north - south) / pixel), int((east - west) / pixel)
        field = _field(random, shape, patch_m) + 0.3 * _field(random, shape, patch_m / 8)
        values = shape_values(field)
        place = shape[1], shape[0], 1, crs, from_origin(west, north, pixel, pixel), values.dtype
        options = {"tiled": True, "blockxsize": 512, "blockysize": 512, "compress": "deflate"}
        with rasterio.open(folder / f"{name}.tif", "w", "GTiff", *place, **options) as file:
            file.write(values, 1)
        return f"{name}.tif"

    def classes(field):
        return CODES[sum((field > step).astype(np.uint8) for step in (-1.4, -0.8, 0.2, 0.6))]

    def scaled(mean, spread, dtype):
        return lambda field: np.clip(mean + spread * field, 0, None).astype(dtype)

    indicators = {
        "land_cover": raster("land_cover", "EPSG:4326", 1 / 12_000, 1000, classes),
        "elevation": raster("elevation", "EPSG:4326", 1 / 3600, 3000, scaled(400, 90, "float32")),
        "forest_height": raster("forest_height", "EPSG:4326", 0.00025, 1000, scaled(8, 9, "uint8")),
        **{name: raster(name, HOMOLOSINE, 250, 4000, scaled(300, 40, "int16")) for name in SOILS},
        "biome": {"path": "biome.gpkg", "field": "biome"},
        "roads": "roads.gpkg",
    }
    for year in (2020, 2022, 2024, 2026):
        raster(f"agb_{year}", CRS, 30, 1000, scaled(20, 60, "uint16"))
    earlier = {2010: "agb_2026.tif"}  # Any map will do, as only the context's cost is measured.

    site = shapely.Point(X, Y).buffer(SITE_RADIUS_M, quad_segs=500)
    south = shapely.Point(X, Y - 100_000).buffer(80_000, quad_segs=2000)
    starts = random.uniform(-REACH_M, REACH_M, (600, 1, 2)) + np.array([X, Y])
    headings = random.uniform(0, 7, (600, 1)) + random.normal(0, 0.2, (600, 100)).cumsum(axis=1)
    steps = 80 * np.stack([np.cos(headings), np.sin(headings)], axis=2)
    for name, shapes, fields in (
        ("site", [site], {}),
        ("biome", [shapely.box(*BOUNDS) - south, south], {"biome": [1, 7]}),
        ("roads", shapely.linestrings(starts + steps.cumsum(axis=1)), {}),
    ):
        frame = geopandas.GeoDataFrame(fields, geometry=list(shapes), crs=CRS)
        frame.to_crs("EPSG:4326").to_file(folder / f"{name}.gpkg")

    project = {
        "start_year": 2020,
        "sites": {"restoration": "site.gpkg"},
        "ecology": {"climate_zone": "tropical_wet", "forest_agb": 200},
        "parameters": {"root_shoot": 0.24},
        "layers": {"agb": "agb_{year}.tif", "agb_se": "15%", "land_cover": "land_cover.tif"},
        "verification": {"years": [2022, 2024, 2026]},
        "baseline": {"search_km": SEARCH_KM, "indicators": indicators},
    }
    agb = earlier | {year: f"agb_{year}.tif" for year in (2020, 2022, 2024, 2026)}
    variants = {
        "project": {},
        "tenth": {"baseline": project["baseline"] | {"search_km": TENTH_SEARCH_KM}},
        "context": {
            "baseline": project["baseline"] | {"context": True},
            "layers": project["layers"] | {"agb": agb},
        },
    }
    for name, keys in variants.items():
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(project | keys))


def _field(random: np.random.Generator, shape: tuple[int, int], patch_m: float) -> np.ndarray:
    side = int(2 * REACH_M / patch_m)
    coarse = random.normal(size=(side, side)).astype(np.float32)
    return ndimage.zoom(coarse, np.divide(shape, side), order=1)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
