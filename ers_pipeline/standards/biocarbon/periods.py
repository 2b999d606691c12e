"""From the strata's changes and the leakage to each period's net removal, reserve and units."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise

from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.fieldwork.sampling import Z_90, relative_margin
from ers_pipeline.render.workbook.formulas import Figure, Item, Number, Table, as_figures
from ers_pipeline.render.workbook.functions import highest, size, total
from ers_pipeline.standards.biocarbon import equations
from ers_pipeline.standards.biocarbon.pools import Changes, StratumAccount
from ers_pipeline.standards.biocarbon.result import Leak, Period
from ers_pipeline.standards.biocarbon.safeguards import (
    LOWER_OF_MAPS_AND_PLOTS,
    StratumStocks,
    StratumTotals,
)
from ers_pipeline.standards.biocarbon.settings import BioCarbonSection
from ers_pipeline.standards.biocarbon.trees import counts_by, spans
from ers_pipeline.standards.biocarbon.uncertainty import Choice, Precision, deduction
from ers_pipeline.standards.planting.safeguards import last_inventory
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.standards.settlement import (
    NEGLIGIBLE_TCO2E,
    Account,
    Withheld,
    settle,
    withheld_label,
    withheld_tco2e,
    withhold,
)
from ers_pipeline.tables import Default

OUR_RULE = "ers-pipeline, in place of BioCarbon's uncertainty tool; CDM AR-TOOL14 v04.2 Appendix 2"

CHOICES: dict[Choice, str] = {
    "lower": "With the lower stock of each stratum",
    "maps": "By the maps",
    "plots": "By the plots",
}


def settled_periods(
    workings: Workings,
    section: BioCarbonSection,
    bounds: Sequence[int],
    accounts: Sequence[StratumAccount],
    leaks: Sequence[Leak],
    whole_pixels: Mapping[int, float],
) -> Iterator[Period]:
    """Yield each period. Its deduction and what is withheld are changes in totals since year 0."""
    changes, strata = _strata(accounts, bounds)
    parameters = workings.parameters
    constants = parameters.pixel_correlation, Z_90, equations.ALLOWED_MARGIN
    correlation, z_90, allowed_margin = map(Number, constants)
    precision = Precision(correlation, z_90, allowed_margin, as_figures(whole_pixels))
    project = ProjectStocks(strata, precision, parameters.safeguards)
    shares = as_figures(given_deductions(workings, section, bounds[1:]))
    reserve_share = equations.FIXED_RESERVE + (section.risk_reserve or 0.0)
    account, earlier = Account(), list[Withheld]()
    net_so_far = leaked = deducted = ours_so_far = 0.0
    for start, end in pairwise(bounds):
        own, due = _sum(changes[end]), [leak for leak in leaks if leak.year <= end]
        leakage = equations.leakage_tco2e(leak.leakage_tco2e for leak in due) - leaked
        net = _net_tco2e(own, leakage)
        net_so_far, leaked = net_so_far + net, leaked + leakage
        spreads = [Number(leak.half_width_tco2e) for leak in due]
        totals = project.totals(Table(""), end, Number(net_so_far), spreads, shares.get(end))
        withheld = withhold({rule: held.value for rule, held in totals.held.items()}, earlier)
        taken, ours = totals.deduction.value - deducted, totals.our_deduction.value - ours_so_far
        deducted, ours_so_far = totals.deduction.value, totals.our_deduction.value
        earlier += withheld
        if ours and end not in shares:
            workings.use(Default(f"deduction_tco2e, {start} to {end}", ours, OUR_RULE))
        counted = net - withheld_tco2e(withheld)
        if is_loss := max(net, counted) < -NEGLIGIBLE_TCO2E:
            workings.warn(f"{start} to {end} is a net loss of {-net:,.0f} tCO2e, a reversal.")
        account = settle(account, counted - taken, reserve_share, True, is_loss and own.trees < 0)
        yield Period(
            start=start,
            end=end,
            trees_tco2e=own.trees,
            shrubs_tco2e=own.shrubs,
            dead_wood_tco2e=own.dead_wood,
            litter_tco2e=own.litter,
            soil_tco2e=own.soil,
            baseline_tco2e=own.baseline,
            emissions_tco2e=own.emissions,
            leakage_tco2e=leakage,
            net_tco2e=net,
            withheld=withheld,
            half_width_tco2e=totals.half_width.value,
            margin=relative_margin(totals.half_width.value, totals.counted.value),
            deduction_tco2e=taken,
            default_deduction_tco2e=ours if end in shares else None,
            reserve_tco2e=account.reserved_tco2e,
            issuable=account.issuable,
            reversal=is_loss,
            reserve_used_tco2e=account.drawn_tco2e,
            reserve_balance_tco2e=account.reserve_balance_tco2e,
            deficit_tco2e=account.deficit_tco2e,
        )


@dataclass(frozen=True)
class Totals:
    """The project's figures from year 0 to the end of a period, in tCO2e.

    `held` is what each safeguard holds back. `counted` is the net removal on which the deduction is
    worked out, and `our_deduction` is the one that applies unless the project file gives a share.
    """

    held: Mapping[str, Figure]
    counted: Figure
    half_width: Figure
    our_deduction: Figure
    deduction: Figure


@dataclass(frozen=True)
class ProjectStocks:
    """All strata, from which both the calculation and the workbook get the totals since year 0."""

    strata: Sequence[StratumStocks]
    precision: Precision
    is_guarded: bool

    def totals(
        self, table: Table, end: int, net: Figure, leakages: Sequence[Figure], share: Figure | None
    ) -> Totals:
        """Return the totals up to a year, and add the steps that lead to them to a table.

        `net` is the net removal since year 0, and `leakages` are the half-widths of its leakage.
        `share` is the deduction that BioCarbon's own tool gives, if there is one.
        """
        last = last_inventory(stocks.account.series.land for stocks in self.strata)
        strata = [
            StratumTotals(stocks, end, last, self.is_guarded, self.precision.allowed_margin)
            for stocks in self.strata
            if counts_by(stocks.account.series, end)
        ]
        held = _held_back(table, strata)
        counted = net - total(held.values())
        lower = self._deducted(table, strata, "lower", counted, leakages, share)
        if any(own.stocks.sources.has_both(own.counted_years[1]) for own in strata):
            choices: tuple[Choice, ...] = "maps", "plots"
            others = [self._deducted(table, strata, c, counted, leakages, share) for c in choices]
            left, *others_left = (one.counted - one.deduction for one in (lower, *others))
            held[LOWER_OF_MAPS_AND_PLOTS] = highest(*(left - other for other in others_left))
        return Totals(held, lower.counted, lower.half_width, lower.our_deduction, lower.deduction)

    def _deducted(
        self,
        table: Table,
        strata: Sequence[StratumTotals],
        choice: Choice,
        counted: Figure,
        leakages: Sequence[Figure],
        share: Figure | None,
    ) -> Totals:
        """Return the net removal and its deduction, with one source where a year has two."""
        item, higher, errors = table.add(CHOICES[choice]), [], []
        for own in strata:
            sources, (start, end) = own.stocks.sources, own.counted_years
            errors.append(sources.errors(start, end, choice))
            if choice != "lower" and sources.has_both(end) and end > own.before_planting:
                source = (sources.mapped if choice == "maps" else sources.field)[end]
                higher.append((source.stock - own.stocks.trees[end]) * own.stocks.with_dead_matter)
        counted = item.let("Net removal, less what is withheld", "tCO2e", total([counted, *higher]))
        half_width = self.precision.half_width(item, errors, leakages)
        half_width = item.let("Half-width, 90%", "tCO2e", half_width, "§15")
        ours = deduction(counted, half_width, self.precision.allowed_margin)
        deducted = ours = item.let("Our own deduction", "tCO2e", ours, "§15.2")
        if share is not None:
            deducted = item.let("BioCarbon's deduction", "tCO2e", share * size(counted), "§15.2")
        return Totals({}, counted, half_width, ours, deducted)


def _held_back(table: Table, strata: Sequence[StratumTotals]) -> dict[str, Figure]:
    parts: dict[str, list[Figure]] = defaultdict(list)
    for stratum in strata:
        held = stratum.held_back()
        item = table.add(stratum.series.land.name) if held else Item("", None)
        for rule, tco2e in held.items():
            parts[rule].append(item.let(withheld_label(rule), "tCO2e", tco2e, "Safeguard"))
    return {rule: total(own) for rule, own in parts.items()}


def _strata(
    accounts: Sequence[StratumAccount], bounds: Sequence[int]
) -> tuple[dict[int, list[Changes]], list[StratumStocks]]:
    """Return the strata's changes by the end of each period, and the stocks of those that count."""
    changes: dict[int, list[Changes]] = {end: [] for end in bounds[1:]}
    stocks = []
    with Problems() as problems:
        for account in accounts:
            periods = spans(account.series, bounds)
            with problems.collect(), blame(f"biocarbon.{account.series.land.key}"):
                for start, end in periods:
                    changes[end].append(account.changes(start, end))
                if periods:
                    stocks.append(StratumStocks.of(account, [end for _, end in periods]))
    return changes, stocks


def _sum(strata: Sequence[Changes]) -> Changes:
    names = [part.name for part in fields(Changes)]
    return Changes(**{name: math.fsum(getattr(own, name) for own in strata) for name in names})


def _net_tco2e(own: Changes, leakage_tco2e: float) -> float:
    change = equations.project_change_tco2e(
        own.trees, own.shrubs, own.dead_wood, own.litter, own.soil
    )
    actual = equations.actual_tco2e(change, own.emissions)
    return equations.net_tco2e(actual, own.baseline, leakage_tco2e)


def given_deductions(
    workings: Workings, section: BioCarbonSection, ends: Sequence[int]
) -> Mapping[int, float]:
    """Return the shares from BioCarbon's own tool, by the year in which a period ends."""
    given = section.deduction
    if not isinstance(given, dict):
        return {} if given is None else dict.fromkeys(ends, given)
    if unknown := given.keys() - {*ends, *workings.inputs.waiting_years}:
        raise InputError(
            f"biocarbon.deduction: no period ends in {min(unknown)}. They end in "
            f"{', '.join(map(str, ends)) or 'no year yet'}."
        )
    return given
