import math

import pytest
from pyproj import CRS

from ers_pipeline.geo.grid import Grid
from ers_pipeline.geo.ground_area import pixel_area_ha


def zone_ha(south, north, degrees_wide):
    """The closed form for the area between two parallels on WGS 84."""
    a, flattening = 6_378_137.0, 1 / 298.257223563
    e = math.sqrt(flattening * (2 - flattening))

    def from_equator(latitude):
        sine = math.sin(math.radians(latitude))
        return a**2 * (1 - e**2) / 2 * (sine / (1 - (e * sine) ** 2) + math.atanh(e * sine) / e)

    return (from_equator(north) - from_equator(south)) * math.radians(degrees_wide) / 1e4


@pytest.mark.parametrize("north", [0.0, 10.0, -45.0, 66.0, 82.0])
@pytest.mark.parametrize("pixel", [0.00025, 1 / 24])
def test_geographic_pixels_have_the_closed_form_area(north, pixel):
    found = pixel_area_ha(Grid(CRS("EPSG:4326"), 179.99, north, pixel, pixel, 60, 60))

    for row in (0, 31, 59):
        expected = zone_ha(north - (row + 1) * pixel, north - row * pixel, pixel)
        assert found[row] == pytest.approx(expected, rel=2e-7)


def test_a_grid_in_grads_is_not_read_as_degrees():
    (found,) = pixel_area_ha(Grid(CRS("EPSG:4807"), 0.0, 50.0, 0.001, 0.001, 1, 1))

    assert found == pytest.approx(zone_ha(44.9991, 45, 0.0009), rel=1e-4)


def test_a_grid_on_a_sphere_is_measured_on_the_ellipsoid():
    radius = 6_371_007.181
    side = radius * math.radians(0.001)
    modis = CRS(f"+proj=sinu +R={radius}")

    (found,) = pixel_area_ha(Grid(modis, 0.0, side, side, side, 1, 1))

    assert found == pytest.approx(zone_ha(0, 0.001, 0.001), rel=1e-7)
