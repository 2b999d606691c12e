"""Near 180 degrees, a place has two longitudes. A result's layers all take the site's."""

import numpy as np
import shapely
from geopandas import GeoDataFrame, GeoSeries

from ers_pipeline.io.boundary import Boundary
from ers_pipeline.io.geodesy import full_turn, transformer


def beside(site: Boundary, frame: GeoDataFrame) -> GeoDataFrame:
    """Shapes moved by whole turns of the Earth to where the site's file draws the site."""
    if not frame.crs.is_geographic:
        return frame
    site_x, _ = transformer(site.crs, frame.crs).transform(*site.outline.bounds[:2])
    shapes, turn = frame.geometry.to_numpy().copy(), full_turn(frame.crs)
    turns = np.round((site_x - shapely.bounds(shapes)[:, 0]) / turn)
    for count in (-1, 1):
        shapes[turns == count] = GeoSeries(shapes[turns == count]).translate(count * turn)
    return frame.set_geometry(GeoSeries(shapes, frame.index, frame.crs))
