"""Gold Standard's figures as tables, for the page and for the terminal."""

import math
from collections.abc import Iterator, Sequence

from rich.console import RenderableType

from ers_pipeline.render.charts import Step, Waterfall, waterfall
from ers_pipeline.render.documents import json_form
from ers_pipeline.render.page import Block
from ers_pipeline.render.tables import Figure, Json, Table, figure_tables, number
from ers_pipeline.render.terminal import figure_table, provisional_note
from ers_pipeline.standards.contract import withheld_steps
from ers_pipeline.standards.gold_standard.result import GoldStandard
from ers_pipeline.standards.planting.tables import land_summaries, land_tables
from ers_pipeline.standards.settlement import withheld_rows

TOTALS = (
    Figure("long_term_tco2e", "Long-term removal (Eq. 4 for a rotation)"),
    Figure("baseline_tco2e", "Baseline", "3"),
    Figure("leakage_tco2e", "Leakage", "5"),
    Figure("planned_units", "Planned units", "1, 2"),
    Figure("issuable_planned_units", "Planned units of the next five years", "", True),
    Figure("planned_buffer_units", "Of those planned units, to the buffer", "", True),
    Figure("verified_vers", "VERs", "1, 2"),
    Figure("buffer_units", "Of the VERs, to the buffer", "", True),
)
# The columns of the table of years that stand before what is withheld, and those after it.
REMOVALS = {
    "removal_tco2e": "Removal",
    "soil_tco2e": "Soil",
    "other_tco2e": "Other emissions",
    "cumulative_tco2e": "Net so far",
}
UNITS = {"vers": "VERs", "planned_units": "Planned units"}


def title(version: str) -> str:
    return f"Gold Standard A/R v{version}"


def for_page(gold: Json) -> Iterator[Block]:
    """Yield the waterfall and the tables of the report's section."""
    if verified := [year for year in gold["years"] if year["verified"]]:
        yield _removal_to_vers(gold, verified)
    yield from figure_tables("Totals", TOTALS, {"": gold}, ["VERs"])
    yield from land_tables(gold["modelling_units"], "Modelling unit")
    years = gold["years"]
    columns = {label: [year[key] for year in years] for key, label in REMOVALS.items()}
    columns |= withheld_rows(years)
    columns |= {label: [year[key] for year in years] for key, label in UNITS.items()}
    columns["VERs"] = [year["vers"] if year["verified"] else None for year in years]
    columns = {label: figures for label, figures in columns.items() if any(figures)}
    rows = [
        [str(year["year"]), "measured" if year["verified"] else "modelled", *map(number, figures)]
        for year, *figures in zip(years, *columns.values(), strict=True)
    ]
    head = ["Year", "", *columns]
    yield Table("Each year, in tCO₂e (Eq. 1 and 2)", "ts" + "n" * len(columns), head, rows)


def for_terminal(gold: GoldStandard) -> Iterator[RenderableType]:
    """Yield the table of the totals, and what the terminal says of the land."""
    table = figure_table(title(gold.version), "tCO2e", "Eq.")
    table.add_row("Long-term removal", f"{gold.long_term_tco2e:z,.2f}", "")
    table.add_row("Baseline", f"{gold.baseline_tco2e:,.2f}", "3")
    table.add_row("Leakage", f"{gold.leakage_tco2e:,.2f}", "5")
    note, verified = provisional_note(gold.missing), [year for year in gold.years if year.verified]
    shown = verified or gold.years
    withheld = withheld_rows(json_form(tuple(shown)))
    if verified or withheld:
        table.add_row(f"Net, to {shown[-1].year}", f"{shown[-1].cumulative_tco2e:z,.2f}", "2")
    for label, by_year in withheld.items():
        if tco2e := round(math.fsum(by_year), 2):
            table.add_row(label, f"{tco2e:,.2f}", "")
    table.add_row(f"Verified VERs{note}", f"{gold.verified_vers:,}", "", style="bold")
    if gold.buffer_units:
        table.add_row("  to the buffer", f"{gold.buffer_units:,}", "")
    table.add_row(f"Planned units, to {gold.years[-1].year}{note}", f"{gold.planned_units:,}", "")
    if gold.planned_units:
        table.add_row("  of the next five years", f"{gold.issuable_planned_units:,}", "")
    yield table
    yield from land_summaries(gold.modelling_units, gold.missing)


def _removal_to_vers(gold: Json, verified: Sequence[Json]) -> Waterfall:
    def total(key: str) -> float:
        return math.fsum(year[key] for year in verified)

    last, withheld = verified[-1], withheld_steps(*verified)
    left_tco2e = last["cumulative_tco2e"] + math.fsum(step.tco2e for step in withheld)
    return waterfall(
        [
            Step(f"Trees, to {last['year']}", total("removal_tco2e"), "1", is_total=True),
            Step("Soil", total("soil_tco2e"), "1"),
            Step("Baseline", -gold["baseline_tco2e"], "3"),
            Step("Leakage", -gold["leakage_tco2e"], "5"),
            Step("Other emissions", -total("other_tco2e"), "1"),
            Step("Net removal", last["cumulative_tco2e"], "2", is_total=True),
            *(step for step in withheld if round(step.tco2e, 2)),
            Step("Deficit still to repay", max(0, math.floor(total("vers") - left_tco2e)), ""),
            Step("VERs", total("vers"), "", is_total=True),
        ]
    )
