"""The land for which data is downloaded, as boxes in degrees.

The boxes are rounded outwards, so a small change to a site does not call for a new download.
"""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
import shapely
from shapely import Geometry
from shapely.affinity import translate

from ers_pipeline.array_types import Floats, Geometries
from ers_pipeline.geo.geodesy import WGS84, reproject, transformer
from ers_pipeline.geo.grid import Grid
from ers_pipeline.io.vector.boundary import Boundary

STEPS_PER_DEGREE = 100
KM_PER_DEGREE = 110.5  # at least, north to south, and east to west on the equator
MARGIN_KM = 0.5  # for the cells and slopes at the edge
MARGIN_PIXELS = 2
# A square this small keeps, in any CRS, within the bounds of its corners and side midpoints.
STRAIGHT_DEGREES = 0.25


@dataclass(frozen=True)
class Area:
    """A union of boxes on the globe.

    The coordinates of `steps` are whole hundredths of a degree, within 180 degrees east and west.
    """

    steps: Geometry

    @classmethod
    def around(cls, boundary: Boundary, distance_km: float = 0) -> Self:
        """Return the area that holds a boundary and all land within a distance of it."""
        parts = reproject(shapely.get_parts(boundary.outline), boundary.crs, WGS84)
        area = cls._of(shapely.bounds(parts), MARGIN_KM)
        return area.widened(distance_km) if distance_km else area

    @classmethod
    def joining(cls, areas: Iterable["Area"]) -> Self:
        return cls(_canonical(shapely.union_all([area.steps for area in areas])))

    @classmethod
    def _of(cls, bounds: Floats, distance_km: float) -> Self:
        west, south, east, north = bounds.T
        south = np.maximum(south - distance_km / KM_PER_DEGREE, -90)
        north = np.minimum(north + distance_km / KM_PER_DEGREE, 90)
        km_per_degree = KM_PER_DEGREE * np.cos(np.radians(np.maximum(-south, north)))
        across = np.minimum(distance_km / km_per_degree, 180)
        low = np.floor(STEPS_PER_DEGREE * np.array([west - across, south]))
        high = np.ceil(STEPS_PER_DEGREE * np.array([east + across, north]))
        boxes = np.unique(np.vstack([low, high]), axis=1) + 0.0  # which makes -0 into 0
        turn = 360 * STEPS_PER_DEGREE
        world = shapely.box(-turn / 2, -turn / 4, turn / 2, turn / 4)
        land = shapely.union_all(shapely.box(*boxes))
        turned = np.array([translate(land, shift) for shift in (-turn, 0, turn)])
        return cls(_canonical(shapely.union_all(_polygons(turned, world))))

    def widened(self, distance_km: float) -> Self:
        return self._of(self.boxes(STRAIGHT_DEGREES), distance_km)

    @property
    def shape(self) -> Geometry:
        return shapely.transform(self.steps, lambda steps: steps / STEPS_PER_DEGREE)

    @property
    def digest(self) -> str:
        """A hash that is the same for the same land, and so can name it in the cache."""
        corners = shapely.get_coordinates(self.steps).astype(int).tolist()
        return hashlib.sha256(str(corners).encode()).hexdigest()

    @property
    def rough_ha(self) -> float:
        parts = shapely.get_parts(self.shape)
        narrowing = np.cos(np.radians(shapely.get_y(shapely.centroid(parts))))
        return float(100 * KM_PER_DEGREE**2 * (shapely.area(parts) * narrowing).sum())

    def tiles(self, degrees: int) -> list[tuple[int, int]]:
        """Return the west and south edges of each square of a global grid that the area enters."""
        corners = np.floor(self.boxes(degrees)[:, :2] / degrees).astype(int) * degrees
        return [(west, south) for west, south in corners.tolist()]

    def boxes(self, degrees: float) -> Floats:
        """Return the area's bounds within each square of a global grid that it enters."""
        bounds = list(bounds_by_square(self.steps, degrees * STEPS_PER_DEGREE))
        return np.asarray(np.divide(bounds, STEPS_PER_DEGREE))

    def pixels_on(self, grid: Grid) -> Geometry:
        """Return boxes of whole pixels, in columns and rows, that hold the area on a grid."""
        west, south, east, north = self.boxes(STRAIGHT_DEGREES).T
        across, up = np.array(list(product([0, 0.5, 1], repeat=2))).T[..., None]
        x, y = transformer(WGS84, grid.crs).transform(
            west + across * (east - west), south + up * (north - south)
        )
        is_mapped = np.isfinite(x + y).all(axis=0)
        x, y = x[:, is_mapped], y[:, is_mapped]
        turns = [0, -360, 360] if grid.crs.is_geographic else [0]
        boxes = [_pixel_boxes(grid.columns(x + turn), grid.rows(y)) for turn in turns]
        extent = shapely.box(0, 0, grid.width, grid.height)
        return shapely.union_all(_polygons(np.concatenate(boxes), extent))


def bounds_by_square(shape: Geometry, side: float) -> Iterator[tuple[float, float, float, float]]:
    """Yield the bounds of a shape's part in each square of a grid through the origin."""
    squares = {
        (row, column)
        for left, bottom, right, top in shapely.bounds(_polygons(np.array([shape]), None)) / side
        for row in range(math.floor(bottom), math.ceil(top))
        for column in range(math.floor(left), math.ceil(right))
    }
    for row, column in sorted(squares):
        square = shapely.box(column * side, row * side, (column + 1) * side, (row + 1) * side)
        if len(inside := _polygons(np.array([shape]), square)):
            yield tuple(shapely.total_bounds(inside))


def _pixel_boxes(columns: Floats, rows: Floats) -> Geometries:
    low = np.floor([columns.min(axis=0), rows.min(axis=0)]) - MARGIN_PIXELS
    high = np.ceil([columns.max(axis=0), rows.max(axis=0)]) + MARGIN_PIXELS
    return np.asarray(shapely.box(*low, *high))


def _polygons(shapes: Geometries, within: Geometry | None) -> Geometries:
    """Return the separate polygons of shapes, clipped to `within` if that is given."""
    parts = shapely.get_parts(shapes if within is None else shapely.intersection(shapes, within))
    return np.asarray(parts[shapely.area(parts) > 0])


def _canonical(shape: Geometry) -> Geometry:
    """Return a shape in a form that has the same corners, in order, for the same land."""
    return shapely.normalize(shapely.simplify(shapely.normalize(shape), 0))
