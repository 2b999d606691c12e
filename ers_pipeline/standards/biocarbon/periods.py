"""From the strata's changes and the leakage to each period's net removal, reserve and units."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import pairwise

from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.fieldwork.sampling import relative_margin
from ers_pipeline.standards.biocarbon import equations
from ers_pipeline.standards.biocarbon.pools import Changes, farmed_t_c_ha
from ers_pipeline.standards.biocarbon.result import Leak, Period
from ers_pipeline.standards.biocarbon.settings import BioCarbonSection, Displacement
from ers_pipeline.standards.planting.land import typed_or_drawn_ha
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.standards.settlement import Account, settle
from ers_pipeline.tables import Default

OUR_RULE = "ers-pipeline, in place of BioCarbon's uncertainty tool; CDM AR-TOOL14 v04.2 Appendix 2"

ABANDONED_WITHIN_YEARS = 5


def settled_periods(
    workings: Workings,
    section: BioCarbonSection,
    bounds: Sequence[int],
    changes: Mapping[int, Sequence[Changes]],
    leaks: Sequence[Leak],
) -> Iterator[Period]:
    account = Account()
    reserve_share = equations.FIXED_RESERVE + (section.risk_reserve or 0.0)
    shares = given_deductions(workings, section, bounds[1:])
    for start, end in pairwise(bounds):
        total = _sum(changes[end])
        due = [
            leak for leak in leaks if leak.year <= end and (leak.year > start or start == bounds[0])
        ]
        leakage = equations.leakage_tco2e(leak.leakage_tco2e for leak in due)
        net = _net_tco2e(total, leakage)
        half_width = math.hypot(total.half_width, *(leak.half_width_tco2e for leak in due))
        ours = equations.deduction(net, half_width)
        deduction = shares[end] * abs(net) if end in shares else ours
        if ours and end not in shares:
            workings.use(Default(f"deduction_tco2e, {start} to {end}", ours, OUR_RULE))
        account = settle(account, net - deduction, reserve_share)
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
            reserve_tco2e=account.reserved_tco2e,
            issuable=account.issuable,
            reversal=net < 0,
            reserve_used_tco2e=account.drawn_tco2e,
            reserve_balance_tco2e=account.reserve_balance_tco2e,
            deficit_tco2e=account.deficit_tco2e,
        )


def _sum(strata: Sequence[Changes]) -> Changes:
    """The strata's errors are independent."""
    names = [part.name for part in fields(Changes)]
    sums = {name: math.fsum(getattr(stratum, name) for stratum in strata) for name in names}
    return Changes(**sums | {"half_width": math.hypot(*(s.half_width for s in strata))})


def _net_tco2e(total: Changes, leakage_tco2e: float) -> float:
    change = equations.project_change_tco2e(
        total.trees, total.shrubs, total.dead_wood, total.litter, total.soil
    )
    actual = equations.actual_tco2e(change, total.emissions)
    return equations.net_tco2e(actual, total.baseline, leakage_tco2e)


def given_deductions(
    workings: Workings, section: BioCarbonSection, ends: Sequence[int]
) -> Mapping[int, float]:
    given = section.deduction
    if not isinstance(given, dict):
        return {} if given is None else dict.fromkeys(ends, given)
    if unknown := given.keys() - {*ends, *workings.inputs.waiting_years}:
        raise InputError(
            f"biocarbon.deduction: no period ends in {min(unknown)}. They end in "
            f"{', '.join(map(str, ends)) or 'no year yet'}."
        )
    return given


def leaks(workings: Workings, section: BioCarbonSection) -> tuple[Leak, ...]:
    if section.leakage is None:
        workings.note_undeclared_leakage()
    found = []
    with Problems() as problems:
        for index, keys in enumerate(section.leakage or ()):
            key = f"leakage[{index}]"
            with problems.collect():
                area_ha = typed_or_drawn_ha(workings, key, keys.area, keys.area_ha)
                with blame(f"biocarbon.{key}"):
                    found.append(_leak(workings, keys.name or key, keys, area_ha))
    return tuple(found)


def _leak(workings: Workings, name: str, keys: Displacement, area_ha: float) -> Leak:
    year = keys.year or workings.start_year
    if keys.drains_wetland:
        raise InputError(
            "BCR0001 does not apply where displaced farming drains wetland or peat. Move it "
            "elsewhere, or remove the section."
        )
    breach = _breach(keys, year)
    if keys.exemption and not breach:
        return Leak(name, year, keys.exemption, 0.0, 0.0, area_ha)
    if keys.tree_agb is None:
        raise InputError(f"it is not exempt: {breach}. Give its `area_ha` and `tree_agb`.")
    if breach:
        workings.warn(f"{name} is not exempt, and counts as leakage: {breach}.")
    soil_loss = 0.0
    if soil := keys.soil:
        before, after = (farmed_t_c_ha(workings, soil, use) for use in (soil.before, soil.after))
        soil_loss = before - after
    workings.use(
        equations.CLEARED_CARBON,
        equations.CLEARED_TREE_ROOTS,
        equations.CLEARED_SHRUB_ROOTS,
        equations.WITH_DEAD_MATTER,
    )
    tco2e = equations.displacement_tco2e(area_ha, keys.tree_agb, keys.shrub_agb, soil_loss)
    return Leak(name, year, None, tco2e, keys.margin * tco2e, area_ha)


def _breach(keys: Displacement, year: int) -> str | None:
    """Why the claimed exemption does not hold."""
    if keys.exemption in ("grazing_land", "grassland"):
        heads = (keys.heads or 0) + (keys.existing_heads or 0)
        if heads > (keys.capacity_heads or 0):
            return (
                f"{heads:g} animals are more than the {keys.capacity_heads:g} that the land carries"
            )
    is_recent = 0 <= year - (keys.abandoned or 0) <= ABANDONED_WITHIN_YEARS
    if keys.exemption == "abandoned_cropland" and not is_recent:
        return f"the cropland was not abandoned in the five years up to {year}"
    return None
