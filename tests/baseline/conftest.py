import numpy as np
import pytest

from tests.synthetic import pixels

SIZE = 60


@pytest.fixture
def project(files):
    """Writes a project on 60 x 60 pixels of 1 ha, which are also the squares of the baseline.

    The site is 10 x 10 in the middle, with a belt of 500 m. All land holds 50 t/ha in 2020, and
    grows by `growth` until 2022. An indicator is an array, or as in a project file.
    """
    files.boundary("site.gpkg", pixels(25, 25, 35, 35))
    files.raster("agb_2020.tif", np.full((SIZE, SIZE), 50.0))

    def write(growth=4.0, indicators=None, **sections):
        files.raster("agb_2022.tif", np.full((SIZE, SIZE), 50.0) + growth)
        named = {
            name: files.raster(f"{name}.tif", layer).name if type(layer) is np.ndarray else layer
            for name, layer in (indicators or {"clay": np.full((SIZE, SIZE), 30)}).items()
        }
        keys = {
            "sites": {"restoration": "site.gpkg"},
            "layers": {"agb": "agb_{year}.tif", "agb_se": "10%", "land_cover": "bare"},
            "parameters": {"root_shoot": 0.25},
            "leakage": {"belt_km": 0.5},
            "baseline": {"search_km": 4, "indicators": named},
            "verification": {"years": [2022]},
        }
        merged = {name: {**keys.get(name, {}), **section} for name, section in sections.items()}
        return files.project(start_year=2020, **keys | merged)

    return write
