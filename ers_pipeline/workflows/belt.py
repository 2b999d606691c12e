"""The leakage belt around a site, and the random sample plots in it."""

import numpy as np
import shapely

from ers_pipeline.engine.coverage import Coverage
from ers_pipeline.engine.edges import Edges, count_up
from ers_pipeline.engine.lots import draw
from ers_pipeline.errors import InputError
from ers_pipeline.io.arrays import Geometries
from ers_pipeline.io.boundary import Boundary, from_shape
from ers_pipeline.io.geodesy import local_crs
from ers_pipeline.io.grid import Grid
from ers_pipeline.io.polygons import move, widened

PLOTS = 100
PLOT_SIDE_M = 100.0


def leakage_belt(site: Boundary, width_km: float) -> Boundary:
    """The land within a distance of the site, less the site, in a local equal-area CRS."""
    outline = np.array([site.outline])
    crs = local_crs(outline, site.crs)
    (land,) = move(outline, site.crs, crs)
    belt = widened(land, 1000 * width_km) - land
    return from_shape(f"the leakage belt (belt_km: {width_km:g})", belt, crs)


def sample_plots(belt: Boundary, seed: int) -> Geometries:
    """Squares of 1 ha, drawn with equal chance from those of a grid that lie wholly in the belt.

    A belt with fewer than `PLOTS` such squares gives them all.
    """
    grid = Grid(belt.crs, 0.0, 0.0, PLOT_SIDE_M, PLOT_SIDE_M, 0, 0)
    edges = Edges.of(np.array([belt.outline]), grid)
    top, left, height, width = edges.bounds()
    _, first, length, share = Coverage.of_pixels(
        edges.from_origin(top, left), (height, width)
    ).runs()
    first, length = first[share == 1], length[share == 1]
    if not length.sum():
        raise InputError("leakage.belt_km: the belt is too narrow for a plot of 1 ha. Widen it.")

    run, step = count_up(length)
    row, column = np.divmod(first[run] + step, width)
    row, column = row + top, column + left
    drawn = draw(PLOTS, seed, row, column)
    west, north = grid.x(column[drawn].astype(float)), grid.y(row[drawn].astype(float))
    return np.asarray(shapely.box(west, north - PLOT_SIDE_M, west + PLOT_SIDE_M, north))
