"""Gold Standard's and BioCarbon's units and land, and the standards side by side."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.table import Table

from ers_pipeline.pipeline.result import Result
from ers_pipeline.render.terminal import across, figure_table, text
from ers_pipeline.render.words import percent
from ers_pipeline.report.standard_tables import COMPARED, PERIOD_ROWS, REASONS
from ers_pipeline.standards.biocarbon.result import BioCarbon, StratumFigures
from ers_pipeline.standards.gold_standard.modelling_units import UnitFigures
from ers_pipeline.standards.gold_standard.result import GoldStandard
from ers_pipeline.standards.side_by_side import Standard

MOST_ROWS = 25
SOURCES = {"remote_sensing": "Maps", "inventory": "Plots"}
Lands = Sequence[UnitFigures | StratumFigures]


def standards_summary(result: Result) -> Iterator[RenderableType]:
    if gold := result.gold_standard:
        yield from _gold_standard(gold)
        yield from _lands(gold.modelling_units, gold.missing)
    if biocarbon := result.biocarbon:
        yield from _biocarbon(biocarbon)
        yield from _lands(biocarbon.strata, biocarbon.missing)
    if result.standards:
        yield _side_by_side(result.standards)


def _gold_standard(gold: GoldStandard) -> Iterator[RenderableType]:
    table = figure_table(f"Gold Standard A/R v{gold.version}", "tCO2e", "Eq.")
    table.add_row("Long-term removal", f"{gold.long_term_tco2e:z,.2f}", "")
    table.add_row("Baseline", f"{gold.baseline_tco2e:,.2f}", "3")
    table.add_row("Leakage", f"{gold.leakage_tco2e:,.2f}", "5")
    note, verified = _note(gold.missing), [year for year in gold.years if year.verified]
    if verified:
        table.add_row(f"Net, to {verified[-1].year}", f"{verified[-1].cumulative_tco2e:z,.2f}", "2")
    table.add_row(f"Verified VERs{note}", f"{gold.verified_vers:,}", "", style="bold")
    table.add_row(f"Planned units, to {gold.years[-1].year}{note}", f"{gold.planned_units:,}", "")
    yield table


def _biocarbon(biocarbon: BioCarbon) -> Iterator[RenderableType]:
    if not biocarbon.periods:
        yield text("BioCarbon BCR0001: no period has ended yet.")
    for shown in across(biocarbon.periods):
        table = figure_table(
            "BioCarbon BCR0001, tCO2e", *(f"{p.start}-{p.end}" for p in shown), "Eq."
        )
        for key, (label, equation) in PERIOD_ROWS.items():
            figures = [getattr(period, key) for period in shown]
            if any(figures) or key in ("net_tco2e", "deduction_tco2e"):
                table.add_row(
                    label, *("" if f is None else f"{f:z,.2f}" for f in figures), equation
                )
        issuable = (f"{period.issuable:,}" for period in shown)
        table.add_row(f"Issuable{_note(biocarbon.missing)}", *issuable, style="bold")
        yield table


def _lands(lands: Lands, missing: Sequence[str]) -> Iterator[RenderableType]:
    yield from _eligibility(lands)
    yield from _both_sources(lands)
    yield from (text(f"Missing evidence: {evidence}") for evidence in missing)


def _eligibility(lands: Lands) -> Iterator[Table]:
    if not (accounts := [land.eligibility for land in lands if land.eligibility]):
        return
    table = figure_table("Land", "ha")
    for status in ("eligible", "exempt", *REASONS):
        if area_ha := sum(getattr(account, f"{status}_ha") or 0 for account in accounts):
            label = {"eligible": "Eligible", "exempt": "  only as restoration"}.get(status)
            table.add_row(label or f"Not credited: {status.replace('_', ' ')}", f"{area_ha:,.2f}")
    yield table


def _both_sources(lands: Lands) -> Iterator[RenderableType]:
    rows: list[tuple[RenderableType, ...]] = []
    for land in lands:
        found = {(m.year, m.source): m for m in land.measurements}
        if {source for _, source in found} >= SOURCES.keys():
            for year in sorted({year for year, _ in found}):
                pair = (found.get((year, source)) for source in SOURCES)
                cells = [f"{m.agb_t_ha:,.2f} +/- {percent(m.margin)}" if m else "" for m in pair]
                rows.append((text(land.name), str(year), *cells))
    if rows:
        table = figure_table("Tree AGB, t/ha", "Year", *SOURCES.values())
        for row in rows[:MOST_ROWS]:
            table.add_row(*row)
        yield table
    if len(rows) > MOST_ROWS:
        yield text(f"{len(rows) - MOST_ROWS:,} more measurements are listed with --json.")


def _side_by_side(standards: Sequence[Standard]) -> Table:
    table = figure_table("Side by side", *(standard.name for standard in standards))
    table.columns[0].no_wrap = True
    for key, (label, show) in COMPARED.items():
        values = [getattr(standard, key) for standard in standards]
        cells = ("-" if value is None else show(value) for value in values)
        table.add_row(label, *cells, style="bold" if key == "units" else None)
    return table


def _note(missing: Sequence[str]) -> str:
    return " (provisional)" if missing else ""
