"""Numbers as people write them in tables, with either decimal mark."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from ers_pipeline.io.table_file import Cell

MARKS = {"point": ".", "comma": ","}
PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII)
TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
LOOKALIKES = str.maketrans("\u2212\u2019", "-'")


@dataclass(frozen=True)
class Notation:
    """What is known of a table's marks. Only a number like 1,234 depends on it."""

    decimal: str | None = None
    thousands: str | None = None

    @classmethod
    def stated(cls, name: str) -> Self:
        return cls(MARKS[name], ",.".replace(MARKS[name], ""))

    @classmethod
    def shown_by(cls, cells: Iterable[Cell], usual: str | None) -> Self:
        """The marks that other numbers prove, or else the decimal mark usual in such a file.

        >>> Notation.shown_by(["1,234", "12,5"], None), Notation.shown_by(["1.234,5"], None)
        (Notation(decimal=',', thousands=None), Notation(decimal=',', thousands='.'))
        """
        decimals, thousands = set[str](), set[str]()
        for text in [_tidy(cell) for cell in set(cells) if isinstance(cell, str)]:
            if TWO_WAYS.fullmatch(text):
                continue
            if grouped := GROUPED.fullmatch(text):
                thousands.add(grouped[1])
                decimals.update(grouped[2] or "")
            elif PLAIN.fullmatch(text):
                decimals.update(re.findall("[.,]", text))
        if len(decimals) > 1 or decimals & thousands:
            return cls()
        decimal = min(decimals, default=None if usual in thousands else usual)
        return cls(decimal, min(thousands & {".", ","}, default=None))

    def read(self, cell: Cell) -> float:
        """A cell's number. A ValueError says why it has none.

        >>> [Notation().read(text) for text in ("12,5", "1 234.5", "1.234,5", "0,125")]
        [12.5, 1234.5, 1234.5, 0.125]
        """
        if not isinstance(cell, str):
            return float(cell)
        text = _tidy(cell)
        if two_ways := TWO_WAYS.fullmatch(text):
            return self._read_two_ways(text, two_ways[1])
        if grouped := GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        if not PLAIN.fullmatch(text):
            raise ValueError(f"{cell!r:.40} is not a number. Write the figure alone, with no unit.")
        return float(text.replace(",", "."))

    def _read_two_ways(self, text: str, mark: str) -> float:
        small, large = float(text.replace(mark, ".")), float(text.replace(mark, ""))
        if mark not in (self.decimal, self.thousands):
            raise ValueError(
                f"{text} could be {small:g} or {large:g}. Say which mark is the decimal one, with "
                "`decimal: point` or `decimal: comma`."
            )
        return small if mark == self.decimal else large


def _tidy(text: str) -> str:
    return " ".join(text.translate(LOOKALIKES).split())
