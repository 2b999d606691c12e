"""BioCarbon's figures as tables, for the page and for the terminal."""

import math
from collections.abc import Iterator, Mapping, Sequence

from rich.console import RenderableType

from ers_pipeline.render.charts import Step, Waterfall, waterfall
from ers_pipeline.render.documents import json_form
from ers_pipeline.render.page import Block
from ers_pipeline.render.tables import Figure, Json, figure_tables, number
from ers_pipeline.render.terminal import across, figure_table, provisional_note, text
from ers_pipeline.standards.biocarbon.result import BioCarbon
from ers_pipeline.standards.contract import withheld_figures, withheld_steps
from ers_pipeline.standards.planting.tables import land_summaries, land_tables

TITLE = "BioCarbon BCR0001"

# By their key in a period: the label and the equation.
REMOVAL_ROWS = {
    "trees_tco2e": ("Trees", "17"),
    "shrubs_tco2e": ("Shrubs", "4"),
    "dead_wood_tco2e": ("Dead wood", "6"),
    "litter_tco2e": ("Litter", "7"),
    "soil_tco2e": ("Soil", "12"),
    "emissions_tco2e": ("Burning", "2"),
    "baseline_tco2e": ("Baseline", "1"),
    "leakage_tco2e": ("Leakage", "13"),
    "net_tco2e": ("Net removal", "14"),
}
SETTLEMENT_ROWS = {
    "half_width_tco2e": ("Half-width since year 0, 90%", ""),
    "deduction_tco2e": ("Deduction", ""),
    "default_deduction_tco2e": ("  ours would be", ""),
    "reserve_tco2e": ("To the reserve", ""),
    "reserve_used_tco2e": ("From the reserve", ""),
    "reserve_balance_tco2e": ("Reserve's balance", ""),
    "deficit_tco2e": ("Deficit carried on", ""),
}
ALWAYS = ("trees_tco2e", "baseline_tco2e", "net_tco2e", "deduction_tco2e")


def for_page(biocarbon: Json) -> Iterator[Block]:
    """Yield the waterfall and the tables of the report's section."""
    periods = biocarbon["periods"]
    yield _growth_to_units(periods) if periods else "No period has ended yet."
    figures = [*_figures(REMOVAL_ROWS), *withheld_figures(periods), *_figures(SETTLEMENT_ROWS)]
    figures.append(Figure("issuable", "Issuable units"))
    columns = {f"{period['start']} to {period['end']}": period for period in periods}
    yield from figure_tables("Periods", figures, columns, ["Issuable units"])
    yield from land_tables(biocarbon["strata"], "Stratum")


def for_terminal(biocarbon: BioCarbon) -> Iterator[RenderableType]:
    """Yield the tables of the periods, and what the terminal says of the land."""
    if not biocarbon.periods:
        yield text(f"{TITLE}: no period has ended yet.")
    for shown in across(biocarbon.periods):
        table = figure_table(f"{TITLE}, tCO2e", *(f"{p.start}-{p.end}" for p in shown), "Eq.")
        periods = json_form(tuple(shown))
        for row in (
            *_figures(REMOVAL_ROWS),
            *withheld_figures(periods),
            *_figures(SETTLEMENT_ROWS),
        ):
            figures = [row.of(period) for period in periods]
            if any(figures) or row.key in ("net_tco2e", "deduction_tco2e"):
                table.add_row(row.label, *map(number, figures), row.equation)
        issuable = (f"{period.issuable:,}" for period in shown)
        table.add_row(f"Issuable{provisional_note(biocarbon.missing)}", *issuable, style="bold")
        yield table
    yield from land_summaries(biocarbon.strata, biocarbon.missing)


def _figures(rows: Mapping[str, tuple[str, str]]) -> list[Figure]:
    return [Figure(key, *row, is_optional=key not in ALWAYS) for key, row in rows.items()]


def _growth_to_units(periods: Sequence[Json]) -> Waterfall:
    def total(key: str) -> float:
        return math.fsum(period[key] for period in periods)

    def step(key: str, sign: int = 1, is_total: bool = False) -> Step:
        label, equation = (REMOVAL_ROWS | SETTLEMENT_ROWS)[f"{key}_tco2e"]
        return Step(label, sign * total(f"{key}_tco2e"), equation, is_total)

    steps = [
        step("trees", is_total=True),
        *map(step, ("shrubs", "dead_wood", "litter", "soil")),
        *(step(key, -1) for key in ("emissions", "baseline", "leakage")),
        step("net", is_total=True),
        *(own for own in withheld_steps(*periods) if round(own.tco2e, 2)),
        *(step(key, -1) for key in ("deduction", "reserve")),
        Step("Deficit still to repay", periods[-1]["deficit_tco2e"], ""),
    ]
    return waterfall([*steps, Step("Issuable units", total("issuable"), "", is_total=True)])
