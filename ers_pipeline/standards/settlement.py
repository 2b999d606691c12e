"""The settlement of net removals into whole units, which is the same under every standard.

A standard's equations give a net removal for each period. Three steps turn that into units:

1. `withhold` lists what the safeguards take off the period, or give back to it.
2. `settle` sets the reserve aside, repays any deficit and rounds down to whole units.
3. `buffer_units` says how many of those units go to the registry's buffer pool.

The units are final only when no evidence is missing. docs/safeguards.md gives the reasons.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

# The rules for land that joins or leaves, by their names in `withheld`.
ADDED, REMOVED = "earlier_growth_earns_nothing", "leaving_takes_losses_along"

NEGLIGIBLE_TCO2E = 1e-6  # the rounding error of long sums

SAFEGUARDS_OFF = (
    "The optional safeguards are turned off (parameters.safeguards), so the units may include "
    "carbon that was not measured. The sensitivity shows the units with them."
)


@dataclass(frozen=True)
class Withheld:
    """What one safeguard takes off a period's units. A negative figure is given back."""

    rule: str
    tco2e: float


def withhold(
    totals_tco2e: Mapping[str, float], earlier: Iterable[Withheld]
) -> tuple[Withheld, ...]:
    """Return what each safeguard takes off a period.

    `totals_tco2e` is what each rule holds back in all, from year 0 to the end of the period, and
    `earlier` is what the earlier periods withheld. The period takes the difference. So it gets back
    what its measurements confirm, and a figure that swings up and down earns nothing by it.

    >>> first = withhold({"defaults_need_trees": 180.0}, earlier=[])
    >>> withhold({"defaults_need_trees": 50.0}, earlier=first)
    (Withheld(rule='defaults_need_trees', tco2e=-130.0),)
    """
    due_tco2e: dict[str, float] = defaultdict(float)
    for rule, held_tco2e in totals_tco2e.items():
        due_tco2e[rule] = held_tco2e if is_signed(rule) else max(0.0, held_tco2e)
    for entry in earlier:
        due_tco2e[entry.rule] -= entry.tco2e
    return tuple(Withheld(*due) for due in due_tco2e.items() if abs(due[1]) > NEGLIGIBLE_TCO2E)


def is_signed(rule: str) -> bool:
    """Return whether a rule's total counts below 0 too. That of any other then holds nothing.

    Added land counts from its joining, so its earlier loss is no more the project's than a gain.
    """
    return rule == ADDED


def withheld_tco2e(withheld: Iterable[Withheld]) -> float:
    """Return the sum of what the safeguards take off."""
    return math.fsum(entry.tco2e for entry in withheld)


def withheld_label(rule: str) -> str:
    """Return the words under which every output shows what a safeguard withholds.

    >>> withheld_label("defaults_need_trees")
    'Withheld: defaults need trees'
    """
    return f"Withheld: {rule.replace('_', ' ')}"


def withheld_rows(periods: Sequence[Mapping[str, Any]]) -> dict[str, list[float]]:
    """Return a table's row for each safeguard that acts, from periods in their JSON form.

    >>> withheld_rows([{}, {"withheld": [{"rule": "plots_confirm_maps", "tco2e": 40.0}]}])
    {'Withheld: plots confirm maps': [0.0, 40.0]}
    """
    rows: dict[str, list[float]] = defaultdict(lambda: [0.0] * len(periods))
    for column, period in enumerate(periods):
        for entry in period.get("withheld", ()):
            rows[withheld_label(entry["rule"])][column] += entry["tco2e"]
    return dict(rows)


@dataclass(frozen=True)
class Account:
    """A period's units, and the running balances that it leaves to the next period.

    The first three figures are the period's own. `shortfall_tco2e` is the part of the deficit that
    no reversal caused. `fraction_tco2e` is the part of a unit that was left over by rounding down,
    under a standard that carries it forward.
    """

    issuable: int = 0
    reserved_tco2e: float = 0.0
    drawn_tco2e: float = 0.0
    deficit_tco2e: float = 0.0
    shortfall_tco2e: float = 0.0
    reserve_balance_tco2e: float = 0.0
    owed_to_reserve_tco2e: float = 0.0
    fraction_tco2e: float = 0.0


def settle(
    before: Account,
    net_tco2e: float,
    reserve_share: float = 0.0,
    carries_fraction: bool = False,
    is_reversal: bool = True,
) -> Account:
    """Return the account after a period with this net removal, less what is withheld.

    A loss takes back no unit that was issued. It becomes a deficit, which later periods repay
    before they issue any more. A reserve covers a reversal as far as it can, and is then refilled.
    Any other loss, such as leakage or a wider margin, is repaid before the reserve takes its share.
    So it costs the same whether or not a period happens to end while it is owed.

    >>> first = settle(Account(), 1000.0, reserve_share=0.25)
    >>> second = settle(first, -300.0, reserve_share=0.25)
    >>> third = settle(second, 1000.0, reserve_share=0.25)
    >>> [(a.issuable, a.reserve_balance_tco2e, a.deficit_tco2e) for a in (first, second, third)]
    [(750, 250.0, 0.0), (0, 0.0, 300.0), (450, 500.0, 0.0)]
    """
    gain_tco2e, loss_tco2e = max(0.0, net_tco2e), max(0.0, -net_tco2e)
    reversed_tco2e = loss_tco2e if is_reversal else 0.0
    made_good_tco2e = min(before.shortfall_tco2e, gain_tco2e)
    gain_tco2e -= made_good_tco2e
    reserved_tco2e = reserve_share * gain_tco2e
    drawn_tco2e = min(before.reserve_balance_tco2e, reversed_tco2e)
    repaid_tco2e = min(before.deficit_tco2e - made_good_tco2e, gain_tco2e - reserved_tco2e)
    refilled_tco2e = min(before.owed_to_reserve_tco2e, repaid_tco2e)
    free_tco2e = gain_tco2e - reserved_tco2e - repaid_tco2e + before.fraction_tco2e
    issuable = whole_units(free_tco2e)
    balance_tco2e = before.reserve_balance_tco2e + reserved_tco2e + refilled_tco2e - drawn_tco2e
    return Account(
        issuable=issuable,
        reserved_tco2e=reserved_tco2e,
        drawn_tco2e=drawn_tco2e,
        deficit_tco2e=before.deficit_tco2e - made_good_tco2e - repaid_tco2e + loss_tco2e,
        shortfall_tco2e=before.shortfall_tco2e - made_good_tco2e + (loss_tco2e - reversed_tco2e),
        reserve_balance_tco2e=balance_tco2e,
        owed_to_reserve_tco2e=before.owed_to_reserve_tco2e + drawn_tco2e - refilled_tco2e,
        fraction_tco2e=free_tco2e - issuable if carries_fraction else 0.0,
    )


def units_from_totals(totals_tco2e: Iterable[float]) -> list[int]:
    """Return each period's units from running totals: the rise in the highest whole total so far.

    >>> units_from_totals([-40.0, 10.6, 21.2, 15.0, 25.0])
    [0, 10, 11, 0, 4]
    """
    account, before_tco2e, units = Account(), 0.0, []
    for total_tco2e in totals_tco2e:
        account = settle(account, total_tco2e - before_tco2e, carries_fraction=True)
        before_tco2e = total_tco2e
        units.append(account.issuable)
    return units


def whole_units(tco2e: float) -> int:
    """Return the tonnes rounded down, and at least 0. The rounding error of a sum costs no unit.

    >>> whole_units(0.29 * 100), whole_units(28.9), whole_units(-3.0)
    (29, 28, 0)
    """
    return max(0, math.floor(round(tco2e, 7)))


def buffer_units(units: int, buffer_share: float) -> int:
    """Return how many of the units go to the buffer pool, rounded up.

    >>> buffer_units(101, 0.2), buffer_units(100, 0.07)
    (21, 7)
    """
    return math.ceil(round(units * buffer_share, 9))


def missing_evidence(evidence: str, key: str) -> str:
    """Return an entry of `missing`: what is lacking, and the project file's key that takes it.

    >>> missing_evidence("the check that the land is eligible", "biocarbon.eligibility")
    'the check that the land is eligible (biocarbon.eligibility)'
    """
    return f"{evidence} ({key})"


def is_forecast(year: int) -> bool:
    """Return whether a map or an inventory of this year can only be a forecast."""
    return year > date.today().year


def missing_for_forecasts(what: str, years: Iterable[int], key: str) -> list[str]:
    """Return an entry of `missing` for each year that is still to come, and so was not measured.

    >>> missing_for_forecasts("maps", [2020, 2190], "layers")
    ['a measurement in place of the maps of 2190, a year that is still to come (layers)']
    """
    return [
        missing_evidence(
            f"a measurement in place of the {what} of {year}, a year that is still to come", key
        )
        for year in years
        if is_forecast(year)
    ]
