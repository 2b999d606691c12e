import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import ers_pipeline as ers
from ers_pipeline.standards.settlement import Account, settle
from tests.history import TCO2E_PER_T, History
from tests.synthetic import CO2, Files, numbers, pixels

SHRUBS_T_HA = 30 * 16.1 / 6.2


@pytest.fixture
def history(files):
    return History(files)


def test_growth_then_a_fire_then_regrowth_that_first_repays_the_deficit(history, files):
    """The fire burns 40 ha down to nothing. The land cover calls that land shrubland."""
    burnt = np.full((10, 10), 80.0)
    burnt[:4] = 0
    history.map(2022, 70, around=52)
    history.map(2024, burnt, around=54)
    history.map(2026, 75, around=56)
    history.map(2028, 100, around=58)
    files.boundary("fire.gpkg", pixels(5, 10, 25, 14))
    fire = {"name": "fire", "area": "fire.gpkg", "before": 2022, "after": 2024}

    result = ers.run(
        history.project(
            baseline=True,
            layers={"agb_se": "10%"},
            verification={"loss_events": [fire]},
            parameters={"buffer_share": "20%"},
        )
    )

    def uncertainty(pixels, agb):  # Eq. 23 for equal pixels, then Eq. 24 and 28
        return CO2 * 1.96 * agb / 10 * math.sqrt(0.99 * pixels + 0.01 * pixels**2)

    agb_t = np.array([5000, 7000, 4800, 7500, 10_000])
    errors = [uncertainty(*one) for one in ((100, 50), (100, 70), (60, 80), (100, 75), (100, 100))]
    vru = (np.diff(agb_t) - 200) * TCO2E_PER_T - np.hypot(errors[:-1], errors[1:])
    assert 0 < vru[2] < -vru[1] < vru[2] + vru[3]
    cycles = result.cycles
    assert [cycle.vru for cycle in cycles] == approx(vru)
    assert [cycle.reversal for cycle in cycles] == [False, True, False, False]
    assert [cycle.deficit_tco2e for cycle in cycles] == approx([0, -vru[1], -vru[1:3].sum(), 0])
    assert [cycle.issuable for cycle in cycles] == [int(vru[0]), 0, 0, int(vru[1:].sum())]
    assert cycles[0].buffer_units == math.ceil(int(vru[0]) / 5)
    assert cycles[3].share_of_pru == approx(cycles[3].issued_so_far / result.certification.pru)
    assert [len(cycle.loss_events) for cycle in cycles] == [0, 1, 0, 0]
    assert cycles[1].loss_events[0].change_tco2e == approx(-40 * 70 * TCO2E_PER_T)
    assert "which is a reversal" in str(result.warnings)


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=30))
@settings(max_examples=300)
def test_the_units_issued_never_exceed_the_highest_running_sum(vrus):
    issued, account = 0, Account()
    for count, vru in enumerate(vrus, start=1):
        account = settle(account, vru)
        issued += account.issuable
        highest = max(0, *np.cumsum(vrus[:count]))
        assert highest - count - 1e-6 < issued <= highest + 1e-6


@given(st.lists(st.tuples(st.integers(0, 150), st.integers(1, 150)), min_size=2, max_size=5))
@settings(max_examples=6)
def test_nor_do_they_in_a_whole_run(tmp_path_factory, steps):
    history = History(Files(tmp_path_factory.mktemp("history")))
    for index, (site, around) in enumerate(steps):
        history.map(2022 + 2 * index, site, around)

    cycles = ers.run(history.project(baseline=True, layers={"agb_se": "5%"})).cycles

    issued, running = (np.cumsum([getattr(c, key) for c in cycles]) for key in ("issuable", "vru"))
    assert (issued <= np.maximum.accumulate(running).clip(0) + 1e-6).all()


@pytest.mark.parametrize("cover", ["shrubland", "grassland", "non_forestable"])
def test_clearing_never_raises_a_stock(history, cover):
    """A young stand holds less than default grass or shrubs. It is woody in 2022 alone."""
    history.map(2020, 0)
    for year, agb in ((2022, 2), (2024, 0), (2026, 0)):
        history.map(year, agb)

    cycles = ers.run(history.project(layers={"land_cover": cover})).cycles

    assert [cycle.stock.stock_tco2e for cycle in cycles] == approx([200 * TCO2E_PER_T, 0, 0])
    assert cycles[2].stock.cover_ha.bare_or_crop == approx(100)


def test_cleared_land_is_found_on_a_map_with_another_grid(history, files):
    site = np.zeros((10, 10))
    site[:3] = 5
    history.map(2020, site)
    files.raster("agb_2022.tif", np.zeros((120, 120)), pixel=25)

    (cycle,) = ers.run(history.project(verification={"years": [2022]})).cycles

    assert (cycle.stock.cover_ha.bare_or_crop, cycle.stock.cover_ha.shrubland) == approx((30, 70))


def test_control_plots_that_were_cleared_are_bare_too(history):
    history.map(2022, 50, around=0)

    (cycle,) = ers.run(history.project(baseline=True)).cycles

    assert cycle.baseline_tco2e == approx(-100 * 50 * TCO2E_PER_T)


def test_leakage_is_each_hosting_areas_loss_since_year_0_until_year_4(history):
    for year, hosts in ((2022, (30, 90)), (2023, (40, 45)), (2025, (10, 45)), (2027, (0, 0))):
        history.map(year, 60, hosts=hosts)

    result = ers.run(history.project(leakage={"hosting_areas": "hosts.gpkg"}))

    lost_t = np.array([200, 150 - 200, 450 - 150, 0])
    assert [cycle.leakage_tco2e for cycle in result.cycles] == approx(lost_t * TCO2E_PER_T)
    assert "2022 to 2023: it lasts 1 year," in str(result.warnings)


def test_a_hosting_area_found_later_is_monitored_and_leaves_the_prus_alone(history):
    history.map(2022, 60, hosts=(30, 50))
    activity = {"name": "grazing", "area_ha": 10, "share": 1}

    unknown, known = (
        ers.run(history.project(leakage={"displaced_activities": activity | more}))
        for more in ({}, {"hosting_area": "hosts.gpkg"})
    )

    assert "grazing has no hosting area" in str(unknown.warnings)
    assert "no hosting area" not in str(known.warnings)
    assert known.certification.pru == unknown.certification.pru
    assert [one.cycles[0].leakage_tco2e for one in (unknown, known)] == approx(
        [0, 200 * TCO2E_PER_T]
    )


def test_leakage_before_submission_comes_off_the_first_cycle_alone(history):
    history.map(2018, 50, hosts=(80, 50))
    history.map(2022, 60)
    history.map(2024, 70)
    leakage = {"pre_submission": {"area": "hosts.gpkg", "since": 2018}}

    cycles = ers.run(history.project(leakage=leakage, verification={"years": [2024, 2022]})).cycles

    assert [cycle.leakage_tco2e for cycle in cycles] == approx([300 * TCO2E_PER_T, 0])


def test_a_reversal_that_only_default_shrubs_make_is_named(history):
    history.map(2020, 0)
    history.map(2022, 20)

    result = ers.run(history.project())

    split = result.cycles[0].site_split
    assert (split.mapped_tco2e, split.non_woody_tco2e) == approx(
        (2000 * TCO2E_PER_T, -100 * SHRUBS_T_HA * CO2)
    )
    assert "the reversal comes from default values" in str(result.warnings)


@pytest.mark.parametrize(
    ("around_2020", "cause"), [(50, "control plots lost carbon"), (0, "show no loss")]
)
def test_a_falling_baseline_is_put_down_to_the_maps_or_to_the_defaults(history, around_2020, cause):
    """Open land holds 30 t/ha of shrubs by default, so 5 t/ha of trees is a fall on paper."""
    history.map(2020, 50, around=around_2020)
    history.map(2022, 90, around=5)

    result = ers.run(history.project(True))

    (warning,) = (text for text in result.warnings if "baseline is falling" in text)
    assert cause in warning
    (assumed,) = (one for one in result.sensitivity if one.parameter == "land_cover")
    assert "assumed to be shrubland" in assumed.not_calculated


def test_the_jump_of_the_root_ratio_is_split_from_growth_on_site_and_controls(history):
    """In African rainforest the ratio falls from 0.825 to 0.532 above 125 t/ha."""
    history.map(2020, np.tile([120, 60], (10, 5)), around=124)
    history.map(2022, np.tile([130, 90], (10, 5)), around=126)
    ecology = {"continent": "africa", "ecological_zone": "tropical_rainforest"}

    result = ers.run(history.project(True, ecology=ecology, parameters={"root_shoot": None}))

    site, baseline = result.cycles[0].site_split, result.cycles[0].baseline_split
    assert site.root_jump_tco2e == approx(50 * 130 * (0.532 - 0.825) * CO2)
    assert site.mapped_tco2e == approx(50 * 40 * 1.825 * CO2)
    assert baseline.root_jump_tco2e == approx(100 * 126 * (0.532 - 0.825) * CO2)
    assert "over 5% of the VRUs" in str(result.warnings)


def test_units_beyond_the_prus_are_a_warning(history):
    history.map(2022, 400)

    assert "beyond the 53,854 PRUs" in str(ers.run(history.project()).warnings)


def test_the_providers_significant_change_is_reported(history, files):
    history.map(2022, 60)
    rows = np.indices((30, 30))[0]
    files.raster("change.tif", np.select([rows < 14, rows < 19], [-30, 8], np.nan))
    files.raster("se.tif", np.full((30, 30), 1.96))
    files.raster("p.tif", np.select([rows == 10, rows == 14], [6, 5], 1))
    layers = {"change": "change.tif", "change_se": {"path": "se.tif", "units": "ci95"}}
    verification = {"change_layers": {2022: layers | {"p_value": "p.tif"}}}

    (cycle,) = ers.run(history.project(verification=verification)).cycles

    assert vars(cycle.provider_change) == approx(
        {"gain_ha": 50, "gain_t": 400, "gain_se_t": math.sqrt(0.99 * 50 + 25)}
        | {"loss_ha": 30, "loss_t": 900, "loss_se_t": math.sqrt(0.99 * 30 + 9), "no_data_ha": 10}
    )
    assert cycle.vru == approx(1000 * TCO2E_PER_T)


def test_a_past_year_needs_maps_and_a_future_one_waits(history):
    history.map(2022, 60)

    result = ers.run(history.project(verification={"years": [2022, 2150]}))

    assert [cycle.year for cycle in result.cycles] == [2022]
    assert "2150 has not ended" in str(result.warnings)
    with pytest.raises(ers.InputError, match=r"agb_2024\.tif does not exist"):
        ers.run(history.project(verification={"years": [2022, 2024]}))
    with pytest.raises(ers.InputError, match="2022 is after the crediting period"):
        ers.run(history.project(parameters={"crediting_years": 1}))


def test_fail_on_has_a_status_of_its_own_and_still_writes(ers, history, files):
    history.map(2022, 40)

    done = ers("run", history.project(), "--fail-on", "reversal,alert", "--no-rasters")

    assert done.exit_code == 3
    assert (files.folder / "results/result.json").exists()
    assert ers("run", history.project(), "--fail-on", "alert", "--no-rasters").exit_code == 0
    assert ers("run", history.project(), "--fail-on", "reversals").exit_code == 2


def test_khao_yai_gives_its_known_cycle(real_data):
    (expected,) = json.loads((real_data / "khao-yai/expected.json").read_text())["cycles"]

    (found,) = ers.run(real_data / "khao-yai/project.yaml").to_dict()["cycles"]

    for key, value in numbers(expected).items():
        is_small = key in ("/vru", "/change_conservative_tco2e")
        assert numbers(found)[key] == approx(value, rel=1e-4, abs=1 if is_small else 1e-3), key
