"""Tracing pixels as polygons. Their corners are whole numbers, so two blocks' meet exactly."""

from threading import Lock

import numpy as np
import shapely
from rasterio import Affine, features

from ers_pipeline.io.arrays import Geometries, Integers
from ers_pipeline.io.grid import Grid

# rasterio mutes a warning while it traces shapes, in a way that two threads undo for each other.
TRACING = Lock()


def traced(labels: Integers, row: int, column: int) -> tuple[Geometries, list[int]]:
    """Each patch of one label above 0, and its label, for a block that begins at a row and column.

    >>> traced(np.uint8([[0, 7, 7]]), row=10, column=20)[0][0].bounds
    (21.0, 10.0, 23.0, 11.0)
    """
    with TRACING:
        found = list(features.shapes(labels, labels > 0, transform=Affine.translation(column, row)))
    if not found:
        return np.empty(0, object), []
    polygons = [outline["coordinates"] for outline, _ in found]
    rings = [ring for polygon in polygons for ring in polygon]
    corners = [corner for ring in rings for corner in ring]
    # Not with `from_ragged_array`, which corrupts memory in Shapely 2.1.0.
    ring_of, polygon_of = (np.repeat(np.arange(len(s)), [*map(len, s)]) for s in (rings, polygons))
    shapes = shapely.polygons(shapely.linearrings(corners, indices=ring_of), indices=polygon_of)
    return shapes, [int(label) for _, label in found]


def on_map(shapes: Geometries, grid: Grid) -> Geometries:
    """From columns and rows to the grid's CRS."""
    moved: Geometries = shapely.transform(
        shapes, lambda xy: np.column_stack([grid.x(xy[:, 0]), grid.y(xy[:, 1])])
    )
    return moved
