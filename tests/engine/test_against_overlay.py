"""The engine beside a polygon overlay, on random pixel values, so that no shift can hide."""

import numpy as np
import pytest
import shapely
from pyproj import Transformer
from shapely import affinity

from tests.overlay import CLASS_OF_CODE, mover, overlay
from tests.synthetic import frame, stock

# The CRS, the pixel size, and the longitude and latitude of the north-west corner.
GRIDS = {
    "geographic": ("EPSG:4326", 1 / 1125, -60.5, -10.2),
    "geographic at 66 N": ("EPSG:4326", 0.00025, 25.1, 66.0),
    "UTM, far from its meridian": ("EPSG:32720", 30, -60.2, -10.2),
    "UTM at 66 N": ("EPSG:32635", 100, 24.2, 66.0),
    "Web Mercator": ("EPSG:3857", 100, 36.8, -1.3),
    "Web Mercator at 66 N": ("EPSG:3857", 100, 25.1, 66.0),
    "US survey feet": ("EPSG:2264", 100, -79.5, 35.6),
    "an older datum, in feet": ("EPSG:32019", 100, -79.5, 35.6),
    "sinusoidal": ("ESRI:54008", 231.656, 101.4, 14.4),
}
STAR = shapely.Polygon(
    [(1.3, 2.1), (6.2, 4.4), (10.7, 0.6), (8.9, 6.3), (11.4, 11.2), (5.5, 8.8), (0.8, 10.9)]
)
SITES = {
    "a concave polygon": STAR,
    "holes and an island": (
        STAR - shapely.box(2.5, 4.7, 7.6, 8.1) - shapely.Point(9, 3).buffer(0.3)
    )
    | shapely.box(3.3, 5.2, 4.1, 6.9),
    "smaller than a pixel": shapely.Polygon([(5.1, 5.2), (5.7, 5.3), (5.4, 5.8)]),
}


def corner(crs, longitude, latitude):
    return Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, latitude)


def scene(files, grid, site, woody_centre):
    crs, pixel, *place = GRIDS[grid]
    origin, random = corner(crs, *place), np.random.default_rng(1)
    agb = random.uniform(5, 400, (12, 12)) * (random.random((12, 12)) < 0.5)
    agb[5, 5] = 150 * woody_centre
    maps = [
        files.raster(name, values, crs, pixel, origin)
        for name, values in [("agb.tif", agb), ("se.tif", random.uniform(1, 60, (12, 12)))]
    ]
    return affinity.affine_transform(SITES[site], [pixel, 0, 0, -pixel, *origin]), crs, *maps


def random_cover(files, site, site_crs, crs, pixels_across):
    west, south, east, north = mover(site_crs, crs, 100)(site).bounds
    pixel = max(east - west, north - south) / pixels_across
    shape = (int(pixels_across) + 3,) * 2
    codes = np.random.default_rng(2).choice(list(CLASS_OF_CODE), shape)
    origin = west - 1.37 * pixel, north + 1.21 * pixel
    return files.raster("cover.tif", codes, crs, pixel, origin, dtype="uint8", nodata=0)


@pytest.mark.parametrize("boundary_in_degrees", [False, True])
@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("grid", GRIDS)
def test_area_agb_and_error_agree_to_a_ten_thousandth(files, grid, site, boundary_in_degrees):
    shape, crs, agb, se = scene(files, grid, site, woody_centre=True)
    if boundary_in_degrees:
        shape, crs = mover(crs, "EPSG:4326", steps=1)(shape), "EPSG:4326"

    found, expected = stock(frame(shape, crs), agb, se), overlay(shape, crs, agb, se)

    for key in ("area_ha", "woody_agb_t", "woody_se_t"):
        assert getattr(found, key) == pytest.approx(expected[key], rel=1e-4), key


@pytest.mark.parametrize("pixels_across", [2.6, 37.3])
@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize(
    ("grid", "cover_crs", "share_of_site"),
    [
        ("geographic", "EPSG:4326", 1e-5),
        ("UTM at 66 N", "EPSG:32635", 1e-5),
        ("geographic", "EPSG:32720", 0.005),
        ("UTM, far from its meridian", "EPSG:4326", 0.005),
        ("UTM at 66 N", "EPSG:4326", 0.005),
        ("Web Mercator at 66 N", "EPSG:3035", 0.005),
        ("US survey feet", "EPSG:4326", 0.005),
        ("sinusoidal", "EPSG:4326", 0.005),
    ],
)
def test_cover_classes_agree_and_add_up(files, grid, cover_crs, share_of_site, site, pixels_across):
    shape, crs, agb, se = scene(files, grid, site, woody_centre=False)
    cover = random_cover(files, shape, crs, cover_crs, pixels_across)

    found, expected = stock(frame(shape, crs), agb, se, cover), overlay(shape, crs, agb, se, cover)

    classes = vars(found.cover_ha)
    assert found.gap_ha == 0
    assert sum(classes.values()) == pytest.approx(found.area_ha, rel=1e-12)
    assert classes == pytest.approx(
        {name: expected["cover_ha"][name] for name in classes}, abs=share_of_site * found.area_ha
    )


@pytest.mark.parametrize("pixels_across", [2.6, 5.2])
def test_cover_in_another_crs_agrees_for_a_plot_in_a_pixel_of_a_kilometre(files, pixels_across):
    agb = files.raster("agb.tif", [[0]], "EPSG:32720", 1000, (700_000, 8_900_000))
    plot = shapely.box(700_610, 8_899_320, 700_650, 8_899_360)
    cover = random_cover(files, plot, "EPSG:32720", "EPSG:4326", pixels_across)

    classes = vars(stock(frame(plot, "EPSG:32720"), agb, cover=cover).cover_ha)

    expected = overlay(plot, "EPSG:32720", agb, agb, cover)["cover_ha"]
    assert classes == pytest.approx({name: expected[name] for name in classes}, abs=0.005 * 0.16)
