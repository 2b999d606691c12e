"""Gold Standard and BioCarbon in a ledger."""

import json
from datetime import date

import pytest
from pytest import approx

from ers_pipeline import InputError, audit, run, verify
from tests.ledger.plantation import UNITS_PER_T, rows, units
from tests.ledger.test_audit import forge
from tests.ledger.test_verify import contents

KEYS = list(UNITS_PER_T)


def assert_units(done, agb_t):
    """Both standards have issued what these tonnes of AGB earn, but for rounding down."""
    found = {key: units(done.to_dict(), key) for key in KEYS}
    assert found == approx({key: agb_t * UNITS_PER_T[key] for key in KEYS}, abs=3)


def test_plots_alone_recorded_year_by_year_give_a_runs_units(plantation, ledger):
    """The stand loses a third of its trees by 2023, and more than regains them by 2025."""
    calls = []
    for year, agb in ((2022, 30), (2023, 20), (2025, 50)):
        plantation.measure(year, agb)
        calls.append(verify(plantation.project(), ledger))

    expected, done = run(plantation.project()).to_dict(), calls[-1].to_dict()

    assert [call.recorded for call in calls] == [[2020, 2022], [2023], [2025]]
    assert (done["provisional"], done["missing"], done["cycles"]) == (False, [], [])
    for key in KEYS:
        assert units(done, key) == units(expected, key) > 0
        assert done[key].keys() >= expected[key].keys()
        for recorded, own in zip(rows(done, key), rows(expected, key), strict=True):
            figures = {name: value for name, value in own.items() if isinstance(value, int | float)}
            assert {name: recorded[name] for name in figures} == approx(figures, abs=1e-6)
    assert done["gold_standard"]["verified_vers"] == int(5000 * UNITS_PER_T["gold_standard"])
    assert "count the same carbon, so only one of them may issue it" in str(done["warnings"])
    assert audit(ledger).remeasured == ["2022", "2023", "2025"]


@pytest.mark.usefixtures("whole_records")
def test_all_three_standards_on_maps_give_a_runs_units(history, plantation, ledger):
    history.map(2024, 95, around=53)
    path = history.project(True, **plantation.mapped_sections("site.gpkg"))

    first = verify(path, ledger, year=2022, provisional=True, rasters=False)
    done, expected = verify(path, ledger, rasters=False).to_dict(), run(path).to_dict()

    assert_units(first, 2000)
    assert [units(done, key) for key in KEYS] == [units(expected, key) for key in KEYS]
    assert done["cycles"][-1]["issued_so_far"] == expected["cycles"][-1]["issued_so_far"]
    assert audit(ledger).remeasured == ["2020", "2022", "2024"]


@pytest.mark.parametrize(
    ("edited", "later", "agb_t"),
    [(20, 50, 5000), (40, 50, 5000), (10, 20, 3000), (60, 35, 3500)],
    ids=["lowered", "raised", "lowered below what was issued", "raised and then lost"],
)
def test_an_edited_table_changes_no_record_and_issues_nothing_twice(
    plantation, ledger, edited, later, agb_t
):
    plantation.measure(2022, 30)
    first = verify(plantation.project(), ledger).to_dict()
    before = contents(ledger)
    plantation.measure(2022, edited)

    idle = verify(plantation.project(), ledger)
    plantation.measure(2025, later)
    done = verify(plantation.project(), ledger)

    assert (idle.recorded, idle.restated, done.restated) == ([], [2022], [2022])
    difference = f"{100 * (edited - 30) * UNITS_PER_T['gold_standard']:+,.1f} tCO2e"
    assert all(difference in str(call.warnings) for call in (idle, done))
    assert_units(done, agb_t)
    for key in KEYS:
        assert rows(done.to_dict(), key)[: len(rows(first, key))] == rows(first, key)
    assert contents(ledger).items() > before.items()
    found = audit(ledger)
    assert found.remeasured == ["2025"]
    assert "teak_2022.csv is not the recorded one" in found.warnings[0]


def test_a_changed_setting_is_an_amendment_but_a_later_plan_is_none(plantation, ledger):
    plantation.measure(2022, 30)
    verify(plantation.project(), ledger)
    assert not verify(
        plantation.project(gold_standard={"fertiliser_kg_n": {2030: 9}}), ledger
    ).added
    plantation.stands["teak"]["agb_2020"] = 10
    plantation.measure(2024, 60)

    with pytest.raises(InputError, match=r"baseline\[0\].tree_agb was 0 and is now 10"):
        verify(plantation.project(), ledger)
    done = verify(plantation.project(), ledger, amend="Trees stood before planting")

    assert done.added == ["2022-amendment-01", "2024"]
    assert_units(done, 5000)


def test_leaving_a_standard_out_and_putting_it_back_issues_nothing_twice(plantation, files, ledger):
    plantation.measure(2022, 30)
    verify(plantation.project(), ledger)
    keys = {"start_year": 2020, "sites": {"restoration": "site.gpkg"}}
    without = files.project(**keys, biocarbon=plantation.sections()["biocarbon"])

    assert_units(verify(without, ledger, amend="Left Gold Standard"), 3000)
    plantation.measure(2024, 40)
    assert_units(verify(plantation.project(), ledger, amend="Came back"), 4000)


def test_no_standard_holds_up_another_whichever_comes_first(history, plantation, ledger):
    """The plots of 2023 and 2024 come before the maps of 2022, and those of 2026 after its maps."""
    (history.files.folder / "agb_2022.tif").unlink()
    plantation.measure(2023, 30)
    plantation.measure(2024, 40)
    plantation.measure(2026, None)

    def job():
        years = {"years": [2022, 2024, 2026]}
        return verify(history.project(True, verification=years, **plantation.sections()), ledger)

    first = job()
    for year in (2022, 2024, 2026):
        history.map(year, 70)
    second = job()
    plantation.measure(2026, 60)
    third = job()

    assert (first.added, first.waiting) == (["2020", "2023", "2024"], [2022, 2024, 2026])
    assert first.awaited_files == ["agb_2022.tif", "teak_2026.csv"]
    assert second.added == ["2022", "2024-supplement-01", "2026"]
    assert (third.added, third.recorded, third.waiting) == (["2026-supplement-01"], [2026], [])
    assert_units(third, 6000)
    assert audit(ledger).remeasured == [*first.added, *second.added, *third.added]


def test_a_standard_that_lacks_evidence_waits_and_joins_with_the_next_record(
    history, plantation, ledger
):
    plantation.measure(2022, 30)
    lacking = plantation.sections(gold_standard={"eligibility": None})

    first, idle = (verify(history.project(True, **lacking), ledger) for _ in range(2))
    history.map(2024, 90)
    done = verify(history.project(True, **plantation.sections()), ledger)

    assert (first.recorded, first.gold_standard, first.provisional) == ([2020, 2022], None, False)
    assert units(first.to_dict(), "biocarbon") > 0
    assert idle.waiting == [2022]
    assert "Gold Standard waits, and was not recorded, since it lacks the check" in idle.warnings[0]
    assert done.added == ["2024"]
    assert_units(done, 3000)


@pytest.mark.parametrize(("agb_2024", "agb_t"), [(95, 2000), (20, 0)], ids=["grown", "gone"])
def test_a_later_map_holds_up_an_inventory_only_if_it_shows_a_loss(
    history, plantation, ledger, agb_2024, agb_t
):
    """The site's 100 ha held 50 t/ha in 2020, and both maps and plots find 70 in 2022."""
    history.map(2024, agb_2024)
    plantation.measure(2022, 70)
    sections = plantation.mapped_sections("site.gpkg")
    for key, lands in zip(KEYS, ("modelling_units", "strata"), strict=True):
        sections[key][lands][0]["inventories"] = {2022: "teak_2022.csv"}

    done = verify(history.project(True, layers={"land_cover": "bare"}, **sections), ledger)

    assert_units(done, agb_t)
    assert (done.provisional, done.waiting) == (False, [2024] if agb_t else [2022, 2024])
    assert ("was not recorded after 2022" in str(done.warnings)) == bool(agb_t)


def test_if_every_standard_lacks_evidence_it_is_refused_unless_provisional(plantation, ledger):
    plantation.measure(2022, 30)
    lacking = plantation.project(**{key: {"eligibility": None} for key in KEYS})

    with pytest.raises(InputError, match=r"for Gold Standard, the check .*--provisional"):
        verify(lacking, ledger)
    assert not ledger.exists()
    verify(lacking, ledger, provisional=True)
    plantation.measure(2024, 40)
    done = verify(plantation.project(), ledger, amend="The land was checked")

    assert (done.provisional, audit(ledger).provisional) == (True, True)
    assert "eligible" in done.gold_standard["missing"][0]
    assert {one["provisional"] for one in done.issuances} == {True}


def test_a_measurement_of_a_year_to_come_is_not_recorded(history, plantation, ledger):
    year = date.today().year + 1
    plantation.measure(2022, 30)
    plantation.measure(year, 90)
    history.map(year, 120)

    done = verify(history.project(True, **plantation.sections()), ledger, provisional=True)

    assert (done.recorded, done.waiting, done.awaited_files) == ([2020, 2022], [year], [])
    assert sum(f"of {year} can only be a forecast" in warning for warning in done.warnings) == 3
    assert_units(done, 3000)


def test_year_stops_every_standard(plantation, ledger):
    plantation.measure(2022, 30)
    plantation.measure(2024, 40)

    assert_units(verify(plantation.project(), ledger, year=2023), 3000)


def test_a_reversal_in_another_standard_fails_the_job_once(ers, plantation, ledger):
    plantation.measure(2022, 30)
    plantation.measure(2024, 10)
    command = "verify", plantation.project(), "--ledger", ledger, "--fail-on", "reversal"

    first, again = ers(*command), ers(*command)

    assert (first.exit_code, again.exit_code) == (3, 0)
    assert "2024 (reversal)" in first.stdout


@pytest.mark.parametrize(
    ("file", "path", "source"),
    [
        ("result.json", ["gold_standard", "years", 0, "vers"], "its other figures give"),
        ("result.json", ["biocarbon", "periods", 0, "issuable"], "its other figures give"),
        ("biocarbon.json", ["settlements", 0, "account", "issuable"], "its other figures give"),
        ("biocarbon.json", ["land", "debit_tco2e"], "the tables give"),
    ],
)
def test_a_forged_figure_with_mended_hashes_fails_the_audit(plantation, ledger, file, path, source):
    plantation.measure(2022, 30)
    verify(plantation.project(), ledger)

    def edit(part):
        for key in path[:-1]:
            part = part[key]
        part[path[-1]] += 1

    forge(ledger, "2022", edit, file)

    assert f"{path[-1]} is recorded as" in (problem := audit(ledger).problem)
    assert source in problem


def test_a_table_that_gains_a_year_is_neither_restated_nor_left_unaudited(
    plantation, files, ledger
):
    plantation.plant("teak")
    lines = ["year,plot,agb_t_ha"]
    for year, agb in ((2022, 30), (2024, 50)):
        lines += [f"{year},{year}-{n},{agb + (-1) ** n / 100}" for n in range(10)]
        plantation.stands["teak"]["inventories"][year] = files.text(
            "all.csv", "\n".join(lines)
        ).name
        done = verify(plantation.project(), ledger)

    assert (done.restated, audit(ledger).remeasured) == ([], ["2022", "2024"])
    assert_units(done, 5000)
    assert len(json.loads((ledger / "2024/result.json").read_text())["biocarbon"]["periods"]) == 1
