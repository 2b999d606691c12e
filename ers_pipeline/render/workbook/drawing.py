"""Laying the sheets' tables out in rows, and writing them with XlsxWriter."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_rowcol_to_cell

from ers_pipeline.errors import InputError
from ers_pipeline.render.words import printable
from ers_pipeline.render.workbook.formulas import Cell, Sheet, Table

MOST_ROWS, MOST_COLUMNS = 2**20, 2**14
FIRST_WIDTH, FIGURE_WIDTH, UNIT_WIDTH, WIDEST = 52, 17, 12, 80  # in letters
LINE_HEIGHT, MOST_LINES = 15, 27  # in points, of which a row can have 409

NO_DATE = datetime(1980, 1, 1)  # so that a repeated run gives the same bytes
LONGEST_TEXT = 2000
COLUMNS_PER_PAGE = 11
TITLE_HEIGHT = 24

TRUTH = '"TRUE";"TRUE";"FALSE"'

TEXT = {"valign": "top", "text_wrap": True, "indent": 1, "quote_prefix": True}
FIGURE = {"valign": "top", "align": "right", "indent": 1}
HEADING = TEXT | {"bold": True, "bg_color": "#1F4E3D", "font_color": "white"}
STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "quote_prefix": True},
    "heading": HEADING,
    "figure heading": HEADING | {"align": "right"},
    "label": TEXT,
    "small print": TEXT | {"font_color": "#595959"},
    "figure small print": TEXT | {"font_color": "#595959", "align": "right"},
    "formula": FIGURE,
    "input": FIGURE | {"font_color": "#0000C0", "bg_color": "#FFF8DC"},
}
NUMBER_FORMATS = {
    **dict.fromkeys(["units", "count"], "#,##0"),
    **dict.fromkeys(["share", "ratio", "tCO2e/kg"], "0.0000"),
    "true/false": TRUTH,
}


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
        contents = (_shown(item.cells.get(line), "figure small print") for item in table.items)
        small_print = Text(line.equation, "small print"), Text(line.unit, "small print")
        yield [Text(line.label, "label"), *small_print, *contents]


def _down(table: Table) -> Iterator[Row]:
    lines = table.lines()
    is_text = [isinstance(table.items[0].cells.get(line), str) for line in lines]
    styles = ("heading" if flag else "figure heading" for flag in is_text)
    yield [Text(table.title, "heading"), *map(Text, (line.label for line in lines), styles)]
    for name, words in ("Equation", [x.equation for x in lines]), ("Unit", [x.unit for x in lines]):
        if any(words):
            yield [Text(name, "small print"), *(Text(word, "figure small print") for word in words)]
    for item in table.items:
        contents = (_shown(item.cells.get(line), "small print") for line in lines)
        yield [Text(item.heading, "label"), *contents]


def _shown(content: Cell | str | None, style: str) -> Text | Cell | None:
    return Text(content, style) if isinstance(content, str) else content


def column_widths(sheet: Sheet, rows: list[Row]) -> list[int]:
    """Return each column's width in letters. The first is wide, as is any that holds sentences."""
    widths = [FIRST_WIDTH, *[FIGURE_WIDTH] * max(1, max(map(len, rows)) - 1)]
    if not sheet.runs_down:
        return [*widths[:2], UNIT_WIDTH, *widths[3:]]
    for row in (row for row in rows if len(row) > 1):
        for column, content in enumerate(row):
            if isinstance(content, Text) and content.style in ("label", "small print"):
                widths[column] = max(
                    widths[column], min(WIDEST, math.ceil(1.15 * len(content.words)) + 2)
                )
    return widths


def row_height(row: Row, widths: list[int]) -> int:
    """Return a row's height in points, since not every program works it out for wrapped text."""
    texts = zip(row, [sum(widths)] if len(row) == 1 else widths, strict=False)
    lines = (1.1 * len(text.words) / width for text, width in texts if isinstance(text, Text))
    return LINE_HEIGHT * min(MOST_LINES, max(1, math.ceil(max(lines, default=1))))


def draw(sheets: Sequence[Sheet], path: Path) -> None:
    laid_out = [(sheet, placed(sheet)) for sheet in sheets]
    with path.open("wb") as file, Workbook(file, {"in_memory": True}) as workbook:
        workbook.set_properties({"created": NO_DATE})
        writer = _SheetWriter(workbook)
        for sheet, rows in laid_out:
            writer.draw(sheet, rows)


def as_text(words: str) -> str:
    """Return words as a cell can hold them. XlsxWriter would take `<r>...</r>` for markup."""
    words = printable(words[:LONGEST_TEXT])
    return f"{words} " if words.startswith("<r>") else words


class _SheetWriter:
    def __init__(self, workbook: Workbook) -> None:
        self.workbook = workbook
        self.format = cache(self._new_format)

    def _new_format(self, style: str, unit: str | None = None) -> Any:
        digits = {} if unit is None else {"num_format": NUMBER_FORMATS.get(unit, "#,##0.00")}
        return self.workbook.add_format(STYLES[style] | digits)

    def draw(self, sheet: Sheet, rows: list[Row]) -> None:
        page, widths = self.workbook.add_worksheet(sheet.name), column_widths(sheet, rows)
        page.hide_gridlines(2)
        page.freeze_panes(1, 0 if sheet.runs_down else 3)
        page.set_landscape()
        page.fit_to_pages(math.ceil(len(widths) / COLUMNS_PER_PAGE), 0)
        page.repeat_columns(0, 0 if sheet.runs_down else 2)
        page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        for column, width in enumerate(widths):
            page.set_column(column, column, width)
        for number, row in enumerate(rows):
            if number and len(row) == 1:
                page.merge_range(number, 0, number, len(widths) - 1, "", self.format("label"))
            page.set_row(number, row_height(row, widths) if number else TITLE_HEIGHT)
            for column, content in enumerate(row):
                if isinstance(content, Cell):
                    self._figure(page, content)
                elif isinstance(content, Text) and content.words:
                    style = self.format(content.style)
                    page.write_string(number, column, as_text(content.words), style)

    def _figure(self, page: Any, cell: Cell) -> None:
        place = cell.row, cell.column
        if cell.formula is not None:
            formula, style = cell.formula.text(cell.sheet), self.format("formula", cell.unit)
            if not math.isfinite(cell.value):
                raise ArithmeticError(f"{cell.anywhere(cell.address)} has no value: {formula}")
            page.write_formula(*place, formula, style, cell.value)
        else:
            page.write(*place, cell.value, self.format("input", cell.unit))
            if cell.unit == "share":
                limits = {"criteria": "between", "minimum": 0, "maximum": 1}
                message = {"error_message": "A share lies between 0 and 1."}
                page.data_validation(*place, *place, {"validate": "decimal", **limits, **message})
        if cell.name:
            address = xl_rowcol_to_cell(*place, row_abs=True, col_abs=True)
            self.workbook.define_name(cell.name, f"={cell.anywhere(address)}")
