import geopandas
import numpy as np
import pytest
import shapely
import xarray as xr
from pyproj import CRS
from pytest import approx
from scipy import ndimage

from ers_pipeline.geo.grid import Grid
from ers_pipeline.geo.tracing import Selection, classes
from ers_pipeline.report.folder import replacing_results
from ers_pipeline.report.layers import write_layers
from tests.planted import SITE, maps, refusal, run, warned
from tests.synthetic import CO2, EQUAL_AREA, pixels

UNIT = {"name": "teak", "system": "conservation", "stem_volume": {10: 100}, "planted": 2022}
STRATUM = {"name": "hills", "tree_agb": {2020: 0, 2025: 40}, "root_shoot": 0, "planted": 2022}
COVER = {"land_cover": "cover_{year}.tif"}
REASONS = ("eligible", "wetland", "forest", "natural_vegetation", "non_forestable", "unmapped")


@pytest.fixture
def cover(files):
    """Cropland, with a column of 10 ha of each other class in one of the years."""
    columns = {
        2010: {},
        2015: {0: 10, 3: 20},
        2020: {1: 10, 4: 30, 5: 90},
        2022: {2: 10, 6: 80, 7: 0},
    }
    for year, by_column in columns.items():
        codes = np.full((10, 20), 40)
        codes[:, list(by_column)] = list(by_column.values())
        files.raster(f"cover_{year}.tif", codes, dtype="uint8", nodata=0)


def gold(eligibility, **unit):
    return {"modelling_units": [UNIT | unit], "eligibility": eligibility, "baseline": []}


def hectares(land):
    return [getattr(land.eligibility, f"{reason}_ha") for reason in REASONS]


@pytest.mark.usefixtures("cover")
@pytest.mark.parametrize(
    ("mangrove", "expected"), [(False, [140, 10, 30, 0, 10, 10]), (True, [160, 0, 30, 0, 0, 10])]
)
def test_gold_standard_credits_what_was_never_forest(files, mangrove, expected):
    result = run(files, gold_standard=gold(COVER, mangrove=mangrove))

    (unit,) = result.gold_standard.modelling_units
    assert hectares(unit) == approx(expected)
    assert unit.long_term_tco2e == approx(expected[0] * 100 * 0.3 * 1.1 * 1.2 * 0.475 * 44 / 12)
    assert warned(result, "10.00 ha of teak is wetland") is not mangrove
    assert [evidence for evidence in result.gold_standard.missing if "eligib" in evidence] == []
    assert "cover_2015.tif" in [file.path for file in result.provenance.inputs]


@pytest.mark.usefixtures("cover")
@pytest.mark.parametrize(
    ("keys", "restoration", "expected", "exempt_ha"),
    [
        ({}, False, [120, 10, 30, 20, 10, 10], None),
        ({"natural_vegetation": "shrubland"}, False, [130, 10, 30, 10, 10, 10], None),
        ({}, True, [170, 10, 0, 0, 10, 10], approx(50)),
    ],
)
def test_biocarbon_also_excludes_natural_cover_unless_it_is_restored(
    files, keys, restoration, expected, exempt_ha
):
    section = {"strata": [STRATUM], "eligibility": COVER | keys, "restoration": restoration}

    result = run(files, biocarbon=section)

    (stratum,) = result.biocarbon.strata
    assert (hectares(stratum), stratum.eligibility.exempt_ha) == (approx(expected), exempt_ha)
    assert result.biocarbon.periods[0].net_tco2e == approx(expected[0] * 40 * CO2)
    assert warned(result, "is taken as natural") is (expected[3] == 20)


@pytest.mark.usefixtures("cover")
def test_the_polygons_are_written_and_a_stale_file_is_removed(files, ers):
    write_layers(run(files, gold_standard=gold(COVER)), files.folder / "out")

    found = geopandas.read_file(files.folder / "out/eligibility.gpkg", layer="gold_standard")
    forest = found.to_crs(EQUAL_AREA).set_index("status").geometry["forest"]
    assert shapely.symmetric_difference(forest, pixels(0, 0, 3, 10)).area < 10
    assert found["area_ha"].sum() == approx(200)
    assert "Not credited: forest" in ers("run", "project.yaml").stdout
    with replacing_results(files.folder / "out") as scratch:
        write_layers(run(files, gold_standard=gold(None)), scratch)
    assert not (files.folder / "out/eligibility.gpkg").exists()


@pytest.mark.parametrize(
    ("definition", "forest_ha"),
    [
        ({}, 1 + 4 + 1),
        ({"forest_min_area_ha": 2}, 4 + 1),
        ({"forest_min_area_ha": 2, "forest_min_cover": "30%"}, 1),
    ],
)
def test_the_countrys_definition_decides_what_is_forest(files, definition, forest_ha):
    crowns = np.full((10, 30), 9)
    crowns[1, 1], crowns[4:6, 4:6], crowns[8, 19:25] = 80, 10, 30  # the last runs off the site
    files.raster("crowns.tif", crowns, dtype="uint8")

    result = run(files, gold_standard=gold({"tree_cover": "crowns.tif", **definition}))

    assert hectares(result.gold_standard.modelling_units[0])[:3] == approx(
        [200 - forest_ha, 0, forest_ha]
    )
    for evidence in ("tree_cover map of 2010", "tree_cover map of 2022", "a map of land cover"):
        assert any(evidence in text for text in result.gold_standard.missing)


@pytest.mark.usefixtures("cover")
def test_maps_on_two_grids_keep_the_order_of_the_reasons(files):
    # Forest covers the east half of the wetland's column, and the west half of the water's.
    # 2015 has no map of crowns, so the 10 ha of trees in its land cover are forest too.
    crowns = np.broadcast_to(np.isin(np.arange(40), [11, 12]) * 90, (20, 40))
    files.raster("crowns.tif", crowns, EQUAL_AREA, 50, dtype="uint8")

    result = run(files, gold_standard=gold(COVER | {"tree_cover": "crowns.tif"}))

    assert hectares(result.gold_standard.modelling_units[0]) == approx([160, 10, 15, 0, 5, 10])


def test_the_projects_own_mask_wins_and_only_eligible_land_is_measured(files):
    layers = maps(files, {2020: [200] * 5 + [0] * 15, 2022: [250] * 5 + [20] * 15})
    files.raster("mask_2020.tif", np.broadcast_to([1] * 5 + [0] * 15, (10, 20)), dtype="uint8")
    files.raster("mask_2022.tif", np.ones((10, 20)), dtype="uint8")
    layers["layers"]["woody_mask"] = "mask_{year}.tif"
    stratum = STRATUM | {"tree_agb": "remote_sensing", "planted": 2020}

    result = run(files, biocarbon={"strata": [stratum], "eligibility": "maps"}, **layers).biocarbon

    assert result.periods[0].trees_tco2e == approx(150 * 20 * CO2)
    assert any("woody_mask map of 2015" in evidence for evidence in result.missing)


@pytest.mark.usefixtures("cover")
def test_an_earlier_map_may_stand_for_a_date_but_not_a_later_one(files):
    by_year = {2010: "cover_2020.tif", 2020: "cover_2020.tif", 2022: "cover_2020.tif"}

    missing = run(files, gold_standard=gold({"land_cover": by_year})).gold_standard.missing

    assert [evidence.split(" (")[0] for evidence in missing if " map " in evidence] == [
        "a land_cover map of 2010"
    ]


def test_each_variable_of_one_file_is_a_map_of_its_own(files):
    forest_columns = {2010: 0, 2020: 5, 2022: 8}
    variables = {"crs": ((), 0, CRS(EQUAL_AREA).to_cf())}
    for year, columns in forest_columns.items():
        codes = np.broadcast_to(np.where(np.arange(20) < columns, 10, 40), (10, 20))
        variables[f"cover_{year}"] = ("y", "x"), codes, {"grid_mapping": "crs"}
    axes = {"y": -50.0 - 100 * np.arange(10), "x": 50.0 + 100 * np.arange(20)}
    xr.Dataset(variables, axes).to_netcdf(files.folder / "cover.nc", engine="h5netcdf")
    by_year = {year: {"path": "cover.nc", "variable": f"cover_{year}"} for year in forest_columns}

    result = run(files, gold_standard=gold({"land_cover": by_year})).gold_standard

    assert hectares(result.modelling_units[0]) == approx([120, 0, 80, 0, 0, 0])


def test_a_map_in_degrees_across_180(files):
    codes = np.broadcast_to([10, 40, 40, 40], (2, 4))
    files.raster("cover.tif", codes, "EPSG:4326", 0.005, (179.99, -16.99), dtype="uint8")
    files.boundary("fiji.gpkg", shapely.box(179.99, -17, 180.01, -16.99), "EPSG:4326")
    section = gold({"land_cover": "cover.tif"})

    result = run(files, gold_standard=section, sites={"restoration": "fiji.gpkg"})

    expected = [235.7 * 0.75, 0, 235.7 * 0.25, 0, 0, 0]
    assert hectares(result.gold_standard.modelling_units[0]) == approx(expected, abs=0.05)


@pytest.mark.parametrize("block_size", [7, 2048])
@pytest.mark.parametrize("tree_share", [0.3, 0.6, 0.85])  # from islands of trees to gaps in forest
def test_patches_do_not_depend_on_the_blocks(block_size, tree_share):
    is_tree = np.pad(np.random.default_rng(1).random((40, 40)) < tree_share, 60)
    grid = Grid(CRS(EQUAL_AREA), -6000, 6000, 100, 100, *is_tree.shape)

    class Trees:
        def read(self, window):
            row, column = grid.offset_of(window)
            return is_tree[row : row + window.height, column : column + window.width]

    land, trees = pixels(5, 5, 35, 35), Trees()
    groups = [[Selection(trees, "trees", np.asarray, min_area_ha)] for min_area_ha in (6, 0)]
    groups.append([Selection(trees, "any", np.ones_like)])
    found = classes(grid, groups, land, grid.crs, block_size)

    labels, _ = ndimage.label(is_tree, np.ones((3, 3)))
    is_forest = is_tree & (np.bincount(labels.ravel())[labels] >= 6)
    expected = np.array([is_forest, is_tree & ~is_forest, ~is_tree])[:, 65:95, 65:95]
    assert shapely.is_valid(found).all()
    assert shapely.area(shapely.intersection(found, land)) / 1e4 == approx(
        expected.sum(axis=(1, 2))
    )


def test_an_analysis_of_the_users_own_is_hashed_as_evidence(files):
    files.text("analysis.pdf", "synthetic")

    result = run(files, gold_standard=gold({"report": "analysis.pdf"}, area_ha=50))

    assert "analysis.pdf" in [file.path for file in result.provenance.inputs]
    assert [evidence for evidence in result.gold_standard.missing if "eligib" in evidence] == []


@pytest.mark.usefixtures("cover")
def test_a_unit_with_no_eligible_land_gets_nothing(files):
    files.boundary("units.gpkg", [pixels(0, 0, 3, 10), pixels(10, 0, 20, 10)], id=[1, 2])
    units = [
        UNIT | {"name": str(n), "area": {"path": "units.gpkg", "where": f"id={n}"}} for n in (1, 2)
    ]

    result = run(files, gold_standard=gold(COVER) | {"modelling_units": units})

    assert [unit.area_ha for unit in result.gold_standard.modelling_units] == approx([0, 100])
    assert warned(result, "no part of 1 is eligible")
    assert "it is all forest" in refusal(files, gold_standard=gold(COVER, area=units[0]["area"]))


def test_shared_land_is_never_credited_twice(files):
    def units(left_edge):
        files.boundary("a.gpkg", pixels(0, 0, 10, 10))
        files.boundary("b.gpkg", pixels(left_edge, 0, 20, 10))
        return {"modelling_units": [UNIT | {"name": n, "area": f"{n}.gpkg"} for n in "ab"]}

    result = run(files, gold_standard=units(9.95))

    assert [unit.area_ha for unit in result.gold_standard.modelling_units] == approx([100, 100])
    assert "b shares 10.00 ha with a" in refusal(files, gold_standard=units(9))


def test_land_beyond_the_site_is_flagged(files):
    files.boundary("unit.gpkg", shapely.union(SITE, pixels(20, 0, 25, 10)))

    result = run(files, gold_standard=gold(None, area="unit.gpkg"))

    assert warned(result, "50.00 ha of teak is outside the restoration site")
    assert warned(result, "250.00 ha is credited")


@pytest.mark.parametrize(
    ("eligibility", "unit", "message"),
    [
        ("maps", {}, "eligibility: it needs a map"),
        ({"land_cover": "odd.tif"}, {"area_ha": 5}, "Give `area` for teak"),
        ({"land_cover": "odd.tif"}, {}, "not in `land_cover_classes`"),
        ({"woody_mask": "odd.tif"}, {}, "not 0 or 1"),
        ({"tree_cover": "odd.tif"}, {}, "`scale: 100`"),
        ({"forest_min_cover": 0.3}, {}, "Give `tree_cover`"),
        ({"report": "none.pdf"}, {}, "does not exist"),
    ],
)
def test_maps_that_could_mislead_are_refused(files, eligibility, unit, message):
    files.raster("odd.tif", np.full((10, 20), 0.5))

    assert message in refusal(files, gold_standard=gold(eligibility, **unit))


def test_a_real_worldcover_tile_gives_the_areas_of_a_polygon_overlay(files, real_data):
    folder = real_data / "sao-tome"
    (tile,) = folder.glob("*.tif")
    keys = {"land_cover": str(tile), "forest_min_area_ha": 0}
    section = {"strata": [STRATUM], "eligibility": keys}

    result = run(files, biocarbon=section, sites={"restoration": str(folder / "site.geojson")})

    eligible, wetland, forest, natural, *rest = hectares(result.biocarbon.strata[0])
    assert [eligible, wetland + forest + natural, *rest] == approx(
        [14.33, 1385.06 + 640.56, 58.39, 0], abs=0.011
    )
