"""Arithmetic that a user wrote, such as `0.25 * D^2.4`. It is parsed, and never run as code."""

import ast
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ers_pipeline.array_types import Floats

MOST_LETTERS = 300

# Each name that a formula may use, in any case, and the column that it stands for.
VARIABLES = {
    **dict.fromkeys(("d", "dbh", "dbh_cm"), "dbh_cm"),
    **dict.fromkeys(("h", "height", "height_m"), "height_m"),
    **dict.fromkeys(("wd", "rho", "wood_density"), "wood_density"),
    **dict.fromkeys(("rcd", "collar_cm"), "collar_cm"),
}
FUNCTIONS = {"exp": np.exp, "ln": np.log, "log10": np.log10, "sqrt": np.sqrt}
OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
AS_PRINTED = str.maketrans(
    {"^": "**", "\u00d7": "*", "·": "*", "\u2212": "-", "\u2013": "-", "²": "**2", "³": "**3"}
    | {"\u03c1": "rho", "π": "pi", "[": "(", "]": ")"}
)
RULE = "Use numbers, D, H, WD, RCD, pi, + - * / ^, brackets, exp, ln, log10 and sqrt."

_Step = Callable[[Mapping[str, Floats]], Floats]


@dataclass(frozen=True)
class Formula:
    """A formula of a tree's measurements. `columns` are those that it needs.

    >>> Formula.parse("0.5 * D^2 * H")({"dbh_cm": np.array([2.0]), "height_m": np.array([3.0])})
    array([6.])
    """

    columns: frozenset[str]
    _evaluate: _Step

    @classmethod
    def parse(cls, text: str) -> "Formula":
        """Return the formula that a text spells, or raise a ValueError that says why it is none."""
        if len(text) > MOST_LETTERS:
            raise ValueError(f"a formula has at most {MOST_LETTERS} letters. Shorten it.")
        plain = " ".join(text.translate(AS_PRINTED).lower().split())
        try:
            if not re.fullmatch(r"[a-z0-9_.+\-*/() ]+", plain):
                raise SyntaxError
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(plain, mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise ValueError(
                f"{text!r:.60} is not plain arithmetic. Write only the right-hand side, with a "
                f"decimal point and a * for each product. {RULE}"
            ) from None
        evaluate = _compile(tree)
        names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        if not (columns := frozenset(VARIABLES[name] for name in names & VARIABLES.keys())):
            raise ValueError(f"{text!r:.60} uses no measurement of the tree. {RULE}")
        return cls(columns, evaluate)

    def __call__(self, measurements: Mapping[str, Floats]) -> Floats:
        """Return the value for each tree, which is NaN or infinite where there is none."""
        with np.errstate(all="ignore"):
            return self._evaluate(measurements)


def _compile(node: ast.expr) -> _Step:
    """Return a function that works out one node. Numbers are floats, so no power takes long."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return lambda _: np.asarray(float(number))
        case ast.Name(id="pi"):
            return lambda _: np.asarray(np.pi)
        case ast.Name(id=name) if name in VARIABLES:
            return lambda values: values[VARIABLES[name]]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            inner, factor = _compile(operand), -1 if isinstance(sign, ast.USub) else 1
            return lambda values: factor * inner(values)
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in OPERATORS:
            first, second = _compile(left), _compile(right)
            return lambda values: OPERATORS[type(operator)](first(values), second(values))
        case ast.Call(func=ast.Name(id="log")):
            raise ValueError("papers write log for two different things. Write ln or log10.")
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in FUNCTIONS:
            inner = _compile(argument)
            return lambda values: FUNCTIONS[name](inner(values))
    raise ValueError(f"{ast.unparse(node)!r:.60} is not plain arithmetic. {RULE}")
