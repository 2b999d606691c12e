"""What the safeguards hold back from ERS M001's units. docs/safeguards.md gives the reasons."""

import math
from dataclasses import dataclass, field, replace

from ers_pipeline.errors import InputError
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.documents import NOT_JSON
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.ers.amended_land import AmendedLand
from ers_pipeline.standards.ers.leakage import Belt, displacements, sampled_belt
from ers_pipeline.standards.settlement import ADDED, REMOVED

DEFAULTS = "defaults_never_earn"
UNHOSTED = "leakage_does_not_vanish"


@dataclass(frozen=True)
class SinceYear0:
    """The totals from year 0 to a cycle's end on which the safeguards work.

    The first four are what default values have added to the site and to the baseline.
    `displaced_ha` is the area of the activities with no hosting area, times their shares.
    """

    site_non_woody_tco2e: float
    site_root_jump_tco2e: float
    baseline_non_woody_tco2e: float
    baseline_root_jump_tco2e: float
    displaced_ha: float
    belt_tco2e_ha: float
    added_land_tco2e: float
    added_land_defaults_tco2e: float
    added_land_baseline_tco2e: float
    removed_land_tco2e: float
    belt_plots: Stock | None = field(default=None, repr=False, compare=False, metadata=NOT_JSON)

    @property
    def spared_tco2e(self) -> float:
        """The baseline that added land does not bear, as it grew less than that before joining."""
        return max(0.0, self.added_land_baseline_tco2e - max(0.0, self.added_land_tco2e))

    def held_tco2e(self, with_optional_rules: bool) -> dict[str, float]:
        """Return the total that each safeguard holds back. A total below 0 holds nothing."""
        early_tco2e = self.added_land_tco2e - self.added_land_baseline_tco2e
        held = {ADDED: early_tco2e, REMOVED: self.removed_land_tco2e}
        if not with_optional_rules:
            return held
        on_site = self.site_non_woody_tco2e + self.site_root_jump_tco2e
        in_baseline = self.baseline_non_woody_tco2e + self.baseline_root_jump_tco2e
        # What added land gained from defaults before it joined is held under its own rule.
        joined_with = self.added_land_defaults_tco2e if self.added_land_tco2e > 0 else 0.0
        return {
            DEFAULTS: on_site - joined_with - in_baseline,
            UNHOSTED: self.displaced_ha * self.belt_tco2e_ha,
            **held,
        }

    def on_land_of(self, other: "SinceYear0") -> "SinceYear0":
        """Return these totals with another's figures for added and removed land."""
        return replace(
            self, **{key: value for key, value in vars(other).items() if "_land_" in key}
        )


def since_year_0(
    stocks: Stocks,
    year: int,
    baseline_defaults_tco2e: tuple[float, float],
    land: AmendedLand,
    findings: Findings,
) -> SinceYear0:
    """Return the totals at the end of a cycle, with the site's all taken from today's maps.

    `baseline_defaults_tco2e` holds the baseline's non-woody gain and root jumps in all cycles.
    """
    inputs = stocks.inputs
    first, *later = (stocks.site(y) for y in (inputs.year_0, *inputs.years) if y <= year)
    activities, belt = inputs.project.leakage.displaced_activities, _belt(stocks, findings)
    moved = zip(activities, displacements(inputs, belt, findings), strict=True) if belt else ()
    return SinceYear0(
        stocks.tco2e_per_t * (later[-1].non_woody_t - first.non_woody_t),
        stocks.tco2e_per_t * math.fsum(stock.root_jump_t for stock in later),
        *baseline_defaults_tco2e,
        displaced_ha=math.fsum(m.area_ha * m.share for keys, m in moved if not keys.hosting_area),
        belt_tco2e_ha=belt.plots_mean_tco2e_ha if belt else 0.0,
        added_land_tco2e=land.added_tco2e,
        added_land_defaults_tco2e=land.added_defaults_tco2e,
        added_land_baseline_tco2e=land.added_baseline_tco2e,
        removed_land_tco2e=land.removed_tco2e,
        belt_plots=belt.plots_stock if belt else None,
    )


def _belt(stocks: Stocks, findings: Findings) -> Belt | None:
    """Return the belt's sample for Eq. 14, if any displaced activity has no hosting area."""
    project = stocks.inputs.project
    if all(activity.hosting_area for activity in project.leakage.displaced_activities):
        return None
    try:
        return sampled_belt(stocks, findings)
    except InputError as error:
        problem = (
            "The leakage of an activity with no `hosting_area` is estimated from the belt, which "
            f"could not be measured: {error}"
        )
        if project.has_baseline and project.parameters.safeguards:
            raise InputError(problem) from None
        findings.warn(problem)  # The units are provisional already, or are meant to go without it.
        return None
