"""Synthetic landscapes in which the site's growth without a project is known."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

import ers_pipeline as ers
from tests.synthetic import CO2, pixels

SIZE, SIDE, BELT = 240, 14, 10  # in pixels of 1 ha
TCO2E_PER_T = 1.25 * CO2


@dataclass(frozen=True)
class Errors:
    """Each is a forecast less the truth, in tCO2e/ha."""

    matched: float
    regional: float
    half_width: float


def errors(files, seed, context=False):
    """Growth follows elevation, clay and land cover, a field that no map shows, and noise.

    The site lies where the three mapped causes are better than in 95% of all places.
    """
    random = np.random.default_rng(seed)

    def field(patch):
        values = ndimage.gaussian_filter(random.normal(size=(SIZE, SIZE)), patch, mode="wrap")
        return values / values.std()

    height, clay, is_shrub = field(8), field(5), field(3) > 0.3
    favour = 1.6 * clay - 2 * np.tanh(height) + 0.6 * np.maximum(clay, 0) ** 2 + 2 * is_shrub
    growth = 10 + favour + 0.6 * field(3) + random.normal(0, 1.5, (SIZE, SIZE))
    around = ndimage.uniform_filter(favour, SIDE)[40:-40, 40:-40]
    best = np.argmin(np.abs(around - np.quantile(around, 0.95)))
    top, left = np.add(np.unravel_index(best, around.shape), 40 - SIDE // 2)
    site = np.s_[top : top + SIDE, left : left + SIDE]
    is_far = np.ones((SIZE, SIZE), bool)
    is_far[top - BELT : top + SIDE + BELT, left - BELT : left + SIDE + BELT] = False

    first = 40 + random.uniform(0, 20, (SIZE, SIZE))
    later = first + growth
    later[site] += 25
    files.raster("agb_2020.tif", first)
    files.raster("agb_2022.tif", later)
    files.boundary("site.gpkg", pixels(left, top, left + SIDE, top + SIDE))
    indicators = {
        "elevation": files.raster("dem.tif", 500 + 100 * height).name,
        "clay": files.raster("clay.tif", 30 + 5 * clay).name,
        "land_cover": files.raster("cover.tif", np.where(is_shrub, 20, 30), dtype="uint8").name,
    }
    project = files.project(
        start_year=2020,
        sites={"restoration": "site.gpkg"},
        layers={"agb": "agb_{year}.tif", "agb_se": "10%", "land_cover": "bare"},
        parameters={"root_shoot": 0.25, "seed": seed},
        leakage={"belt_km": BELT / 10},
        baseline={"context": context, "search_km": SIZE / 7, "indicators": indicators},
        verification={"years": [2022]},
    )
    (cycle,) = ers.run(project).cycles
    truth = growth[site].mean() * TCO2E_PER_T
    return Errors(
        matched=cycle.baseline_tco2e / SIDE**2 - truth,
        regional=growth[is_far].mean() * TCO2E_PER_T - truth,
        half_width=cycle.baseline.half_width_tco2e / SIDE**2,
    )


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
