"""The arithmetic of a cycle, from what was measured and the cycles before it to its units.

A run, a ledger, its audit and the sensitivity analysis all calculate a cycle here. They differ only
in where the measurements and the earlier cycles come from.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ers_pipeline.baseline.control_plots import Picks
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.standards import settlement
from ers_pipeline.standards.ers import equations
from ers_pipeline.standards.ers.amended_land import RecordedSite, amended_land, amended_pieces
from ers_pipeline.standards.ers.safeguards import SinceYear0, since_year_0

ROUNDING = 1e-11  # of a stock: sums of the same pixels in another order


@dataclass(frozen=True)
class Terms:
    """What was measured for one cycle.

    The first five figures are stocks of the site. `held_tco2e` is the total that each safeguard
    holds back from year 0 to the cycle's end.
    """

    year_0_tco2e: float
    opening_tco2e: float
    opening_uncertainty_tco2e: float
    closing_tco2e: float
    closing_uncertainty_tco2e: float
    leakage_tco2e: float
    baseline_tco2e: float
    held_tco2e: Mapping[str, float]


@dataclass
class Account:
    """The cycles so far, in their JSON form, and the control plots of the last one.

    `sites` is empty unless a ledger has recorded an amendment. `baselines_today` holds Eq. 19 of
    the recorded cycles on today's inputs, by year, if those inputs have changed since.
    """

    year_0: int
    pru: float | None
    cycles: list[Mapping[str, Any]] = field(default_factory=list)
    picks: Picks | None = None
    sites: Sequence[RecordedSite] = ()
    baselines_today: Mapping[int, float] = field(default_factory=dict)

    @property
    def year(self) -> int:
        return int(self.cycles[-1]["year"]) if self.cycles else self.year_0

    @property
    def deficit_tco2e(self) -> float:
        return float(self.cycles[-1]["deficit_tco2e"]) if self.cycles else 0.0

    def total(self, key: str) -> float:
        return float(sum(cycle[key] for cycle in self.cycles))

    def baseline_defaults_tco2e(self) -> tuple[float, float]:
        """Return what non-woody defaults and root jumps have added to the baseline so far."""
        non_woody, root_jump = (
            math.fsum(cycle["baseline_split"][key] for cycle in self.cycles)
            for key in ("non_woody_tco2e", "root_jump_tco2e")
        )
        return non_woody, root_jump

    def since_year_0(
        self,
        stocks: Stocks,
        year: int,
        baseline_defaults_tco2e: Sequence[float],
        findings: Findings,
    ) -> SinceYear0:
        """Return the safeguards' totals for the next cycle, given its own baseline's defaults."""
        pairs = zip(self.baseline_defaults_tco2e(), baseline_defaults_tco2e, strict=True)
        non_woody_tco2e, root_jump_tco2e = map(sum, pairs)
        pieces = amended_pieces(stocks.inputs.site, self.sites, year)
        land = amended_land(stocks, pieces, self.baselines_today, findings)
        last = self.cycles[-1].get("since_year_0", {}) if self.cycles else {}
        return since_year_0(stocks, year, (non_woody_tco2e, root_jump_tco2e), land, last, findings)

    def unpaid_baseline_tco2e(self, spared_tco2e: float = 0.0) -> float:
        """Return by how much the recorded cycles' baselines are higher on today's inputs, or 0.

        A cycle catches up with growth that new maps, or new land, show in earlier cycles. The
        controls' growth over the same years has to come off it, but for what added land is spared.
        """
        if not self.baselines_today:
            return 0.0
        owed_tco2e = math.fsum(self.baselines_today.values()) - spared_tco2e
        return max(0.0, round(owed_tco2e - self.total("baseline_tco2e"), 6))

    def next_figures(self, terms: Terms, buffer_share: float) -> dict[str, Any]:
        """Return Eq. 18, 21 and 22 and the units of the next cycle, by their keys in `Cycle`.

        The change is counted from year 0 on today's inputs, less the changes in the account, so
        maps that were recomputed never pass for growth.
        """
        opening_tco2e, closing_tco2e = terms.opening_tco2e, terms.closing_tco2e
        restated_tco2e = _beyond_rounding(
            opening_tco2e - terms.year_0_tco2e - self.total("change_tco2e"), opening_tco2e
        )
        grown_tco2e = equations.stock_change_tco2e(opening_tco2e, closing_tco2e)
        change_tco2e = _beyond_rounding(grown_tco2e + restated_tco2e, closing_tco2e)
        conservative_tco2e = equations.conservative_change_tco2e(
            change_tco2e, terms.opening_uncertainty_tco2e, terms.closing_uncertainty_tco2e
        )
        vru = equations.verified_units(
            conservative_tco2e, terms.leakage_tco2e, terms.baseline_tco2e
        )
        earlier = (entry for cycle in self.cycles for entry in cycle.get("withheld", ()))
        withheld = settlement.withhold(
            terms.held_tco2e, (settlement.Withheld(**e) for e in earlier)
        )
        settled = settlement.settle(
            settlement.Account(deficit_tco2e=self.deficit_tco2e),
            vru - settlement.withheld_tco2e(withheld),
        )
        return {
            "change_tco2e": change_tco2e,
            "restated_tco2e": restated_tco2e,
            "change_conservative_tco2e": conservative_tco2e,
            "leakage_tco2e": terms.leakage_tco2e,
            "baseline_tco2e": terms.baseline_tco2e,
            "vru": vru,
            "withheld": withheld,
            "issuable": settled.issuable,
            "deficit_tco2e": settled.deficit_tco2e,
            "reversal": equations.is_reversal(change_tco2e, restated_tco2e),
            "buffer_units": settlement.buffer_units(settled.issuable, buffer_share),
            "issued_so_far": int(self.total("issuable")) + settled.issuable,
        }

    def leakage_due(
        self, hosting: Sequence[Mapping[str, Any]], pre_submission: Sequence[Mapping[str, Any]]
    ) -> tuple[float, float]:
        """Return what hosting and pre-submission areas have lost, less earlier deductions.

        Regrowth gives leakage back only until year 4, and while the hosting areas are the same.
        Otherwise drawing them anew would earn units.
        """
        past = [cycle["leakage"] for cycle in self.cycles]

        def undeducted(pieces: Sequence[Mapping[str, Any]], key: str) -> float:
            losses_tco2e = [piece["leakage_tco2e"] for piece in pieces]
            return equations.leakage_correction_tco2e(
                losses_tco2e, sum(leaked[key] for leaked in past)
            )

        hosting_tco2e = undeducted(hosting, "hosting_tco2e")
        drawings = {
            tuple(sorted(round(piece["area_ha"], 2) for piece in pieces))
            for pieces in (hosting, *(leaked["hosting_areas"] for leaked in past))
        }
        if len(drawings) > 1 or self.year - self.year_0 >= equations.LAST_LEAKAGE_YEAR:
            hosting_tco2e = _if_owed(hosting_tco2e)
        return hosting_tco2e, _if_owed(undeducted(pre_submission, "pre_submission_tco2e"))


def _if_owed(tco2e: float) -> float:
    return tco2e if tco2e > 1e-6 else 0.0


def _beyond_rounding(change_tco2e: float, stock_tco2e: float) -> float:
    return change_tco2e if abs(change_tco2e) > ROUNDING * stock_tco2e + 1e-9 else 0.0
