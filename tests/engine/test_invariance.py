"""How a site is drawn and how the work is divided change no figure beyond rounding."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

import ers_pipeline as ers
from ers_pipeline.io.vector.boundary import parcels_by
from ers_pipeline.stages.measure import StockCalculator
from tests.overlay import CLASS_OF_CODE
from tests.synthetic import Files, frame, numbers

UTM, WEST, NORTH = "EPSG:32720", 700_000, 8_900_000
ECOLOGY = ers.Ecology(
    continent="africa", ecological_zone="tropical_rainforest", climate_zone="tropical_wet"
)
PARAMETERS = ers.Parameters(max_gap=0.5)

points = st.tuples(st.integers(40, 1150), st.integers(40, 1150)).map(
    lambda metres: (WEST + metres[0] * 1.013, NORTH - metres[1] * 1.007)
)
polygons = (
    st.lists(points, min_size=3, max_size=7)
    .map(lambda corners: shapely.MultiPoint(corners).convex_hull)
    .filter(lambda hull: hull.area > 20_000)
)
sites = st.lists(polygons, min_size=1, max_size=4)


@pytest.fixture(scope="module", params=["the same CRS", "another CRS"])
def maps(request, tmp_path_factory):
    files, random = Files(tmp_path_factory.mktemp("maps")), np.random.default_rng(3)
    agb = random.uniform(5, 300, (40, 40)) * (random.random((40, 40)) < 0.6)
    agb[random.random(agb.shape) < 0.01] = np.nan
    codes = random.choice(list(CLASS_OF_CODE), (190, 190))
    place = UTM, 7.3, (WEST - 11, NORTH + 13)
    if request.param == "another CRS":
        to_degrees = Transformer.from_crs(UTM, 4326, always_xy=True)
        place = "EPSG:4326", 1 / 12_000, to_degrees.transform(WEST - 99, NORTH + 99)
    return ers.open_maps(
        agb=files.raster("agb.tif", agb, UTM, 30, (WEST, NORTH)),
        agb_se=files.raster("se.tif", random.uniform(1, 40, agb.shape), UTM, 30, (WEST, NORTH)),
        land_cover=files.raster("cover.tif", codes, *place, dtype="uint8"),
    )


def figures(shapes, maps, by_parcel=False, **how):
    site = ers.read_boundary(frame(list(shapes), UTM, id=range(len(shapes))))
    parcels = parcels_by(site, "id") if by_parcel else None
    return numbers(
        StockCalculator(ECOLOGY, PARAMETERS, **how).measure(site, maps, parcels).to_dict()
    )


def cut(shapes, point):
    """The same land in up to four times as many polygons, which do not overlap."""
    (x, y), land = point, shapely.union_all(shapes)
    quarters = [
        shapely.box(x, y, x + east, y + north) for east in (-3e3, 3e3) for north in (-3e3, 3e3)
    ]
    return [
        part for part in shapely.get_parts(shapely.intersection(quarters, land)) if part.area > 0
    ]


@given(sites, points)
def test_splitting_a_site_changes_nothing(maps, shapes, point):
    assert figures(cut(shapes, point), maps) == pytest.approx(figures(shapes, maps), 1e-9, 1e-9)


@given(sites, st.randoms(use_true_random=False))
def test_reordering_reversing_and_repeating_polygons_changes_nothing(maps, shapes, random):
    redrawn = random.sample([*shapely.reverse(shapes), shapes[0]], len(shapes) + 1)

    assert figures(redrawn, maps) == pytest.approx(figures(shapes, maps), 1e-9, 1e-9)


@given(sites, st.integers(7, 33))
def test_the_block_size_changes_nothing(maps, shapes, block_size):
    in_small_blocks = figures(shapes, maps, by_parcel=True, block_size=block_size)

    assert in_small_blocks == pytest.approx(figures(shapes, maps, by_parcel=True), 1e-9, 1e-9)


@given(sites, st.integers(2, 6))
def test_the_threads_change_not_even_the_last_digit(maps, shapes, threads):
    on_one = figures(shapes, maps, block_size=16, threads=1)

    assert figures(shapes, maps, block_size=16, threads=threads) == on_one


@given(sites, points)
def test_parcels_that_do_not_overlap_add_up_to_the_site(maps, shapes, point):
    parts = cut(shapes, point)
    found = figures(parts, maps, by_parcel=True)

    for key in ("area_ha", "gap_ha", "cover_ha/grassland", "woody_agb_t", "stock_tco2e"):
        total = sum(found[f"/parcels/{index}/{key}"] for index in range(len(parts)))
        assert total == pytest.approx(found[f"/{key}"], 1e-8, 1e-8), key
