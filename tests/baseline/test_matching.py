import numpy as np
import pytest
import shapely
from pytest import approx
from scipy.spatial.distance import cdist

import ers_pipeline as ers
from ers_pipeline.baseline import candidates
from ers_pipeline.baseline import kmeans as clusters
from tests.landscapes import TCO2E_PER_T, errors, rms
from tests.synthetic import CO2, pixels

ROWS, COLUMNS = np.indices((60, 60))
IN_SITE = (abs(ROWS - 29.5) < 5) & (abs(COLUMNS - 29.5) < 5)


def plots_of(path):
    return ers.run(path).baseline.plots.to_frame()


def test_each_cluster_takes_the_growth_of_its_own_kind_of_land(project):
    is_west = COLUMNS < 28

    result = ers.run(project(np.where(is_west, 2, 8), {"land_cover": np.where(is_west, 30, 20)}))

    assert [(c.id, c.area_ha) for c in result.baseline.clusters] == [
        (1, approx(70)),
        (2, approx(30)),
    ]
    assert "silhouette (1.00)" in result.baseline.k_reason
    assert result.cycles[0].baseline_tco2e == approx((30 * 2 + 70 * 8) * TCO2E_PER_T)
    assert result.cycles[0].baseline_se_tco2e == approx(0, abs=1e-6)


def test_the_silhouette_finds_three_kinds_of_land_unless_k_is_given(project):
    noise = np.random.default_rng(0).normal(size=(60, 60))
    zones = ers.sub_zones(project(indicators={"clay": 50 * (COLUMNS % 3) + noise}))

    assert sorted(ers.cluster(zones).area_ha) == approx([30, 30, 40])
    assert (ers.cluster(zones, 5).k, ers.cluster(zones, 5).reason) == (5, "set by `clusters`")
    assert ers.cluster(zones).to_frame().area.tolist() == approx([400_000, 300_000, 300_000])


def test_the_plots_are_those_of_a_search_through_all_pairs(project):
    random = np.random.default_rng(1)
    layers = {name: random.normal(size=(60, 60)) for name in ("a", "b", "c")}
    layers["b"] = np.where(IN_SITE, layers["b"] / 50, layers["b"]) * 1000  # below the least scale
    path = project(indicators=layers | {"land_cover": random.integers(1, 4, (60, 60))})
    zones, pool = ers.sub_zones(path), ers.find_candidates(path)
    own, other = (places.to_frame() for places in (zones, pool))
    a, b = (table[[*layers]].to_numpy(float) for table in (own, other))
    scale = np.maximum(a.std(axis=0), b.std(axis=0) / 10)
    distance = cdist(a / scale, b / scale)
    distance[own.land_cover.to_numpy()[:, None] != other.land_cover.to_numpy()] = np.inf
    nearest = np.argsort(distance)[:, :5]
    is_kept = np.sqrt((((b[nearest] - a[:, None]) / b.std(axis=0)) ** 2).mean(axis=2)) <= 0.6

    found = ers.match(ers.cluster(zones), pool, caliper=0.6).to_frame()

    assert 0 < (~is_kept).sum() < 250
    picked = np.repeat(found["plot"], found.weight)
    assert sorted(picked) == sorted(other.index.to_numpy()[nearest[is_kept]])


def test_no_plot_lies_on_faster_land_in_the_belt_an_exclusion_or_abroad(project, files):
    """That land is also the only exact match. The shapes cut through pixels."""
    banned = {
        "belt": pixels(25, 25, 35, 35).buffer(500),
        "park": pixels(40.5, 5.5, 55.5, 20.5),
        "hosting": pixels(10.5, 45.5, 20.5, 55.5),
        "abroad": pixels(0, 0, 8.5, 60),
    }
    squares = shapely.box(100 * COLUMNS, -100 * (ROWS + 1), 100 * (COLUMNS + 1), -100 * ROWS)
    is_banned = shapely.area(squares & shapely.union_all([*banned.values()])) > 0
    for name, shape in {**banned, "state": pixels(8.5, -50, 150, 150)}.items():
        files.boundary(f"{name}.gpkg", shape)
    path = project(
        np.where(is_banned, 30, 4),
        {"clay": np.where(is_banned, 30, 30.1 + ROWS / 10)},
        leakage={"hosting_areas": "hosting.gpkg"},
        baseline={"jurisdiction": "state.gpkg", "exclude": "park.gpkg"},
    )

    result = ers.run(path)

    assert result.cycles[0].baseline_tco2e == approx(100 * 4 * TCO2E_PER_T)
    plots = result.baseline.plots.to_frame()
    assert plots.intersection(shapely.union_all([*banned.values()])).area.sum() == 0
    removed = {removal.rule: removal.area_ha for removal in result.baseline.removed}
    assert [removed[rule] for rule in ("the site", "hosting areas", "excluded by park.gpkg")] == [
        100,
        11 * 11,
        16 * 16,
    ]
    assert result.baseline.search_ha - sum(removed.values()) == result.baseline.candidate_ha
    assert [text for text in result.missing if "baseline.exclude" not in text] == []


def test_no_jurisdiction_and_no_exclusion_are_warnings(project):
    result = ers.run(project())

    assert "No jurisdiction" in str(result.warnings)
    assert "No exclusions" in str(result.warnings)


def test_tied_candidates_are_the_same_in_any_input_order_and_are_spread(project, files):
    layers = {"a": ROWS // 30, "b": COLUMNS // 30}
    halves = [pixels(25, 25, 30, 35), pixels(30, 25, 35, 35)]
    files.boundary("site.gpkg", halves)
    path = project(indicators=layers)
    first = plots_of(path)
    files.boundary("site.gpkg", [half.reverse() for half in halves[::-1]])
    path.write_text(path.read_text().replace("a: a.tif\n    b: b.tif", "b: b.tif\n    a: a.tif"))

    assert path.read_text().index("b.tif") < path.read_text().index("a.tif")
    assert ers.run(path, threads=1).baseline.plots.to_frame().equals(first)
    assert first.weight.sum() == 500
    assert len(first) > 400
    assert not plots_of(project(indicators=layers, parameters={"seed": 1})).equals(first)


@pytest.mark.parametrize(("west", "east", "unmatched"), [(2, 8, 8), (-2, -8, 0)])
def test_unmatched_land_takes_the_highest_baseline_and_at_least_0(project, west, east, unmatched):
    cover = np.where(IN_SITE & (ROWS == 25), 90, np.where(COLUMNS < 30, 30, 20))

    result = ers.run(project(np.where(COLUMNS < 30, west, east), {"land_cover": cover}))

    assert result.baseline.unmatched_ha == approx(10)
    expected_t = 45 * west + 45 * east + 10 * unmatched
    assert result.cycles[0].baseline_tco2e == approx(expected_t * TCO2E_PER_T)
    assert "10.00 ha of the site is unmatched" in str(result.warnings)
    assert ("baseline is falling" in str(result.warnings)) == (expected_t < 0)


def test_a_sub_zone_that_lacks_a_value_is_matched_on_the_rest(project):
    clay = np.where(IN_SITE & (ROWS < 30), np.nan, 30)
    is_west = COLUMNS < 28

    result = ers.run(project(np.where(is_west, 2, 8), {"clay": clay, "ph": 5.0 + is_west}))

    assert result.baseline.unmatched_ha == 0
    assert result.cycles[0].baseline_tco2e == approx((30 * 2 + 70 * 8) * TCO2E_PER_T)
    assert "50.00 ha of the site has no value" in str(result.warnings)


def test_land_with_a_gap_at_either_end_is_no_plot(project, files):
    files.raster("agb_2020.tif", np.where(COLUMNS < 15, np.nan, 50))

    result = ers.run(project(np.where(ROWS < 15, np.nan, 4)))

    assert result.baseline.plots.to_frame().within(pixels(15, 15, 60, 60).buffer(1e-3)).all()
    assert result.cycles[0].baseline_tco2e == approx(400 * TCO2E_PER_T)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"baseline": {"search_km": 0.4}}, r"the leakage belt, \d+ ha.*Raise baseline.search_km"),
        ({"baseline": {"exclude": "all.gpkg"}}, r"excluded by all.gpkg.*check baseline.exclude"),
        ({"baseline": {"jurisdiction": "site.gpkg"}}, "check baseline.jurisdiction"),
        ({"indicators": {"clay": np.where(IN_SITE, 1, np.nan)}}, "no clay.*covers the search area"),
        ({"indicators": {"biome": 1 + (IN_SITE & (ROWS < 28))}}, r"30% of the.*class of biome"),
        ({"indicators": {"a": ROWS, "ph": IN_SITE * 900 + ROWS}}, "in ph: raise.*baseline.caliper"),
    ],
)
def test_too_few_candidates_name_the_rule_and_the_setting(project, files, keys, message):
    files.boundary("all.gpkg", pixels(-100, -100, 200, 200))

    with pytest.raises(ers.InputError, match=message):
        ers.run(project(**keys))


def test_balance_is_the_difference_of_means_over_the_sites_deviation(project):
    path = project(indicators={"clay": np.where(IN_SITE, 10 + 2 * (ROWS % 2), ROWS / 2 - 0.1)})
    pool = ers.find_candidates(path).to_frame().clay.astype(float)

    clay, biomass = ers.run(path).baseline.balance

    assert (clay.smd_before, clay.smd_after) == approx((11 - pool.mean(), 0.1), abs=1e-5)
    assert clay.variance_ratio_before == approx(1 / pool.var(ddof=0))
    assert clay.variance_ratio_after == approx(1)
    assert (biomass.indicator, biomass.smd_after) == ("biomass_year_0", 0)


def test_poor_balance_and_few_plots_are_warnings(project, files):
    files.raster("agb_2020.tif", np.where(IN_SITE, 20 + ROWS % 2, 50))
    is_like = IN_SITE | ((ROWS == 5) & (abs(COLUMNS - 30) < 4))

    result = ers.run(project(indicators={"biome": 1 + is_like}))

    assert "biomass_year_0 (-59.00)" in str(result.warnings)
    assert "Few control plots carry most of the baseline's weight: 4 of 7" in str(result.warnings)


def test_earlier_trends_are_compared(project, files):
    files.raster("agb_2016.tif", np.where(IN_SITE, 38.0, 46))

    result = ers.run(project())

    trend = result.baseline.earlier_trend
    assert trend.since == 2016
    assert [trend.site_tco2e_ha_yr, trend.controls_tco2e_ha_yr] == approx(
        [3 * TCO2E_PER_T, TCO2E_PER_T]
    )
    assert "different trends" in str(result.warnings)


def test_a_very_large_site_and_search_area_are_sampled(project, monkeypatch):
    monkeypatch.setattr(clusters, "MOST_ZONES", 30)
    monkeypatch.setattr(candidates, "MOST_SQUARES", 3000)
    is_west = COLUMNS < 28

    result = ers.run(project(np.where(is_west, 2, 8), {"land_cover": np.where(is_west, 30, 20)}))

    assert result.baseline.sampled_sub_zones == 30
    assert "not in the sample" in [removal.rule for removal in result.baseline.removed]
    assert result.cycles[0].baseline_tco2e == approx((30 * 2 + 70 * 8) * TCO2E_PER_T)


def test_the_standard_error_of_independent_noise(project):
    """The plots' mean and the site's each miss by the noise over the root of their count."""
    result = ers.run(project(np.random.default_rng(0).normal(4, 2, (60, 60))))

    weights = result.baseline.plots.weight
    expected = 100 * 2 * TCO2E_PER_T * np.sqrt((weights**2).sum() / 500**2 + 1 / 100)
    assert 0.9 * expected < result.cycles[0].baseline_se_tco2e < 2 * expected


def test_matching_beats_a_regional_mean_on_favourable_land(files):
    """The first landscapes of benchmarks/accuracy.py."""
    found = [errors(files, seed) for seed in range(5)]

    assert rms([one.matched for one in found]) < 0.3 * rms([one.regional for one in found])


def test_a_baseline_with_no_indicator_is_missing_evidence(project):
    result = ers.run(project(baseline={"indicators": {}}))

    assert (result.baseline, result.cycles[0].baseline_tco2e) == (None, 0)
    assert "baseline.indicators" in result.missing[0]


def test_the_projects_own_agb_as_an_indicator_keeps_its_bare_land_in_every_year(project, files):
    """The site and the north are bare until 2022, and the maps declare a nodata of 0."""
    is_bare = IN_SITE | (ROWS < 15)
    path = project(indicators={"agb": "agb_{year}.tif"}, verification={"years": [2022, 2024]})
    for year, bare in ((2020, 0), (2022, 0), (2024, 10)):
        files.raster(f"agb_{year}.tif", np.where(is_bare, bare, 50), nodata=0)

    _, second = ers.run(path).cycles

    assert (second.replaced_plots, second.baseline_tco2e) == (0, approx(100 * 10 * TCO2E_PER_T))


@pytest.mark.parametrize("end", [2018, 2022])
def test_land_that_was_woody_only_before_year_0_is_not_cleared_land(project, files, end):
    """It is default grassland from 2018 on, which holds 16.1 t/ha with its roots."""
    path = project(layers={"land_cover": "grassland"}, ecology={"climate_zone": "tropical_wet"})
    for year, agb in {2016: 40, 2018: 0, 2020: 0, 2022: 0}.items():
        files.raster(f"agb_{year}.tif", np.full((60, 60), agb))
    plots = ers.match(ers.cluster(ers.sub_zones(path)), ers.find_candidates(path))

    found = ers.baseline_change(path, plots, 2016, end)

    assert found.change_tco2e == approx(100 * (16.1 - 40 * 1.25) * CO2)
