"""BioCarbon's figures as tables, for the page and for the terminal."""

from collections.abc import Iterator

from rich.console import RenderableType

from ers_pipeline.render.page import Block
from ers_pipeline.render.tables import Figure, Json, figure_tables
from ers_pipeline.render.terminal import across, figure_table, provisional_note, text
from ers_pipeline.standards.biocarbon.result import BioCarbon
from ers_pipeline.standards.planting.tables import land_summaries, land_tables

TITLE = "BioCarbon BCR0001"

# By their key in a period: the label and the equation.
PERIOD_ROWS = {
    "trees_tco2e": ("Trees", "17"),
    "shrubs_tco2e": ("Shrubs", "4"),
    "dead_wood_tco2e": ("Dead wood", "6"),
    "litter_tco2e": ("Litter", "7"),
    "soil_tco2e": ("Soil", "12"),
    "emissions_tco2e": ("Burning", "2"),
    "baseline_tco2e": ("Baseline", "1"),
    "leakage_tco2e": ("Leakage", "13"),
    "net_tco2e": ("Net removal", "14"),
    "half_width_tco2e": ("  half-width, 90%", ""),
    "deduction_tco2e": ("Deduction", ""),
    "default_deduction_tco2e": ("  ours would be", ""),
    "reserve_tco2e": ("To the reserve", ""),
    "reserve_used_tco2e": ("From the reserve", ""),
    "reserve_balance_tco2e": ("Reserve's balance", ""),
    "deficit_tco2e": ("Deficit carried on", ""),
}
ALWAYS = ("trees_tco2e", "baseline_tco2e", "net_tco2e", "deduction_tco2e")


def for_page(biocarbon: Json) -> Iterator[Block]:
    if not biocarbon["periods"]:
        yield "No period has ended yet."
    figures = [Figure(key, *row, is_optional=key not in ALWAYS) for key, row in PERIOD_ROWS.items()]
    figures.append(Figure("issuable", "Issuable units"))
    periods = {f"{period['start']} to {period['end']}": period for period in biocarbon["periods"]}
    yield from figure_tables("Periods", figures, periods, ["Issuable units"])
    yield from land_tables(biocarbon["strata"], "Stratum")


def for_terminal(biocarbon: BioCarbon) -> Iterator[RenderableType]:
    if not biocarbon.periods:
        yield text(f"{TITLE}: no period has ended yet.")
    for shown in across(biocarbon.periods):
        table = figure_table(f"{TITLE}, tCO2e", *(f"{p.start}-{p.end}" for p in shown), "Eq.")
        for key, (label, equation) in PERIOD_ROWS.items():
            figures = [getattr(period, key) for period in shown]
            if any(figures) or key in ("net_tco2e", "deduction_tco2e"):
                table.add_row(
                    label, *("" if f is None else f"{f:z,.2f}" for f in figures), equation
                )
        issuable = (f"{period.issuable:,}" for period in shown)
        table.add_row(f"Issuable{provisional_note(biocarbon.missing)}", *issuable, style="bold")
        yield table
    yield from land_summaries(biocarbon.strata, biocarbon.missing)
