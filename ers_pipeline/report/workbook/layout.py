"""Sheets of tables. A table has items, such as years, and a line for each figure of an item.

Cells get their places last, so a formula may refer to any cell that exists.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from xlsxwriter.utility import xl_rowcol_to_cell

from ers_pipeline.report.workbook.formulas import Amount, Figure, figure


class Line(NamedTuple):
    label: str
    equation: str = ""
    unit: str = ""


@dataclass(eq=False)
class Cell(Figure):
    """An input, unless it has a formula. `key` is that of the same figure in result.json."""

    value: float
    unit: str
    formula: Figure | None = None
    key: str | None = None
    name: str | None = None
    sheet: str = ""
    row: int = 0
    column: int = 0

    @property
    def address(self) -> str:
        return str(xl_rowcol_to_cell(self.row, self.column))

    def text(self, sheet: str) -> str:
        return self.name or (self.address if sheet == self.sheet else self.anywhere(self.address))

    def anywhere(self, address: str) -> str:
        return f"'{self.sheet}'!{address}" if " " in self.sheet else f"{self.sheet}!{address}"

    def continues(self, run: list["Cell"]) -> bool:
        """Whether it is the next cell of a range that runs down or to the right."""
        first = run[0]
        step = self.row - first.row, self.column - first.column
        is_in_line = self.row == run[-1].row or self.column == run[-1].column
        is_plain = self.sheet == first.sheet and not (self.name or first.name)
        return is_plain and is_in_line and step in ((0, len(run)), (len(run), 0))


@dataclass
class Item:
    """`path` is its place in result.json, if it has one."""

    heading: str
    path: str | None
    cells: dict[Line, Cell | str] = field(default_factory=dict)

    def given(self, label: str, unit: str, value: float, equation: str = "") -> Cell:
        cell = self.cells[Line(label, equation, unit)] = Cell(value, unit)
        return cell

    def let(
        self, label: str, unit: str, formula: Amount, equation: str = "", key: str | None = None
    ) -> Cell:
        formula = figure(formula)
        place = f"{self.path}.{key}" if self.path and key else None
        cell = self.cells[Line(label, equation, unit)] = Cell(formula.value, unit, formula, place)
        return cell

    def note(self, label: str, text: object) -> None:
        """Text, or a year: what the formulas were built from, and so cannot be changed."""
        self.cells[Line(label)] = str(text)


@dataclass
class Table:
    title: str
    items: list[Item] = field(default_factory=list)

    def add(self, heading: object, path: str | None = None) -> Item:
        self.items.append(Item(str(heading), path))
        return self.items[-1]

    def lines(self) -> list[Line]:
        """Those of all items. One that only a later item has goes before that item's next."""
        lines: list[Line] = []
        for own in dict.fromkeys(tuple(item.cells) for item in self.items):
            following = len(lines)
            for line in reversed(own):
                if line not in lines:
                    lines.insert(following, line)
                following = lines.index(line)
        return lines


@dataclass
class Sheet:
    """Items run across it, or, where there may be thousands, down it."""

    name: str
    purpose: str
    runs_down: bool = False
    tables: dict[str, Table] = field(default_factory=dict)

    def table(self, title: str) -> Table:
        """The table of this title, which is added if it is new."""
        return self.tables.setdefault(title, Table(title))

    def filled(self) -> list[Table]:
        return [table for table in self.tables.values() if table.items]

    def cells(self) -> list[Cell]:
        contents = (c for t in self.filled() for item in t.items for c in item.cells.values())
        return [content for content in contents if isinstance(content, Cell)]
