"""The safeguards and the registry's rules that are Gold Standard's own."""

import math

import pytest
from pytest import approx

from tests.planted import run, warned
from tests.standards.histories import GOLD_PER_T, final_units, lacks, withheld

TREE, GRASS = 0.475 * 44 / 12, 0.4 * 44 / 12
PER_T = 200 * GOLD_PER_T  # the whole site, at 1 t/ha
MAPPED = {"growth": "remote_sensing"}
ROTATION = {"system": "rotation", "rotation_years": 4, "stem_volume": {4: 80}}
HALF = [10] * 10 + [40] * 10  # forest in the west, and cropland in the east


def whole(tco2e):
    return approx(tco2e - 0.5, abs=0.51)


@pytest.mark.parametrize(("deducted", "earlier"), [(0, 100), (30, 70), (100, 0)])
def test_what_stood_in_year_0_comes_off_once(land, deducted, earlier):
    unit = {"planted": 2010, "stem_volume": {40: 400}, "inventories": land.plots({2024: 140})}

    result = land.gold(unit, baseline=[{"area_ha": 200, "tree_agb": deducted, "root_shoot": 0.25}])

    assert final_units(result) == whole(40 * PER_T)
    assert withheld(result).get("earlier_growth", 0) == approx(earlier * PER_T)
    assert result.years[3].cumulative_tco2e == approx((140 - deducted) * PER_T)


def test_baseline_trees_that_are_kept_excuse_no_earlier_growth(land):
    unit = {"planted": 2010, "inventories": land.plots({2020: 100, 2024: 140})}
    kept = {"area_ha": 200, "tree_agb": 100, "root_shoot": 0.25, "trees_standing": 1}

    assert final_units(land.gold(unit, baseline=[kept])) == whole(40 * PER_T)


def test_a_wide_margin_in_year_0_does_not_shrink_what_stood(land):
    unit = {"inventories": land.plots({2020: 50, 2024: 60}, {2020: 0.6, 2024: 0})}

    assert final_units(land.gold(unit)) == whole(10 * PER_T)


def test_a_model_that_starts_with_trees_earns_nothing_for_them(land):
    unit = {"stem_volume": {0: 20, 10: 120}, "inventories": land.plots({2024: 60})}

    assert final_units(land.gold(unit)) == whole(40 * PER_T)


@pytest.mark.parametrize(("planted", "t_ha"), [(2015, 820 / 17 - 20), (2017, 0)])
def test_an_older_rotation_earns_what_its_average_adds(land, planted, t_ha):
    """It holds 20 or 60 t/ha in year 0. Its average to 2032 is 820/17 or 720/15 t/ha."""
    result = land.gold(ROTATION | {"planted": planted})

    assert result.planned_units == whole(t_ha * PER_T)


@pytest.mark.parametrize("on_map", [30, 50])
def test_plots_decide_and_the_map_is_a_cross_check(land, on_map):
    section = land.gold_section(MAPPED | {"inventories": land.plots({2024: 40})})

    result = run(land.files, gold_standard=section, **land.maps({2020: 0, 2024: on_map}))

    assert final_units(result.gold_standard) == whole(40 * PER_T)
    assert warned(result, "but its map shows only 30.0") is (on_map == 30)


@pytest.mark.parametrize(
    ("cover", "woody_t_ha", "tree_t_ha", "grass_t_ha"),
    [
        (30, 1, 1, 6.2),
        (40, 1, 1, 0),
        (30, 0, 0, 6.2),
        (20, 0, 20, 0),
        (20, 1, 20, 0),
        (10, 5, 5, 0),
    ],
)
def test_grass_follows_the_land_cover_and_shrubs_are_trees(
    land, cover, woody_t_ha, tree_t_ha, grass_t_ha
):
    project = land.maps({2020: woody_t_ha}, cover=land.covers({2020: cover})["land_cover"])
    unit = {"inventories": land.plots({2024: 100})}

    result = land.gold(unit, baseline="remote_sensing", project=project)

    baseline = 200 * (tree_t_ha * 1.8 * TREE + grass_t_ha * 5 * GRASS)
    assert final_units(result) == whole(100 * PER_T - baseline)


@pytest.mark.parametrize("keys", [{}, {"years_before": 5}])
def test_eligibility_looks_back_ten_years(land, keys):
    eligibility = land.covers({2010: HALF, 2015: 40, 2020: 40}) | keys

    result = land.gold({"inventories": land.plots({2024: 40})}, eligibility=eligibility)

    assert final_units(result) == whole(20 * PER_T)


@pytest.mark.parametrize(
    ("east", "mangrove", "area_ha"), [(80, True, 200), (80, False, 100), (50, True, 100)]
)
def test_mangroves_may_stand_in_water_but_not_on_buildings(land, east, mangrove, area_ha):
    eligibility = land.covers(dict.fromkeys((2010, 2020), [40] * 10 + [east] * 10))
    unit = {"mangrove": mangrove, "inventories": land.plots({2024: 20})}

    result = land.gold(unit, eligibility=eligibility)

    assert final_units(result) == whole(area_ha * (20 * GOLD_PER_T + 4 * 1.8 * mangrove))


@pytest.mark.parametrize(
    ("rotation_years", "found", "t_ha"), [(4, 0, 50), (4, 3, 50), (4, 80, 50), (12, 0, 0)]
)
def test_plots_may_find_a_rotation_felled_only_when_it_is_due(land, rotation_years, found, t_ha):
    """The rotation of 4 years averages 50 t/ha. Beside it, 10 t/ha in 2023 become 90 in 2024."""
    rotation = ROTATION | {"area_ha": 100, "inventories": land.plots({2023: 60, 2024: found})}
    rotation |= {"rotation_years": rotation_years, "stem_volume": {12: 240}}
    other = {"area_ha": 100, "inventories": land.plots({2023: 10, 2024: 90})}

    result = land.gold(rotation, other)

    assert final_units(result) == whole((t_ha + 90) * PER_T / 2)
    assert result.years[3].reversal is (t_ha == 0)


@pytest.mark.parametrize(
    ("unit", "later", "is_final"),
    [
        (ROTATION, 0, True),
        ({"system": "selective", "stem_volume": {3: 60, 4: 30, 9: 90}}, 30, True),
        ({"system": "selective", "stem_volume": {3: 60, 4: 59, 9: 90}}, 30, False),
    ],
)
def test_a_planned_harvest_explains_as_much_of_a_fall_as_it_takes(land, unit, later, is_final):
    project = land.maps({2020: 0, 2023: 60, 2024: later})

    result = land.gold(unit | {"inventories": land.plots({2023: 60})}, project=project)

    assert result.missing == () if is_final else lacks(result, "after that of 2023")


@pytest.mark.parametrize(("thinned_to", "t_ha"), [(40, 80), (79, 40 * 80 / 79)])
def test_a_thinning_lets_a_map_exceed_the_next_plots_by_what_it_takes(land, thinned_to, t_ha):
    unit = MAPPED | {"system": "selective", "stem_volume": {2: 80, 3: thinned_to, 9: 200}}
    project = land.maps({2020: 0, 2022: 80, 2023: 40})

    result = land.gold(unit | {"inventories": land.plots({2023: 40})}, project=project)

    assert final_units(result) == whole(t_ha * PER_T)


def test_a_map_before_a_harvest_counts_but_not_above_plots_that_find_the_stand(land):
    def result(on_map, plots):
        unit = MAPPED | ROTATION | {"inventories": land.plots(plots)}
        return land.gold(unit, project=land.maps({2020: 0, 2022: on_map}))

    assert final_units(result(40, {2024: 0})) == whole(40 * PER_T)
    # As confirmed, ages 1 to 4 hold 40, 80, 80 and 80 t/ha. The two later rotations average 50.
    assert final_units(result(500, {2024: 80})) == whole((70 + 2 * 50) / 3 * PER_T)


def test_a_unit_without_plots_bears_its_baseline_and_stays_planned(land):
    old = {"area_ha": 100, "inventories": land.plots({2024: 40})}
    young = {"area_ha": 100, "planted": 2022, "stem_volume": {10: 100}}
    grass = {"area_ha": 200, "non_tree_agb": 2, "non_tree_root_shoot": 1}

    result = land.gold(old, young, baseline=[grass])

    assert final_units(result) == whole(20 * PER_T - 800 * GRASS)
    assert result.planned_units == approx(50 * PER_T, abs=1)


@pytest.mark.parametrize(("keys", "share"), [({}, 0.2), ({"buffer_share": "35%"}, 0.35)])
def test_the_registry_takes_a_buffer_and_plans_five_years_ahead(land, keys, share):
    unit = {"stem_volume": {30: 300}, "inventories": land.plots({2023: 30})}

    result = land.gold(unit, **keys)

    vers, by_2028 = math.floor(30 * PER_T), math.floor(80 * PER_T)
    assert (result.verified_vers, result.buffer_units) == (vers, math.ceil(share * vers))
    assert result.issuable_planned_units == by_2028 - vers
    assert result.planned_buffer_units == math.ceil(share * (by_2028 - vers))
    assert result.planned_units == math.floor(120 * PER_T) - vers


def test_the_carbon_fraction_can_be_set_and_its_default_gives_its_doubt(land):
    unit, trees = {"inventories": land.plots({2024: 40})}, [{"area_ha": 200, "tree_agb": 5}]

    given, default = (land.gold(unit, baseline=trees, **k) for k in ({"carbon_fraction": 0.47}, {}))

    assert final_units(given) == whole(200 * (40 * 1.25 - 5 * 1.8) * 0.47 * 44 / 12)
    (listed,) = (used for used in default.defaults if used.name == "tree_carbon_fraction")
    assert "0.47 with a struck-out 5" in listed.source
