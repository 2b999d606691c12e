"""Laying a sheet's tables out in rows, which gives every cell its place."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ers_pipeline.errors import InputError
from ers_pipeline.report.workbook.layout import Cell, Sheet, Table

MOST_ROWS, MOST_COLUMNS = 2**20, 2**14
FIRST_WIDTH, FIGURE_WIDTH, UNIT_WIDTH, WIDEST = 52, 17, 12, 64  # in letters
LINE_HEIGHT, MOST_LINES = 15, 27  # in points, of which a row can have 409


class Text(NamedTuple):
    words: str
    style: str


Row = list[Text | Cell | None]


def placed(sheet: Sheet) -> list[Row]:
    rows: list[Row] = [[Text(sheet.purpose, "title")]]
    for table in sheet.filled():
        rows += [[], *(_down(table) if sheet.runs_down else _across(table))]
    if len(rows) > MOST_ROWS or max(map(len, rows)) > MOST_COLUMNS:
        raise InputError(f"The sheet {sheet.name} is too large for a workbook. Split the project.")
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            if isinstance(cell, Cell):
                cell.sheet, cell.row, cell.column = sheet.name, number, column
    return rows


def _across(table: Table) -> Iterator[Row]:
    headings = (Text(words, "heading") for words in (table.title, "Equation", "Unit"))
    yield [*headings, *(Text(item.heading, "figure heading") for item in table.items)]
    for line in table.lines():
        contents = (_shown(item.cells.get(line), "figure aside") for item in table.items)
        asides = Text(line.equation, "aside"), Text(line.unit, "aside")
        yield [Text(line.label, "label"), *asides, *contents]


def _down(table: Table) -> Iterator[Row]:
    lines = table.lines()
    is_text = [isinstance(table.items[0].cells.get(line), str) for line in lines]
    styles = ("heading" if flag else "figure heading" for flag in is_text)
    yield [Text(table.title, "heading"), *map(Text, (line.label for line in lines), styles)]
    for name, words in ("Equation", [x.equation for x in lines]), ("Unit", [x.unit for x in lines]):
        if any(words):
            yield [Text(name, "aside"), *(Text(word, "figure aside") for word in words)]
    for item in table.items:
        contents = (_shown(item.cells.get(line), "aside") for line in lines)
        yield [Text(item.heading, "label"), *contents]


def _shown(content: Cell | str | None, style: str) -> Text | Cell | None:
    return Text(content, style) if isinstance(content, str) else content


def column_widths(sheet: Sheet, rows: list[Row]) -> list[int]:
    """The first column is wide, and so is any other that holds sentences."""
    widths = [FIRST_WIDTH, *[FIGURE_WIDTH] * max(1, max(map(len, rows)) - 1)]
    if not sheet.runs_down:
        return [*widths[:2], UNIT_WIDTH, *widths[3:]]
    for row in (row for row in rows if len(row) > 1):
        for column, content in enumerate(row):
            if isinstance(content, Text) and content.style in ("label", "aside"):
                widths[column] = max(widths[column], min(WIDEST, len(content.words) + 2))
    return widths


def row_height(row: Row, widths: list[int]) -> int:
    """Not every program finds the height of wrapped text. A lone text has the whole row."""
    texts = zip(row, [sum(widths)] if len(row) == 1 else widths, strict=False)
    lines = (1.1 * len(text.words) / width for text, width in texts if isinstance(text, Text))
    return LINE_HEIGHT * min(MOST_LINES, max(1, math.ceil(max(lines, default=1))))
