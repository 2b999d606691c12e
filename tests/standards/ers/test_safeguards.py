"""Each safeguard on a synthetic site of 100 ha, beside a twin that must keep its units."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import ers_pipeline as ers
from tests.history import SHAPE, SITE, TCO2E_PER_T, History
from tests.spreadsheets import beside, edited, recalculated
from tests.synthetic import CO2, Files

# A tenth of the forest's 300 t/ha, with the roots of wet tropical grassland (16.1 t on 6.2).
SHRUBS_TCO2E_HA = 30 * 16.1 / 6.2 * CO2
# Eq. 22 takes 75% of the default AGB off each cycle that has it at one end.
UNSURE_TCO2E = 0.75 * 50 * 30 * CO2
AFRICA = {
    "ecology": {"continent": "africa", "ecological_zone": "tropical_rainforest"},
    "parameters": {"root_shoot": None},  # 0.825 up to 125 t/ha, and 0.532 above
}
GRAZING = {"name": "grazing", "area_ha": 4, "share": 0.5}


@pytest.fixture
def history(files):
    return History(files)


def withheld(result):
    return [{entry.rule: entry.tco2e for entry in cycle.withheld} for cycle in result.cycles]


def units(result):
    return [cycle.issuable for cycle in result.cycles]


def west_and_east(west, east):
    return np.repeat([[west, east]], 5, axis=1).repeat(10, axis=0)


def with_shrubs_in(history, *years, **sections):
    """The east half has no trees. It is bare, but for the years in which it is called shrubland."""
    for year in (2020, *history.years):
        history.files.raster(f"cover_{year}.tif", np.full(SHAPE, 20 if year in years else 60))
    return history.project(layers={"land_cover": "cover_{year}.tif"}, **sections)


def test_default_shrubs_earn_nothing_and_the_equations_keep_their_figure(history):
    history.map(2020, west_and_east(50, 0))
    history.map(2022, west_and_east(90, 0))

    result, twin = (ers.run(with_shrubs_in(history, *years)) for years in ([2022], []))

    assert result.cycles[0].vru == approx(2000 * TCO2E_PER_T + 50 * SHRUBS_TCO2E_HA - UNSURE_TCO2E)
    assert withheld(result) == [{"defaults_never_earn": approx(50 * SHRUBS_TCO2E_HA)}]
    assert units(result) == [int(2000 * TCO2E_PER_T - UNSURE_TCO2E)]
    assert (units(twin), withheld(twin)) == ([int(2000 * TCO2E_PER_T)], [{}])


def test_defaults_that_come_and_go_are_given_back_but_those_that_go_are_a_loss(history):
    for year, west in {2020: 50, 2022: 90, 2024: 130}.items():
        history.map(year, west_and_east(west, 0))

    swing, loss = (ers.run(with_shrubs_in(history, year)) for year in (2022, 2020))

    assert withheld(swing)[1] == {"defaults_never_earn": approx(-50 * SHRUBS_TCO2E_HA)}
    assert units(swing) == [int(2000 * TCO2E_PER_T - UNSURE_TCO2E)] * 2
    assert loss.cycles[1].deficit_tco2e == approx(
        50 * SHRUBS_TCO2E_HA + UNSURE_TCO2E - 4000 * TCO2E_PER_T
    )


def test_shrubs_that_the_control_plots_lose_earn_nothing(history):
    """The land around the site turns from default shrubs into young trees, which weigh less."""
    history.map(2020, 50, around=0, hosts=(0, 0))
    history.map(2022, 70, around=5, hosts=(5, 5))

    result = ers.run(history.project(baseline=True))

    assert result.cycles[0].baseline_tco2e == approx(500 * TCO2E_PER_T - 100 * SHRUBS_TCO2E_HA)
    assert units(result) == [int(1500 * TCO2E_PER_T)]


@pytest.mark.parametrize("between", [[], [0]], ids=["at once", "after a clearing"])
def test_biomass_that_falls_through_the_root_ratios_threshold_earns_nothing(history, between):
    for at, agb in enumerate([130, *between, 120]):
        history.map(2020 + 2 * at, agb)

    result = ers.run(history.project(**AFRICA))

    assert sum(c.vru for c in result.cycles) == approx(100 * CO2 * (120 * 1.825 - 130 * 1.532))
    assert sum(units(result)) == 0
    assert result.cycles[-1].deficit_tco2e == approx(100 * CO2 * 10 * 1.532)


def test_growth_on_one_side_of_the_threshold_keeps_its_units(history):
    history.map(2020, 100)
    history.map(2022, 110)

    assert units(ers.run(history.project(**AFRICA))) == [int(1000 * 1.825 * CO2)]


def test_a_falling_baseline_adds_units_and_the_report_shows_them_apart(history, files):
    history.map(2022, 52, around=47, hosts=(47, 47))

    result = ers.run(history.project(baseline=True))
    result.write(files.folder / "out", rasters=False)

    assert units(result) == [int(500 * TCO2E_PER_T)]
    page = (files.folder / "out" / "report.html").read_text(encoding="utf-8")
    assert f"{300 * TCO2E_PER_T:,.0f}" in page.partition("Falling baseline")[2][:600]


def test_leakage_with_no_hosting_area_is_withheld_once(history):
    history.map(2022, 60)
    history.map(2024, 70)
    hosted = GRAZING | {"hosting_area": "hosts.gpkg"}

    result, twin = (
        ers.run(history.project(leakage={"displaced_activities": [activity]}))
        for activity in (GRAZING, hosted)
    )

    assert withheld(result) == [{"leakage_does_not_vanish": approx(2 * 50 * TCO2E_PER_T)}, {}]
    assert units(result) == [int(900 * TCO2E_PER_T), int(1000 * TCO2E_PER_T)]
    assert units(twin) == [int(1000 * TCO2E_PER_T)] * 2


def test_a_hosting_area_far_too_small_for_its_activity_is_a_warning(history):
    history.map(2022, 60)
    activity = {"area_ha": 100, "share": 0.5, "hosting_area": "hosts.gpkg"}

    result = ers.run(history.project(leakage={"displaced_activities": [activity]}))

    assert "to a hosting area of only 20" in str(result.warnings)


def test_without_the_safeguards_the_equations_decide_and_the_sensitivity_shows_both(history):
    history.map(2020, west_and_east(50, 0))
    history.map(2022, west_and_east(90, 0))
    leakage = {"displaced_activities": [GRAZING]}
    guarded = int(1900 * TCO2E_PER_T - UNSURE_TCO2E)
    unguarded = int(2000 * TCO2E_PER_T + 50 * SHRUBS_TCO2E_HA - UNSURE_TCO2E)

    on, off = (
        ers.run(with_shrubs_in(history, 2022, leakage=leakage, parameters={"safeguards": is_on}))
        for is_on in (True, False)
    )

    assert (units(on), units(off)) == ([guarded], [unguarded])
    others = [a.issuable for r in (on, off) for a in r.sensitivity if a.parameter == "safeguards"]
    assert others == [unguarded, guarded]


@pytest.mark.slow
def test_libreoffice_withholds_the_same_and_follows_another_carbon_fraction(history, files):
    history.map(2020, west_and_east(50, 0))
    history.map(2022, west_and_east(90, 0))
    project = with_shrubs_in(history, 2022, leakage={"displaced_activities": [GRAZING]})
    ers.run(project).write(files.folder / "out", rasters=False)
    book = files.folder / "out" / "calculations.xlsx"
    books = [edited(book, files.folder / f"{c}.xlsx", carbon_fraction=c / 100) for c in (47, 50)]

    found = recalculated(books, files.folder / "again")

    for percent in (47, 50):
        checks = beside(found[str(percent)], "Checks")
        left_tco2e = (1900 * TCO2E_PER_T - UNSURE_TCO2E) * percent / 47
        assert checks["cycles[0].issuable"] == int(left_tco2e)
        assert checks["cycles[0].withheld[1].tco2e"] == approx(100 * TCO2E_PER_T * percent / 47)


def test_the_sensitivity_varies_what_is_withheld_too(history):
    history.map(2020, west_and_east(50, 0))
    history.map(2022, west_and_east(90, 0))

    result = ers.run(with_shrubs_in(history, 2022, leakage={"displaced_activities": [GRAZING]}))

    issuable = {(one.parameter, one.value): one.issuable for one in result.sensitivity}
    assert issuable["forest_agb", 450] == int(1900 * TCO2E_PER_T - 1.5 * UNSURE_TCO2E)
    assert issuable["carbon_fraction", 0.5] == int((1900 * TCO2E_PER_T - UNSURE_TCO2E) * 0.5 / 0.47)


@pytest.mark.parametrize(
    ("earlier", "error", "fall"),
    [
        ({2018: 120}, "0%", "70 t/ha from 2018 to 2020"),
        ({2010: 45, 2014: 10}, "0%", "35 t/ha from 2010 to 2014"),
        ({2018: 59}, "0%", None),
        ({2018: 65}, "100%", None),  # Eq. 22 gives 1.96 x 0.141 x hypot(65, 50) = 22.7 t/ha.
        ({2009: 200}, "0%", None),
    ],
)
def test_a_sure_fall_before_year_0_needs_an_explanation(history, earlier, error, fall):
    for year, agb in earlier.items():
        history.map(year, agb)
    history.map(2022, 60)
    keys = {"baseline": True, "layers": {"agb_se": error}, "verification": {"years": [2022]}}

    missing = ers.run(history.project(**keys)).missing

    asked = f"an explanation of the fall of the site's woody biomass by {fall} (sites.earlier_loss)"
    assert missing == ((asked,) if fall else ())


def test_an_earlier_map_with_no_map_of_errors_is_read_too_and_an_explanation_serves(history):
    history.map(2018, 120)
    history.files.raster("se_2020.tif", np.ones(SHAPE))
    keys = {"baseline": True, "layers": {"agb_se": "se_{year}.tif"}, "verification": {"years": []}}

    silent = ers.run(history.project(**keys))
    explained = ers.run(history.project(**keys, sites={"earlier_loss": "A wildfire in 2019."}))

    assert "sites.earlier_loss" in str(silent.missing)
    assert explained.missing == ()
    assert "from 2018 to 2020: A wildfire in 2019." in str(explained.warnings)


@pytest.mark.parametrize(
    ("exclude", "keys"),
    [
        (["reference.gpkg"], ["baseline.exclude"]),
        ({"path": "reference.gpkg"}, ["baseline.exclude"]),
        (["reference.gpkg", "hosts.gpkg"], ["baseline.exclude"]),
        (["reference.gpkg", "hosts.gpkg", "site.gpkg"], []),
        ({"protected": "hosts.gpkg", "plantations": "None"}, ["baseline.exclude.carbon_projects"]),
        (dict.fromkeys(["protected", "carbon_projects", "plantations"], "hosts.gpkg"), []),
        (dict.fromkeys(["protected", "carbon_projects", "plantations"], "none"), []),
    ],
)
def test_each_kind_of_exclusion_must_be_declared(history, exclude, keys):
    missing = ers.run(history.project(baseline={"exclude": exclude})).missing

    assert [evidence.rpartition("(")[2].rstrip(")") for evidence in missing] == keys


def test_a_misspelt_kind_of_exclusion_is_refused_with_the_nearest(history):
    with pytest.raises(ers.InputError, match=r"exclude\.plantation: unknown key.*plantations"):
        ers.run(history.project(baseline={"exclude": {"plantation": "none"}}))


def test_a_cycle_that_is_still_to_come_is_no_measurement(history):
    history.map(2090, 60)

    (missing,) = ers.run(history.project(baseline=True)).missing

    assert "the maps of 2090, a year that is still to come" in missing


@given(
    st.lists(
        st.lists(st.sampled_from([0, 5, 100, 120, 130, 140]), min_size=2, max_size=2),
        min_size=3,
        max_size=4,
    ),
    st.sets(st.sampled_from([2020, 2022, 2024, 2026])),
)
@settings(max_examples=15)
def test_a_site_that_never_holds_more_than_in_year_0_earns_nothing(tmp_path_factory, agb, shrubs):
    history = History(Files(tmp_path_factory.mktemp("history")))
    for at, halves in enumerate(agb):
        history.map(2020 + 2 * at, west_and_east(*np.minimum(halves, agb[0])))

    assert sum(units(ers.run(with_shrubs_in(history, *shrubs, **AFRICA)))) == 0


@given(st.integers(1, 9), st.integers(0, 2**16))
@settings(max_examples=5)
def test_cutting_the_maps_into_tiles_changes_no_unit(tmp_path_factory, cut, seed):
    history, random = History(Files(tmp_path_factory.mktemp("tiles"))), np.random.default_rng(seed)
    tiles = {}
    for year, low in {2020: 10, 2022: 60}.items():
        agb = np.full(SHAPE, 50.0)
        agb[SITE] = random.uniform(low, low + 30, (10, 10))
        history.map(year, agb[SITE])
        west = history.files.raster(f"west_{year}.tif", agb[:, : 10 + cut])
        origin = 100 * (10 + cut), 0
        east = history.files.raster(f"east_{year}.tif", agb[:, 10 + cut :], origin=origin)
        tiles[year] = [west.name, east.name]

    whole, parts = (
        units(ers.run(history.project(layers={"agb": agb, "agb_se": "20%"})))
        for agb in ("agb_{year}.tif", tiles)
    )

    assert parts == whole > [0]
