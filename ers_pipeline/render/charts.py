"""Where the bars, dots and lines of the charts go. Places are percentages of the chart."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ers_pipeline.baseline.balance import CAUTION, WARNING
from ers_pipeline.render.canvas import round_down
from ers_pipeline.render.tables import Json


@dataclass(frozen=True)
class Axis:
    """It always includes 0."""

    low: float
    high: float

    @classmethod
    def over(cls, values: Iterable[float]) -> "Axis":
        ends = [0.0, *values]
        return cls(min(ends), max(ends) if any(ends) else 1.0)

    def __call__(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)

    @property
    def ticks(self) -> list[float]:
        step = round_down((self.high - self.low) / 3)
        first, last = math.ceil(self.low / step), math.floor(self.high / step)
        return [step * count for count in range(first, last + 1)]


@dataclass(frozen=True)
class Step:
    """A total stands on 0. Any other step begins where the one before it ended."""

    label: str
    tco2e: float
    equation: str
    is_total: bool = False


@dataclass(frozen=True)
class Waterfall:
    axis: Axis
    bars: list[tuple[Step, float, float]]  # each with its start and its end


def waterfall(steps: Sequence[Step]) -> Waterfall:
    """Steps of nothing are left out."""
    bars, level = [], 0.0
    for step in steps:
        if step.is_total or step.tco2e:
            start = 0.0 if step.is_total else level
            level = start + step.tco2e
            bars.append((step, start, level))
    return Waterfall(Axis.over(end for *_, end in bars), bars)


@dataclass(frozen=True)
class Trends:
    """A chart of one or two lines, by their names, with a value for each of the years."""

    title: str
    years: Sequence[int]
    lines: Mapping[str, Sequence[float]]

    @cached_property
    def axis(self) -> Axis:
        return Axis.over(value for line in self.lines.values() for value in line)

    def across(self, year: int) -> float:
        """Return how far along the chart a year lies."""
        return round(100 * (year - self.years[0]) / (self.years[-1] - self.years[0]), 2)


@dataclass(frozen=True)
class BalanceChart:
    """A chart of each indicator's standardised difference, before and after matching."""

    rows: Sequence[Json]
    limits: tuple[float, float] = (CAUTION, WARNING)

    @cached_property
    def axis(self) -> Axis:
        sizes = (abs(row[key]) for row in self.rows for key in ("smd_before", "smd_after"))
        return Axis.over([2 * self.limits[1], *sizes])
