"""What all tables and lines in a terminal are made of."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from rich import box
from rich.markup import escape
from rich.table import Table
from rich.text import Text

from ers_pipeline.render import tables
from ers_pipeline.render.words import printable

COLUMNS_ACROSS = 3  # so that figures of hundreds of millions fit on a line of 80 letters

Column = TypeVar("Column")


def figure_table(first: str, *figures: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column(first, overflow="fold")
    for heading in figures:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def across(columns: Sequence[Column]) -> Iterator[Sequence[Column]]:
    """Yield the columns in groups of as many as one table holds."""
    for first in range(0, len(columns), COLUMNS_ACROSS):
        yield columns[first : first + COLUMNS_ACROSS]


def text(words: str, style: str = "") -> Text:
    """Return words, which may be a user's, in which neither rich nor a terminal finds a command."""
    return Text(printable(words), style)


def table_for_terminal(table: tables.Table) -> Table:
    """Return a page's table for a terminal, with its title as the heading of the first column."""
    headings = (printable(_plain(cell)) for cell in (table.title or table.head[0], *table.head[1:]))
    shown = figure_table(*map(escape, headings))
    shown.columns[0].no_wrap = True
    for row in table.rows:
        style = "bold" if row[0] in table.totals else None
        shown.add_row(*(text(_plain(cell)) for cell in row), style=style)
    return shown


def provisional_note(missing: Sequence[str]) -> str:
    """Return what follows the label of units for which evidence is missing."""
    return " (provisional)" if missing else ""


def _plain(words: str) -> str:
    return words.replace("CO₂", "CO2")
