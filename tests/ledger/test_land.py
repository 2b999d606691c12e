"""Land that amendments add to Gold Standard and BioCarbon, or remove from them."""

from itertools import groupby

import numpy as np
import pytest
from pytest import approx

from ers_pipeline import audit, verify
from tests.ledger.plantation import UNITS_PER_T, units
from tests.synthetic import pixels

YEARS = (2020, 2021, 2023, 2024, 2026)
STRIP_HA = 20  # The site of `History` has five strips, each two pixels wide.


@pytest.fixture(params=["plots", "maps"])
def record(request, history, plantation, ledger):
    """Returns a function that records a history, and gives the ledger after each measurement.

    Its `agb` has a row for each year and a column for each strip. `is_in` has a row for each year
    after the first, and says which strips the project file then holds.
    """

    def with_plots(agb, strips):
        for strip in strips:
            plantation.plant(f"s{strip}", STRIP_HA, float(agb[0][strip]))
            for year, row in zip(YEARS[1:], agb[1:], strict=False):
                plantation.measure(year, float(row[strip]), f"s{strip}")
        return plantation.project([f"s{strip}" for strip in strips])

    def with_maps(agb, strips):
        history.years = []
        for year, row in zip(YEARS, agb, strict=False):
            history.map(year, np.repeat(np.pad(row, (0, 5 - len(row)), constant_values=9), 2))
        shapes = [pixels(10 + 2 * strip, 10, 12 + 2 * strip, 20) for strip in strips]
        area = history.files.boundary(f"land_{len(agb)}.gpkg", shapes).name
        no_grass = {"sites": {"reference": None}, "layers": {"land_cover": "bare"}}
        return history.project(**no_grass, **plantation.mapped_sections(area))

    def record(agb, is_in):
        write = with_plots if request.param == "plots" else with_maps
        return [
            verify(
                write(agb[: at + 2], np.flatnonzero(row)), ledger, provisional=True, amend="Land"
            )
            for at, row in enumerate(is_in)
        ]

    record.has_maps = request.param == "maps"
    return record


def settled_agb_t(done):
    """The tonnes of AGB that each standard's units stand for."""
    return [units(done.to_dict(), key) / per_t for key, per_t in UNITS_PER_T.items()]


def test_land_that_burns_and_is_dropped_leaves_its_loss_behind(record, ledger):
    """The west gains 80 t/ha. The east loses 19 of the 20 t/ha that stood there in 2020."""
    *_, done = record([[20, 20], [30, 30], [100, 1]], [[1, 1], [1, 0]])

    lost = 19 if record.has_maps else 20  # With no map, nothing is taken to stand there.
    assert settled_agb_t(done) == approx([STRIP_HA * (80 - lost)] * 2, abs=2)
    assert "is withheld, as leaving takes losses along" in str(done.warnings)
    assert audit(ledger).remeasured[-1] == "2023"


def test_healthy_land_that_is_dropped_gives_back_only_what_it_earned(record):
    before = 20 if record.has_maps else 1e-3
    *_, done = record([[20, before], [30, 30], [100, 40]], [[1, 1], [1, 0]])

    assert settled_agb_t(done) == approx([STRIP_HA * 80] * 2, abs=2)


def test_added_land_counts_from_the_last_recorded_year(record, ledger):
    *_, done = record([[20, 10], [30, 40], [50, 45]], [[1, 0], [1, 1]])

    assert settled_agb_t(done) == approx([STRIP_HA * (30 + 5)] * 2, abs=2)
    assert audit(ledger).remeasured[-1] == "2023"


def earned_t_ha(agb, is_in):
    """What a strip gained in all its stays, each up to the first measurement after it left."""
    earned, at = 0.0, 0
    for is_inside, run in groupby(is_in):
        start, at = at, at + len(list(run))
        if is_inside:
            earned += agb[min(at + 1, len(is_in))] - agb[start]
    return earned


@pytest.mark.parametrize("seed", range(2, 5))
def test_no_series_of_amendments_issues_more_than_each_strip_earned_while_it_was_in(record, seed):
    random = np.random.default_rng(seed)
    agb = np.cumsum(random.uniform(1, 40, (len(YEARS), 4)), axis=0)
    agb = np.where(random.random(agb.shape) < 0.2, 1.0, agb)  # fires
    is_in = random.random((len(YEARS) - 1, 4)) < 0.6
    is_in[np.arange(len(is_in)), random.integers(4, size=len(is_in))] = True

    most_t = 0.0
    for years, done in enumerate(record(agb, is_in), 1):
        earned = [earned_t_ha(agb[:, strip], is_in[:years, strip]) for strip in range(4)]
        most_t = max(most_t, STRIP_HA * sum(earned))
        assert max(settled_agb_t(done)) <= most_t + 1e-3
    assert done.amendments
