"""Where the bars, dots and lines of the charts go. Places are percentages of the chart."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ers_pipeline.array_types import Floats
from ers_pipeline.baseline.balance import CAUTION, WARNING
from ers_pipeline.render.canvas import round_down
from ers_pipeline.render.tables import Json

LEAST_BINS = 16
HISTOGRAM_TAIL = 0.005  # of the area, at each end, which does not stretch the axis
NOTABLE_TCO2E = 0.05


@dataclass(frozen=True)
class Axis:
    """An axis that includes 0. Calling it returns how far along it a value lies, in per cent."""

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
    """A bar of a waterfall. A total stands on 0, and any other begins where the last ended."""

    label: str
    tco2e: float
    equation: str
    is_total: bool = False


@dataclass(frozen=True)
class Waterfall:
    axis: Axis
    bars: list[tuple[Step, float, float]]  # each with its start and its end


def waterfall(steps: Sequence[Step]) -> Waterfall:
    """Return the chart of some steps, without those that are 0."""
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


@dataclass(frozen=True)
class Histogram:
    """The hectares in each bin of a change. The first and the last bin also hold all beyond."""

    title: str
    unit: str
    edges: Sequence[float]
    areas_ha: Sequence[float]
    note: str = ""

    @classmethod
    def of(cls, title: str, unit: str, values: Floats, areas_ha: Floats, note: str) -> "Histogram":
        """Return the histogram of some values, each of which has an area. One edge lies at 0."""
        tails = [HISTOGRAM_TAIL, 1 - HISTOGRAM_TAIL]
        low, high = np.quantile(values, tails, weights=areas_ha, method="inverted_cdf").tolist()
        low, high = min(low, 0.0), max(high, 0.0)
        step = round_down(max((high - low) / LEAST_BINS, 0.5))
        first, last = math.floor(low / step) - 1, math.floor(high / step) + 1
        bins = np.floor(values / step).clip(first, last).astype(int) - first
        by_bin = np.bincount(bins, areas_ha, last - first + 1).tolist()
        return cls(title, unit, [step * edge for edge in range(first, last + 2)], by_bin, note)

    @cached_property
    def across(self) -> Axis:
        return Axis.over(self.edges)

    @cached_property
    def up(self) -> Axis:
        return Axis.over(self.areas_ha)


@dataclass(frozen=True)
class SensitivityRow:
    """An alternative in a reader's words, the setting behind it, and the figures that it gives."""

    label: str
    setting: str
    figures: Sequence[float]


@dataclass(frozen=True)
class SensitivityChart:
    """A sensitivity table: how far each alternative moves the figures that were `used`."""

    title: str
    headings: Sequence[str]
    used: Sequence[float]
    rows: Sequence[SensitivityRow]

    def share(self, row: SensitivityRow, column: int) -> float | None:
        """Return the share by which an alternative moves a figure, or None if the figure is 0."""
        used = self.used[column]
        return (row.figures[column] - used) / abs(used) if used else None

    def bar(self, row: SensitivityRow, column: int) -> float:
        """Return a bar's length, from -1 to 1, where the column's largest move is 1."""
        largest = max(abs(other.figures[column] - self.used[column]) for other in self.rows)
        move = row.figures[column] - self.used[column]
        return move / largest if abs(move) > NOTABLE_TCO2E else 0.0


@dataclass(frozen=True)
class ErrorChart:
    """A chart of each placebo site's error, beside that of a regional mean.

    `matched` has each site's error, the half-width of its interval, and whether that covers 0.
    """

    matched: Sequence[tuple[float, float, bool]]
    regional: Sequence[float]

    @cached_property
    def axis(self) -> Axis:
        ends = (error + side * half for error, half, _ in self.matched for side in (-1, 1))
        return Axis.over([*ends, *self.regional])
