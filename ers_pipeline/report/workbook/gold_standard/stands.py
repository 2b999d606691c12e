"""The formulas of `methods.gold_standard.growth`: a model, adjusted to measurements (§3.11.1)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ers_pipeline.report.workbook.formulas import ZERO, Figure, Number
from ers_pipeline.report.workbook.functions import highest, if_, lowest
from ers_pipeline.report.workbook.series import interpolate, neighbours

ByYear = Mapping[int, Figure]


@dataclass(frozen=True)
class Stand:
    """`planned` is the model before a rotation's harvests, and `anchors` the measurements on it."""

    planted: int
    planned: ByYear
    anchors: ByYear

    def as_known_in(self, year: int) -> "Stand":
        return replace(self, anchors={y: stock for y, stock in self.anchors.items() if y <= year})

    def reached(self, year: int) -> Figure:
        """A stand that lags its model goes on lagging, and one that leads is not projected."""
        planned, anchors = self.planned.get(year, ZERO), self.anchors
        if not anchors:
            return planned
        if self.planted < min(anchors):
            anchors = {self.planted: ZERO, **anchors}
        if not self.planned:
            return interpolate(anchors, year)
        if year <= (last := max(anchors)):
            return self._between(anchors, year)
        stock, then = anchors[last], self.planned.get(last, ZERO)
        most = highest(planned, stock)
        return if_(then.equals(0), most, lowest(planned * stock / then, most))

    def _between(self, anchors: ByYear, year: int) -> Figure:
        """Along the model's curve where it rises, and else straight."""
        before, after = neighbours(anchors, year)
        if before == after:
            return anchors[before]
        low, now, high = (self.planned.get(at, ZERO) for at in (before, year, after))
        on_curve = lowest(1, highest(0, (now - low) / (high - low)))
        progress = if_(low < high, on_curve, Number(year - before) / (after - before))
        return anchors[before] + (anchors[after] - anchors[before]) * progress


def before_harvests(stock: Figure, modelled: Figure, planned: Figure, earlier: ByYear) -> Figure:
    """After a harvest, a measurement shows which share of the plan is being met."""
    scaled = lowest(planned * stock / modelled, highest(planned, *earlier.values()))
    return if_(modelled.equals(planned), stock, scaled)


def after_harvests(reached: Figure, modelled: Figure, planned: Figure) -> Figure:
    return if_(planned.equals(0), reached, reached * modelled / planned)
