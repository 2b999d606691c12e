"""The slow way, as a second opinion: intersect the site with each pixel's polygon in turn.

It shares no code with the package. Areas are geodesic, from pyproj's Geod.
"""

import math
from collections import Counter

import numpy as np
import rasterio
import shapely
from pyproj import Geod, Transformer

GEOD = Geod(ellps="WGS84")
CLASS_OF_CODE = {
    **dict.fromkeys([10, 20, 95], "shrubland"),
    **dict.fromkeys([30, 90, 100], "grassland"),
    **dict.fromkeys([40, 60], "bare_or_crop"),
    **dict.fromkeys([50, 70, 80], "non_forestable"),
}


def mover(source, target, steps):
    transformer = Transformer.from_crs(source, target, always_xy=True)

    def move(shape):
        dense = shape.segmentize(shape.length / steps)
        return shapely.transform(dense, transformer.transform, interleaved=False)

    return move


def pixel_polygons(path):
    with rasterio.open(path) as file:
        values, place, crs = file.read(1), file.transform, file.crs
    row, column = np.indices(values.shape).reshape(2, -1)
    west, north = place.c + place.a * column, place.f + place.e * row
    return shapely.box(west, north + place.e, west + place.a, north), values.ravel(), crs


def overlay(site, site_crs, agb_path, se_path, cover_path=None, correlation=0.01):
    boxes, agb, crs = pixel_polygons(agb_path)
    se = pixel_polygons(se_path)[1]
    to_degrees = mover(crs, "EPSG:4326", steps=16)

    def ground_ha(shape):
        rings = [
            (sign, ring)
            for polygon in shapely.get_parts(to_degrees(shape) if shape.area else shape)
            if polygon.area
            for sign, ring in [(1, polygon.exterior), *((-1, hole) for hole in polygon.interiors)]
        ]
        return sum(s * abs(GEOD.polygon_area_perimeter(*ring.xy)[0]) for s, ring in rings) / 1e4

    site = mover(site_crs, crs, steps=2000)(site)
    pieces = shapely.intersection(boxes, site)
    area_ha = np.array([ground_ha(piece) for piece in pieces])
    woody = (agb > 0) & (area_ha > 0)
    errors_t = se[woody] * area_ha[woody]
    pairs = np.where(np.eye(len(errors_t)), 1, correlation) * np.outer(errors_t, errors_t)
    cover_ha = Counter(woody=area_ha[woody].sum())
    if cover_path:
        cover_boxes, codes, cover_crs = pixel_polygons(cover_path)
        open_land = shapely.union_all(pieces[(agb == 0) & (area_ha > 0)])
        to_grid = mover(cover_crs, crs, steps=20_000)
        for code in np.unique(codes):
            patch = to_grid(shapely.union_all(cover_boxes[codes == code])).buffer(0)
            cover_ha[CLASS_OF_CODE[code]] += ground_ha(open_land & patch)
    return {
        "area_ha": area_ha.sum(),
        "woody_agb_t": (agb * area_ha).sum(),
        "woody_se_t": math.sqrt(pairs.sum()),
        "cover_ha": cover_ha,
    }
