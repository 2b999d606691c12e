"""The area that each pixel has on the ellipsoid, in any CRS."""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from pyproj import CRS, Geod, Transformer

from ers_pipeline.array_types import Floats
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import M2_PER_HA, nominal_metres_per_unit, transformer, unit_size
from ers_pipeline.geo.grid import Grid

SPACING_M = 1000.0
ROWS_AT_ONCE = 256  # few enough to stay in the processor's cache


def pixel_area_ha(window: Grid) -> Floats:
    """Return each pixel's area on the ellipsoid.

    A 100 m pixel on a UTM zone's central meridian is 100 / 0.9996 m wide on the ground:

    >>> pixel_area_ha(Grid(CRS("EPSG:32619"), 500_000, 100, 100, 100, 1, 1)).round(5)
    array([[1.0008]])
    """
    lattice = Lattice(window)
    return lattice.spread(_pixel_ha_at_nodes(window, *lattice.nodes()), *window.centres())


def scattered_area_ha(grid: Grid, x: Floats, y: Floats) -> Floats:
    """Return the same for those pixels of a grid whose centres are at x and y."""
    return between_nodes(partial(_pixel_ha_at_nodes, grid), grid, x, y)


def between_nodes(
    at_nodes: Callable[[Floats, Floats], Floats], grid: Grid, x: Floats, y: Floats
) -> Floats:
    """Interpolate a smooth function to scattered points, from the nodes of a `Lattice` near them.

    The function may return several values for each node, along an axis that it puts first.
    """
    step = _node_spacing(grid)
    west, south = np.floor(x / step), np.floor(y / step)
    key = (west - west.min()) * (np.ptp(south) + 1) + south
    _, first, square = np.unique(key, return_index=True, return_inverse=True)
    node_x = (west.take(first) + np.array([[0], [1], [0], [1]])) * step
    node_y = (south.take(first) + np.array([[0], [0], [1], [1]])) * step
    by_corner = np.moveaxis(at_nodes(node_x, node_y), -2, 0)
    south_west, south_east, north_west, north_east = by_corner.take(square, axis=-1)
    across, up = x / step - west, y / step - south
    below = south_west + (south_east - south_west) * across
    return np.asarray(below + (north_west + (north_east - north_west) * across - below) * up)


class Lattice:
    """Nodes about a kilometre apart around a window, for interpolating smooth quantities.

    The nodes are fixed to the CRS, so windows agree where they overlap.
    """

    def __init__(self, window: Grid) -> None:
        self.step = _node_spacing(window)
        self.x = self._around(window.x(np.array([0.0, window.width])))
        self.y = self._around(window.y(np.array([window.height, 0.0])))

    def nodes(self) -> tuple[Floats, Floats]:
        x, y = np.meshgrid(self.x, self.y)
        return x, y

    def spread(self, at_nodes: Floats, x: Floats, y: Floats) -> Floats:
        """Interpolate values at the nodes to every pair of an x (columns) and a y (rows)."""
        along_x = self._between(at_nodes.T, (x - self.x[0]) / self.step)
        return self._between(np.ascontiguousarray(along_x.T), (y - self.y[0]) / self.step)

    def _around(self, ends: Floats) -> Floats:
        first, last = np.floor(ends / self.step)
        return np.arange(first, last + 2, dtype=np.float64) * self.step

    @staticmethod
    def _between(rows: Floats, positions: Floats) -> Floats:
        before = np.clip(positions.astype(np.intp), 0, len(rows) - 2)
        slopes, past = np.diff(rows, axis=0), (positions - before)[:, None]
        result = np.empty((len(positions), rows.shape[1]))
        for start in range(0, len(positions), ROWS_AT_ONCE):
            part = slice(start, start + ROWS_AT_ONCE)
            np.multiply(slopes[before[part]], past[part], out=result[part])
            result[part] += rows[before[part]]
        return result


def _node_spacing(grid: Grid) -> float:
    return max(SPACING_M, grid.nominal_pixel_m) / nominal_metres_per_unit(grid.crs)


def _pixel_ha_at_nodes(grid: Grid, x: Floats, y: Floats) -> Floats:
    """Return the area that one of the grid's pixels would have at each point."""
    with np.errstate(invalid="ignore"):
        m2_per_square_unit = _area_scale(grid.crs, x, y, reach=_node_spacing(grid) / 10)
    if not np.isfinite(m2_per_square_unit).all():
        raise InputError(
            f"the site lies at the edge of what {grid.crs.name} can map. Use maps in another CRS."
        )
    return m2_per_square_unit * grid.pixel_width * grid.pixel_height / M2_PER_HA


def _area_scale(crs: CRS, x: Floats, y: Floats, reach: float) -> Floats:
    """Return the square metres in one square map unit, from a small cross around each point."""
    to_angles, radians_per_unit, ellipsoid = _geodetic(crs)
    cross = np.stack([x - reach, x + reach, x, x]), np.stack([y, y, y - reach, y + reach])
    longitude, latitude = np.array(to_angles.transform(*cross)) * radians_per_unit
    east = (longitude[1::2] - longitude[::2] + math.pi) % math.tau - math.pi
    north = latitude[1::2] - latitude[::2]
    square_radians = np.abs(east[0] * north[1] - east[1] * north[0])
    middle = latitude.mean(axis=0)
    m2_per_square_radian = (
        ellipsoid.b**2 * np.cos(middle) / (1 - ellipsoid.es * np.sin(middle) ** 2) ** 2
    )
    return np.asarray(square_radians * m2_per_square_radian / (2 * reach) ** 2)


@lru_cache(maxsize=64)
def _geodetic(crs: CRS) -> tuple[Transformer, float, Geod]:
    """Return a transformer to the CRS's own longitude and latitude, their unit and ellipsoid.

    Shifting an older datum to WGS 84 first would change areas by under 0.005%, and can jump between
    two shifts within one cross. A sphere is only ever a stand-in for WGS 84.
    """
    geodetic, ellipsoid = crs.geodetic_crs, crs.get_geod()
    assert geodetic is not None
    if ellipsoid is None or ellipsoid.es == 0:
        ellipsoid = Geod(ellps="WGS84")
    return transformer(crs, geodetic), unit_size(geodetic), ellipsoid
