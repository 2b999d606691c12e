"""The safeguards that are BioCarbon's own, and its deduction on the removal since year 0."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.standards.histories import (
    AFTER_RESERVE,
    BIO_PER_T,
    EAST,
    PASTURE,
    WEST,
    Histories,
    final_units,
    lacks,
    units,
    withheld,
)
from tests.synthetic import CO2, Files, pixels

PER_T = 200 * BIO_PER_T  # the whole site, at 1 t/ha
FULL_SHRUBS = 200 * 0.1 * 200 * 1.4 * CO2
MAPPED = {"tree_agb": "remote_sensing"}
STRIPS = [pixels(left, 0, left + 5, 10) for left in range(0, 20, 5)]


def issued(tco2e):
    return approx(AFTER_RESERVE * tco2e - 0.5, abs=0.51)


@pytest.mark.parametrize(("later", "lost"), [(0, 0.8), (0.5, 0.3), (0.9, 0)])
def test_shrubs_that_are_left_out_still_count_their_loss(land, later, lost):
    stratum = {"shrub_cover": {2020: 0.8, 2024: later}, "inventories": land.plots({2024: 40})}

    result = land.bio(stratum)

    assert final_units(result) == issued(40 * PER_T - lost * FULL_SHRUBS)
    assert withheld(result).get("loss_in_a_pool_left_out", 0) == approx(lost * FULL_SHRUBS)
    assert result.periods[0].net_tco2e == approx(40 * PER_T)


@pytest.mark.parametrize(
    ("soil", "lost_t_c_ha"),
    [
        ({"disturbed_share": 1}, 5.82 - 4 * 0.381),
        ({"disturbed_share": 0.1}, 0),
        ({"disturbed_share": 1, "input": "high"}, 0.1 * 60 * 0.97 * 1.11),
    ],
)
def test_soil_that_is_left_out_still_counts_its_loss(land, soil, lost_t_c_ha):
    """AR-TOOL16 excludes the last soil, so it regains nothing."""
    result = land.bio({"soil": PASTURE | soil, "inventories": land.plots({2024: 40})})

    assert final_units(result) == issued(40 * PER_T - 200 * 44 / 12 * lost_t_c_ha)


@pytest.mark.parametrize(
    ("later", "safeguards", "added"),
    [(0.8, True, 0), (0.3, True, 0), (0, True, 0), (0.8, False, 0.8)],
)
def test_a_falling_baseline_offsets_only_the_projects_own_loss(land, later, safeguards, added):
    stratum = {"shrub_cover": {2020: 0.8, 2024: later}, "inventories": land.plots({2024: 40})}
    stratum["baseline_shrub_cover"] = {2020: 0.8, 2024: 0}
    project = {"parameters": {"safeguards": safeguards}}

    result = land.bio(stratum, pools=["trees", "shrubs"], project=project)

    assert final_units(result) == issued(40 * PER_T + added * FULL_SHRUBS)


def test_shrubs_do_not_grow_towards_a_cover_that_is_still_to_come(land):
    stratum = {"shrub_cover": {2020: 0, 2100: 1}, "inventories": land.plots({2024: 40})}

    assert lacks(land.bio(stratum, pools=["trees", "shrubs"]), "the shrub cover of 2100")


@pytest.mark.parametrize(("margin", "t_ha"), [(0.25, 40 - 0.75 * 10), (0.05, 39)])
def test_maps_and_plots_are_compared_after_their_own_deductions(land, margin, t_ha):
    stratum = MAPPED | {"inventories": land.plots({2024: 40}, margin)}

    result = land.bio(stratum, project=land.maps({2020: 0, 2024: 39}))

    assert final_units(result) == issued(t_ha * PER_T)
    assert withheld(result).get("lower_of_maps_and_plots", 0) == approx((39 - t_ha) * PER_T)


def test_a_map_or_a_typed_stock_is_held_to_the_next_plots_after_their_deduction(land):
    plots = {"inventories": land.plots({2024: 40}, 0.25)}

    typed = land.bio(plots | {"tree_agb": {2020: 0, 2022: 90}, "margin": 0})
    mapped = land.bio(plots | MAPPED, project=land.maps({2020: 0, 2022: 40, 2024: 40}))

    assert final_units(typed) == final_units(mapped) == issued(32.5 * PER_T)


def test_strata_on_one_map_share_its_error(land):
    project = land.maps({2020: 0, 2024: 40}, "30%", pixel_correlation=0.2)
    strata = [
        MAPPED | {"area": land.area(s), "inventories": land.plots({2024: 41})} for s in STRIPS
    ]

    result = land.bio(*strata, project=project)

    half_width_t_ha = 1.645 * 12 * math.sqrt(0.8 / 200 + 0.2)  # a margin of 22%
    assert final_units(result) == issued((40 - 0.75 * half_width_t_ha) * PER_T)


def test_only_separate_samples_of_plots_are_independent(land):
    """Four samples with a margin of 19% each have one of 9.5% together."""
    strata = [{"area_ha": 50, "inventories": land.plots({2024: 40}, 0.19)} for _ in range(4)]

    assert final_units(land.bio(*strata)) == issued(40 * PER_T)


@given(st.lists(st.integers(1, 40), min_size=2, max_size=6), st.sampled_from([0.08, 0.14, 0.25]))
@settings(max_examples=8)
def test_cutting_typed_figures_changes_nothing(tmp_path_factory, areas_ha, margin):
    land = Histories(Files(tmp_path_factory.mktemp("history")))
    typed = {"tree_agb": {2020: 5, 2024: 45}, "margin": margin}

    def result(areas_ha):
        leakage = [{"area_ha": area_ha / 10, "tree_agb": 80, "margin": 0.5} for area_ha in areas_ha]
        return land.bio(*(typed | {"area_ha": area_ha} for area_ha in areas_ha), leakage=leakage)

    assert units(result(areas_ha)) == units(result([sum(areas_ha)]))


@pytest.mark.parametrize(("margin", "t_ha"), [(0.25, 32.5), (0.08, 40)])
def test_typed_margins_add_linearly(land, margin, t_ha):
    typed = {"area_ha": 20, "tree_agb": {2020: 0, 2024: 40}, "margin": margin}

    assert units(land.bio(*[typed] * 10)) == issued(t_ha * PER_T)


def test_measuring_every_year_costs_nothing(land):
    yearly = land.plots({2021: 10, 2022: 20, 2023: 30, 2024: 40}, 0.08)

    assert final_units(land.bio({"inventories": yearly})) == issued(40 * PER_T)


def test_a_period_takes_the_change_in_the_deduction(land):
    plots = land.plots({2022: 20, 2024: 40}, {2022: 0.25, 2024: 0.05})

    result = land.bio({"inventories": plots})

    assert [period.deduction_tco2e / PER_T for period in result.periods] == approx([3.75, -3.75])
    assert final_units(result) == issued(40 * PER_T)


def added_area(land, **keys):
    first = {"area": land.area(WEST), "inventories": land.plots({2024: 40})}
    added = {"area": land.area(EAST), "planted": 2022, "added": 2024, "margin": 0}
    added |= {"inventories": land.plots({2024: 50}), **keys}
    others = land.area(pixels(30, 0, 40, 10))
    return land.bio(first, added, registered=2020, other_projects=others)


@pytest.mark.parametrize(
    ("at_planting", "growth", "t_ha"), [(30, 0, 20), (0, 0, 50), (30, 2, 20 - 2 * 2)]
)
def test_an_added_area_counts_from_its_planting(land, at_planting, growth, t_ha):
    result = added_area(land, tree_agb={2020: 0, 2022: at_planting}, baseline_growth=growth)

    assert final_units(result) == issued((40 + t_ha) * PER_T / 2)


def test_so_its_stock_at_planting_and_that_stocks_growth_must_be_known(land):
    assert lacks(added_area(land), "the stock of b in 2022")
    grown = {"tree_agb": {2020: 0, 2022: 30}, "baseline_growth": None}
    assert lacks(added_area(land, **grown), "b at planting would have anyway")


def test_a_stratum_without_plots_bears_its_baseline_and_its_ploughing(land):
    old = {"area_ha": 100, "inventories": land.plots({2024: 40})}
    young = {"area_ha": 100, "baseline_growth": 1, "soil": PASTURE | {"disturbed_share": 1}}

    result = land.bio(old, young)

    assert final_units(result) == issued((40 - 4) * PER_T / 2 - 100 * 44 / 12 * 5.82)


@pytest.mark.parametrize("year", [2020, 2022])
def test_a_stratums_own_later_fires_ask_for_new_plots(land, year):
    """Even if it has earned nothing: the loss of the trees that stood there would count."""
    burnt = {"area_ha": 100, "inventories": land.plots({2020: 30, year: 40}), "tree_agb": None}
    other = {"area_ha": 100, "inventories": land.plots({2022: 40})}

    result = land.bio(burnt | {"fires": [{"year": 2023, "area_ha": 21}]}, other)

    assert lacks(result, "loss events cover 21% of it")
