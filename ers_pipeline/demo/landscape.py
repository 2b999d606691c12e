"""How the synthetic landscape grows: forest far from roads, pasture near them, and a project."""

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio.features import geometry_mask
from scipy import ndimage
from shapely import Geometry

from ers_pipeline.demo import places
from ers_pipeline.demo.places import GRID
from ers_pipeline.io.arrays import Flags, Floats

YEARS = (2018, 2020, 2022, 2024)
START_YEAR, FIRE_YEAR = 2020, 2023
LOWEST_WOODY_T_HA = 14


class Landscape:
    """Every array is on `places.GRID`. The same seed gives the same landscape."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        river_km, road_km = _distance_km(places.RIVER), _distance_km(*places.ROADS)
        hills = self.patches(600)
        self.elevation_m = (
            150 + 45 * np.tanh(4 * river_km) * (1 + 0.3 * hills) + 4 * self.patches(300)
        )
        self.fertility = 0.8 * self.patches(500) - 0.6 * hills
        self.is_water, self.is_built = river_km < 0.02, _inside(places.VILLAGE)

        is_site = _inside(places.RESTORATION)
        wildness = road_km - 1.9 + 0.7 * self.patches(700) + 0.3 * self.patches(150)
        self._is_forest = (wildness > 0) & ~_inside(*places.HOSTING, places.PLANTATION)
        self._is_forest[is_site] = self.patches(120)[is_site] > 1.9
        self._is_forest |= _inside(places.REFERENCE.buffer(200), places.CLEARED)
        self._forest_t_ha = 235 + 22 * self.fertility + 20 * self.patches(70)

        # Open land regrows by itself where it is left alone, and faster on good soil.
        self._neglect = self.patches(250) + 0.3 * self.patches(60) + 0.2 * road_km
        self._growth_t_ha_yr = np.clip(3 + 0.8 * self.fertility + 0.4 * road_km, 0.5, None)
        self._is_planted = is_site | _inside(places.CARBON_PROJECT, places.PLANTATION)
        self._planted_t_ha_yr = np.clip(14 + 1.5 * self.fertility + self.patches(90), 2, None)
        self._is_farmed = self.patches(400) > 1
        self._is_scrub = self.patches(200) > 1.5

    def patches(self, size_m: float) -> Floats:
        """A new random field with mean 0 and standard deviation 1, in patches of about a size."""
        noise = np.fft.rfft2(self._random.normal(size=GRID.shape))
        smooth = ndimage.fourier_gaussian(noise, size_m / GRID.pixel_width / 2, n=GRID.width)
        field = np.fft.irfft2(smooth)
        return np.asarray((field - field.mean()) / field.std())

    def agb_t_ha(self, year: int) -> Floats:
        """Woody biomass, which is 0 where the land is not woody."""
        age = np.clip(9 * (self._neglect - 0.8) + 1.5 * (year - START_YEAR), 0, 20)
        planted = self._is_planted * self._planted_t_ha_yr * max(0, year - START_YEAR)
        agb = np.where(self._is_forest, self._forest_t_ha, age * self._growth_t_ha_yr + planted)
        if year >= START_YEAR:
            agb[_inside(places.CLEARED)] = 0
        if year > START_YEAR:
            agb[_inside(*places.HOSTING)] *= 0.4
        if year >= FIRE_YEAR:
            agb[_inside(places.FIRE)] = 0
        agb[self.is_water | self.is_built | (agb < LOWEST_WOODY_T_HA)] = 0
        return np.asarray(agb)

    def land_cover(self, year: int) -> NDArray[np.uint8]:
        """WorldCover's codes."""
        rules = {
            80: self.is_water,
            50: self.is_built,
            10: self.agb_t_ha(year) > 12,
            60: _inside(places.CLEARED.buffer(40)),
            20: self._is_scrub,
            40: self._is_farmed,
        }
        return np.select(list(rules.values()), list(rules), default=30).astype(np.uint8)


def _inside(*shapes: Geometry) -> Flags:
    return np.asarray(geometry_mask(shapes, GRID.shape, GRID.transform, invert=True))


def _distance_km(*lines: Geometry) -> Floats:
    away = geometry_mask([shapely.MultiLineString(lines)], GRID.shape, GRID.transform)
    return np.asarray(ndimage.distance_transform_edt(away) * GRID.pixel_width / 1000)
