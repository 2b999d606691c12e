"""The synthetic landscape: forest far from roads, pasture near them, and a project."""

import numpy as np
import shapely
from numpy.typing import NDArray
from pandas import DataFrame, concat
from pyproj import CRS
from rasterio.features import geometry_mask
from scipy import ndimage
from shapely import Geometry

from ers_pipeline.array_types import Flags, Floats
from ers_pipeline.geo.grid import Grid

GRID = Grid(CRS("EPSG:32720"), 600_000.0, 8_900_000.0, 30.0, 30.0, 512, 512)

YEARS = (2018, 2020, 2022, 2024)
LOOK_BACK_YEARS = (2010, 2015)  # in which Gold Standard and BioCarbon ask what the land was
START_YEAR, FIRE_YEAR = 2020, 2023
LOWEST_WOODY_T_HA = 14


def _points(*km: tuple[float, float]) -> list[list[float]]:
    """Map coordinates, from kilometres east and south of the north-west corner."""
    points: list[list[float]] = (np.array(km) * (1000, -1000) + (GRID.west, GRID.north)).tolist()
    return points


def _area(*km: tuple[float, float]) -> Geometry:
    return shapely.Polygon(_points(*km))


def _line(*km: tuple[float, float]) -> Geometry:
    return shapely.LineString(_points(*km))


PARCELS = {
    "north": _area((6.31, 6.52), (7.43, 6.18), (8.62, 6.47), (8.71, 7.33), (7.5, 7.41), (6.4, 7.3)),
    "south-west": _area((6.4, 7.3), (7.5, 7.41), (7.62, 8.83), (6.83, 8.91), (6.22, 8.24)),
    "south-east": _area((7.5, 7.41), (8.71, 7.33), (9.04, 8.12), (8.41, 8.72), (7.62, 8.83)),
}
RESTORATION = shapely.union_all(list(PARCELS.values()))
REFERENCE = _area((11.62, 1.53), (13.21, 1.34), (13.52, 2.63), (12.43, 3.12), (11.51, 2.61))
GRAZING = _area((6.52, 7.54), (7.21, 7.62), (7.28, 8.37), (6.61, 8.21))
FIRE = _area((8.03, 7.82), (8.74, 7.71), (9.23, 8.34), (8.52, 8.43))
CLEARED = _area((4.71, 6.12), (5.13, 6.04), (5.22, 6.38), (4.78, 6.47))
HOSTING = [
    _area((9.82, 6.31), (10.24, 6.22), (10.33, 6.64), (9.91, 6.72)),
    _area((5.12, 9.41), (5.48, 9.33), (5.57, 9.68), (5.19, 9.77)),
]
STATE = _area((0, 0), (15.36, 0), (15.36, 15.36), (2.4, 15.36), (1.1, 9.2), (0, 7.8))
PROTECTED = _area((10.8, 0.4), (15.0, 0.4), (15.0, 4.4), (11.2, 3.9))
CARBON_PROJECT = _area((2.1, 2.2), (3.9, 1.9), (4.1, 3.4), (2.4, 3.7))
PLANTATION = _area((11.4, 11.6), (13.2, 11.6), (13.2, 12.9), (11.4, 12.9))
BIOMES = {
    1: _area((0, 0), (15.36, 0), (15.36, 13.9), (7.0, 13.2), (0, 14.1)),
    7: _area((0, 14.1), (7.0, 13.2), (15.36, 13.9), (15.36, 15.36), (0, 15.36)),
}
ROADS = [
    _line((0, 5.1), (3.8, 5.4), (7.2, 5.7), (10.9, 7.6), (15.36, 8.3)),
    _line((3.8, 5.4), (4.4, 9.1), (6.9, 11.8), (7.4, 15.36)),
    _line((10.9, 7.6), (10.6, 11.2), (12.1, 15.36)),
]
RIVER = _line((8.9, 0), (8.2, 3.1), (8.8, 5.2), (8.1, 6.9), (9.7, 7.9), (9.1, 11), (9.8, 15.36))
VILLAGE = _area((3.5, 5.1), (4.1, 5.15), (4.15, 5.7), (3.55, 5.65))


class Landscape:
    """Every array is on `places.GRID`. The same seed gives the same landscape."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        river_km, road_km = _distance_km(RIVER), _distance_km(*ROADS)
        hills = self.patches(600)
        self.elevation_m = (
            150 + 45 * np.tanh(4 * river_km) * (1 + 0.3 * hills) + 4 * self.patches(300)
        )
        self.fertility = 0.8 * self.patches(500) - 0.6 * hills
        self.is_water, self.is_built = river_km < 0.02, _inside(VILLAGE)

        is_site = _inside(RESTORATION)
        wildness = road_km - 1.9 + 0.7 * self.patches(700) + 0.3 * self.patches(150)
        self._is_forest = (wildness > 0) & ~_inside(*HOSTING, PLANTATION)
        self._is_forest[is_site] = self.patches(120)[is_site] > 1.9
        self._is_forest |= _inside(REFERENCE.buffer(200), CLEARED)
        self._forest_t_ha = 235 + 22 * self.fertility + 20 * self.patches(70)

        # Open land regrows by itself where it is left alone, and faster on good soil.
        self._neglect = self.patches(250) + 0.3 * self.patches(60) + 0.2 * road_km
        self._growth_t_ha_yr = np.clip(3 + 0.8 * self.fertility + 0.4 * road_km, 0.5, None)
        self._is_planted = is_site | _inside(CARBON_PROJECT, PLANTATION)
        self._planted_t_ha_yr = np.clip(14 + 1.5 * self.fertility + self.patches(90), 2, None)
        self._is_farmed = self.patches(400) > 1
        self._is_scrub = self.patches(200) > 1.5

    def patches(self, size_m: float) -> Floats:
        """Return a new random field with mean 0 and standard deviation 1, in patches of about a
        size.
        """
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
            agb[_inside(CLEARED)] = 0
        if year > START_YEAR:
            agb[_inside(*HOSTING)] *= 0.4
        if year >= FIRE_YEAR:
            agb[_inside(FIRE)] = 0
        agb[self.is_water | self.is_built | (agb < LOWEST_WOODY_T_HA)] = 0
        return np.asarray(agb)

    def field_plots(self) -> DataFrame:
        """Return permanent plots on the site, as they are measured from year 0 on.

        One stratum is the open land that is planted, and the others had trees already.
        """
        is_site = _inside(RESTORATION) & ~self.is_water
        had_trees, tables = self.agb_t_ha(START_YEAR) > 0, []
        is_forest = had_trees & self._is_forest
        strata = (
            ("planted", is_site & ~had_trees, 60),
            ("regrowth", is_site & had_trees & ~is_forest, 10),
            ("remnant forest", is_site & is_forest, 10),
        )
        for stratum, land, count in (own for own in strata if own[1].any()):
            pixels = np.flatnonzero(land)  # A systematic sample spreads the plots over the land.
            chosen = pixels[((np.arange(count) + 0.5) * pixels.size / count).astype(int)]
            plots = {
                "stratum": stratum,
                "stratum_ha": round(pixels.size * GRID.pixel_width**2 / 10_000, 1),
                "plot": [f"{stratum[:3].upper()}-{number + 1:02}" for number in range(count)],
            }
            for year in (year for year in YEARS if year >= START_YEAR):
                agb_t_ha = self.agb_t_ha(year).flat[chosen].round(1)
                tables.append(DataFrame({"year": year, **plots, "agb_t_ha": agb_t_ha}))
        return concat(tables).sort_values("year", kind="stable")

    def land_cover(self, year: int) -> NDArray[np.uint8]:
        """WorldCover's codes."""
        rules = {
            80: self.is_water,
            50: self.is_built,
            10: self.agb_t_ha(year) > 12,
            60: _inside(CLEARED.buffer(40)),
            20: self._is_scrub,
            40: self._is_farmed,
        }
        return np.select(list(rules.values()), list(rules), default=30).astype(np.uint8)


def _inside(*shapes: Geometry) -> Flags:
    return np.asarray(geometry_mask(shapes, GRID.shape, GRID.transform, invert=True))


def _distance_km(*lines: Geometry) -> Floats:
    away = geometry_mask([shapely.MultiLineString(lines)], GRID.shape, GRID.transform)
    return np.asarray(ndimage.distance_transform_edt(away) * GRID.pixel_width / 1000)
