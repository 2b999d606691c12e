"""What the safeguards hold back from ERS M001's units. docs/safeguards.md gives the reasons."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ers_pipeline.errors import InputError
from ers_pipeline.io.vector.boundary import SLIVER_HA
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.documents import NOT_JSON
from ers_pipeline.stages.quality import hectares
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.ers.amended_land import AmendedLand
from ers_pipeline.standards.ers.leakage import Belt, moved_ha, sampled_belt
from ers_pipeline.standards.settlement import ADDED, REMOVED

DEFAULTS = "defaults_never_earn"
UNHOSTED = "leakage_does_not_vanish"


@dataclass(frozen=True)
class SinceYear0:
    """The totals from year 0 to a cycle's end on which the safeguards work.

    The first four are what default values have added to the site and to the baseline.
    `displaced_ha` is the area of the activities with no hosting area, times their shares, and
    `hosted_ha` is that of the others.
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
    hosted_ha: float = 0.0
    belt_plots: Stock | None = field(default=None, repr=False, compare=False, metadata=NOT_JSON)

    @property
    def spared_tco2e(self) -> float:
        """The baseline that added land does not bear, as it grew less than that before joining."""
        return max(0.0, self.added_land_baseline_tco2e - max(0.0, self.added_land_tco2e))

    def held_tco2e(self, with_optional_rules: bool) -> dict[str, float]:
        """Return the total that each safeguard holds back, as `settlement.withhold` takes it."""
        grown_tco2e = self.added_land_tco2e
        early_tco2e = max(grown_tco2e - self.added_land_baseline_tco2e, min(0.0, grown_tco2e))
        held = {ADDED: early_tco2e, REMOVED: self.removed_land_tco2e}
        if not with_optional_rules:
            return held
        on_site = self.site_non_woody_tco2e + self.site_root_jump_tco2e
        in_baseline = self.baseline_non_woody_tco2e + self.baseline_root_jump_tco2e
        # What added land gained from defaults before it joined is held under its own rule.
        return {
            DEFAULTS: on_site - self.added_land_defaults_tco2e - in_baseline,
            UNHOSTED: self.displaced_ha * self.belt_tco2e_ha,
            **held,
        }

    def on_land_of(self, other: "SinceYear0") -> "SinceYear0":
        """Return these totals with another's figures for the land and activities it amended."""
        keys = [key for key in vars(other) if "_land_" in key]
        if other.displaced_ha > self.displaced_ha:
            keys += ["displaced_ha", "belt_tco2e_ha", "belt_plots"]
        return replace(self, **{key: getattr(other, key) for key in keys})


def since_year_0(
    stocks: Stocks,
    year: int,
    baseline_defaults_tco2e: tuple[float, float],
    land: AmendedLand,
    last: Mapping[str, float],
    findings: Findings,
) -> SinceYear0:
    """Return the totals at the end of a cycle, with the site's all taken from today's maps.

    `baseline_defaults_tco2e` holds the baseline's non-woody gain and root jumps in all cycles.
    `last` holds the totals of the cycle before, in their JSON form, if it has any.
    """
    inputs = stocks.inputs
    first, *later = (stocks.site(y) for y in (inputs.year_0, *inputs.years) if y <= year)
    displaced_ha, hosted_ha = _displaced_ha(inputs, last, findings)
    belt = _belt(stocks, findings) if displaced_ha else None
    return SinceYear0(
        stocks.tco2e_per_t * (later[-1].non_woody_t - first.non_woody_t),
        stocks.tco2e_per_t * math.fsum(stock.root_jump_t for stock in later),
        *baseline_defaults_tco2e,
        displaced_ha=displaced_ha,
        belt_tco2e_ha=belt.plots_mean_tco2e_ha if belt else 0.0,
        added_land_tco2e=land.added_tco2e,
        added_land_defaults_tco2e=land.added_defaults_tco2e,
        added_land_baseline_tco2e=land.added_baseline_tco2e,
        removed_land_tco2e=land.removed_tco2e,
        hosted_ha=hosted_ha,
        belt_plots=belt.plots_stock if belt else None,
    )


def _displaced_ha(
    inputs: Inputs, last: Mapping[str, float], findings: Findings
) -> tuple[float, float]:
    """Return the displaced area that has no hosting area, and the area that has one.

    The first falls only as far as the second rises, so deleting an activity gives nothing back.
    """
    activities = inputs.project.leakage.displaced_activities
    moved = [(one.hosting_area, moved_ha(inputs, at)) for at, one in enumerate(activities)]
    hosted_ha = math.fsum(area_ha for host, area_ha in moved if host)
    declared_ha = math.fsum(area_ha for host, area_ha in moved if not host)
    owed_ha = last.get("displaced_ha", 0.0) - max(0.0, hosted_ha - last.get("hosted_ha", 0.0))
    if owed_ha <= declared_ha + SLIVER_HA:
        return declared_ha, hosted_ha
    findings.warn(
        f"{hectares(owed_ha - declared_ha)} of displaced activity has left the project file with "
        "no hosting area, so its estimate (Eq. 14) stays withheld. To release it, list the "
        "activity again with its `hosting_area`."
    )
    return owed_ha, hosted_ha


def _belt(stocks: Stocks, findings: Findings) -> Belt | None:
    """Return the belt's sample for Eq. 14, or None if it cannot be had and is not needed."""
    project = stocks.inputs.project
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
