"""From the strata's changes to each period's net removal, deduction, reserve and units."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import pairwise

from ers_pipeline.errors import InputError
from ers_pipeline.methods.biocarbon import emissions, removals, units
from ers_pipeline.methods.inventory.sampling import relative_margin
from ers_pipeline.project.biocarbon import BioCarbonSection
from ers_pipeline.tables import Default
from ers_pipeline.workflows.biocarbon.changes import Changes
from ers_pipeline.workflows.biocarbon.result import Leak, Period
from ers_pipeline.workflows.planting.workings import Workings

OUR_RULE = "ers-pipeline, in place of BioCarbon's uncertainty tool; CDM AR-TOOL14 v04.2 Appendix 2"


def settled_periods(
    workings: Workings,
    section: BioCarbonSection,
    bounds: Sequence[int],
    changes: Mapping[int, Sequence[Changes]],
    leaks: Sequence[Leak],
) -> Iterator[Period]:
    account = units.Account()
    shares = given_deductions(workings, section, bounds[1:])
    for start, end in pairwise(bounds):
        total = _sum(changes[end])
        due = [
            leak for leak in leaks if leak.year <= end and (leak.year > start or start == bounds[0])
        ]
        leakage = emissions.leakage_tco2e(leak.leakage_tco2e for leak in due)
        net = _net_tco2e(total, leakage)
        half_width = math.hypot(total.half_width, *(leak.half_width_tco2e for leak in due))
        ours = units.deduction(net, half_width)
        deduction = shares[end] * abs(net) if end in shares else ours
        if ours and end not in shares:
            workings.use(Default(f"deduction_tco2e, {start} to {end}", ours, OUR_RULE))
        account = units.settle(account, net - deduction, section.risk_reserve or 0.0)
        if net < 0:
            workings.warn(f"{start} to {end} is a net loss of {-net:,.0f} tCO2e, a reversal.")
        yield Period(
            start=start,
            end=end,
            trees_tco2e=total.trees,
            shrubs_tco2e=total.shrubs,
            dead_wood_tco2e=total.dead_wood,
            litter_tco2e=total.litter,
            soil_tco2e=total.soil,
            baseline_tco2e=total.baseline,
            emissions_tco2e=total.emissions,
            leakage_tco2e=leakage,
            net_tco2e=net,
            half_width_tco2e=half_width,
            margin=relative_margin(half_width, net),
            deduction_tco2e=deduction,
            default_deduction_tco2e=ours if end in shares else None,
            reserve_tco2e=account.reserved,
            issuable=account.issuable,
            reversal=net < 0,
            reserve_used_tco2e=account.drawn,
            reserve_balance_tco2e=account.balance,
            deficit_tco2e=account.deficit,
        )


def _sum(strata: Sequence[Changes]) -> Changes:
    """The strata's errors are independent."""
    names = [part.name for part in fields(Changes)]
    sums = {name: math.fsum(getattr(stratum, name) for stratum in strata) for name in names}
    return Changes(**sums | {"half_width": math.hypot(*(s.half_width for s in strata))})


def _net_tco2e(total: Changes, leakage_tco2e: float) -> float:
    change = removals.project_change_tco2e(
        total.trees, total.shrubs, total.dead_wood, total.litter, total.soil
    )
    actual = removals.actual_tco2e(change, total.emissions)
    return removals.net_tco2e(actual, total.baseline, leakage_tco2e)


def given_deductions(
    workings: Workings, section: BioCarbonSection, ends: Sequence[int]
) -> Mapping[int, float]:
    given = section.deduction
    if not isinstance(given, dict):
        return {} if given is None else dict.fromkeys(ends, given)
    if unknown := given.keys() - {*ends, *workings.waiting_years}:
        raise InputError(
            f"biocarbon.deduction: no period ends in {min(unknown)}. They end in "
            f"{', '.join(map(str, ends)) or 'no year yet'}."
        )
    return given
