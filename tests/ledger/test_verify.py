import json

import geopandas
import numpy as np
import pytest
from pytest import approx

import ers_pipeline
from ers_pipeline import InputError, audit, run, verify
from tests.history import TCO2E_PER_T
from tests.synthetic import numbers, pixels


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_cycles_recorded_one_by_one_have_the_figures_of_a_run(history, ledger):
    keys = {"layers": {"agb_se": "10%"}, "leakage": {"hosting_areas": "hosts.gpkg"}}
    noise = np.random.default_rng(0).uniform(0, 9, (30, 30))
    calls = [verify(history.project(True, **keys), ledger)]
    for year, site in ((2024, 30), (2026, 120)):
        history.map(year, site, around=50 + noise * (year - 2020), hosts=(20, 60))
        calls.append(verify(history.project(True, **keys), ledger))

    expected = run(history.project(True, **keys)).to_dict()

    assert [call.recorded for call in calls] == [[2020, 2022], [2024], [2026]]
    assert calls[-1].certification == expected["certification"]
    assert numbers(calls[-1].cycles) == approx(numbers(expected["cycles"]))
    assert audit(ledger).remeasured == ["2020", "2022", "2024", "2026"]


def test_running_again_records_nothing_and_no_file_is_ever_rewritten(history, ledger):
    first = verify(history.project(True), ledger)
    before = contents(ledger)

    again = verify(history.project(True), ledger)

    assert (again.recorded, again.cycles, again.head) == ([], first.cycles, first.head)
    assert contents(ledger) == before
    history.map(2024, 90)
    verify(history.project(True), ledger)
    assert contents(ledger).items() > before.items()


@pytest.mark.parametrize("agb", ["agb_{year}.tif", {2020: "agb_2020.tif"}, "agb_2020.tif"])
def test_a_cycle_with_no_maps_waits_and_so_do_those_after_it(ers, history, ledger, agb):
    path = history.project(True, layers={"agb": agb}, verification={"years": [2021, 2022]})

    done = ers("verify", path, "--ledger", ledger, "--json", "--fail-on", "reversal")

    assert done.exit_code == 0
    assert [json.loads(done.stdout)[key] for key in ("recorded", "waiting")] == [
        [2020],
        [2021, 2022],
    ]
    assert "Waiting for maps: 2021, 2022" in ers("verify", path, "--ledger", ledger).stdout


def test_a_damaged_map_is_an_error_and_not_awaited(history, ledger, files):
    files.text("agb_2022.tif", "half a download")

    with pytest.raises(InputError, match=r"agb_2022\.tif"):
        verify(history.project(True), ledger)


def test_a_file_of_all_years_that_gains_a_year_is_not_restated(history, ledger, files):
    path = history.project(True, layers={"agb": "all.tif"}, verification={"years": [2022, 2024]})
    calls = []
    for years in (("2020", "2022"), ("2020", "2022", "2024")):
        files.raster(
            "all.tif", [np.full((30, 30), int(y) - 1970) for y in years], descriptions=years
        )
        calls.append(verify(path, ledger))

    assert [(call.waiting, call.restated) for call in calls] == [([2024], []), ([], [])]
    assert audit(ledger).remeasured == ["2020", "2022", "2024"]


def test_a_restatement_of_the_controls_alone_is_noticed(history, ledger):
    verify(history.project(True), ledger)
    history.map(2022, 70, around=53)

    assert verify(history.project(True), ledger).restated == [2022]


def test_a_restatement_does_not_hide_a_fall(history, ledger):
    verify(history.project(True), ledger)
    history.map(2022, 90)
    history.map(2024, 80)

    done = verify(history.project(True), ledger)

    assert done.cycles[1]["reversal"]
    assert f"+{2000 * TCO2E_PER_T:,.1f} tCO2e of its change is not of these" in str(done.warnings)


def test_redrawing_a_hosting_area_gives_no_leakage_back(history, ledger, files):
    """It grows into land whose growth outweighs its loss."""
    path = history.project(True, leakage={"hosting_areas": "hosts.gpkg"})
    for year in (2022, 2024):
        history.map(year, 70, hosts=(30, 90))
    verify(path, ledger)
    files.boundary("hosts.gpkg", pixels(0, 0, 5, 6))

    done = verify(history.project(True, leakage={"hosting_areas": "hosts.gpkg"}), ledger)

    assert [cycle["leakage_tco2e"] for cycle in done.cycles] == approx([200 * TCO2E_PER_T, 0])
    assert audit(ledger).passed


def test_leakage_declared_after_year_4_is_deducted_as_a_run_would_have(history, ledger):
    history.map(2018, 50, hosts=(50, 80))
    history.years.remove(2018)
    history.map(2024, 80, hosts=(30, 50))
    verify(history.project(True), ledger)
    history.map(2026, 90, hosts=(0, 50))
    late = {"hosting_areas": "hosts.gpkg", "pre_submission": {"area": "hosts.gpkg", "since": 2018}}

    done = verify(history.project(True, leakage=late), ledger, amend="Declared late")

    assert [c["leakage_tco2e"] for c in done.cycles] == approx([0, 0, (200 + 300) * TCO2E_PER_T])
    assert audit(ledger).passed


def test_the_first_cycle_keeps_the_certified_plots(history, ledger, files):
    verify(history.project(True), ledger, year=2020)
    files.boundary("park.gpkg", pixels(0, 0, 6, 30))

    done = verify(
        history.project({"exclude": ["reference.gpkg", "reference.gpkg", "park.gpkg"]}), ledger
    )

    before, after = (
        set(geopandas.read_file(ledger / f"{year}/control_plots.zip")["plot"])
        for year in (2020, 2022)
    )
    assert before - after == {plot for plot in before if plot % 1000 < 6}
    assert done.cycles[0]["replaced_plots"] == len(before - after) > 0


def test_a_failure_tells_of_the_reversal_that_was_recorded_before_it(history, ledger):
    history.map(2022, 40)
    history.map(2024, np.nan)

    with pytest.raises(InputError, match=r"2022 was recorded before this.*is a reversal"):
        verify(history.project(True), ledger)


def test_year_stops_early(history, ledger):
    history.map(2024, 90)

    assert verify(history.project(True), ledger, year=2023).recorded == [2020, 2022]


def test_missing_evidence_is_refused_unless_the_ledger_is_provisional_for_good(history, ledger):
    with pytest.raises(InputError, match="--provisional"):
        verify(history.project(), ledger)
    assert not ledger.exists()

    verify(history.project(), ledger, provisional=True)
    history.map(2024, 90, around=54)
    done = verify(history.project(True), ledger, amend="The baseline is ready")

    assert (done.provisional, audit(ledger).provisional) == (True, True)
    assert "a baseline" in done.missing[0]
    assert done.cycles[1]["baseline_tco2e"] == approx(400 * TCO2E_PER_T)  # of both cycles


def test_raising_every_years_map_by_the_same_amount_earns_nothing(history, ledger):
    first = verify(history.project(True), ledger)
    history.map(2020, 50 + 30, around=50 + 30)
    for year in (2022, 2024):
        history.map(year, 70 + 30, around=52 + 30)

    done = verify(history.project(True), ledger)

    assert done.restated == [2020, 2022]
    assert f"a difference of +{3000 * TCO2E_PER_T:,.1f}" in str(done.warnings)
    assert done.cycles[0] == first.cycles[0]
    assert (done.cycles[1]["vru"], done.cycles[1]["issuable"]) == (approx(0, abs=1e-6), 0)
    assert verify(history.project(True), ledger).warnings == []
    assert audit(ledger).remeasured == ["2024"]


def test_raising_the_later_maps_everywhere_is_taken_back_by_the_baseline(history, ledger):
    verify(history.project(True), ledger)
    for year in (2022, 2024):
        history.map(year, 70 + 30, around=52 + 30)

    cycle = verify(history.project(True), ledger).cycles[1]

    assert [cycle["change_tco2e"], cycle["baseline_tco2e"]] == approx([3000 * TCO2E_PER_T] * 2)
    assert cycle["issuable"] == 0
    assert audit(ledger).passed


def test_growth_that_a_restatement_takes_away_is_repaid(history, ledger):
    verify(history.project(True), ledger)
    history.map(2022, 60, around=52)
    history.map(2024, 65, around=52)

    cycle = verify(history.project(True), ledger).cycles[1]

    assert cycle["deficit_tco2e"] == approx(500 * TCO2E_PER_T)


def test_adding_land_is_refused_and_as_an_amendment_earns_nothing(history, ledger, files):
    """The new land holds 1,000 t, and has grown just as the controls did."""
    verify(history.project(True), ledger)
    history.map(2024, 70, around=52)
    files.boundary("site.gpkg", pixels(10, 10, 22, 20))

    with pytest.raises(InputError, match=r"sites.restoration has changed: 20.00 ha added and 0.00"):
        verify(history.project(True), ledger)
    done = verify(history.project(True), ledger, amend="A neighbour joined")

    assert done.cycles[1]["stock"]["area_ha"] == approx(120)
    assert (done.cycles[1]["vru"], done.cycles[1]["issuable"]) == (approx(0, abs=1e-5), 0)
    assert done.amendments[0]["reason"] == "A neighbour joined"
    assert audit(ledger).records == ["2020", "2022", "2022-amendment-01", "2024"]
    assert verify(history.project(True), ledger).recorded == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parameters": {"root_shoot": 0.5}}, "root_shoot was 0.25 and is now 0.5"),
        ({"start_year": 2018}, "start_year was 2020 and is now 2018"),
        ({"layers": {"agb_se": "1%"}}, "agb_se was 0.0 and is now 0.01"),
        ({"baseline": {"caliper": 3}}, "caliper was 1.0 and is now 3.0"),
        ({"sites": {"reference": None}}, "sites.reference was removed"),
        ({"leakage": {}}, "20.00 ha was removed from the hosting areas"),
        ({"verification": {"years": [2021, 2022]}}, "2021 has no cycle in the ledger"),
    ],
)
def test_a_changed_project_is_refused_with_the_difference(history, ledger, change, message):
    keys = {"baseline": True, "leakage": {"hosting_areas": "hosts.gpkg"}}
    verify(history.project(**keys), ledger)
    before = contents(ledger)

    with pytest.raises(InputError, match=message):
        verify(history.project(**keys | change), ledger)

    assert contents(ledger) == before


def test_the_same_boundary_saved_another_way_is_no_change(history, ledger, files):
    verify(history.project(True), ledger)
    halves = [pixels(10, 10, 15, 20), pixels(15, 10, 20, 20)]
    files.boundary("parts.shp", halves)

    assert verify(history.project(True, sites={"restoration": "parts.shp"}), ledger).warnings == []


def test_a_hosting_area_declared_later_pays_for_its_loss_since_year_0(history, ledger):
    history.map(2022, 70, hosts=(30, 50))
    first = verify(history.project(True), ledger)
    history.map(2024, 90, hosts=(20, 50))

    done = verify(history.project(True, leakage={"hosting_areas": "hosts.gpkg"}), ledger)

    assert [cycle["leakage_tco2e"] for cycle in done.cycles] == approx([0, 300 * TCO2E_PER_T])
    assert done.certification == first.certification


def test_plots_in_a_new_protected_area_are_replaced_and_the_others_stay(history, ledger, files):
    verify(history.project(True), ledger)
    history.map(2024, 90, around=np.where(np.indices((30, 30))[1] < 10, 200, 55))
    files.boundary("park.gpkg", pixels(0, 0, 10, 30))

    done = verify(
        history.project({"exclude": ["reference.gpkg", "reference.gpkg", "park.gpkg"]}), ledger
    )

    before, after = (
        np.loadtxt(ledger / f"{year}/picks.csv", int, delimiter=",", skiprows=1)
        for year in (2022, 2024)
    )
    for earlier, later in zip(before[:, 1:], after[:, 1:], strict=True):
        assert {plot for plot in earlier if plot % 1000 >= 10} <= set(later)
    assert done.cycles[1]["replaced_plots"] > 0
    assert done.cycles[1]["baseline_tco2e"] == approx(300 * TCO2E_PER_T)


def test_only_a_newly_recorded_reversal_fails_the_job(ers, history, ledger):
    history.map(2024, 60)
    command = "verify", history.project(True), "--ledger", ledger, "--fail-on", "reversal"

    assert [ers(*command).exit_code for _ in range(2)] == [3, 0]


def test_nothing_is_added_to_a_damaged_ledger(history, ledger):
    verify(history.project(True), ledger)
    (ledger / "2022/picks.csv").unlink()
    history.map(2024, 90)

    with pytest.raises(ers_pipeline.LedgerError, match=r"picks.csv is missing. Nothing was added"):
        verify(history.project(True), ledger)
