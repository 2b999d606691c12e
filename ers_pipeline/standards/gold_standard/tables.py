"""Gold Standard's figures as tables, for the page and for the terminal."""

from collections.abc import Iterator

from rich.console import RenderableType

from ers_pipeline.render.page import Block
from ers_pipeline.render.tables import Figure, Json, Table, figure_tables, number
from ers_pipeline.render.terminal import figure_table, provisional_note
from ers_pipeline.standards.gold_standard.result import GoldStandard
from ers_pipeline.standards.planting.tables import land_summaries, land_tables

TOTALS = (
    Figure("long_term_tco2e", "Long-term removal (Eq. 4 for a rotation)"),
    Figure("baseline_tco2e", "Baseline", "3"),
    Figure("leakage_tco2e", "Leakage", "5"),
    Figure("planned_units", "Planned units", "1, 2"),
    Figure("verified_vers", "VERs", "1, 2"),
)
YEAR = {
    "removal_tco2e": "Removal",
    "soil_tco2e": "Soil",
    "other_tco2e": "Other emissions",
    "cumulative_tco2e": "Net so far",
    "vers": "VERs",
    "planned_units": "Planned units",
}


def title(version: str) -> str:
    return f"Gold Standard A/R v{version}"


def for_page(gold: Json) -> Iterator[Block]:
    yield from figure_tables("Totals", TOTALS, {"": gold}, ["VERs"])
    yield from land_tables(gold["modelling_units"], "Modelling unit")
    keys = [key for key in YEAR if any(year[key] for year in gold["years"])]
    rows = [
        [str(year["year"]), "measured" if year["verified"] else "modelled"]
        + [number(year[key]) for key in keys]
        for year in gold["years"]
    ]
    head = ["Year", "", *(YEAR[key] for key in keys)]
    yield Table("Each year, in tCO₂e (Eq. 1 and 2)", "ts" + "n" * len(keys), head, rows)


def for_terminal(gold: GoldStandard) -> Iterator[RenderableType]:
    table = figure_table(title(gold.version), "tCO2e", "Eq.")
    table.add_row("Long-term removal", f"{gold.long_term_tco2e:z,.2f}", "")
    table.add_row("Baseline", f"{gold.baseline_tco2e:,.2f}", "3")
    table.add_row("Leakage", f"{gold.leakage_tco2e:,.2f}", "5")
    note, verified = provisional_note(gold.missing), [year for year in gold.years if year.verified]
    if verified:
        table.add_row(f"Net, to {verified[-1].year}", f"{verified[-1].cumulative_tco2e:z,.2f}", "2")
    table.add_row(f"Verified VERs{note}", f"{gold.verified_vers:,}", "", style="bold")
    table.add_row(f"Planned units, to {gold.years[-1].year}{note}", f"{gold.planned_units:,}", "")
    yield table
    yield from land_summaries(gold.modelling_units, gold.missing)
