"""The workbook's formulas for the settlement, which mirror those of settlement.py."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from ers_pipeline.render.workbook.formulas import ZERO, Figure, Item
from ers_pipeline.render.workbook.functions import (
    ceiling,
    highest,
    if_,
    lowest,
    rounded,
    total,
    whole_units,
)
from ers_pipeline.standards.settlement import Withheld, is_signed, withheld_label


@dataclass
class WithheldCells:
    """Adds the safeguards' lines to one period after another.

    `held` is what each rule has held back in all, up to the period that was added last.
    """

    held: dict[str, Figure] = field(default_factory=dict)

    def add(self, item: Item, totals: Mapping[str, Figure], reported: Sequence[Withheld]) -> Figure:
        """Return what is withheld from a period, given each rule's total since year 0.

        `reported` is the period's `withheld`, against which the sheet Checks compares the cells.
        """
        keys = {entry.rule: f"withheld[{at}].tco2e" for at, entry in enumerate(reported)}
        parts = []
        for rule in {**self.held, **totals}:
            label, before = withheld_label(rule), self.held.get(rule, ZERO)
            held = totals.get(rule, ZERO)
            held = held if is_signed(rule) else highest(0, held)
            self.held[rule] = item.let(f"{label}, since year 0", "tCO2e", held, "Safeguard")
            due = self.held[rule] - before
            parts.append(item.let(label, "tCO2e", due, "Safeguard", keys.get(rule)))
        return total(parts)


@dataclass
class AccountCells:
    """Adds the lines of `settle` to one period after another, and holds the running balances.

    `equation` is the standard's own reference for them, and `key` is the units' key in the JSON.
    """

    equation: str
    reserve_share: Figure | None = None
    carries_fraction: bool = False
    label: str = "Issuable"
    key: str | None = "issuable"
    deficit: Figure = ZERO
    shortfall: Figure = ZERO
    reserve_balance: Figure = ZERO
    owed_to_reserve: Figure = ZERO
    fraction: Figure = ZERO

    def settle(self, item: Item, net: Figure, is_reversal: Figure | None = None) -> Figure:
        """Return a period's units, from its net removal less what is withheld.

        A standard that has a reserve also says whether a loss would be a reversal.
        """
        gain = self._let(item, "Gain", highest(0, net))
        loss = self._let(item, "Loss", gain - net)
        if self.reserve_share is None:
            repaid = self._let(item, "Deficit repaid", lowest(self.deficit, gain))
        else:
            lost = loss if is_reversal is None else if_(is_reversal, loss, 0)
            reversal = self._let(item, "Of that, a reversal", lost)
            gain, repaid = self._reserve(item, self.reserve_share, gain, loss, reversal)
        deficit = self.deficit - repaid + loss
        self.deficit = self._let(item, "Deficit carried on", deficit, "deficit_tco2e")
        free = total([gain - repaid, self.fraction])
        units = item.let(self.label, "units", whole_units(free), self.equation, self.key)
        if self.carries_fraction:
            self.fraction = self._let(item, "Part of a unit carried on", free - units)
        return units

    def _reserve(
        self, item: Item, share: Figure, gain: Figure, loss: Figure, reversal: Figure
    ) -> tuple[Figure, Figure]:
        """Return the gain that the reserve leaves, and the deficit that is repaid from it."""
        let = partial(self._let, item)
        made_good = let("Other losses repaid", lowest(self.shortfall, gain))
        self.shortfall = let("Other losses owed", self.shortfall - made_good + (loss - reversal))
        reserved = let("Put in the reserve", share * (gain - made_good), "reserve_tco2e")
        drawn = lowest(self.reserve_balance, reversal)
        drawn = let("Drawn from the reserve", drawn, "reserve_used_tco2e")
        repaid = lowest(self.deficit - made_good, gain - made_good - reserved)
        repaid = let("Reversals repaid", repaid)
        refilled = let("Of that, back to the reserve", lowest(self.owed_to_reserve, repaid))
        balance = self.reserve_balance + reserved + refilled - drawn
        self.reserve_balance = let("Balance of the reserve", balance, "reserve_balance_tco2e")
        self.owed_to_reserve = let("Owed to the reserve", self.owed_to_reserve + drawn - refilled)
        return gain - reserved, made_good + repaid

    def _let(self, item: Item, label: str, formula: Figure, key: str | None = None) -> Figure:
        return item.let(label, "tCO2e", formula, self.equation, key)


def buffer_units(units: Figure, buffer_share: Figure) -> Figure:
    """Return how many of the units go to the buffer pool, rounded up."""
    return ceiling(rounded(units * buffer_share, 9))
