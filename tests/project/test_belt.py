import math

import numpy as np
import pytest
import shapely
from pyproj import Geod
from pytest import approx

from ers_pipeline import InputError, read_boundary
from ers_pipeline.project.belt import leakage_belt, sample_plots
from tests.synthetic import frame, pixels

SITE = read_boundary(frame(pixels(0.3, 0.3, 10.3, 10.3)))


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:32635"])
def test_the_belts_width_is_in_true_metres_at_66_north(crs):
    around = np.arange(360.0)
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(
        [25.4] * 360, [66.4] * 360, around, [1000] * 360
    )
    disc = frame(shapely.Polygon(zip(longitude, latitude, strict=True)), "EPSG:4326").to_crs(crs)

    belt = leakage_belt(read_boundary(disc), width_km=5)

    assert belt.area_ha == approx(math.pi * (6**2 - 1**2) * 100, rel=2e-4)


def test_plots_are_whole_hectares_inside_the_belt_and_apart():
    belt = leakage_belt(SITE, width_km=1)

    plots = sample_plots(belt, seed=0)

    assert shapely.area(plots) == approx([10_000] * 100)
    assert shapely.union_all(plots).area == approx(100 * 10_000)
    assert shapely.covers(belt.outline, plots).all()


def test_the_seed_alone_decides_the_plots():
    in_halves = read_boundary(frame([pixels(4.1, 0.3, 10.3, 10.3), pixels(0.3, 0.3, 4.1, 10.3)]))
    first = sample_plots(leakage_belt(SITE, 2), seed=5).tolist()

    assert sample_plots(leakage_belt(in_halves, 2), seed=5).tolist() == first
    assert sample_plots(leakage_belt(SITE, 2), seed=6).tolist() != first


def test_plots_fall_around_far_apart_parcels_in_proportion_to_their_belts():
    site = read_boundary(frame([pixels(0, 0, 1, 1), pixels(5000, 0, 5030, 30)]))
    belt = leakage_belt(site, width_km=2)
    small_km2, large_km2 = (4 * side * 2 + math.pi * 2**2 for side in (0.1, 3))

    x = np.concatenate([shapely.bounds(sample_plots(belt, seed))[:, 0] for seed in range(30)])

    assert (x < 0).mean() == approx(small_km2 / (small_km2 + large_km2), abs=0.025)


def test_a_narrow_belt_gives_all_the_plots_that_fit_or_is_refused():
    site = read_boundary(frame(pixels(0, 0, 3, 3)))

    assert len(sample_plots(leakage_belt(site, 0.11), seed=0)) == 4 * 3
    with pytest.raises(InputError, match="belt_km"):
        sample_plots(leakage_belt(site, 0.09), seed=0)


def test_a_boundary_that_moves_a_little_keeps_nearly_all_its_plots():
    nudged = read_boundary(frame(pixels(0.35, 0.3, 10.35, 10.3)))

    before, after = (set(sample_plots(leakage_belt(site, 5), seed=0)) for site in (SITE, nudged))

    assert len(before & after) >= 98
