"""What all tables and lines in a terminal are made of."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from rich import box
from rich.table import Table
from rich.text import Text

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
    """As many at a time as one table holds."""
    for first in range(0, len(columns), COLUMNS_ACROSS):
        yield columns[first : first + COLUMNS_ACROSS]


def text(words: str, style: str = "") -> Text:
    """Words that may hold a user's: neither rich nor the terminal finds a command in them."""
    return Text(printable(words), style)
