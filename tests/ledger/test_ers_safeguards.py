"""ERS M001's safeguards across a ledger's amendments. Each half of the site has 50 ha."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import ers_pipeline as ers
from tests.history import TCO2E_PER_T, History
from tests.synthetic import Files, pixels

LAND = {"west": (10, 10, 15, 20), "east": (15, 10, 20, 20), "both": (10, 10, 20, 20)}
PER_T_HA = 50 * TCO2E_PER_T  # of one half


@pytest.fixture
def history(files):
    return History(files)


def grow(history, year, west, east, around=50):
    site = np.repeat([[west, east]], 5, axis=1).repeat(10, axis=0)
    history.map(year, site, around, hosts=(around, around))


def verify(history, land="both", provisional=True, **sections):
    history.files.boundary(f"{land}.gpkg", pixels(*LAND[land]))
    project = history.project(sites={"restoration": f"{land}.gpkg"}, **sections)
    ledger = history.files.folder / "ledger"
    return ers.verify(project, ledger, provisional=provisional, amend="a change", rasters=False)


def withheld(cycle):
    return {entry["rule"]: entry["tco2e"] for entry in cycle["withheld"]}


def audits_clean(history):
    audit = ers.audit(history.files.folder / "ledger")
    return audit.passed and not audit.warnings


@pytest.mark.parametrize(("east", "early"), [(90, 38), (51, 0), (10, -40)])
def test_added_land_and_its_baseline_count_from_the_last_recorded_cycle(history, east, early):
    keys = {"baseline": {"search_km": 0.8}, "leakage": {"belt_km": 0.5}}
    grow(history, 2022, 60, east, around=52)
    verify(history, "west", **keys)
    grow(history, 2024, 70, east + 5, around=54)

    done = verify(history, "both", **keys)

    first, second = done.cycles
    assert first["issuable"] == int((10 - 2) * PER_T_HA)
    assert second["issuable"] == int((10 - 2 + 5 - 2) * PER_T_HA)
    assert withheld(second).get("earlier_growth_earns_nothing", 0) == approx(early * PER_T_HA)
    assert ("was not cleared for the project" in str(done.warnings)) == (east < 50)
    assert audits_clean(history)


@pytest.mark.parametrize(("east", "shortfall"), [(5, 45), (90, 0)])
def test_removed_land_gives_back_what_it_earned_and_its_shortfall_stays(history, east, shortfall):
    grow(history, 2022, 60, 60)
    verify(history, "both")
    grow(history, 2024, 150, east)
    verify(history, "west")
    grow(history, 2026, 160, 200)

    _, second, third = verify(history, "west").cycles

    assert second["issuable"] == int((90 - 10 - shortfall) * PER_T_HA)
    assert (third["issuable"], third["withheld"]) == (int(10 * PER_T_HA), [])
    assert audits_clean(history)


def test_land_that_burns_and_leaves_before_the_first_cycle_takes_its_loss_along(history):
    verify(history, "both")
    grow(history, 2022, 100, 10)

    (cycle,) = verify(history, "west").cycles

    assert withheld(cycle) == {"leaving_takes_losses_along": approx(40 * PER_T_HA)}


def test_removed_land_that_the_new_map_hides_counts_as_lost(history):
    verify(history, "both")
    grow(history, 2022, 120, np.nan)

    done = verify(history, "west")

    assert done.cycles[0]["issuable"] == int((70 - 50) * PER_T_HA)
    assert "could not be measured in 2022" in str(done.warnings)


@pytest.mark.parametrize(("start_year", "agb_then"), [(2018, 20), (2021, 5)])
def test_moving_year_0_to_a_year_with_less_biomass_earns_nothing(history, start_year, agb_then):
    grow(history, 2022, 60, 60)
    verify(history)
    grow(history, start_year, agb_then, agb_then)
    grow(history, 2024, 70, 70)

    done = verify(history, start_year=start_year, verification={"years": [2022, 2024]})

    assert done.cycles[1]["issuable"] == int(20 * PER_T_HA)


def test_a_hosting_area_that_is_found_later_takes_over_from_the_estimate(history):
    activity = {"area_ha": 4, "share": 0.5}
    history.map(2022, 60)
    verify(history, leakage={"displaced_activities": [activity]})
    history.map(2024, 70, hosts=(47, 50))

    hosted = [activity | {"hosting_area": "hosts.gpkg"}]
    first, second = verify(history, leakage={"displaced_activities": hosted}).cycles

    assert withheld(first) == {"leakage_does_not_vanish": approx(100 * TCO2E_PER_T)}
    assert second["issuable"] == int((1000 + 100 - 30) * TCO2E_PER_T)


@pytest.mark.parametrize("kept", [[], [{"area_ha": 4, "share": 0.1}]])
def test_deleting_or_shrinking_an_activity_with_no_hosting_area_gives_nothing_back(history, kept):
    hosted = {"area_ha": 8, "share": 1, "hosting_area": "hosts.gpkg"}
    history.map(2022, 60)
    verify(history, leakage={"displaced_activities": [hosted, {"area_ha": 4, "share": 0.5}]})
    history.map(2024, 70)
    history.map(2026, 80)

    done = verify(history, leakage={"displaced_activities": [hosted, *kept]})

    expected_t = 1000 - 2 * 50, 1000, 1000
    assert [c["issuable"] for c in done.cycles] == [int(t * TCO2E_PER_T) for t in expected_t]
    assert "stays withheld" in str(done.warnings)
    assert audits_clean(history)


def test_a_certification_on_the_map_of_a_year_to_come_is_refused(history):
    history.map(2190, 50)
    keys = {"baseline": True, "start_year": 2190, "verification": {"years": [2192]}}

    with pytest.raises(ers.InputError, match="2190 is still to come"):
        ers.verify(history.project(**keys), history.files.folder / "ledger", rasters=False)


def test_a_new_ledger_needs_the_declarations_and_writing_them_out_is_no_amendment(history):
    with pytest.raises(ers.InputError, match="all three kinds of land"):
        verify(history, provisional=False, baseline={"exclude": ["reference.gpkg"]})
    verify(history, provisional=False, baseline={"exclude": ["reference.gpkg"] * 3})

    kinds = dict.fromkeys(["protected", "carbon_projects", "plantations"], "reference.gpkg")
    done = verify(history, provisional=False, baseline={"exclude": kinds})

    assert (done.amendments, done.provisional) == ([], False)


def test_a_ledger_from_before_the_safeguards_keeps_running_and_catches_up(tmp_path):
    """Never write this file again: it is a synthetic ledger as the first release wrote it.

    Its 100 ha held 120, 50 and 60 t/ha in 2018, 2020 and 2022, and all other land 50. It has one
    exclusion, and 2 ha of displaced activity with no hosting area.
    """
    with zipfile.ZipFile(Path(__file__).with_name("format_1_unguarded.zip")) as archive:
        archive.extractall(tmp_path)
    (tmp_path / "awaited_2024.tif").rename(tmp_path / "agb_2024.tif")  # 70 t/ha

    done = ers.verify(tmp_path / "project.yaml", tmp_path / "ledger", rasters=False)

    assert [c["issuable"] for c in done.cycles] == [int(t * TCO2E_PER_T) for t in (1000, 900)]
    assert (done.provisional, done.missing) == (False, [])
    for words in (f"withheld {100 * TCO2E_PER_T:.1f} tCO2e", "earlier_loss", "all three kinds"):
        assert words in str(done.warnings)
    audit = ers.audit(tmp_path / "ledger")
    assert (audit.passed, audit.remeasured) == (True, ["2020", "2022", "2024"])


def test_turning_the_safeguards_off_is_an_amendment_in_a_ledger_from_before_them(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format_1_unguarded.zip")) as archive:
        archive.extractall(tmp_path)
    project = tmp_path / "project.yaml"
    keys = yaml.safe_load(project.read_text())
    keys["parameters"]["safeguards"] = False
    project.write_text(yaml.safe_dump(keys))

    with pytest.raises(ers.InputError, match="safeguards was True and is now False"):
        ers.verify(project, tmp_path / "ledger", rasters=False)


STEP = st.tuples(st.sampled_from(list(LAND)), st.integers(1, 120), st.integers(1, 120))


@pytest.mark.slow
@given(st.lists(STEP, min_size=3, max_size=3))
@settings(max_examples=8)
def test_no_amendments_issue_more_than_each_half_earned_while_it_was_in(tmp_path_factory, steps):
    """A half that leaves is measured once more, and that last measurement can only cost units."""
    history = History(Files(tmp_path_factory.mktemp("amended")))
    agb, joined_with, lost, most = {"west": 50, "east": 50}, {}, 0, 0
    for at, (land, west, east) in enumerate(steps):
        grow(history, 2022 + 2 * at, west, east)
        for half, now in {"west": west, "east": east}.items():
            if land in (half, "both"):
                joined_with.setdefault(half, agb[half])
            elif half in joined_with:
                lost += max(0, joined_with.pop(half) - now)
            agb[half] = now
        most = max(most, sum(agb[half] - first for half, first in joined_with.items()) - lost)

        cycles = verify(history, land).cycles

        assert cycles[-1]["issued_so_far"] <= most * PER_T_HA + 1e-6
