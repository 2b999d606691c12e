"""The settlement that all standards share, and its formulas in the workbook."""

import math
from itertools import accumulate

from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from ers_pipeline.render.workbook.formulas import Item, Number
from ers_pipeline.standards.settlement import (
    Account,
    settle,
    units_from_totals,
    withheld_tco2e,
    withhold,
)
from ers_pipeline.standards.settlement_sheets import AccountCells, WithheldCells

REMOVALS = st.lists(st.floats(-1000, 1000), max_size=8)


@given(REMOVALS, st.floats(0, 1))
def test_units_and_reserve_never_exceed_what_was_removed_and_is_owed(removals, share):
    account, issued = Account(), 0
    for count, removal in enumerate(removals, 1):
        account = settle(account, removal, share)
        issued += account.issuable

        held = issued + account.reserve_balance_tco2e + account.owed_to_reserve_tco2e
        assert held - 1e-6 <= sum(removals[:count]) + account.deficit_tco2e <= held + count
        assert account.reserve_balance_tco2e >= 0


@given(st.lists(st.integers(-8000, 8000).map(lambda eighths: eighths / 8), max_size=8))
def test_units_from_totals_add_up_to_the_highest_whole_total(totals):
    highest = [math.floor(max(0, *totals[: count + 1])) for count in range(len(totals))]

    assert list(accumulate(units_from_totals(totals))) == highest


@given(REMOVALS)
def test_what_is_withheld_adds_up_to_the_latest_total_in_the_workbook_too(totals):
    entries, cells = [], WithheldCells()
    for total in totals:
        due = withhold({"rule": total}, entries)
        entries += due
        cell = cells.add(Item("period", None), {"rule": Number(total)}, due)

        assert withheld_tco2e(entries) == approx(max(0, total), abs=1e-5)
        assert cell.value == approx(withheld_tco2e(due), abs=1e-5)


@given(REMOVALS, st.floats(0, 1))
def test_without_a_reversal_the_units_follow_the_highest_total(removals, share):
    account, issued = Account(), 0
    for removal in removals:
        account = settle(account, removal, share, carries_fraction=True, is_reversal=False)
        issued += account.issuable

    highest = max(accumulate(removals, initial=0))
    assert issued + account.fraction_tco2e == approx((1 - share) * highest, abs=1e-6)


@given(st.lists(st.tuples(st.floats(-1000, 1000), st.booleans())), st.floats(0, 1), st.booleans())
def test_the_workbook_settles_as_the_calculation_does(periods, share, carries_fraction):
    account, cells = Account(), AccountCells("", Number(share), carries_fraction)
    for removal, is_reversal in periods:
        account = settle(account, removal, share, carries_fraction, is_reversal)
        units = cells.settle(Item("period", None), Number(removal), Number(is_reversal))

        assert units.value == account.issuable
        assert cells.deficit.value == approx(account.deficit_tco2e, abs=1e-9)
        assert cells.reserve_balance.value == approx(account.reserve_balance_tco2e, abs=1e-9)
