import math

import numpy as np
import pytest
import shapely
from pyproj import Geod
from pytest import approx

import ers_pipeline as ers
from tests.synthetic import frame, pixels

ROWS, COLUMNS = np.indices((60, 60))


def zones(project, **indicators):
    return ers.sub_zones(project(indicators=indicators))


def test_each_sub_zone_gets_the_value_at_its_own_place(project):
    found = zones(project, code=100 * ROWS + COLUMNS).to_frame()

    x, y = found.centroid.x, found.centroid.y
    assert found.code.tolist() == (100 * (-y // 100) + x // 100).tolist()
    assert len(found) == 100


def test_a_finer_layer_gives_medians_and_modes(project, files):
    """Each square holds 5 x 5 pixels."""
    numbers, classes = np.full((5, 5), 10.0), np.full((5, 5), 40)
    numbers[0], numbers[1, :2], classes[:2], classes[2, :2] = 9000, np.nan, 10, 20
    files.raster("n.tif", np.tile(numbers, (60, 60)), pixel=20)
    files.raster("c.tif", np.tile(classes, (60, 60)), pixel=20, dtype="uint8")

    found = zones(
        project, clay="n.tif", land_cover="c.tif", own={"path": "c.tif", "categorical": 1}
    )

    assert found.to_frame()[["clay", "land_cover", "own"]].drop_duplicates().values.tolist() == [
        [10, 40, 40]
    ]


def test_a_square_that_the_boundary_cuts_takes_the_values_inside(project, files):
    files.boundary("site.gpkg", pixels(25, 25, 35.2, 35))
    inside = np.indices((300, 300))[1] < 176
    files.raster("c.tif", np.where(inside, 30, 10), pixel=20, dtype="uint8")

    found = zones(project, land_cover="c.tif").to_frame()

    assert set(found.land_cover) == {30}
    assert sorted(found.area_ha) == approx([0.2] * 10 + [1] * 100)


@pytest.mark.parametrize(("crs", "pixel"), [("EPSG:4326", 0.0005), ("EPSG:3857", 100)])
def test_slope_and_distance_are_in_true_metres_at_60_degrees_north(files, crs, pixel):
    """The land rises by 1 in 10 to the east, and a road runs along 10 degrees east."""
    west, _, _, north = frame(shapely.box(10, 60, 10.1, 60.03), 4326).to_crs(crs).total_bounds
    row, column = np.indices((150, 150)) + 0.5
    points = shapely.points(west + column.ravel() * pixel, north - row.ravel() * pixel)
    centres = frame(list(points), crs).to_crs(4326).geometry

    def east_m(places):
        return Geod(ellps="WGS84").inv(np.full(len(places), 10), places.y, places.x, places.y)[2]

    files.raster("dem.tif", east_m(centres).reshape(150, 150) / 10, crs, pixel, (west, north))
    road = frame(shapely.LineString([(10, 59.9), (10, 60.1)]), 4326).to_crs(crs)
    road.to_file(files.folder / "roads.gpkg")
    files.boundary("site.gpkg", shapely.box(10.02, 60.005, 10.04, 60.015), 4326)
    baseline = {"indicators": {"elevation": "dem.tif", "roads": "roads.gpkg"}}
    path = files.project(start_year=2020, sites={"restoration": "site.gpkg"}, baseline=baseline)

    found = ers.sub_zones(path).to_frame()

    assert found.slope.tolist() == approx([math.degrees(math.atan(0.1))] * len(found), abs=0.011)
    assert found.roads.to_numpy() == approx(east_m(found.centroid.to_crs(4326)), abs=0.2)


def test_slope_is_known_at_the_edge_of_the_heights(project):
    found = zones(project, elevation=np.where(COLUMNS < 25, np.nan, 100.0 * COLUMNS))

    assert set(found.to_frame().slope) == {45}


def test_special_codes_are_no_heights(project, files):
    heights = np.tile([[101, 102], [103, 12]], (60, 60))
    heights[50:52, 50:52] = 101
    files.raster("h.tif", heights, pixel=50, dtype="uint8")

    found = zones(project, forest_height="h.tif")

    assert found.to_frame().forest_height.value_counts().to_dict() == {12: 99}
    assert (found.indicators[0].missing_ha, found.indicators[0].coded_ha) == approx((1, 75.25))
    assert "101 to 103" in str(found.warnings)


def test_coarse_and_constant_layers_are_reported(project, files):
    files.raster("coarse.tif", np.arange(36).reshape(6, 6), pixel=1000)

    found = zones(project, clay="coarse.tif", ph=np.full((60, 60), 5.5))

    assert [(one.pixel_m, one.constant) for one in found.indicators] == [(1000, False), (100, True)]
    assert sorted(set(found.to_frame().clay)) == [14, 15, 20, 21]
    assert ["coarser" in found.warnings[0], "constant" in found.warnings[1]] == [True, True]


def test_polygons_give_their_field(project, files):
    halves = [pixels(0, 0, 28, 60), pixels(28, 0, 60, 60)]
    files.boundary("biomes.gpkg", halves, NAME=["moist", "dry"], rain=[1800, 900])
    rain = {"path": "biomes.gpkg", "field": "rain", "categorical": False}

    found = zones(project, biome={"path": "biomes.gpkg", "field": "name"}, rain=rain).to_frame()

    assert found.groupby(["biome", "rain"]).size().to_dict() == {
        ("dry", 900): 70,
        ("moist", 1800): 30,
    }


def test_water_is_no_sub_zone(project, files):
    is_water = (ROWS == 25) & (COLUMNS < 30)
    files.raster("agb_2020.tif", np.where(is_water, 0, 50.0))
    files.raster("cover.tif", np.where(is_water, 80, 10), dtype="uint8")

    found = ers.sub_zones(project(layers={"land_cover": "cover.tif"}))

    assert (len(found), found.area_ha.sum()) == (95, approx(95))


def test_an_indicator_from_after_year_0_is_a_warning(project, files):
    files.raster("height_2023.tif", ROWS)

    result = ers.run(project(indicators={"forest_height": "height_2023.tif"}))

    assert "is of 2023, after year 0" in str(result.warnings)


@pytest.mark.parametrize(
    ("indicators", "cause"),
    [
        ({"clay": np.full((60, 60), np.nan)}, "clay: it has no data anywhere"),
        ({"clay": np.where(ROWS == 30, -9999, 30)}, "nodata: -9999"),
        ({"land_cover": np.full((60, 60), 12.5)}, "no class code"),
        ({"land_cover": {"path": "agb_2020.tif", "categorical": False}}, "never averaged"),
        ({"biome": "site.gpkg"}, "name the `field`"),
        ({"biome": {"path": "site.gpkg", "field": "BIOME"}}, "no field BIOME"),
        ({"roads": "site.gpkg"}, "no line"),
    ],
)
def test_unusable_indicators_are_refused(project, indicators, cause):
    with pytest.raises(ers.InputError, match=cause):
        zones(project, **indicators)


def test_the_top_of_an_integer_type_is_a_value_only_if_the_user_says_so(project, files):
    files.raster("cover.tif", np.where(ROWS == 30, 255, 40), dtype="uint8")

    with pytest.raises(ers.InputError, match="nodata: 255`, or say `nodata: none`"):
        zones(project, canopy="cover.tif")
    assert zones(project, canopy={"path": "cover.tif", "nodata": "none"}).values.max() == 255


@pytest.mark.parametrize(("codes", "removed_ha"), [((), 0), ((80,), 5), ((50, 70, 80), 15)])
def test_open_land_that_is_built_on_or_under_ice_or_water_is_no_candidate(
    project, files, codes, removed_ha
):
    """Each code covers five squares of open land, and five that the biomass map calls woody."""
    cover = np.full((60, 60), 30)
    for row, code in enumerate(codes, start=10):
        cover[row, 25:35] = code
    files.raster("cover.tif", cover, dtype="uint8")
    files.raster("agb_2020.tif", np.where(COLUMNS < 30, 0, 50))

    found = ers.find_candidates(project(layers={"land_cover": "cover.tif"}))

    assert {one.rule: one.area_ha for one in found.removed}["not forestable"] == removed_ha
