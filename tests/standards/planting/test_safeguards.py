"""The safeguards that Gold Standard and BioCarbon share, each tried on both."""

from dataclasses import dataclass
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.standards.histories import (
    AFTER_RESERVE,
    BIO_DECLARED,
    BIO_PER_T,
    EAST,
    GOLD_DECLARED,
    GOLD_PER_T,
    PASTURE,
    WEST,
    Histories,
    final_units,
    lacks,
    units,
    withheld,
)
from tests.synthetic import Files, pixels


@dataclass(frozen=True)
class Rules:
    """How one standard is run, and what a tonne of AGB or a year of soil on a hectare gives."""

    name: str
    per_t: float
    share_issued: float
    mapped: dict
    soil_land: dict
    soil_keys: dict
    soil_per_year: float
    declared: dict

    def run(self, land, *lands, **keys):
        return getattr(land, self.name)(*lands, **keys)

    def units(self, agb_t, other_tco2e=0.0):
        return approx(self.share_issued * (agb_t * self.per_t + other_tco2e) - 0.5, abs=0.51)


GOLD = Rules(
    "gold", GOLD_PER_T, 1, {"growth": "remote_sensing"}, {"mangrove": True}, {}, 1.8, GOLD_DECLARED
)
BIO = Rules(
    "bio",
    BIO_PER_T,
    AFTER_RESERVE,
    {"tree_agb": "remote_sensing"},
    {"soil": PASTURE},
    {"pools": ["trees", "soil"]},
    44 / 12 * (60 - 60 * 0.97) / 20,
    BIO_DECLARED,
)
pytestmark = pytest.mark.parametrize("rules", [GOLD, BIO], ids=lambda rules: rules.name)


def test_an_inventory_of_a_year_to_come_is_no_measurement(land, rules):
    past, future = (rules.run(land, {"inventories": land.plots({y: 40})}) for y in (2024, 2149))

    assert final_units(past) == rules.units(200 * 40)
    assert lacks(future, "the inventory of 2149, a year that is still to come")


def test_nor_are_its_rows_under_an_earlier_year(land, rules):
    land.files.text("plots.csv", "year,plot,agb_t_ha\n2149,1,40\n2149,2,40")

    result = rules.run(land, {"inventories": {2024: {"path": "plots.csv", "year": 2149}}})

    assert lacks(result, "the inventory of 2149")


def test_nor_is_a_map_of_a_year_to_come(land, rules):
    unit = rules.mapped | {"inventories": land.plots({2022: 20})}

    result = rules.run(land, unit, project=land.maps({2020: 0, 2022: 20, 2149: 90}))

    assert any("the maps of 2149" in evidence for evidence in result.missing)


def test_silence_is_no_declaration(land, rules):
    unit = {"inventories": land.plots({2024: 40})}
    one_left_out = {key: value for key, value in rules.declared.items() if key != "organic_soil"}

    assert lacks(rules.run(land, unit, conditions={}), "a declaration of `wetland`, `organic_soil`")
    assert lacks(
        rules.run(land, unit, conditions=one_left_out), "a declaration of `organic_soil` ("
    )


@pytest.mark.parametrize(("on_map", "first_t_ha"), [(45, 30), (15, 15)])
def test_a_year_with_maps_alone_is_held_to_the_next_inventory(land, rules, on_map, first_t_ha):
    unit = rules.mapped | {"inventories": land.plots({2024: 30})}

    result = rules.run(land, unit, project=land.maps({2020: 0, 2022: on_map, 2024: 2 * on_map}))

    rows = result.years[:2] if rules is GOLD else result.periods[:1]
    held = sum(entry.tco2e for row in rows for entry in row.withheld)
    assert held == approx(200 * (on_map - first_t_ha) * rules.per_t)
    assert (final_units(result), withheld(result)) == (rules.units(200 * 30), {})
    assert not any(row.reversal for row in (result.years if rules is GOLD else result.periods))


@pytest.mark.parametrize(
    ("later", "se", "is_final"), [(0, 0, False), (27, 0, False), (28, 0, True), (20, 30, True)]
)
def test_a_later_map_far_below_the_last_asks_for_new_plots(land, rules, later, se, is_final):
    """The last has 40 t/ha. With errors of 30%, the margin of a fall to 20 t/ha is 22 t/ha."""
    project = land.maps({2020: 0, 2022: 40, 2024: later}, f"{se}%", pixel_correlation=1)

    result = rules.run(land, {"inventories": land.plots({2022: 40})}, project=project)

    assert units(result) == rules.units(200 * 40)
    assert result.missing == () if is_final else lacks(result, "after that of 2022, since the maps")


def test_a_map_that_no_verification_lists_is_believed_too(land, rules):
    project = land.maps({2020: 0, 2022: 40, 2024: 0}) | {"verification": {"years": [2022]}}

    result = rules.run(land, {"inventories": land.plots({2022: 40})}, project=project)

    assert lacks(result, "0.0 t/ha in 2024")


def test_old_plots_under_a_later_year_are_no_new_inventory(land, rules):
    project, (table,) = land.maps({2020: 0, 2022: 40, 2024: 0}), land.plots({2022: 40}).values()

    for listed in ({2022: table, 2024: table}, {2024: {"path": table, "year": 2022}}):
        assert lacks(rules.run(land, {"inventories": listed}, project=project), "that of 2022")


@pytest.mark.parametrize(
    ("columns", "after", "is_final"), [(5, 2024, False), (4, 2024, True), (20, 2022, True)]
)
def test_later_loss_events_on_over_a_fifth_ask_for_new_plots(land, rules, columns, after, is_final):
    project = land.maps({2020: 0, 2022: 40, 2024: 40})
    fire = {"name": "fire", "area": land.area(pixels(0, 0, columns, 10)), "after": after}
    project["verification"]["loss_events"] = [fire | {"before": after - 2}]

    result = rules.run(land, {"inventories": land.plots({2022: 40})}, project=project)

    assert result.missing == () if is_final else lacks(result, "loss events cover 25% of it")


def test_trees_on_the_map_of_year_0_must_be_accounted_for(land, rules):
    def result(on_map):
        return rules.run(land, {"inventories": land.plots({2024: 70})}, project=land.maps(on_map))

    assert lacks(result({2020: 30}), "the trees that the map of 2020 shows")
    assert final_units(result({2020: 10})) == rules.units(200 * 70)


@pytest.mark.parametrize(("between", "eligible_ha"), [([10] * 10 + [40] * 10, 100), (40, 200)])
def test_every_map_from_the_look_back_date_is_read(land, rules, between, eligible_ha):
    eligibility = land.covers({2005: 10, 2010: 40, 2015: 40, 2018: between, 2020: 40, 2022: 10})

    result = rules.run(land, {"inventories": land.plots({2024: 40})}, eligibility=eligibility)

    assert final_units(result) == rules.units(eligible_ha * 40)


@pytest.mark.parametrize(
    ("plots", "agb_t_ha", "years_earned"),
    [
        ({2024: 0}, 0, 0),
        ({2024: 20}, 20, 4),
        ({2024: [80, 80, 80, 0] * 50}, 60, 3),
        ({2022: 0, 2024: 20}, 20, 2),
    ],
)
def test_soil_earns_only_where_and_while_trees_stand(land, rules, plots, agb_t_ha, years_earned):
    unit = rules.soil_land | {"inventories": land.plots(plots)}

    result = rules.run(land, unit, **rules.soil_keys)

    per_year = 200 * rules.soil_per_year
    assert final_units(result) == rules.units(200 * agb_t_ha, years_earned * per_year)
    assert sum(withheld(result).values()) == approx((4 - years_earned) * per_year)


def test_without_the_optional_safeguards_soil_earns_alone(land, rules):
    unit = rules.soil_land | {"inventories": land.plots({2024: 0})}

    result = rules.run(land, unit, project={"parameters": {"safeguards": False}}, **rules.soil_keys)

    assert final_units(result) == rules.units(0, 4 * 200 * rules.soil_per_year)
    assert not result.safeguards


@pytest.mark.parametrize(("plots", "young_t_ha"), [({}, 0), ({2023: 8}, 8), ({2024: 20}, 20)])
def test_land_earns_up_to_its_own_plots_and_holds_up_no_other(land, rules, plots, young_t_ha):
    old = {"area_ha": 120, "inventories": land.plots({2024: 40})}
    young = {"area_ha": 80, "planted": 2022, "inventories": land.plots(plots)}
    young |= {"stem_volume": {30: 300}} if rules is GOLD else {"tree_agb": {2022: 0}}

    assert final_units(rules.run(land, old, young)) == rules.units(120 * 40 + 80 * young_t_ha)


def test_nor_do_maps_or_soil_earn_on_land_without_plots(land, rules):
    west = rules.soil_land | {"area": land.area(WEST), "inventories": land.plots({2024: 40})}
    east = rules.soil_land | rules.mapped | {"area": land.area(EAST)}
    project = land.maps({2020: 0, 2024: 40}, "50%" if rules is BIO else "0%", pixel_correlation=1)

    result = rules.run(land, west, east, project=project, **rules.soil_keys)

    soil = 4 * 100 * rules.soil_per_year
    assert final_units(result) == rules.units(100 * 40, soil)
    assert withheld(result) == approx({"not_yet_measured": 100 * 40 * rules.per_t + soil})


def test_growth_before_a_later_planting_is_withheld(land, rules):
    unit = rules.mapped | {"planted": 2022, "inventories": land.plots({2024: 50})}

    result = rules.run(land, unit, project=land.maps({2020: 0, 2022: 30, 2024: 50}))

    assert final_units(result) == rules.units(200 * 20)
    assert withheld(result) == approx({"earlier_growth": 200 * 30 * rules.per_t})


def fresh(tmp_path_factory):
    return Histories(Files(tmp_path_factory.mktemp("history")))


MARGINS = st.sampled_from([0, 0.08, 0.14, 0.25, 0.6])


@given(
    stock=st.integers(1, 150),
    later=st.dictionaries(st.integers(2021, 2025), st.tuples(st.floats(0, 1), MARGINS), min_size=1),
    first_margin=MARGINS,
    planted=st.sampled_from([2012, 2020]),
)
@settings(max_examples=10)
def test_no_growth_earns_no_unit(tmp_path_factory, rules, stock, later, first_margin, planted):
    land = fresh(tmp_path_factory)
    means = {2020: stock} | {year: stock * share for year, (share, _) in later.items()}
    margins = {2020: first_margin} | {year: margin for year, (_, margin) in later.items()}
    unit = {"planted": planted, "inventories": land.plots(means, margins)}

    result = rules.run(land, unit | ({} if rules is GOLD else {"tree_agb": None}))

    assert final_units(result) == 0


@given(
    agb=st.lists(st.integers(5, 120), min_size=20, max_size=20),
    cuts=st.sets(st.sampled_from([0.5, 3, 7.25, 7.5, 12.5, 16]), min_size=1, max_size=3),
    se=st.sampled_from(["20%", "90%", "200%"]),
    correlation=st.sampled_from([0, 0.01, 0.3]),
)
@settings(max_examples=5)
def test_cutting_a_map_never_raises_the_units(tmp_path_factory, rules, agb, cuts, se, correlation):
    land, edges = fresh(tmp_path_factory), [0, *sorted(cuts), 20]
    project = land.maps({2020: 0, 2024: agb}, se, pixel_correlation=correlation)
    strips = [pixels(left, 0, right, 10) for left, right in pairwise(edges)]

    whole = rules.run(land, rules.mapped, project=project)
    parts = rules.run(
        land, *(rules.mapped | {"area": land.area(s)} for s in strips), project=project
    )

    if rules is BIO:
        assert units(parts) == approx(units(whole), abs=1)
    assert units(parts) <= units(whole)


@given(
    rate=st.integers(2, 20),
    further=st.dictionaries(st.integers(2021, 2024), MARGINS, min_size=1),
    margin=MARGINS,
    leakage_ha=st.integers(0, 40),
    soil=st.booleans(),
)
@settings(max_examples=10)
def test_a_further_inventory_that_agrees_never_lowers_the_units(
    tmp_path_factory, rules, rate, further, margin, leakage_ha, soil
):
    land, margins = fresh(tmp_path_factory), further | {2025: margin}
    tables = land.plots({year: rate * (year - 2020) for year in margins}, margins)
    leak = {"share": 1, "stock_tco2e_ha": 200} if rules is GOLD else {"tree_agb": 80, "year": 2023}
    keys = {"leakage": [{"area_ha": leakage_ha, **leak}], **(rules.soil_keys if soil else {})}
    unit = rules.soil_land if soil else {}

    few = rules.run(land, unit | {"inventories": {2025: tables[2025]}}, **keys)
    many = rules.run(land, unit | {"inventories": tables}, **keys)

    assert final_units(many) >= final_units(few)
