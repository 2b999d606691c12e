"""Giving every cell its place, and drawing the sheets with XlsxWriter."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_rowcol_to_cell

from ers_pipeline.report.words import printable
from ers_pipeline.report.workbook.layout import Cell, Sheet, Table

NO_DATE = datetime(1980, 1, 1)  # so that a repeated run gives the same bytes
LONGEST_TEXT = 2000
FIRST_COLUMN, FIGURE_COLUMN, LAST_COLUMN = 48, 15, 60  # their widths, in letters
LINE_HEIGHT = 15

TEXT = {"valign": "top", "text_wrap": True, "quote_prefix": True}
HEADING = TEXT | {"bold": True, "bg_color": "#1F4E3D", "font_color": "white"}
STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "quote_prefix": True},
    "heading": HEADING,
    "figure heading": HEADING | {"align": "right"},
    "label": TEXT,
    "aside": TEXT | {"font_color": "#595959"},
    "figure aside": TEXT | {"font_color": "#595959", "align": "right"},
    "formula": {"valign": "top"},
    "input": {"valign": "top", "font_color": "#0000C0", "bg_color": "#FFF8DC"},
}
NUMBER_FORMATS = {"units": "#,##0", "count": "#,##0", "true/false": "General"} | dict.fromkeys(
    ["share", "ratio"], "0.0000"
)


class Text(NamedTuple):
    words: str
    style: str


Row = list[Text | Cell | None]


def draw(sheets: Sequence[Sheet], path: Path) -> None:
    laid_out = [(sheet, _placed(sheet)) for sheet in sheets]
    with path.open("wb") as file, Workbook(file, {"in_memory": True}) as workbook:
        workbook.set_properties({"created": NO_DATE})
        pen = Pen(workbook)
        for sheet, rows in laid_out:
            pen.draw(sheet, rows)


def _placed(sheet: Sheet) -> list[Row]:
    rows: list[Row] = [[Text(sheet.purpose, "title")]]
    for table in sheet.filled():
        rows += [[], *(_down(table) if sheet.runs_down else _across(table))]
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


def as_text(words: str) -> str:
    """Users' words as a cell can hold them. XlsxWriter would take `<r>...</r>` for markup."""
    words = printable(words[:LONGEST_TEXT])
    return f"{words} " if words.startswith("<r>") else words


class Pen:
    def __init__(self, workbook: Workbook) -> None:
        self.workbook = workbook
        self.format = cache(self._new_format)

    def _new_format(self, style: str, unit: str | None = None) -> Any:
        digits = {} if unit is None else {"num_format": NUMBER_FORMATS.get(unit, "#,##0.00")}
        return self.workbook.add_format(STYLES[style] | digits)

    def draw(self, sheet: Sheet, rows: list[Row]) -> None:
        page, widths = self.workbook.add_worksheet(sheet.name), _widths(sheet, rows)
        page.hide_gridlines(2)
        page.freeze_panes(1, 0 if sheet.runs_down else 3)
        page.set_landscape()
        page.fit_to_pages(math.ceil(len(widths) / 14), 0)
        page.repeat_columns(0, 0 if sheet.runs_down else 2)
        page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        for column, width in enumerate(widths):
            page.set_column(column, column, width)
        for number, row in enumerate(rows):
            if len(row) == 1 and isinstance(row[0], Text) and number and sheet.runs_down:
                self._remark(page, number, row[0], widths)
                continue
            for column, content in enumerate(row):
                if isinstance(content, Cell):
                    self._figure(page, content)
                elif content and content.words:
                    style = self.format(content.style)
                    page.write_string(number, column, as_text(content.words), style)

    def _remark(self, page: Any, row: int, text: Text, widths: list[int]) -> None:
        """A sentence across the sheet. A merged row does not find its own height."""
        words, style = as_text(text.words), self.format(text.style)
        page.merge_range(row, 0, row, max(1, len(widths) - 1), "", style)
        page.write_string(row, 0, words, style)
        page.set_row(row, LINE_HEIGHT * math.ceil(len(words) / sum(widths)))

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


def _widths(sheet: Sheet, rows: list[Row]) -> list[int]:
    """The first column is wide, and so is any other that holds sentences."""
    widths = [FIRST_COLUMN, *[FIGURE_COLUMN] * (max(map(len, rows)) - 1)]
    for row in rows:
        for column, content in enumerate(row):
            if len(row) > 1 and isinstance(content, Text) and content.style in ("label", "aside"):
                widths[column] = max(widths[column], min(LAST_COLUMN, len(content.words)))
    return widths if sheet.runs_down else [*widths[:2], 11, *widths[3:]]
