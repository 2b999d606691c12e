"""The page's tables, and how figures are written in them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Json = Mapping[str, Any]
COLUMNS_ACROSS = 5


@dataclass(frozen=True)
class Table:
    """A table of text, ready to be shown.

    `columns` has a letter for each: `t` text, `n` numbers, `s` small print, `u` a unit.
    A row whose first cell starts with a space is a part of the one above it.
    """

    title: str
    columns: str
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    totals: Sequence[str] = ()  # the first cells of the rows that stand out


@dataclass(frozen=True)
class Figure:
    """A row of a table. `key` is its path in the JSON of each column, with dots."""

    key: str
    label: str
    equation: str = ""
    is_optional: bool = False  # left out where every column has 0 or nothing

    @property
    def unit(self) -> str:
        units = {"tco2e_ha": "tCO₂e/ha", "tco2e": "tCO₂e", "_ha": "ha", "_t": "t", "vru": "tCO₂e"}
        name = "cover_ha" if "cover_ha." in self.key else self.key
        return next((unit for ending, unit in units.items() if name.endswith(ending)), "")

    def of(self, column: Json) -> Any:
        value: Any = column
        for key in self.key.split("."):
            if isinstance(value, list):  # of what is withheld, where a key names the rule
                value = next((entry for entry in value if entry["rule"] == key), None)
            else:
                value = value.get(key) if value else None
        return value


def figure_tables(
    title: str, figures: Sequence[Figure], columns: Mapping[str, Json], totals: Sequence[str] = ()
) -> Iterator[Table]:
    """Yield a row for each figure, in as many tables as it takes to fit the columns on a page."""
    names = list(columns)
    for first in range(0, len(names), COLUMNS_ACROSS):
        shown, rows = names[first : first + COLUMNS_ACROSS], []
        for figure in figures:
            values = [figure.of(columns[name]) for name in shown]
            if not figure.is_optional or any(round(value or 0, 2) for value in values):
                rows.append([figure.label, *map(number, values), figure.unit, figure.equation])
        yield Table(title, f"t{'n' * len(shown)}uu", ["", *shown, "Unit", "Eq."], rows, totals)


def number(value: float | None, decimals: int = 2) -> str:
    """Return a figure with thousands separators. An integer gets no decimals.

    >>> number(1234.567), number(1234), number(-0.001), number(None)
    ('1,234.57', '1,234', '0.00', '')
    """
    if value is None:
        return ""
    return f"{value:,}" if isinstance(value, int) else f"{value:z,.{decimals}f}"


def setting(value: object) -> str:
    """Return a parameter's value, as a project file gives it.

    >>> setting(True), setting(None), setting(150.0), setting({"10": "trees", "20": "shrubland"})
    ('true', 'not given', '150', '10: trees, 20: shrubland')
    """
    match value:
        case None:
            return "not given"
        case bool():
            return str(value).lower()
        case float():
            return f"{value:.10g}"
        case dict():
            return ", ".join(f"{key}: {item}" for key, item in value.items())
    return str(value)
