"""Arithmetic that yields a spreadsheet's formula with its value, and the tables that hold it.

>>> half = Number(1) / (Number(5) - 3)
>>> half.text(sheet=""), half.value
('1/(5-3)', 0.5)

Cells get their places last, so a formula may refer to any cell that exists.
"""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from xlsxwriter.utility import xl_rowcol_to_cell

Amount: TypeAlias = "Figure | float"

COMPARISON, SUM, PRODUCT, POWER, ATOM = range(5)  # from the loosest bond to the tightest
OPERATORS: dict[str, tuple[int, Callable[[float, float], float]]] = {
    "=": (COMPARISON, operator.eq),
    "<": (COMPARISON, operator.lt),
    "<=": (COMPARISON, operator.le),
    ">": (COMPARISON, operator.gt),
    "+": (SUM, operator.add),
    "-": (SUM, operator.sub),
    "*": (PRODUCT, operator.mul),
    "/": (PRODUCT, lambda above, below: above / below if below else math.nan),
    "^": (POWER, operator.pow),
}


class Figure(ABC):
    """A value is NaN where a spreadsheet has an error, as in the branch that an IF passes over."""

    value: float
    bond = ATOM

    @abstractmethod
    def text(self, sheet: str) -> str:
        """Return the formula as it is written on a sheet."""

    def __bool__(self) -> bool:
        raise TypeError("a figure can change in the workbook, so choose with `if_`")

    def __add__(self, other: Amount) -> "Figure":
        return Operation(self, "+", other)

    def __radd__(self, other: float) -> "Figure":
        return Operation(other, "+", self)

    def __sub__(self, other: Amount) -> "Figure":
        return Operation(self, "-", other)

    def __rsub__(self, other: float) -> "Figure":
        return Operation(other, "-", self)

    def __mul__(self, other: Amount) -> "Figure":
        return Operation(self, "*", other)

    def __rmul__(self, other: float) -> "Figure":
        return Operation(other, "*", self)

    def __truediv__(self, other: Amount) -> "Figure":
        return Operation(self, "/", other)

    def __pow__(self, other: float) -> "Figure":
        return Operation(self, "^", other)

    def __lt__(self, other: Amount) -> "Figure":
        return Operation(self, "<", other)

    def __le__(self, other: Amount) -> "Figure":
        return Operation(self, "<=", other)

    def __gt__(self, other: Amount) -> "Figure":
        return Operation(self, ">", other)

    def equals(self, other: Amount) -> "Figure":
        return Operation(self, "=", other)


@dataclass(eq=False)
class Number(Figure):
    value: float

    def text(self, sheet: str) -> str:
        digits = repr(abs(float(self.value))).removesuffix(".0").upper()
        return f"(-{digits})" if self.value < 0 else digits


class Operation(Figure):
    def __init__(self, left: Amount, sign: str, right: Amount) -> None:
        self.left, self.sign, self.right = figure(left), sign, figure(right)
        self.bond, calculate = OPERATORS[sign]
        self.value = calculate(self.left.value, self.right.value)

    def text(self, sheet: str) -> str:
        left, right = self.left.text(sheet), self.right.text(sheet)
        left = f"({left})" if self.left.bond < self.bond else left
        right = f"({right})" if self.right.bond <= self.bond else right
        return f"{left}{self.sign}{right}"


def figure(amount: Amount) -> Figure:
    return amount if isinstance(amount, Figure) else Number(amount)


ZERO: Figure = Number(0)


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
        """Return whether this is the next cell of a range that runs down or to the right."""
        first = run[0]
        step = self.row - first.row, self.column - first.column
        is_in_line = self.row == run[-1].row or self.column == run[-1].column
        is_plain = self.sheet == first.sheet and not (self.name or first.name)
        return is_plain and is_in_line and step in ((0, len(run)), (len(run), 0))


@dataclass
class Item:
    """One thing in a table, such as a year, with its cells. `path` is its place in result.json."""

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
        """Add plain text, such as a year that the formulas were built from and cannot follow."""
        self.cells[Line(label)] = str(text)


@dataclass
class Table:
    title: str
    items: list[Item] = field(default_factory=list)

    def add(self, heading: object, path: str | None = None) -> Item:
        self.items.append(Item(str(heading), path))
        return self.items[-1]

    def lines(self) -> list[Line]:
        """Return all items' lines. One that only a later item has goes before that item's next."""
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
    """A sheet of tables, whose items run across it or, where there may be thousands, down it."""

    name: str
    purpose: str
    runs_down: bool = False
    tables: dict[str, Table] = field(default_factory=dict)

    def table(self, title: str) -> Table:
        """Return the table of this title, which is added if it is new."""
        return self.tables.setdefault(title, Table(title))

    def filled(self) -> list[Table]:
        return [table for table in self.tables.values() if table.items]

    def cells(self) -> list[Cell]:
        contents = (c for t in self.filled() for item in t.items for c in item.cells.values())
        return [content for content in contents if isinstance(content, Cell)]


def as_figures(by_year: Mapping[int, float]) -> dict[int, Figure]:
    """Return plain numbers as figures, so that a calculation can use the workbook's formulas."""
    return {year: Number(value) for year, value in by_year.items()}


def as_values(by_year: Mapping[int, Figure]) -> dict[int, float]:
    """Return the values that formulas give."""
    return {year: formula.value for year, formula in by_year.items()}
