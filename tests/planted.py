"""A synthetic project for Gold Standard and BioCarbon, on a site of 20 x 10 pixels of 1 ha."""

import numpy as np
import pytest

import ers_pipeline as ers
from tests.synthetic import pixels

SITE = pixels(0, 0, 20, 10)


def run(files, **sections):
    files.boundary("site.gpkg", SITE)
    keys = {
        "start_year": 2020,
        "sites": {"restoration": "site.gpkg"},
        "ecology": {"climate_zone": "tropical_wet", "forest_agb": 200},
    }
    return ers.run(files.project(**keys | sections))


def refusal(files, **sections):
    with pytest.raises(ers.InputError) as error:
        run(files, **sections)
    return str(error.value)


def maps(files, agb_by_year, se="10%", cover="grassland"):
    """The sections for maps of the site, each one value or a row of 20."""
    for year, agb in agb_by_year.items():
        files.raster(f"agb_{year}.tif", np.broadcast_to(agb, (10, 20)))
    return {
        "layers": {"agb": "agb_{year}.tif", "agb_se": se, "land_cover": cover},
        "verification": {"years": [year for year in agb_by_year if year > 2020]},
        "parameters": {"root_shoot": 0.9},  # ERS's, which neither standard may use
    }


def plots(files, name, values, column="agb_t_ha", first=1):
    rows = [f"p{number},{value}" for number, value in enumerate(values, first)]
    files.text(name, "\n".join([f"plot,{column}", *rows]))
    return name


def warned(result, words):
    return any(words in warning for warning in result.warnings)
