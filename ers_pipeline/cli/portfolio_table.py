"""What `ers run` prints of several projects."""

from collections.abc import Sequence
from pathlib import Path

from rich.table import Table

from ers_pipeline.methods.series import whole_units
from ers_pipeline.portfolio import Entry
from ers_pipeline.report.summaries.table import figure_table, text

COLUMNS = {
    "PRUs": "pru",
    "Issuable": "issuable",
    "VERs": "gold_standard_vers",
    "Planned": "gold_standard_planned_units",
    "BioCarbon": "biocarbon_issuable",
}


def portfolio_table(entries: Sequence[Entry]) -> Table:
    shown = {
        heading: key
        for heading, key in COLUMNS.items()
        if any(getattr(entry, key) is not None for entry in entries)
    }
    table = figure_table("Project", *shown, "")
    for entry in entries:
        figures = [getattr(entry, key) for key in shown.values()]
        notes = {
            "failed": entry.status,
            "reversal": entry.reversal,
            "provisional": entry.provisional,
        }
        table.add_row(
            text(Path(entry.output).name),
            *("" if figure is None else f"{whole_units(figure):,}" for figure in figures),
            ", ".join(note for note, applies in notes.items() if applies),
        )
    return table
