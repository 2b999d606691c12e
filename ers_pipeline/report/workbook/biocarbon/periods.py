"""From the strata's changes to each period's units: BCR0001 Eq. 2, 3, 13 and 14."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ers_pipeline.project.biocarbon import BioCarbonSection
from ers_pipeline.report.workbook.biocarbon.emissions import displacement_tco2e
from ers_pipeline.report.workbook.biocarbon.maps import add_maps
from ers_pipeline.report.workbook.biocarbon.strata import PARTS, Stratum
from ers_pipeline.report.workbook.biocarbon.trees import Trees
from ers_pipeline.report.workbook.biocarbon.units import Reserve, deduction_tco2e
from ers_pipeline.report.workbook.book import Book, titled
from ers_pipeline.report.workbook.formulas import Figure
from ers_pipeline.report.workbook.functions import hypot, total
from ers_pipeline.report.workbook.layout import Item
from ers_pipeline.workflows.biocarbon.periods import given_deductions
from ers_pipeline.workflows.biocarbon.result import BioCarbon
from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.planting.workings import Workings

Leaks = list[tuple[Figure, Figure]]  # each one's leakage and half-width


def add_biocarbon(book: Book, result: BioCarbon, context: Context) -> None:
    section, title = context.project.biocarbon, titled("BioCarbon BCR0001", result.missing)
    assert section is not None
    # What the workbook looks up, the run has listed already.
    workings = Workings(replace(context, warnings=[], defaults=[]), "biocarbon", "BioCarbon")
    ends = [period.end for period in result.periods]
    maps = add_maps(book, [account.series for account in result.accounts])
    strata = [
        Stratum(Trees(book, account.series, own), account, workings, [0, *ends])
        for account, own in zip(result.accounts, maps, strict=True)
    ]
    leaks = _add_leaks(book, result, section, workings)
    changes = {end: _add_changes(book, strata, end) for end in ends}
    reserve = Reserve(book, section.risk_reserve or 0.0)
    shares = given_deductions(workings, section, ends)
    for at, period in enumerate(result.periods):
        years, path = f"{period.start} to {period.end}", f"biocarbon.periods[{at}]"
        removal, precision, units = (
            book.biocarbon.table(name).add(years, path)
            for name in ("Net removal", "Precision", "Reserve and units")
        )
        net = _net_tco2e(removal, changes[period.end], leaks[period.end])
        spreads = [stratum["half_width_tco2e"] for stratum in changes[period.end]]
        both = hypot(*spreads, *(spread for _, spread in leaks[period.end]))
        half_width = precision.let("Half-width, 90%", "tCO2e", both, "§15", "half_width_tco2e")
        deduction = deduction_tco2e(book, precision, net, half_width, shares.get(period.end))
        issuable = reserve.settle(units, net - deduction)
        book.headline(title, f"Net removal, {years}", net, "tCO2e", "Eq. 14")
        book.headline(title, f"Issuable, {years}", issuable, "units", "§16")


def _add_leaks(
    book: Book, result: BioCarbon, section: BioCarbonSection, workings: Workings
) -> dict[int, Leaks]:
    """By the end of the period in which each is due."""
    due: dict[int, Leaks] = {period.end: [] for period in result.periods}
    for at, (leak, keys) in enumerate(
        zip(result.displacements, section.leakage or (), strict=True)
    ):
        path = f"biocarbon.displacements[{at}]"
        item = book.biocarbon.table("Displaced farming").add(leak.name, path)
        item.note("Year", leak.year)
        item.note("Exemption", leak.exemption or "none")
        if not leak.exemption:
            figures = displacement_tco2e(book, item, workings, leak, keys)
            if later := [end for end in due if end >= leak.year]:
                due[later[0]].append(figures)
    return due


def _add_changes(book: Book, strata: Sequence[Stratum], end: int) -> list[dict[str, Figure]]:
    table = book.biocarbon.table(f"Each stratum's change up to {end}")
    return [s.add_period(table.add(s.land.name), end) for s in strata if end in s.starts]


def _net_tco2e(item: Item, strata: Sequence[Mapping[str, Figure]], leaks: Leaks) -> Figure:
    *pools, fires, baseline = (
        item.let(label, "tCO2e", total(own[key] for own in strata if key in own), equation, key)
        for key, (label, equation) in PARTS.items()
    )
    leaked = total(leakage for leakage, _ in leaks)
    leakage = item.let("Leakage", "tCO2e", leaked, "Eq. 13", "leakage_tco2e")
    change = item.let("Change in the pools", "tCO2e", total(pools), "Eq. 3")
    actual = item.let("Actual removal", "tCO2e", change - fires, "Eq. 2")
    net = item.let("Net removal", "tCO2e", actual - baseline - leakage, "Eq. 14", "net_tco2e")
    item.let("Reversal", "true/false", net < 0, "Eq. 14", "reversal")
    return net
