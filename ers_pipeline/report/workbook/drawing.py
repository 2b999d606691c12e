"""Drawing the sheets with XlsxWriter."""

import math
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_rowcol_to_cell

from ers_pipeline.report.words import printable
from ers_pipeline.report.workbook.layout import Cell, Sheet
from ers_pipeline.report.workbook.placing import Row, Text, column_widths, placed, row_height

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
    "aside": TEXT | {"font_color": "#595959"},
    "figure aside": TEXT | {"font_color": "#595959", "align": "right"},
    "formula": FIGURE,
    "input": FIGURE | {"font_color": "#0000C0", "bg_color": "#FFF8DC"},
}
NUMBER_FORMATS = {
    **dict.fromkeys(["units", "count"], "#,##0"),
    **dict.fromkeys(["share", "ratio", "tCO2e/kg"], "0.0000"),
    "true/false": TRUTH,
}


def draw(sheets: Sequence[Sheet], path: Path) -> None:
    laid_out = [(sheet, placed(sheet)) for sheet in sheets]
    with path.open("wb") as file, Workbook(file, {"in_memory": True}) as workbook:
        workbook.set_properties({"created": NO_DATE})
        pen = Pen(workbook)
        for sheet, rows in laid_out:
            pen.draw(sheet, rows)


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
