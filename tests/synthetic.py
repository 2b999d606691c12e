"""Small synthetic files whose right answers can be worked out by hand."""

from dataclasses import dataclass
from pathlib import Path

import geopandas
import numpy as np
import rasterio
import shapely
import yaml
from rasterio.transform import Affine

import ers_pipeline as ers

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "data_fixtures"

# An equal-area CRS, in which a 100 m pixel is exactly 1 ha on the ground.
EQUAL_AREA = "+proj=laea +lat_0=-10 +lon_0=-62 +datum=WGS84 +units=m"
CO2 = 44 / 12 * 0.47
WET = ers.Ecology(climate_zone="tropical_wet", forest_agb=200)


def pixels(left, top, right, bottom):
    """A rectangle, counted in the 100 m pixels of `Files.raster` from its north-west corner."""
    return shapely.box(100 * left, -100 * bottom, 100 * right, -100 * top)


@dataclass
class Files:
    folder: Path

    def raster(self, name, values, crs=EQUAL_AREA, pixel=100, origin=(0, 0), **options):
        bands = np.array(values, options.pop("dtype", "float64"), ndmin=3)
        count, height, width = bands.shape
        attributes = {
            key: options.pop(key) for key in ("scales", "offsets", "descriptions") if key in options
        }
        place = options.pop("transform", Affine(pixel, 0, origin[0], 0, -pixel, origin[1]))
        with rasterio.open(
            self.folder / name,
            "w",
            "GTiff",
            width,
            height,
            count,
            crs,
            place,
            bands.dtype,
            **options,
        ) as file:
            file.write(bands)
            for key, value in attributes.items():
                setattr(file, key, value)
        return self.folder / name

    def boundary(self, name, /, shapes, crs=EQUAL_AREA, layer=None, **fields):
        frame(shapes, crs, **fields).to_file(self.folder / name, layer=layer)
        return self.folder / name

    def text(self, name, content):
        (self.folder / name).write_text(content, encoding="utf-8")
        return self.folder / name

    def project(self, **keys):
        return self.text("project.yaml", yaml.safe_dump(keys))


def frame(shapes, crs=EQUAL_AREA, **fields):
    shapes = shapes if isinstance(shapes, list) else [shapes]
    return geopandas.GeoDataFrame(fields, geometry=shapes, crs=crs)


def stock(site, agb, se="10%", cover="grassland", mask=None, ecology=WET, by=None, **parameters):
    """The stock of a shape in EQUAL_AREA, or of any boundary. Roots are a quarter of the AGB."""
    maps = ers.open_maps(agb=agb, agb_se=se, land_cover=cover, woody_mask=mask)
    site = frame(site) if isinstance(site, shapely.Geometry) else site
    settings = ers.Parameters(**{"root_shoot": 0.25, **parameters})
    return ers.stock(site, maps, ecology, settings, by=by)


def numbers(value, path=""):
    """Every number in a nested document, by its path."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {k: v for key, item in items for k, v in numbers(item, f"{path}/{key}").items()}
    return {path: value} if isinstance(value, int | float) else {}


def contents(folder):
    """The bytes of each file under a folder, and None for each folder in it."""
    return {path: path.read_bytes() if path.is_file() else None for path in folder.rglob("*")}
