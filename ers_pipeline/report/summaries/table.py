"""What all tables and lines in a terminal are made of."""

from rich import box
from rich.table import Table
from rich.text import Text

from ers_pipeline.report.words import printable


def figure_table(first: str, *figures: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column(first, overflow="fold")
    for heading in figures:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def text(words: str, style: str = "") -> Text:
    """Words that may hold a user's: neither rich nor the terminal finds a command in them."""
    return Text(printable(words), style)
