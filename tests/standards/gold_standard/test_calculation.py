import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from ers_pipeline.standards.gold_standard.growth import Stand
from tests.planted import maps, plots, refusal, run, warned
from tests.synthetic import pixels

TREE, GRASS = 0.475 * 44 / 12, 0.4 * 44 / 12
PER_T = 1.25 * TREE * 100  # the unit below, at 1 t/ha
UNIT = {
    "name": "teak",
    "area_ha": 100,
    "system": "conservation",
    "stem_volume": {10: 100},
    "bcef": 1,
    "root_shoot": 0.25,
}
MAPPED = {"area_ha": None, "stem_volume": None, "growth": "remote_sensing"}


def section(unit=(), **keys):
    return {"crediting_years": 20, "modelling_units": [UNIT | dict(unit)], "baseline": [], **keys}


@pytest.fixture
def gold(files):
    return lambda *unit, **keys: run(files, gold_standard=section(*unit, **keys)).gold_standard


def stocks(result, per_t=PER_T):
    """The credited t/ha of each year."""
    removals = [year.removal_tco2e for year in result.years]
    return [sum(removals[: at + 1]) / per_t for at in range(len(removals))]


def test_a_rotation_with_every_deduction(gold):
    teak = {"system": "rotation", "rotation_years": 10, "stem_volume": {5: 40, 10: 120}}
    teak |= {"bcef": None, "wood_density": 0.55, "bef": 1.3, "root_shoot": 0.24}
    result = gold(
        teak,
        crediting_years=30,
        baseline=[{"area_ha": 100, "tree_agb": 2, "non_tree_agb": 6.2}],
        burned_share="50%",
        fertiliser_kg_n={2020: 100, 2021: 500, 2023: 200},
        leakage=[
            {"area_ha": 10, "share": 0.5, "stock_tco2e_ha": 300},
            {"heads": 2, "ha_per_head": 1.5, "stock_tco2e_ha": 300},
        ],
    )

    per_m3 = 100 * 0.55 * 1.3 * 1.24 * TREE
    baseline = 100 * (2 * 1.8 * TREE + 6.2 * 5 * GRASS)
    # Ages 1 to 10 hold 8, 16, 24, 32, 40, 56, 72, 88, 104 and 120 m³/ha, whose mean is 56.
    assert result.long_term_tco2e == approx(56 * per_m3)
    assert stocks(result, per_m3) == approx([8, 16, 24, 32, 40] + [56] * 25)
    assert (result.baseline_tco2e, result.leakage_tco2e) == approx((baseline, 1500 + 900))
    assert [year.other_tco2e for year in result.years[:4]] == approx([0.05 * baseline + 3, 0, 1, 0])
    assert result.years[0].cumulative_tco2e == approx(8 * per_m3 - 1.05 * baseline - 2400 - 3)
    total = 56 * per_m3 - 1.05 * baseline - 2400 - 4
    assert [year.vers for year in result.years] == [0] * 5 + [math.floor(total)] + [0] * 24
    assert (result.years[0].year, result.years[-1].year) == (2021, 2050)
    assert (result.verified_vers, result.planned_units) == (0, math.floor(total))
    assert not any(year.reversal for year in result.years)


def test_the_worked_conversion_of_the_text(gold):
    """1 m³ of stem is 1.3 m³ of tree and 0.3 m³ of roots, at 0.6 t/m³."""
    factors = {"bcef": None, "wood_density": 0.6, "bef": 1.3, "root_shoot": 0.3 / 1.3}

    result = gold({"area_ha": 1, "stem_volume": {1: 1}, **factors})

    assert result.long_term_tco2e == approx(1.6 * 0.6 * TREE)


@pytest.mark.parametrize(("version", "fraction"), [("2.1", 0.475), (1, 0.5)])
def test_defaults_are_low_for_removals_and_high_for_deductions(gold, version, fraction):
    result = gold(
        {"bcef": None, "root_shoot": None},
        version=version,
        baseline=[{"area_ha": 100, "stem_volume": 2}],
        leakage=[{"kind": "timber", "area_ha": 1, "share": 1}],
    )

    co2 = fraction * 44 / 12
    assert result.long_term_tco2e == approx(100 * 100 * 0.3 * 1.1 * 1.2 * co2)
    assert result.baseline_tco2e == approx(100 * 2 * 0.7 * 3.5 * 1.8 * co2)
    assert result.leakage_tco2e == approx(200 * 1.8 * co2)
    listed = {default.name: default.value for default in result.defaults if default.source}
    assert listed == {
        "tree_carbon_fraction": fraction,
        "survival": 1,
        "planted": 2020,
        **{"buffer_share": 0.2, "planned_years": 5},
        **{"wood_density": 0.3, "bef": 1.1, "root_shoot": 0.2},
        **{"baseline_wood_density": 0.7, "baseline_bef": 3.5, "baseline_root_shoot": 0.8},
    }


def test_each_unit_has_its_own_planting_year_and_survival(gold):
    late = UNIT | {"name": "late", "area_ha": 50, "planted": 2022, "survival": "80%"}

    result = gold(modelling_units=[UNIT | {"planted": 2018}, late], crediting_years=5)

    assert stocks(result) == approx([30, 40, 50 + 4, 60 + 8, 70 + 12])
    assert [unit.long_term_tco2e / PER_T for unit in result.modelling_units] == approx([70, 12])


def test_deductions_are_shared_out_by_area(gold):
    result = gold(
        modelling_units=[UNIT, UNIT | {"name": "late", "area_ha": 50, "planted": 2025}],
        baseline=[{"area_ha": 150, "non_tree_agb": 1, "non_tree_root_shoot": 1}],
        leakage=[{"area_ha": 3, "share": 1, "stock_tco2e_ha": 100}],
    )

    first, second = (year.cumulative_tco2e for year in result.years[:2])
    assert (first, second - first) == approx((10 * PER_T - 300 * GRASS - 300, 10 * PER_T))


def test_a_late_rotation_is_averaged_over_its_own_years(gold):
    unit = {"system": "rotation", "planted": 2022, "stem_volume": {2: 20, 3: 0, 4: 10}}

    assert gold(unit, crediting_years=6).long_term_tco2e == approx(10 * PER_T)


def test_a_harvest_before_the_crediting_period_earns_nothing(gold):
    teak = {"system": "rotation", "rotation_years": 10, "stem_volume": {5: 40, 10: 120}}

    assert stocks(gold(teak | {"planted": 2010})) == approx([8, 16, 24, 32, 40] + [56] * 15)


def test_selective_harvest_is_credited_up_to_its_equilibrium(gold):
    result = gold({"system": "selective", "stem_volume": {2: 80, 3: 40, 4: 60}}, crediting_years=5)

    assert stocks(result) == approx([40, 60, 40, 60, 60])
    assert [year.vers > 0 for year in result.years] == [True, True, False, False, False]
    assert not any(year.reversal for year in result.years)


def test_the_system_wins_over_a_stray_rotation_length(files):
    result = run(files, gold_standard=section({"rotation_years": 3}))

    assert result.gold_standard.long_term_tco2e == approx(100 * PER_T)
    assert warned(result, "`rotation_years` is not used")


def test_a_growth_model_can_be_a_table(files):
    files.text("yield.csv", "Age;Stem volume\n10;100,0\n5;12,5\n")

    result = run(files, gold_standard=section({"stem_volume": "yield.csv"}))

    assert stocks(result.gold_standard)[4:6] == approx([12.5, 30])
    assert "yield.csv" in [file.path for file in result.provenance.inputs]


def test_an_inventory_verifies_its_years_and_scales_the_model(files, gold):
    spread = 0.23 * 25 / 2.919986 * math.sqrt(3)
    table = plots(files, "plots.csv", [25 - spread, 25, 25 + spread], "volume_m3_ha")

    result = gold({"inventories": {2025: table}})

    counted = 25 * 0.97
    assert stocks(result)[3:6] == approx([counted * 0.8, counted, counted * 1.2])
    assert result.long_term_tco2e == approx(2 * counted * PER_T)
    assert result.modelling_units[0].deduction_tco2e == approx(0.75 * PER_T, rel=1e-5)
    assert [year.verified for year in result.years] == [True] * 5 + [False] * 15
    assert result.verified_vers == math.floor(counted * PER_T)
    assert result.verified_vers + result.planned_units == math.floor(2 * counted * PER_T)
    assert [evidence for evidence in result.missing if "inventory" in evidence] == []


@pytest.mark.parametrize(("year", "volume"), [(2027, 72), (2030, 120), (2032, 16)])
def test_an_inventory_that_confirms_the_model_changes_no_figure(files, gold, year, volume):
    teak = {"system": "rotation", "rotation_years": 10, "stem_volume": {5: 40, 10: 120}}

    result = gold(teak | {"inventories": {year: plots(files, "plots.csv", [volume] * 2)}})

    assert stocks(result) == approx([8, 16, 24, 32, 40] + [56] * 15)


def test_a_stand_ahead_of_its_model_is_not_projected_beyond_it(files, gold):
    result = gold({"inventories": {2022: plots(files, "plots.csv", [45, 45])}})

    assert stocks(result)[:5] == approx([22.5, 45, 45, 45, 50])
    assert result.long_term_tco2e == approx(100 * PER_T)


def test_a_rotations_harvest_is_no_reversal_but_a_shortfall_after_it_is(files, gold):
    def rotation(second):
        tables = {2024: plots(files, "a.csv", [40, 40]), 2026: plots(files, "b.csv", [second] * 2)}
        unit = {"system": "rotation", "rotation_years": 4, "inventories": tables}
        return gold(unit, crediting_years=8)

    as_planned, burnt = rotation(20), rotation(2)

    assert stocks(as_planned) == approx([10, 20] + [25] * 6)
    assert not any(year.reversal for year in as_planned.years)
    assert stocks(burnt)[:4] == approx([10, 20, 25, 25])
    assert (stocks(burnt)[5], burnt.years[5].reversal) == (approx(4), True)


def test_a_rotation_that_keeps_its_lead_after_the_harvest_has_no_reversal(files, gold):
    tables = {2024: plots(files, "a.csv", [60, 60]), 2026: plots(files, "b.csv", [30, 30])}
    unit = {"system": "rotation", "rotation_years": 4, "inventories": tables}

    assert stocks(gold(unit, crediting_years=8)) == approx([15, 30] + [37.5] * 6)


def test_plots_on_land_that_was_just_cleared_verify_nothing(files, gold):
    unit = {"system": "rotation", "stem_volume": {2: 20, 3: 0, 4: 10}}

    result = gold(unit | {"inventories": {2023: plots(files, "a.csv", [0, 0])}}, crediting_years=4)

    assert (result.verified_vers, result.planned_units) == (0, math.floor(10 * PER_T))


@given(
    st.dictionaries(st.integers(2021, 2035), st.floats(0, 300), min_size=2, max_size=5),
    st.booleans(),
)
def test_a_later_inventory_never_changes_a_verified_year(measured, is_rotation):
    model = {
        2020 + age: 10.0 * ((age - 1) % 6 + 1 if is_rotation and age else age) for age in range(21)
    }
    earlier = {year: stock for year, stock in measured.items() if year < max(measured)}
    then, now = (Stand(2020, 2040, is_rotation, model, known) for known in (earlier, measured))

    for year in range(2021, max(earlier) + 1):
        assert now.credited(year) == approx(then.credited(year))
    assert now.credited(2040) <= now.long_term + 1e-9


def test_baseline_trees_that_stay_are_credited_back_and_their_loss_is_a_reversal(files):
    kept = {"area_ha": 100, "tree_agb": 10, "root_shoot": 0.25}
    kept["trees_standing"] = {2020: "80%", 2023: "50%"}

    result = run(files, gold_standard=section(baseline=[kept]))

    assert stocks(result.gold_standard)[:4] == approx([18, 28, 35, 45])
    assert result.gold_standard.long_term_tco2e == approx(105 * PER_T)
    assert warned(result, "falls in 2023")


@pytest.mark.parametrize(
    ("unit", "version", "soil"),
    [
        ({"mangrove": True, "planted": 2021}, "2.1", [0] + [180] * 20 + [0]),
        ({"mangrove": True, "soil_tco2e_ha_yr": 1}, "2.1", [100] * 20 + [0, 0]),
        ({"soil_tco2e_ha_yr": {2021: -2, 2022: 3}}, "2.1", [-200, 300] + [0] * 20),
        ({"mangrove": True}, "1", [0] * 22),
    ],
)
def test_soil_counts_in_vers_and_never_in_planned_units(gold, unit, version, soil):
    result = gold(unit, version=version, crediting_years=22)

    assert [year.soil_tco2e for year in result.years] == approx(soil)
    assert sum(year.vers for year in result.years) == math.floor(result.long_term_tco2e + sum(soil))
    assert result.planned_units == math.floor(result.long_term_tco2e)


def test_maps_give_the_area_the_baseline_and_the_growth(files):
    files.boundary("unit.gpkg", pixels(0, 0, 10, 10))
    agb = {2020: [10] * 2 + [0] * 18, 2022: [30] * 10 + [99] * 10, 2024: 20}
    keys = section(MAPPED | {"area": "unit.gpkg"}, baseline="remote_sensing")

    result = run(files, gold_standard=keys, **maps(files, agb))

    gold = result.gold_standard
    assert gold.baseline_tco2e == approx(200 * 1.8 * TREE + 100 * 6.2 * 5 * GRASS)
    assert [stratum.area_ha for stratum in gold.baseline_strata] == approx([20, 80])
    assert stocks(gold)[:5] == approx([16, 30, 25, 20, 20])
    error_t = math.sqrt(0.99 * 100 * 3**2 + 0.01 * 300**2)
    assert gold.modelling_units[0].measurements[1].margin == approx(1.645 * error_t / 3000)
    assert warned(result, "falls in 2023, 2024")
    assert gold.verified_vers == math.floor(30 * PER_T - gold.baseline_tco2e)
    assert len(gold.missing) == 3


def test_a_rotation_with_no_model_repeats_what_was_measured(files):
    keys = section(MAPPED | {"system": "rotation", "rotation_years": 5})

    result = run(files, gold_standard=keys, **maps(files, {2020: 0, 2022: 20, 2024: 50}))

    # Ages 1 to 5 hold 10, 20, 20, 20 and 20 as known in 2022; then 10, 20, 35, 50 and 50.
    assert stocks(result.gold_standard, 2 * PER_T) == approx([10, 18] + [33] * 18)
    assert result.gold_standard.long_term_tco2e == approx(33 * 2 * PER_T)
    assert warned(result, "teak has no growth model")


@pytest.mark.parametrize(("second", "credited"), [(20, 25), (2, 4)])
def test_a_measured_rotation_must_grow_back_after_its_harvest(files, gold, second, credited):
    tables = {2024: plots(files, "a.csv", [40, 40]), 2026: plots(files, "b.csv", [second] * 2)}
    unit = {"system": "rotation", "rotation_years": 4, "stem_volume": None, "inventories": tables}

    result = gold(unit, crediting_years=8)

    assert stocks(result)[:4] == approx([10, 20, 25, 25])
    assert stocks(result)[5] == approx(credited)


def test_a_loss_within_a_measured_rotation_is_no_harvest():
    stand = Stand.measured_rotation(2020, 2040, 10, {2022: 50.0, 2024: 0.0})

    assert stand.is_verified(2024)
    assert [stand.credited(year) for year in (2022, 2024, 2040)] == approx([47.5, 0, 0])


@given(st.dictionaries(st.integers(2020, 2035), st.floats(0, 300), min_size=2, max_size=5))
def test_a_later_measurement_never_changes_a_year_of_a_measured_rotation(measured):
    earlier = {year: stock for year, stock in measured.items() if year < max(measured)}
    then, now = (Stand.measured_rotation(2020, 2040, 6, known) for known in (earlier, measured))

    before, after = then.credited_from(2021), now.credited_from(2021)
    for year in filter(then.is_verified, before):
        assert after[year] == approx(before[year], abs=1e-9)


def test_an_uncertain_map_is_deducted_and_standing_trees_are_withheld(files):
    layers = maps(files, {2020: 5, 2022: 40}, se="20%")
    layers["parameters"]["pixel_correlation"] = 1

    result = run(files, gold_standard=section(MAPPED), **layers)

    assert result.gold_standard.long_term_tco2e == approx(2 * PER_T * 40 * (1.2 - 1.645 * 0.2))
    assert warned(result, f"trees of {5 * 2 * PER_T:,.0f} tCO2e stood in year 0")


def test_plots_older_than_the_first_map_are_flagged(files):
    unit = MAPPED | {"planted": 2015, "inventories": {2018: plots(files, "a.csv", [8, 8])}}

    result = run(files, gold_standard=section(unit), **maps(files, {2020: 20, 2022: 40}))

    assert result.gold_standard.long_term_tco2e == approx(2 * PER_T * (40 - (20 - 8)))
    assert warned(result, "in 2018 are compared with the first map, of 2020")


def test_growth_before_a_later_planting_is_baseline(files):
    keys = section(MAPPED | {"planted": 2022}, baseline="remote_sensing", baseline_root_shoot=0.25)
    layers = maps(files, {2020: 5, 2022: 12, 2024: 30}, cover="bare")

    result = run(files, gold_standard=keys, **layers)

    assert result.gold_standard.years[3].cumulative_tco2e == approx(2 * PER_T * 18)
    assert result.gold_standard.verified_vers == math.floor(2 * PER_T * 18)


def test_growth_before_a_later_planting_that_no_baseline_holds_is_withheld(files):
    keys = section(MAPPED | {"planted": 2022})

    result = run(files, gold_standard=keys, **maps(files, {2020: 0, 2022: 12, 2024: 30}))

    assert warned(result, f"trees of {12 * 2 * PER_T:,.0f} tCO2e stood in year 0 or at planting")
    assert result.gold_standard.verified_vers == math.floor(2 * PER_T * 18)


def test_what_plots_find_the_maps_to_overstate_stays_off_and_both_are_shown(files, ers):
    unit = MAPPED | {"inventories": {2022: plots(files, "plots.csv", [20, 20])}}

    result = run(files, gold_standard=section(unit), **maps(files, {2020: 0, 2022: 30, 2024: 60}))

    assert stocks(result.gold_standard, 2 * PER_T)[:4] == approx([10, 20, 35, 50])
    assert any("inventory of teak in 2024" in evidence for evidence in result.gold_standard.missing)
    lines = [line.split() for line in ers("run", "project.yaml").stdout.splitlines()]
    assert [words[2::3] for words in lines if words[:2] == ["teak", "2022"]] == [["30.00", "20.00"]]


def test_plots_whose_maps_are_still_to_come_are_provisional(files):
    unit = MAPPED | {"inventories": {2150: plots(files, "plots.csv", [90, 90])}}
    layers = maps(files, {2020: 0, 2022: 30}) | {"verification": {"years": [2022, 2150]}}

    result = run(files, gold_standard=section(unit), **layers).gold_standard

    assert any("the inventory of 2150" in evidence for evidence in result.missing)


def test_units_take_their_own_rows_of_a_shared_table(files, gold):
    files.text("plots.csv", "plot,stratum,agb_t_ha\n1,Teak,10\n2,Teak,10\n3,oak,30\n4,oak,30")
    measured = UNIT | {"stem_volume": None, "inventories": {2025: "plots.csv"}}

    result = gold(modelling_units=[measured, measured | {"name": "oak"}])

    assert [unit.long_term_tco2e / PER_T for unit in result.modelling_units] == approx([10, 30])
    typo = section(modelling_units=[measured, measured | {"name": "oaks"}])
    assert "no row of the stratum oaks" in refusal(files, gold_standard=typo)
    plots(files, "plots.csv", [10, 20])
    assert "already stand for teak" in refusal(files, gold_standard=typo)


@pytest.mark.parametrize(
    ("unit", "keys", "message"),
    [
        ({"system": "rotation"}, {}, "needs `rotation_years`, or else `stem_volume` up to age 20"),
        (MAPPED | {"system": "rotation"}, {}, "average stock needs `rotation_years`"),
        ({"rotation_years": 8, "system": None}, {}, "needs `system: rotation`"),
        ({"stem_volume": None}, {}, "modelling_units[0]: give `stem_volume`"),
        ({"stem_volume": {5: -1}}, {}, "modelling_units[0].stem_volume.5:"),
        ({"stem_volume": "remote_sensing"}, {}, "`growth: remote_sensing`"),
        ({"growth": "remote_sensing"}, {}, "needs a boundary"),
        ({"planted": 2040}, {}, "must be before 2040"),
        ({"bef": 1.3}, {}, "`bcef` already holds"),
        ({"bcef": None, "bef": 0.3}, {}, "modelling_units[0].bef"),
        ({"sistem": "rotation"}, {}, "Did you mean system?"),
        ({"inventories": {2025: "none.csv"}}, {}, "inventories[2025]: "),
        ({}, {"version": "2"}, "Choose 2.1 or 1"),
        ({}, {"version": "1", "burning_factor": 0.05}, "version 1 allows no `burning_factor`"),
        ({}, {"modelling_units": [UNIT, UNIT]}, "2 named teak"),
        ({}, {"baseline": "remote"}, "Did you mean remote_sensing?"),
        ({}, {"fertiliser_kg_n": {2041: 5}}, "after the crediting period"),
        ({}, {"leakage": [{"area_ha": 1, "heads": 3}]}, "leakage[0]: give `share`"),
        ({}, {"conditions": {"wetland": True}}, "only mangroves"),
        ({}, {"conditions": {"organic_soil": True, "disturbed_share": 0.1}}, "under 10%"),
        ({}, {"conditions": {"organic_soil": True, "drained_or_irrigated": True}}, "neither"),
        ({"mangrove": True}, {"conditions": {"mangrove_share": "89%"}}, "under 90%"),
        ({}, {"conditions": {"tree_height_m": 1.5}}, "below 2 m"),
        ({}, {"conditions": {"baseline_increase_tco2e": 5.01 * PER_T}}, "over 5%"),
    ],
)
def test_what_cannot_be_credited_is_refused(files, unit, keys, message):
    assert message in refusal(files, gold_standard=section(unit, **keys))


def test_conditions_that_are_met_change_nothing(gold):
    met = {"organic_soil": True, "drained_or_irrigated": False, "disturbed_share": "9%"}
    met |= {"tree_height_m": 2, "baseline_increase_tco2e": 4.99 * PER_T}

    assert gold(conditions=met).years == gold().years
