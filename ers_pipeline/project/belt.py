"""The leakage belt around a site, and the random sample plots in it."""

import numpy as np
import shapely

from ers_pipeline.array_types import Geometries
from ers_pipeline.baseline.squares import ORIGIN, SIDE_M, Squares, draw, on_squares, row_and_column
from ers_pipeline.errors import InputError
from ers_pipeline.geo.polygons import widened
from ers_pipeline.io.vector.boundary import Boundary, from_shape

PLOTS = 100


def leakage_belt(site: Boundary, width_km: float) -> Boundary:
    """Return the land within a distance of the site, less the site, in the CRS of its squares."""
    land, crs = on_squares(site)
    belt = widened(land, 1000 * width_km) - land
    return from_shape(f"the leakage belt (belt_km: {width_km:g})", belt, crs)


def sample_plots(belt: Boundary, seed: int) -> Geometries:
    """Squares of 1 ha, drawn with equal chance from those that lie wholly in the belt.

    A belt with fewer than `PLOTS` such squares gives them all.
    """
    touched = Squares.under(belt.outline, belt.crs)
    inside = touched[touched.share == 1]
    if not len(inside):
        raise InputError("leakage.belt_km: the belt is too narrow for a plot of 1 ha. Widen it.")
    row, column = row_and_column(inside.id)
    centres = inside[draw(PLOTS, seed, row - ORIGIN, column - ORIGIN)].centres().T
    return np.asarray(shapely.box(*(centres - SIDE_M / 2), *(centres + SIDE_M / 2)))
