"""The synthetic landscape's grid, and the shapes drawn on it."""

import numpy as np
import shapely
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.io.grid import Grid

GRID = Grid(CRS("EPSG:32720"), 600_000.0, 8_900_000.0, 30.0, 30.0, 512, 512)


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
