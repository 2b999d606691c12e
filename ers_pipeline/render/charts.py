"""Where the bars, dots and lines of the charts go. Places are percentages of the chart."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate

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


def capacity_to_prus(certified: Json) -> Waterfall:
    leakage, conservative = certified["leakage"], certified["capacity_conservative_tco2e"]
    return waterfall(
        [
            Step("Removal capacity", certified["capacity_tco2e"], "11", is_total=True),
            Step("Uncertainty of both sites", conservative - certified["capacity_tco2e"], "32"),
            Step("Conservative capacity", conservative, "32", is_total=True),
            Step("Leakage to hosting areas", -leakage["hosting_tco2e"], "15"),
            Step("Displaced activities", -leakage["displaced_tco2e"], "14"),
            Step("Clearing before submission", -leakage["pre_submission_tco2e"], "12"),
            Step("Uncertainty of the leakage", -leakage["uncertainty_tco2e"], "31"),
            Step("Raised to 0", max(0, leakage["conservative_tco2e"] - conservative), "20"),
            Step("PRUs", certified["pru"], "20", is_total=True),
        ]
    )


def growth_to_vrus(cycles: Sequence[Json]) -> Waterfall:
    def total(key: str) -> float:
        return math.fsum(cycle[key] for cycle in cycles)

    conservative = total("change_conservative_tco2e")
    return waterfall(
        [
            Step("Change in stock", total("change_tco2e"), "18", is_total=True),
            Step("Uncertainty of the stocks", conservative - total("change_tco2e"), "22"),
            Step("Conservative change", conservative, "22", is_total=True),
            Step("Leakage", -total("leakage_tco2e"), "12, 16"),
            Step("Baseline", -total("baseline_tco2e"), "19"),
            Step("VRUs", total("vru"), "21", is_total=True),
        ]
    )


@dataclass(frozen=True)
class Trends:
    """Each line's change since year 0, in each of the years."""

    years: list[int]
    lines: dict[str, list[float]]
    axis: Axis

    def across(self, year: int) -> float:
        return round(100 * (year - self.years[0]) / (self.years[-1] - self.years[0]), 2)


def site_against_controls(cycles: Sequence[Json]) -> Trends:
    keys = {"site": "change_tco2e"}
    if any("baseline" in cycle for cycle in cycles):
        keys["controls"] = "baseline_tco2e"
    lines = {
        name: list(accumulate((cycle[key] for cycle in cycles), initial=0.0))
        for name, key in keys.items()
    }
    years = [cycles[0]["opening"]["year"], *(cycle["year"] for cycle in cycles)]
    return Trends(years, lines, Axis.over(value for line in lines.values() for value in line))


def balance_axis(rows: Sequence[Json]) -> tuple[Axis, tuple[float, float]]:
    """The axis for the differences' sizes, and the limits of a caution and a warning."""
    sizes = (abs(row[key]) for row in rows for key in ("smd_before", "smd_after"))
    return Axis.over([2 * WARNING, *sizes]), (CAUTION, WARNING)
