import numpy as np
import pytest

from tests.synthetic import pixels


@pytest.fixture
def project(files):
    """Writes a project on 60 x 60 pixels of forest at 100 t/ha, with an error of 10%.

    The site is 10 x 10 pixels: 10 of trees at 20 t/ha, 85 of grass, and 5 of water.
    The reference site is 5 x 4 pixels: 15 of forest at 300 t/ha, and 5 of grass.
    """
    agb, cover = np.full((60, 60), 100.0), np.full((60, 60), 10)
    agb[20:30, 20:30], cover[21:30, 20:30], cover[29, 20:25] = 0, 30, 80
    agb[20, 20:30] = 20
    agb[0:3, 0:5], agb[3, 0:5], cover[3, 0:5] = 300, 0, 30
    files.raster("agb_2020.tif", agb)
    files.raster("cover.tif", cover, dtype="uint8")
    files.boundary("site.shp", pixels(20, 20, 30, 30))
    files.boundary("reference.gpkg", pixels(0, 0, 5, 4))
    keys = {
        "start_year": 2020,
        "sites": {"restoration": "site.shp", "reference": "reference.gpkg"},
        "ecology": {"climate_zone": "tropical_wet"},
        "layers": {"agb": "agb_{year}.tif", "agb_se": "10%", "land_cover": "cover.tif"},
        "parameters": {"root_shoot": 0.25},
    }

    def write(**sections):
        merged = {name: {**keys.get(name, {}), **section} for name, section in sections.items()}
        return files.project(**keys | merged)

    return write
