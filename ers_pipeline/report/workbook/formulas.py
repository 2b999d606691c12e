"""Arithmetic that yields a spreadsheet's formula and its value together.

>>> half = Number(1) / (Number(5) - 3)
>>> half.text(sheet=""), half.value
('1/(5-3)', 0.5)
"""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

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
        """The formula as it is written on a sheet."""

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
