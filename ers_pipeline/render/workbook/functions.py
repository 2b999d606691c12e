"""The spreadsheet functions that the formulas use. Excel 2007 and LibreOffice have them all."""

import math
import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from ers_pipeline.fieldwork.sampling import student_t
from ers_pipeline.render.workbook.formulas import ZERO, Amount, Cell, Figure, figure


class Call(Figure):
    def __init__(self, name: str, calculate: Callable[..., float], *arguments: Amount) -> None:
        self.name, self.arguments = name, [figure(argument) for argument in arguments]
        try:
            self.value = calculate(*(argument.value for argument in self.arguments))
        except (ValueError, OverflowError):
            self.value = math.nan

    def text(self, sheet: str) -> str:
        return f"{self.name}({','.join(argument.text(sheet) for argument in self.arguments)})"


class Aggregate(Call):
    """A function of any number of values, in which neighbouring cells make a range."""

    def __init__(
        self, name: str, calculate: Callable[[Sequence[float]], float], values: Iterable[Amount]
    ) -> None:
        super().__init__(name, lambda *numbers: calculate(numbers), *values)

    def text(self, sheet: str) -> str:
        parts = (
            first.text(sheet) if last is None else f"{first.text(sheet)}:{last.address}"
            for first, last in self._ranges()
        )
        return f"{self.name}({','.join(parts)})"

    def _ranges(self) -> Iterator[tuple[Figure, Cell | None]]:
        run: list[Cell] = []
        for argument in [*self.arguments, None]:
            if run and not (isinstance(argument, Cell) and argument.continues(run)):
                yield run[0], run[-1] if len(run) > 1 else None
                run = []
            if isinstance(argument, Cell):
                run.append(argument)
            elif argument is not None:
                yield argument, None


def total(values: Iterable[Amount]) -> Figure:
    values = [value for value in values if value is not ZERO] or [ZERO]
    return Aggregate("SUM", math.fsum, values) if len(values) > 1 else figure(values[0])


def hypot(*values: Amount) -> Figure:
    squares = Aggregate("SUMSQ", lambda numbers: math.fsum(x * x for x in numbers), values)
    return sqrt(squares) if values else ZERO


def highest(*values: Amount) -> Figure:
    return Aggregate("MAX", max, values) if len(values) > 1 else figure(values[0])


def lowest(*values: Amount) -> Figure:
    return Aggregate("MIN", min, values) if len(values) > 1 else figure(values[0])


def average(values: Iterable[Amount]) -> Figure:
    return Aggregate("AVERAGE", statistics.fmean, values)


def deviation(values: Iterable[Amount]) -> Figure:
    return Aggregate("STDEV", statistics.stdev, values)


def count(values: Iterable[Amount]) -> Figure:
    return Aggregate("COUNT", len, values)


def if_(condition: Figure, then: Amount, otherwise: Amount) -> Figure:
    return Call("IF", lambda is_true, yes, no: yes if is_true else no, condition, then, otherwise)


def either(one: Figure, other: Figure) -> Figure:
    return Call("OR", lambda *flags: any(flags), one, other)


def sqrt(value: Figure) -> Figure:
    return Call("SQRT", math.sqrt, value)


def exp(value: Figure) -> Figure:
    return Call("EXP", math.exp, value)


def ln(value: Figure) -> Figure:
    return Call("LN", math.log, value)


def size(value: Figure) -> Figure:
    return Call("ABS", abs, value)


def floor(value: Figure) -> Figure:
    return Call("INT", math.floor, value)


def ceiling(value: Figure) -> Figure:
    """Return the formula that rounds up a value that is not negative."""
    return Call("ROUNDUP", lambda number, _: math.ceil(number), value, 0)


def rounded(value: Figure, decimals: int) -> Figure:
    return Call("ROUND", round, value, decimals)


def t_90(degrees_of_freedom: Figure) -> Figure:
    return Call("TINV", lambda _, degrees: student_t(degrees), 0.1, degrees_of_freedom)


def interpolate(points: Mapping[int, Figure], at: int) -> Figure:
    """Return the formula of a line through some points, which is level beyond the ends."""
    before, after = neighbours(points, at)
    if before == after:
        return points[before]
    return points[before] + (points[after] - points[before]) * (at - before) / (after - before)


def neighbours(points: Mapping[int, Figure], at: int) -> tuple[int, int]:
    """Return the nearest point on each side. On a point or beyond an end, both are the same."""
    before = max((known for known in points if known <= at), default=min(points))
    return before, min((known for known in points if known >= at), default=max(points))


def lower_stocks(mapped: Mapping[int, Figure], field: Mapping[int, Figure]) -> dict[int, Figure]:
    """Return the lower of maps and plots. What plots found the maps to overstate stays off."""
    counted: dict[int, Figure] = {}
    overstated = None
    for year in sorted({*mapped, *field}):
        if not mapped or year > max(mapped):
            counted[year] = field[year]
        elif year in field:
            on_map = interpolate(mapped, year)
            counted[year] = lowest(field[year], on_map)
            overstated = highest(0, on_map - field[year])
        else:
            on_map = mapped[year]
            counted[year] = on_map if overstated is None else highest(0, on_map - overstated)
    return counted


def whole_units(tco2e: Figure) -> Figure:
    return highest(0, floor(rounded(tco2e, 7)))
