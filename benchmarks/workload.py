"""A synthetic site of about a million hectares, its maps, and a tiny site on the same maps."""

import sys
from pathlib import Path

import geopandas
import numpy as np
import rasterio
import shapely
from rasterio.transform import from_origin
from scipy import ndimage

CRS = "EPSG:32720"
PIXELS, PIXEL_M, FINENESS = 4608, 30, 3
WEST, NORTH = 430_000, 9_000_000
CODES = np.array([80, 60, 40, 30, 20, 10], np.uint8)


def write(folder: Path, seed: int = 0) -> None:
    random = np.random.default_rng(seed)
    vigour = _field(random, PIXELS, 48) + 0.3 * _field(random, PIXELS, 4)
    woody = vigour > -0.1
    noise = random.normal(0, 8, woody.shape)
    agb = np.where(woody, np.clip(60 + 120 * vigour + noise, 1, 600), 0).astype(np.uint16)
    _raster(folder / "agb.tif", agb, PIXEL_M)
    _raster(folder / "se.tif", np.where(woody, 4 + agb // 6, 0).astype(np.uint16), PIXEL_M)
    _raster(folder / "mask.tif", woody.astype(np.uint8), PIXEL_M)

    fine = vigour.repeat(FINENESS, 0).repeat(FINENESS, 1)
    fine += 0.25 * _field(random, PIXELS * FINENESS, 12)
    cover = CODES[np.digitize(fine, [-1.6, -1.2, -0.8, -0.4, -0.1]).astype(np.uint8)]
    _raster(folder / "cover.tif", cover, PIXEL_M / FINENESS)

    _site(folder / "large.gpkg", radius_m=55_400, vertices=20_000)
    _site(folder / "tiny.gpkg", radius_m=100, vertices=20)


def _field(random: np.random.Generator, size: int, patch: int) -> np.ndarray:
    coarse = random.normal(size=(size // patch, size // patch)).astype(np.float32)
    return ndimage.zoom(coarse, patch, order=1)


def _raster(path: Path, values: np.ndarray, pixel_m: float) -> None:
    height, width = values.shape
    place = from_origin(WEST, NORTH, pixel_m, pixel_m)
    options = {"tiled": True, "blockxsize": 512, "blockysize": 512, "compress": "deflate"}
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, CRS, place, values.dtype, **options
    ) as file:
        file.write(values, 1)


def _site(path: Path, radius_m: float, vertices: int) -> None:
    angle = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    radius = radius_m * (1 + 0.12 * np.sin(5 * angle) + 0.04 * np.sin(61 * angle))
    half = PIXELS * PIXEL_M / 2
    x, y = WEST + half + radius * np.cos(angle), NORTH - half + radius * np.sin(angle)
    geopandas.GeoSeries([shapely.Polygon(np.column_stack([x, y]))], crs=CRS).to_file(path)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
