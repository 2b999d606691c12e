"""What `verify` finds out before it writes: implausible maps, what is awaited, and dry runs."""

import json
from datetime import date

import pytest
import rasterio
from pytest import approx

from ers_pipeline import InputError, audit, check, run, verify
from ers_pipeline.project.stocks import Stocks
from tests.ledger.test_verify import contents


def multiply(history, year, factor):
    with rasterio.open(history.files.folder / f"agb_{year}.tif") as file:
        history.files.raster(f"agb_{year}.tif", file.read(1) * factor)


@pytest.mark.parametrize(
    ("factor", "cause"),
    [(1.72, "tCO2e/ha"), (0.47, "`units: tc_ha`"), (10, "`scale: 0.1`"), (3, "No common mistake")],
)
def test_a_map_in_another_unit_stops_the_job_with_nothing_written(
    ers, history, ledger, factor, cause
):
    history.map(2024, 90)
    multiply(history, 2024, factor)

    done = ers("verify", history.project(True), "--ledger", ledger)

    assert done.exit_code == 2
    assert f"its AGB is {factor:.2f} times that of the map of 2022" in done.stderr
    assert cause in done.stderr
    assert not ledger.exists()


def test_an_accepted_map_is_recorded_with_the_reason_and_stops_no_later_job(history, ledger):
    multiply(history, 2022, 1.4)
    with pytest.raises(InputError, match="--accept"):
        verify(history.project(True), ledger, accept=" ")

    verify(history.project(True), ledger, accept="The provider recalibrated")
    history.map(2024, 80)
    multiply(history, 2024, 1.4)
    done = verify(history.project(True), ledger)

    accepted = {"year": 2022, "ratio": approx(1.4), "reason": "The provider recalibrated"}
    assert json.loads((ledger / "2022/result.json").read_text())["accepted"] == [accepted]
    assert (done.recorded, done.accepted) == ([2024], [{"record": "2022", **accepted}])
    assert audit(ledger).passed


@pytest.mark.parametrize("years", [(2022, 2024), (2020, 2022, 2024)])
def test_restating_the_earlier_maps_in_the_same_wrong_unit_hides_nothing(history, ledger, years):
    verify(history.project(True), ledger)
    before = contents(ledger)
    history.map(2024, 90)
    for year in years:
        multiply(history, year, 1.72)

    with pytest.raises(InputError, match=f"The map of {years[0]} is implausible"):
        verify(history.project(True, parameters={"seed": 1}), ledger, amend="Another seed")

    assert contents(ledger) == before


def test_a_fire_in_the_site_is_recorded(history, ledger):
    """The site is the largest mature forest on the map, until it burns."""
    history.map(2020, 250)
    history.map(2022, 5)

    assert verify(history.project(), ledger, provisional=True).cycles[0]["reversal"]


def test_run_and_check_warn_of_what_stops_a_job_and_of_growth_beyond_any_forests(history):
    multiply(history, 2022, 1.72)  # The site then grows from 50 to 120.4 t/ha in two years.

    for found in (run(history.project()), check(history.project())):
        assert "2022 is implausible: on mature land" in str(found.warnings)
        assert "grows by 35 t/ha a year, which is faster than any forest" in str(found.warnings)


@pytest.mark.parametrize(("around", "words"), [(50, "could not be checked"), (150, "0.50 times")])
def test_with_no_reference_site_the_belt_serves_if_it_is_mature(history, around, words):
    history.map(2020, 50, around)
    history.map(2022, 60, around / 2)

    assert words in str(run(history.project(sites={"reference": None})).warnings)


def test_a_dry_run_prints_what_the_real_call_does_and_writes_nothing(
    ers, history, plantation, ledger
):
    plantation.measure(2022, 30)
    for amendment in ((), ("--amend", "Another seed")):
        keys = plantation.sections() | {"parameters": {"seed": len(amendment)}}
        command = "verify", history.project(True, **keys), "--ledger", ledger, "--json", *amendment
        before = contents(history.files.folder), sorted(history.files.folder.rglob("*"))

        dry = ers(*command, "--dry-run")
        assert (contents(history.files.folder), sorted(history.files.folder.rglob("*"))) == before
        real = ers(*command)

        printed = [json.loads(call.stdout) for call in (dry, real)]
        for document in printed:  # A hash covers the time of recording.
            document.pop("head", None)
            for issuance in document["issuances"]:
                del issuance["record_hash"]
        assert printed[0] == printed[1]
        assert printed[0]["added"]
        history.map(2024, 90)


def test_an_awaited_year_is_overdue_after_the_months_of_grace(ers, history, ledger):
    today = date.today()
    path = history.project(True, verification={"years": [today.year - 1]})
    command = "verify", path, "--ledger", ledger, "--fail-on", "overdue", "--grace-months"

    late, in_time = (ers(*command, months) for months in (today.month - 1, today.month))

    assert (late.exit_code, in_time.exit_code) == (3, 0)
    assert all(f"agb_{today.year - 1}.tif" in done.stdout for done in (late, in_time))


@pytest.mark.parametrize(
    ("agb", "named"),
    [
        ("agb_{year}.tif", "agb_2024.tif"),
        ({2020: "agb_2020.tif", 2024: "maps/late.tif"}, "maps/late.tif"),
        ({2020: "agb_2020.tif"}, "a map of 2024 under layers.agb"),
        ("agb_2020.tif", "2024 in agb_2020.tif"),
    ],
)
def test_check_and_verify_name_the_same_awaited_file(history, ledger, agb, named):
    path = history.project(layers={"agb": agb}, verification={"years": [2024]})

    found, done = check(path), verify(path, ledger, provisional=True, dry_run=True)

    assert found.problems == ()
    assert f"The maps of 2024 are awaited: {named}." in str(found.warnings)
    assert (done.awaited, done.awaited_files) == (["layers.agb"], [named])


def test_with_nothing_due_no_indicator_is_fetched_and_nothing_is_measured(
    history, plantation, ledger, server, monkeypatch, tmp_path
):
    for name in ("clay.tif", "agb_2020.tif", "agb_2022.tif"):
        server.files[f"/{name}"] = (history.files.folder / name).read_bytes()
    plantation.measure(2022, 30)
    path = history.project(
        {"indicators": {"clay": f"{server.url}/clay.tif"}},
        layers={"agb": f"{server.url}/agb_{{year}}.tif"},
        verification={"years": [2022, 2024]},
        **plantation.sections(),
    )
    verify(path, ledger)
    monkeypatch.setenv("ERS_CACHE", str(tmp_path / "a runner starts clean"))
    monkeypatch.setattr(Stocks, "site", None)
    monkeypatch.setattr("ers_pipeline.ledger.entries.Calculation.of", None)
    server.requests.clear()

    done = verify(path, ledger)

    assert (done.recorded, done.restated, done.waiting) == ([], [], [2024])
    assert "agb_2024.tif" in done.awaited_files[0]
    assert {request.path[:5] for request in server.requests} == {"/agb_"}
