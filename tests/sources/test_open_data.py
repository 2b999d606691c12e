"""Each data set by its name, against synthetic providers on loopback."""

import json
from contextlib import nullcontext

import numpy as np
import pytest
import shapely
from pytest import approx

from ers_pipeline import InputError, read_boundary
from ers_pipeline.errors import DownloadError
from ers_pipeline.io.raster.opening import open_raster
from ers_pipeline.io.vector.features import read_features
from ers_pipeline.project.open_data import open_data
from tests.server import Reply
from tests.sources import providers as synthetic
from tests.sources.providers import CORNERS, values_at

CCI = {"agb": "cci", "agb_se": "cci", "land_cover": "worldcover"}
QUARTER_HA = 0.64 * 123.0907  # of the site, which is 0.008 degrees square


@pytest.fixture
def indicator(project, providers):
    def fetch(name, source, **keys):
        baseline = {"search_km": 5, "indicators": {name: source}}
        found = open_data(project(baseline=baseline, **keys), None)
        return found.project.baseline.indicators[name], found

    return fetch


def run(ers):
    done = ers("run", "project.yaml", "--json")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def test_cci_gives_each_quarter_of_a_site_on_a_tile_corner(ers, project, providers):
    project(layers=CCI)

    stock = run(ers)["certification"]["restoration"]

    assert stock["woody_agb_t"] == approx((10 + 20 + 30 + 40) * QUARTER_HA, rel=1e-5)
    pixels, pixel_se_t = 4 * 81, 5 * QUARTER_HA / 81
    assert stock["woody_se_t"] == approx(
        pixel_se_t * (0.99 * pixels + 0.01 * pixels**2) ** 0.5, 1e-5
    )


def test_pieces_keep_the_providers_grid_and_number_type(project, providers):
    layers = open_data(project(layers=CCI), None).project.layers

    for files, per_degree, dtype in [
        (layers.agb[2020], 1125, "uint16"),
        (layers.land_cover, 12000, "uint8"),
    ]:
        raster = open_raster(files)
        lines = per_degree * np.array(raster.grid.bounds)
        assert lines == approx(lines.round(), abs=1e-6)
        assert raster.grid.pixel_width == approx(1 / per_degree, rel=1e-12)
        assert {tile.dtype for tile in raster.tiles} == {dtype}
        assert raster.grid.width < 0.1 * per_degree


def test_cci_is_fetched_for_each_year_in_use_and_says_which_it_lacks(project, providers):
    earlier = {"pre_submission": {"area": "site.geojson", "since": 2018}}
    later = {"years": [2022, 2025, 2200]}

    found = open_data(project(layers=CCI, leakage=earlier, verification=later), None)

    agb = found.project.layers.agb
    assert {year: values_at(agb[year], CORNERS)[0] for year in agb} == {
        2018: 24,
        2020: 30,
        2022: 36,
    }
    assert "reliability flag, which was not applied" in found.warnings[0]
    assert "There is no map of agb for 2025" in found.warnings[1]
    assert not open_data(project(layers=CCI, leakage=earlier), None).warnings
    with pytest.raises(InputError, match=r"layers.agb: .* no map of 2013, only of 2005"):
        open_data(project(layers=CCI, start_year=2013), None)


def test_ctrees_gives_tonnes_from_tenths_for_any_year_since_2000(project, providers):
    layers = {"agb": "ctrees", "agb_se": "ctrees", "land_cover": "bare"}
    earlier = {"pre_submission": {"area": "site.geojson", "since": 2000}}

    found = open_data(project(layers=layers, leakage=earlier, verification={"years": [2022]}), None)

    agb, se = found.project.layers.agb, found.project.layers.agb_se
    np.testing.assert_equal(values_at(agb[2000], CORNERS), [0, 0, np.nan, 0])
    assert values_at(agb[2022], CORNERS) == approx([36, 46, 16, 26])
    assert values_at(se[2020], CORNERS) == approx([5] * 4)
    assert open_raster(agb[2020]).years == {2020}
    assert [(each.licence, found.warnings) for each in found.data_sets] == [("CC BY 4.0", ())]
    with pytest.raises(InputError, match="no map of 1999, only of 2000 to 2025"):
        open_data(project(layers=layers, start_year=1999), None)


@pytest.mark.parametrize(
    ("dtype", "scale", "outcome"),
    [
        ("int16", 0.1, nullcontext()),
        ("int16", 0.01, "notes the scale"),
        ("float32", 1, "not known"),
    ],
)
def test_the_scale_of_ctrees_errors_is_checked(project, providers, files, dtype, scale, outcome):
    (path,) = [path for path in providers.files if "_2020_" in path and "_sem" in path]
    grid = "EPSG:4326", 1, (-60.5, 0.5)
    providers.serve(
        path, files.raster("a.tif", [[50]], *grid, dtype=dtype, scales=[scale]).read_bytes()
    )
    loaded = project(layers={"agb": "ctrees", "agb_se": "ctrees", "land_cover": "bare"})

    with pytest.raises((InputError, DownloadError), match=outcome) if scale != 0.1 else outcome:
        se = open_data(loaded, None).project.layers.agb_se
        assert values_at(se[2020], CORNERS) == approx([5] * 4)


def test_the_layers_can_be_fetched_without_the_indicators(project, providers):
    loaded = project(layers=CCI, baseline={"search_km": 1, "indicators": {"clay": "soilgrids"}})

    layers = open_data(loaded, None, only="layers").project.layers

    assert not providers.sent_bytes("soilgrids")
    assert open_data(loaded, None, may_download=False).project.layers == layers


@pytest.mark.parametrize(
    ("start_year", "name", "code"),
    [
        (2018, "worldcover", 30),
        (2020, "WorldCover", 30),
        (2022, "worldcover", 20),
        (2020, "worldcover:2021", 20),
    ],
)
def test_worldcover_is_one_map_for_all_years(indicator, start_year, name, code):
    files, _ = indicator("cover", name, start_year=start_year, verification={"years": [2024]})

    assert values_at(files, CORNERS).tolist() == [code] * 4
    assert files[0].categorical


def test_elevation_has_no_seam_where_four_tiles_meet(indicator):
    files, found = indicator("elevation", "copernicus_dem")
    raster = open_raster(files)

    x, y = raster.grid.centres()
    np.testing.assert_allclose(raster.read(raster.grid), synthetic.elevation_m(x, y[:, None]), 1e-6)
    assert x[0] < -60.008 - 5 / 111.3
    assert y[0] > 0.008 + 5 / 110.6
    assert "do not incur any liability" in found.data_sets[0].attribution


def test_elevation_is_joined_where_its_pixels_widen_at_50_degrees(indicator, providers):
    tiles = {"N49_00_E010_00": (10, 50), "N50_00_E010_00": (10, 51)}
    slope = lambda x, y: 1000 * (x - 10) + 0 * y  # noqa: E731
    columns = {50: 3600, 51: 2400}.get
    providers.files |= dict(synthetic.dem(tiles, columns, slope, around=(10.5, 50)))
    site = shapely.box(10.49, 49.99, 10.51, 50.01)

    files, found = indicator(
        "elevation", "copernicus_dem", site=site, sites={"restoration": "site.geojson"}
    )

    raster = open_raster(files)
    inner = raster.grid.window(0, 3, raster.grid.height, raster.grid.width - 6)
    x, y = inner.centres()
    np.testing.assert_allclose(raster.read(inner), slope(x, y[:, None]), atol=1e-3)
    assert "interpolated" in found.warnings[0]


def test_an_unlisted_elevation_tile_has_no_data_but_a_listed_one_must_exist(indicator, providers):
    name = "Copernicus_DSM_COG_10_S01_00_W061_00_DEM"
    providers.fail(name, 404)
    with pytest.raises(DownloadError, match=f"{name}.tif does not exist"):
        indicator("elevation", "copernicus_dem")

    listed = providers.files["/copernicus_dem/tileList.txt"]
    providers.serve("/copernicus_dem/tileList.txt", listed.replace(name.encode(), b""))
    files, found = indicator("elevation", "copernicus_dem")

    assert np.isnan(values_at(files, CORNERS)).tolist() == [False, False, True, False]
    assert "has no tile S01_00_W061_00" in found.warnings[0]


def test_half_a_list_of_tiles_loses_none(indicator, providers):
    providers.fail("tileList.txt", "short")

    files, _ = indicator("elevation", "copernicus_dem")

    assert not np.isnan(values_at(files, CORNERS)).any()


def test_forest_height_takes_the_region_that_is_not_blank(indicator):
    raster = open_raster(indicator("forest_height", "glad")[0])

    assert np.unique(raster.read(raster.grid)).tolist() == [7]
    assert raster.years == {2019}


@pytest.mark.parametrize(
    ("key", "name", "value"),
    [
        # Each depth holds 12 more, so the top 30 cm hold (10 x 12 + 15 x 24) / 30 = 16 more.
        ("bulk_density", "soilgrids", 1.36),
        ("coarse_fragments", "soilgrids", 6.6),
        ("clay", "soilgrids", 31.6),
        ("ph", "soilgrids", 6.6),
        ("soil_carbon", "soilgrids", 21.6),
        ("fines", "soilgrids:clay", 31.6),
    ],
)
def test_soil_is_the_mean_of_the_top_30_cm_in_its_usual_unit(
    indicator, providers, key, name, value
):
    files, found = indicator(key, name)

    assert values_at(files, CORNERS) == approx([value] * 4)
    assert found.data_sets[0].version == "2.0 of 2020-06-02"
    assert providers.sent_bytes("tileSG-017-04") == 0


def test_a_second_area_downloads_no_vrt_of_the_soil(indicator, providers):
    indicator("clay", "soilgrids")
    providers.requests.clear()

    files, found = indicator("clay", "soilgrids", site=shapely.box(-60.05, 0, -60.04, 0.01))

    assert values_at(files, [(-60.045, 0.005)]) == approx([31.6])
    assert found.data_sets[0].version == "2.0 of 2020-06-02"
    assert (providers.sent_bytes(".vrt"), providers.sent_bytes(".tif") > 0) == (0, True)


def test_half_a_vrt_is_not_kept(indicator, providers, cache):
    providers.knows_ranges = False
    providers.fail(".vrt", "short")

    with pytest.raises(DownloadError, match="no whole VRT"):
        indicator("clay", "soilgrids")
    assert not list(cache.rglob("*.vrt"))


def test_soil_that_is_masked_over_the_whole_site_is_left_out(project, providers):
    providers.files |= dict(synthetic.soilgrids(masked_m=1500))

    def fetch(site=synthetic.SITE, **others):
        baseline = {"search_km": 5, "indicators": {"clay": "soilgrids", **others}}
        return open_data(project(site, baseline=baseline), None)

    found, partly = fetch(biome="resolve"), fetch(shapely.box(-60, 0, -59.98, 0.01))

    assert list(found.project.baseline.indicators) == ["biome"]
    assert "clay: SoilGrids has no data on the site, because it masks towns" in found.warnings[-1]
    assert (list(partly.project.baseline.indicators), partly.warnings) == (["clay"], ())
    with pytest.raises(InputError, match="Add an indicator from another source"):
        fetch()


@pytest.mark.parametrize("fault", [404, 503, "cut"])
def test_a_soil_tile_that_fails_is_never_taken_for_no_data(indicator, providers, fault):
    providers.fail("clay_5-15cm_mean/tileSG-017-02", fault)

    with pytest.raises(DownloadError, match="tileSG-017-02_1-1"):
        indicator("clay", "soilgrids")


def test_biomes_tell_rock_from_tundra_and_say_what_they_stand_in_for(indicator):
    (file,), found = indicator("biome", "resolve")

    (layer,) = read_features(file)
    assert layer.frame[file.field].tolist() == [1, 99]
    assert layer.frame["ECO_NAME"][0] == "Japurá (synthetic)"
    assert "stands in for the IUCN" in found.warnings[0]


def test_roads_are_lines_with_their_date(indicator):
    files, found = indicator("roads", "osm")

    lines = {line.bounds for file in files for line in read_features(file)[0].frame.geometry}
    assert lines == {(-60.02, -0.3, -60.02, 0.3), (-59.98, -0.3, -59.98, 0.3)}
    assert found.data_sets[0].version == "2024-01-05"


@pytest.mark.parametrize(
    "reply",
    [
        lambda request: synthetic.overpass(request, remark="runtime error: Query timed out"),
        lambda request: synthetic.overpass(request, elements=[], remark="out of memory"),
        lambda request: synthetic.overpass(request, elements=[{"id": 1, "geometry": [None]}]),
        lambda request: Reply(200, synthetic.overpass(request).body[:-20]),
        lambda request: Reply(200, b"<html>The server is busy</html>"),
        lambda request: Reply(200, b"{}"),
        lambda request: Reply(404),
    ],
)
def test_a_partial_reply_of_200_is_never_taken_for_few_roads(indicator, providers, cache, reply):
    providers.serve("/osm/interpreter", reply)

    with pytest.raises(DownloadError, match="interpreter"):
        indicator("roads", "osm")
    assert not list(cache.rglob("*.geojson"))


@pytest.mark.parametrize("status", [406, 429])
def test_overpass_is_left_alone_for_30_s_after_a_rate_limit(
    indicator, providers, monkeypatch, status
):
    waits = []
    monkeypatch.setattr("ers_pipeline.sources.web.time.sleep", waits.append)
    providers.fail("interpreter", status)

    with pytest.raises(DownloadError, match=r"ERS_OSM_URL .* a roads file"):
        indicator("roads", "osm")
    assert waits == [30, 30]


def test_a_region_with_no_road_is_said_to_have_none(indicator, providers):
    providers.serve("/osm/interpreter", lambda request: synthetic.overpass(request, elements=[]))

    with pytest.raises(InputError, match="no road within 20 km"):
        indicator("roads", "osm")


@pytest.mark.parametrize("name", ["geoboundaries", "geoboundaries:bra", "geoboundaries:BRA:ADM1"])
def test_the_jurisdiction_is_the_states_that_hold_more_than_a_sliver(project, providers, name):
    found = open_data(project(baseline={"jurisdiction": name}), None)

    states = read_boundary(found.project.baseline.jurisdiction)
    assert states.frame["shapeName"].tolist() == ["West", "East"]
    assert found.warnings == ("The jurisdiction is taken from geoBoundaries (ADM1): West, East.",)
    assert found.data_sets[0].version == "BRA-ADM1-1 (1995 to 2021)"
    assert bool(providers.sent_bytes("/osm")) == (name == "geoboundaries")


@pytest.mark.parametrize(
    ("name", "message"),
    [("geoboundaries", "in no country"), ("geoboundaries:BRA", "lies outside .*GLP:ADM0")],
)
def test_a_jurisdiction_is_not_guessed(project, providers, name, message):
    at_sea = project(shapely.box(-30, 0, -29.99, 0.01), baseline={"jurisdiction": name})

    with pytest.raises(InputError, match=message):
        open_data(at_sea, None)


def test_the_advice_on_a_missing_level_keeps_the_country(project, providers):
    with pytest.raises(DownloadError, match="as in geoboundaries:GLP:ADM0"):
        open_data(project(baseline={"jurisdiction": "geoboundaries:GLP"}), None)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"layers": CCI | {"agb": "worldcover"}}, "layers.agb: worldcover is for land_cover"),
        ({"layers": CCI | {"woody_mask": "cci"}}, "layers.woody_mask: cci is for agb or agb_se"),
        ({"layers": CCI | {"agb": "cci:v5.0"}}, "cci has no option v5.0"),
        ({"layers": CCI | {"land_cover": "worldcovr"}}, r"Did you mean worldcover\?"),
        ({"baseline": {"exclude": "osm"}}, "baseline.exclude: osm is for roads"),
        ({"baseline": {"indicators": {"elevation": "soilgrids"}}}, "soilgrids is for bulk_density"),
        ({"baseline": {"indicators": {"slope": "copernicus_dem"}}}, "is for elevation"),
        ({"baseline": {"indicators": {"soil": "soilgrids"}}}, "say which property"),
        ({"baseline": {"jurisdiction": "geoboundaries:../x"}}, "with a country or level"),
        ({"baseline": {"jurisdiction": "geoboundaries", "search_km": 1e9}}, "over 300,000,000 hec"),
        ({"sites": {"restoration": "geoboundaries"}}, "sites.restoration: geoboundaries is for"),
    ],
)
def test_a_name_that_does_not_fit_is_refused(project, providers, keys, message):
    with pytest.raises(InputError, match=message):
        open_data(project(**keys), None)


def test_a_site_across_180_degrees_takes_tiles_from_both_sides(ers, project, providers):
    for name, west, value in [("S10E170", 170, 100), ("S10W180", -180, 200)]:
        grid, place = ((west, -10), 1 / 1125, (11250, 11250)), (np.sign(west) * 180, -17)
        content = synthetic.tile(*grid, lambda x, y, v=value: v, "uint16", place, **synthetic.TILED)
        path = f"/cci/v7.0/geotiff/2020/{name}_ESACCI-BIOMASS-L4-AGB-MERGED-100m-2020-fv7.0.tif"
        providers.serve(path, content)
    project(shapely.Polygon([(179.99, -17), (-179.99, -17), (-179.99, -16.99), (179.99, -16.99)]))

    done = ers(
        *("stock", "site.geojson", "--agb", "cci", "--agb-se", "10%", "--land-cover", "bare"),
        *("--year", 2020, "--root-shoot", 0.2, "--json"),
    )

    assert json.loads(done.stdout)["woody_agb_t"] == approx(150 * 235.7, rel=2e-4)
