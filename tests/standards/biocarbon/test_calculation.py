import math
from fractions import Fraction
from unittest.mock import Mock

import numpy as np
import pytest
from pytest import approx

from tests.planted import maps, plots, refusal, run, warned
from tests.synthetic import CO2, pixels

PER_T = 1.25 * CO2 * 100  # the stratum below, at 1 t/ha
STRATUM = {"name": "hills", "area_ha": 100, "tree_agb": {2020: 0, 2025: 40}, "root_shoot": 0.25}
PASTURE = {"land_use": "grassland", "management": "moderately_degraded", "input": "low"}
SOIL = {"type": "lac", **PASTURE, "disturbed_share": 0.05}
WET = {"elevation_m": 300, "precipitation_mm": 1800}
MAPPED = {"area_ha": None, "tree_agb": "remote_sensing", "baseline_growth": 0}
NEW = STRATUM | {"name": "new", "planted": 2022, "tree_agb": {2022: 0, 2025: 10}, "added": 2025}
T_2 = 2.919986


def section(stratum=(), **keys):
    return {"strata": [STRATUM | dict(stratum)], **keys}


@pytest.fixture
def periods(files):
    return lambda *stratum, **keys: (
        run(files, biocarbon=section(*stratum, **keys)).biocarbon.periods
    )


def with_roots(agb_t_ha):
    return agb_t_ha + math.exp(-1.085 + 0.9256 * math.log(agb_t_ha))


def test_every_pool_adds_up_to_the_units(files):
    hills = {
        "root_shoot": None,
        "margin": 0.08,
        "shrub_cover": {2020: 0.3, 2025: 0.1},
        "soil": SOIL,
    }
    pools = ["trees", "shrubs", "dead_wood", "litter", "soil"]

    result = run(files, biocarbon=section(hills | WET, pools=pools, risk_reserve=0.05)).biocarbon

    (period,) = result.periods
    trees, shrubs = 100 * CO2 * with_roots(40), 100 * CO2 * 1.4 * 0.1 * 200 * (0.1 - 0.3)
    soil = 100 * 44 / 12 * 5 * (60 - 60 * 0.97) / 20
    assert [getattr(period, f"{pool}_tco2e") for pool in pools] == approx(
        [trees, shrubs, 0.06 * trees, 0.01 * trees, soil]
    )
    net = 1.07 * trees + shrubs + soil
    assert (period.start, period.end, period.net_tco2e) == (2020, 2025, approx(net))
    assert (period.margin, period.deduction_tco2e) == (approx(0.08 * trees / net), 0)
    assert (period.reserve_tco2e, period.issuable) == (approx(0.15 * net), math.floor(0.85 * net))
    listed = {default.name: default.value for default in result.defaults if default.source}
    assert listed.items() >= {"soc_ref_t_c_ha": 60, "litter_share": 0.01}.items()
    assert len(result.missing) == 3


def test_the_baseline_grows_with_its_dead_matter_and_shrubs(periods):
    stratum = {"tree_agb": {2020: 10, 2025: 40}, "root_shoot": None, "baseline_growth": 2} | WET
    stratum |= {
        "shrub_cover": {2020: 0, 2025: 0.04},
        "baseline_shrub_cover": {2020: 0.1, 2030: 0.3},
    }

    (period,) = periods(stratum, pools=["trees", "shrubs", "dead_wood"])

    trees = 100 * CO2 * (with_roots(20) - with_roots(10))
    assert period.baseline_tco2e == approx(1.06 * trees + 100 * CO2 * 1.4 * 2)
    assert period.shrubs_tco2e == 0
    assert period.net_tco2e == approx(1.06 * period.trees_tco2e - period.baseline_tco2e)


def test_the_baseline_can_follow_the_control_plots_but_not_below_its_start(periods, monkeypatch):
    growth = {(2020, 2025): 6, (2020, 2030): -2}
    controls = Mock(woody_growth_t_ha=lambda start, end, _: growth[start, end])
    monkeypatch.setattr("ers_pipeline.standards.biocarbon.pools.required", lambda _: controls)
    stratum = {"tree_agb": {2020: 9, 2025: 40, 2030: 80}, "baseline_growth": "control plots"}

    assert [period.baseline_tco2e / PER_T for period in periods(stratum)] == approx([6, -6])


@pytest.mark.parametrize(
    ("climate", "site", "shares"),
    [
        ("tropical_dry", {"elevation_m": 100, "precipitation_mm": 900}, (0.02, 0.04)),
        ("tropical_moist", {"elevation_m": 100, "precipitation_mm": 1000}, (0.01, 0.01)),
        ("tropical_montane", {"elevation_m": 2500}, (0.07, 0.01)),
        ("boreal", {}, (0.08, 0.04)),
    ],
)
def test_dead_wood_and_litter_follow_table_4(files, climate, site, shares):
    keys = section(site, pools=["trees", "dead wood", "Litter"])

    (period,) = run(files, biocarbon=keys, ecology={"climate_zone": climate}).biocarbon.periods

    assert (period.dead_wood_tco2e, period.litter_tco2e) == approx(np.multiply(shares, 40 * PER_T))


@pytest.mark.parametrize(
    ("soil", "t_c_ha"),
    [
        ({"disturbed_share": 0.5}, [3 * 0.381 - 5.82, 17 * 0.381]),
        ({"disturbed_share": None}, [3 * 0.381 - 5.82, 17 * 0.381]),
        ({"land_use": "long_term_cultivated", "management": "full_tillage"}, [2.4, 13.6]),
        ({"soc_ref_t_c_ha": 100, "type": None}, [0.45, 2.55]),
    ],
)
def test_soil_gains_for_20_years_after_its_loss(periods, soil, t_c_ha):
    stratum = {"planted": 2022, "tree_agb": {2020: 0, 2025: 10, 2050: 90}, "soil": SOIL | soil}

    found = periods(stratum, pools=["trees", "soil"])

    assert [period.soil_tco2e for period in found] == approx(np.multiply(t_c_ha, 100 * 44 / 12))


def test_the_first_period_bears_the_soils_loss_before_a_late_planting(periods):
    stratum = {"planted": 2026, "tree_agb": {2020: 0, 2025: 0, 2030: 30}}

    found = periods(stratum | {"soil": SOIL | {"disturbed_share": 0.3}}, pools=["trees", "soil"])

    assert [period.soil_tco2e for period in found] == approx([-2134, 558.8])


def test_burning_to_prepare_the_site_and_wildfires(periods):
    stratum = {"tree_agb": {2020: 4, 2025: 40, 2030: 60}, "baseline_growth": 0} | WET
    stratum |= {"burned_share": 0.5, "shrub_cover": {2020: 0.3}}
    stratum["fires"] = [{"year": 2026, "area_ha": 4.9}, {"year": 2027, "area_ha": 5}]

    first, second = periods(stratum, pools=["trees", "litter"])

    assert first.emissions_tco2e == approx(0.07 * 50 * 44 / 12 * (0.5 * 4 + 0.5 * 0.1 * 200 * 0.3))
    wildfire = 0.001 * 5 * 40 * 0.67 * (6.8 * 21 + 0.2 * 310) + 0.07 * 5 * 0.01 * 40 * 1.25 * CO2
    assert second.emissions_tco2e == approx(wildfire)
    assert second.net_tco2e == approx(1.01 * 20 * PER_T - wildfire)


def test_displaced_farming_is_leakage_with_its_own_uncertainty(periods):
    crops = {"land_use": "long_term_cultivated", "management": "full_tillage", "input": "medium"}
    soil = {"type": "lac", "before": PASTURE, "after": crops}
    maize = {"area_ha": 3, "tree_agb": 50, "shrub_agb": 10, "soil": soil, "margin": 0.5}
    later = {"area_ha": 1, "tree_agb": 10, "year": 2026}

    first, second = periods(
        {"tree_agb": {2020: 0, 2025: 40, 2030: 80}, "margin": 0.05}, leakage=[maize, later]
    )

    leakage = 44 / 12 * 3 * ((1.1 * 50 * 1.25 + 10 * 1.4) * 0.47 + 60 * (0.97 - 0.48))
    assert (first.leakage_tco2e, second.leakage_tco2e) == approx((leakage, 13.75 * CO2))
    assert first.net_tco2e == approx(40 * PER_T - leakage)
    assert first.half_width_tco2e == approx(math.hypot(2 * PER_T, leakage / 2))


def test_boreal_soil_needs_its_moisture_only_under_crops(files):
    def sections(after):
        soil = {"soc_ref_t_c_ha": 100, "before": PASTURE, "after": after}
        leakage = [{"area_ha": 1, "tree_agb": 0, "soil": soil}]
        return {"biocarbon": section(leakage=leakage), "ecology": {"climate_zone": "boreal"}}

    result = run(files, **sections(PASTURE | {"management": "severely_degraded"})).biocarbon

    assert result.periods[0].leakage_tco2e == approx(44 / 12 * 100 * (0.95 - 0.7))
    crops = {"land_use": "long_term_cultivated", "management": "full_tillage", "input": "low"}
    assert "boreal cropland needs `moisture`" in refusal(files, **sections(crops))


@pytest.mark.parametrize(
    ("claim", "is_exempt"),
    [
        ({"exemption": "grazing_land", "heads": 20, "existing_heads": 30}, True),
        ({"exemption": "grazing_land", "heads": 20, "existing_heads": 31}, False),
        ({"exemption": "grassland", "heads": 50}, True),
        ({"exemption": "grassland", "heads": 51}, False),
        ({"exemption": "abandoned_cropland", "abandoned": 2015}, True),
        ({"exemption": "abandoned_cropland", "abandoned": 2014}, False),
        ({"exemption": "forest"}, True),
        ({"exemption": "zero grazing"}, True),
    ],
)
def test_an_exemption_holds_only_on_its_condition(periods, claim, is_exempt):
    (period,) = periods(leakage=[{"area_ha": 1, "tree_agb": 10, "capacity_heads": 50, **claim}])

    assert period.leakage_tco2e == (0 if is_exempt else approx(13.75 * CO2))


@pytest.mark.parametrize(
    ("margin", "share"),
    [(0.1, 0), (0.12, 0.03), (0.15, 0.05), (0.2, 0.1), (0.25, 0.1875), (0.4, 0.4)],
)
def test_a_margin_above_10_percent_is_deducted(periods, margin, share):
    (period,) = periods({"margin": margin})

    assert period.deduction_tco2e == approx(share * 40 * PER_T)
    # 90% of the stock is exactly 7,755, which floating point must not turn into 7,754.
    assert period.issuable == math.floor(7755 * (1 - Fraction(str(share))))


def test_biocarbons_own_deduction_wins_and_ours_is_shown(periods):
    (period,) = periods({"margin": 0.4}, deduction={2025: "5%"})

    assert (period.deduction_tco2e, period.default_deduction_tco2e) == approx(
        (2 * PER_T, 16 * PER_T)
    )


def test_a_reversal_draws_on_the_reserve_and_is_repaid(files):
    stocks = {"tree_agb": {2020: 0, 2025: 40, 2030: 30, 2035: 80}, "margin": 0.05}

    result = run(files, biocarbon=section(stocks, risk_reserve=0.1))

    _, loss, last = result.biocarbon.periods
    owed = 10 * PER_T  # The removal since year 0 still has a margin of 5%, so nothing is deducted.
    assert (loss.reversal, loss.issuable, loss.reserve_tco2e) == (True, 0, 0)
    assert (loss.reserve_used_tco2e, loss.deficit_tco2e) == approx((8 * PER_T, owed))
    assert last.issuable == math.floor(0.8 * 50 * PER_T - owed)
    assert (last.reserve_balance_tco2e, last.deficit_tco2e) == approx((18 * PER_T, 0))
    assert warned(result, "2025 to 2030 is a net loss")


def test_periods_end_where_every_stratum_was_measured(files):
    other = STRATUM | {"name": "flats", "planted": 2022, "tree_agb": {2022: 0, 2025: 30, 2027: 35}}
    strata = [stratum | {"margin": 0.1} for stratum in (STRATUM, other)]

    result = run(files, biocarbon=section(strata=strata))

    (period,) = result.biocarbon.periods
    assert (period.trees_tco2e, period.half_width_tco2e) == approx((70 * PER_T, 7 * PER_T))
    assert warned(result, "no period ends in 2027")


def test_a_new_area_counts_from_the_verification_that_adds_it(files):
    first = STRATUM | {"tree_agb": {2020: 0, 2023: 20, 2025: 40, 2031: 90}}
    new = NEW | {"tree_agb": {2022: 0, 2023: 3, 2025: 10, 2031: 50}}

    result = run(files, biocarbon=section(strata=[first, new], registered=2020, crediting_years=10))

    assert [p.trees_tco2e / PER_T for p in result.biocarbon.periods] == approx([20, 30])
    assert warned(result, "after 2030, when the crediting period ends")


def test_inventories_of_volume_follow_equation_17_and_pair_their_plots(files):
    tables = {
        2020: plots(files, "a.csv", [10, 30, 50], "volume_m3_ha"),
        2022: plots(files, "b.csv", [40, 60, 80], "volume_m3_ha", first=4),
        2025: plots(files, "c.csv", [79, 100, 121], "volume_m3_ha"),
    }
    stratum = {"tree_agb": None, "inventories": tables, "wood_density": 0.6, "baseline_growth": 0}

    result = run(files, biocarbon=section(stratum, risk_reserve=0))

    per_m3 = 0.6 * 1.15 * PER_T
    first, second = result.biocarbon.periods
    assert (first.trees_tco2e, second.trees_tco2e) == approx((30 * per_m3, 40 * per_m3))
    assert first.half_width_tco2e == approx(T_2 * math.hypot(20, 20) / math.sqrt(3) * per_m3)
    assert second.half_width_tco2e == approx(T_2 / math.sqrt(3) * per_m3)
    assert {"a.csv", "b.csv"} <= {file.path for file in result.provenance.inputs}
    assert not any("inventory" in evidence for evidence in result.biocarbon.missing)


def test_maps_give_the_trees_their_margin_and_the_shrubs_lost(files):
    files.raster("cover.tif", np.full((10, 20), 20), dtype="uint8")
    layers = maps(
        files, {2020: [10] * 10 + [0] * 10, 2022: 30, 2024: [0] + [60] * 19}, cover="cover.tif"
    )
    keys = section(MAPPED | {"shrub_cover": "remote_sensing"}, pools=["trees", "shrubs"])

    result = run(files, biocarbon=keys, **layers).biocarbon

    first, second = result.periods
    errors_t = math.sqrt(0.99 * 100 + 0.01 * 100**2), math.sqrt(0.99 * 200 * 9 + 0.01 * 600**2)
    assert first.trees_tco2e == approx(5000 * 1.25 * CO2)
    assert first.half_width_tco2e == approx(1.645 * math.hypot(*errors_t) * 1.25 * CO2)
    assert (first.shrubs_tco2e, second.shrubs_tco2e) == approx((-100 * 20 * 1.4 * CO2, 0))
    assert result.strata[0].cover_ha.shrubland == approx(100)


@pytest.mark.parametrize(
    ("field", "gains"),
    [
        ({2022: 20}, [10, 30]),
        ({2022: 35}, [20, 30]),
        ({2022: 20, 2024: 70}, [10, 40]),
        ({2020: 18, 2022: 35}, [17, 30]),
    ],
)
def test_of_maps_and_plots_the_lower_cumulative_removal_counts(files, field, gains):
    tables = {year: plots(files, f"{year}.csv", [agb, agb]) for year, agb in field.items()}
    layers = maps(files, {2020: 10, 2022: 30, 2024: 60})

    result = run(files, biocarbon=section(MAPPED | {"inventories": tables}), **layers).biocarbon

    assert [period.net_tco2e / (2 * PER_T) for period in result.periods] == approx(gains)
    assert len(result.strata[0].measurements) == 3 + len(field)


@pytest.mark.parametrize("due", [{}, {2022: 20}])
@pytest.mark.parametrize(
    "stratum",
    [MAPPED, {"area_ha": None, "shrub_cover": "remote_sensing"}, MAPPED | {"inventories": True}],
)
def test_no_period_ends_in_a_year_that_waits_for_its_maps(files, stratum, due):
    typed = {"tree_agb": {2020: 0, 2022: 20, 2150: 90}, "shrub_cover": {2020: 0}}
    if "inventories" in stratum:
        stratum = stratum | {"inventories": {2150: plots(files, "plots.csv", [90, 90])}}
    strata = [STRATUM | typed | stratum, STRATUM | typed | {"name": "flats"}]
    layers = maps(files, {2020: 0, **due}) | {"verification": {"years": [*due, 2150]}}
    keys = section(strata=strata, pools=["trees", "shrubs"], deduction={2150: 0.1})

    result = run(files, biocarbon=keys, **layers)

    ends = [2022] if due or "tree_agb" not in stratum else []
    assert [period.end for period in result.biocarbon.periods] == ends
    assert warned(result, "no period ends in 2150 or later")


@pytest.mark.parametrize(
    ("stratum", "keys", "message"),
    [
        ({"tree_agb": {2020: 1, 2025: 9}}, {}, "strata[0]: trees stand in 2020"),
        ({"tree_agb": {2025: 9}}, {}, "`tree_agb: {2020: 0}`"),
        ({"tree_agb": {2019: 0, 2025: 9}}, {}, "before start_year"),
        ({"tree_agb": {2020: 0, 2025: 9000}}, {}, "strata[0].tree_agb.2025"),
        ({"tree_agb": "satellite"}, {}, "remote_sensing"),
        ({"baseline_growth": "control_plots"}, {}, "baseline_growth: baseline"),
        ({"soil": SOIL | {"land_use": "cropland"}}, {}, "long_term_cultivated"),
        ({"margin": 8}, {}, "8 is above 1"),
        ({}, {"pools": ["shrubs"]}, "must hold trees"),
        ({}, {"pools": ["trees", "shrubs"]}, "needs `shrub_cover`"),
        ({}, {"pools": ["trees", "litter"]}, "depend on `elevation_m`"),
        ({}, {"pools": ["trees", "soil"]}, "needs `soil`"),
        ({"soil": SOIL | {"input": "high"}}, {"pools": ["trees", "soil"]}, "AR-TOOL16 excludes"),
        ({"soil": SOIL | {"type": "spodic"}}, {"pools": ["trees", "soil"]}, "`soc_ref_t_c_ha`"),
        (
            {"soil": SOIL | {"management": "full_tillage"}},
            {"pools": ["trees", "soil"]},
            "Choose non_",
        ),
        ({}, {"pools": ["trees", "soil"], "conditions": {"litter_removed": True}}, "§13.3.3"),
        ({}, {"conditions": {"organic_soil": True}}, "conditions.organic_soil"),
        ({"fires": [{"year": 2022, "area_ha": 101}]}, {}, "more than the stratum's"),
        ({}, {"deduction": {2024: 0.1}}, "no period ends in 2024"),
        ({}, {"leakage": [{"area_ha": 1}]}, "needs `tree_agb`"),
        ({}, {"leakage": [{"exemption": "forest", "drains_wetland": True}]}, "drains wetland"),
        ({}, {"leakage": [{"exemption": "abandoned_cropland", "abandoned": 2001}]}, "not exempt"),
        ({}, {"strata": [STRATUM, NEW]}, "Give `registered`"),
        ({}, {"strata": [STRATUM, NEW], "registered": 2019}, "only from 2019 to 2024"),
        ({}, {"strata": [STRATUM, NEW | {"added": 2024}], "registered": 2020}, "at a verification"),
        (
            {"planted": 2022},
            {"strata": [STRATUM | {"planted": 2022}, NEW], "registered": 2020},
            "after",
        ),
        (
            {},
            {"strata": [STRATUM, STRATUM | {"name": "b", "tree_agb": {2020: 0, 2024: 1}}]},
            "common",
        ),
        ({"area_ha": None}, {"other_projects": "other.gpkg"}, "10.00 ha lies in another project"),
    ],
)
def test_what_cannot_be_credited_is_refused(files, stratum, keys, message):
    files.boundary("other.gpkg", pixels(19, 0, 30, 10))

    assert message in refusal(files, biocarbon=section(stratum, **keys))
