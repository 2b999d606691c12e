"""The margin of BioCarbon's net removal since year 0, and its deduction: BCR0001 §15.

Like the safeguards, these are formulas that the calculation and the workbook share.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from ers_pipeline.io.vector.boundary import merge
from ers_pipeline.render.workbook.formulas import ZERO, Figure, Item, Number
from ers_pipeline.render.workbook.functions import highest, hypot, if_, rounded, size, sqrt, total
from ers_pipeline.standards.biocarbon.trees import TreeSeries
from ers_pipeline.standards.planting.trees import error_sums, map_stock
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.tables import rows

# Which source counts in a year that has both a map and plots.
Choice = Literal["lower", "maps", "plots"]

# A part of the error of a change: its kind, and for a map its year.
Part = tuple[Literal["plots", "typed", "map", "map squared"], int]


@dataclass(frozen=True)
class Source:
    """One measurement of a whole stratum, in tCO2e.

    `kind` is its `Measurement.source`. A map also has the sum of its pixels' standard errors, and
    the sum of their squares.
    """

    kind: str
    stock: Figure
    half_width: Figure
    se_sum: Figure = ZERO
    se_square_sum: Figure = ZERO


@dataclass(frozen=True)
class Sources:
    """A stratum's measurements by year.

    `paired` returns the half-width of the change between two years if the same plots were measured
    in both, and else None.
    """

    mapped: Mapping[int, Source]
    field: Mapping[int, Source]
    paired: Callable[[int, int], Figure | None]

    @classmethod
    def of(cls, series: TreeSeries) -> "Sources":
        """Return a stratum's measurements as plain numbers."""
        mapped, field = {}, {}
        for year, found in series.mapped.items():
            per_t_ha, stock = series.tco2e_per_t_ha(found.agb_t_ha), series.map_stocks[year]
            per_t, (sum_t, squares_t2) = per_t_ha / stock.area_ha, error_sums(stock)
            figures = found.agb_t_ha * per_t_ha, found.half_width_t_ha * per_t_ha
            errors = sum_t * per_t, squares_t2 * per_t**2
            mapped[year] = Source(found.source, *map(Number, (*figures, *errors)))
        for year, found in series.field.items():
            half_width = found.half_width_t_ha * series.tco2e_per_t_ha(found.agb_t_ha)
            field[year] = Source(found.source, Number(series.field_tco2e[year]), Number(half_width))

        def paired(start: int, end: int) -> Figure | None:
            first, last = series.field[start], series.field[end]
            if not (
                first.plots and last.plots and (changes := last.plots.changes_since(first.plots))
            ):
                return None
            per_t_ha = max(series.tco2e_per_t_ha(found.agb_t_ha) for found in (first, last))
            return Number(per_t_ha * changes.estimate().half_width)

        return cls(mapped, field, paired)

    def has_both(self, year: int) -> bool:
        return year in self.mapped and year in self.field

    def errors(self, start: int, end: int, choice: Choice) -> dict[Part, Figure]:
        """Return the parts of the error of the change between two measured years."""
        if start == end:
            return {}
        if not self.has_both(end) or choice != "lower":
            by_map = end not in self.field or (end in self.mapped and choice == "maps")
            return self._errors(start, end, by_map)
        by_plots, by_maps = self._errors(start, end, False), self._errors(start, end, True)
        plots_count = self.field[end].stock <= self.mapped[end].stock
        return {
            part: if_(plots_count, by_plots.get(part, ZERO), by_maps.get(part, ZERO))
            for part in by_plots | by_maps
        }

    def _errors(self, start: int, end: int, by_map: bool) -> dict[Part, Figure]:
        """Return the parts for one source, which serves for the first year too if it can."""
        found = {**self.field, **self.mapped} if by_map else {**self.mapped, **self.field}
        ends = {year: found[year] for year in (start, end)}
        parts: dict[Part, Figure] = {}
        for year, source in ends.items():
            if source.kind == "remote_sensing":
                parts["map", year], parts["map squared", year] = source.se_sum, source.se_square_sum
        if typed := [source.half_width for source in ends.values() if source.kind == "typed"]:
            parts["typed", 0] = hypot(*typed)
        if plots := [source.half_width for source in ends.values() if source.kind == "inventory"]:
            paired = self.paired(start, end) if len(plots) == len(ends) else None
            parts["plots", 0] = hypot(*plots) if paired is None else paired
        return parts


@dataclass(frozen=True)
class Precision:
    """The parameters of the margin and the deduction.

    `whole_pixels` is the factor, by year, that makes the strata's squared errors add up to those of
    the map's whole pixels: see `whole_pixels`.
    """

    correlation: Figure
    z_90: Figure
    allowed_margin: Figure
    whole_pixels: Mapping[int, Figure]

    def half_width(
        self, item: Item, strata: Iterable[Mapping[Part, Figure]], leakages: Iterable[Figure]
    ) -> Figure:
        """Return the half-width of the project's net removal, from its strata's `errors`.

        Only separate samples of plots are independent. Typed margins add linearly, and the strata
        on one map share ERS M001 Eq. 23 over all their pixels.
        """
        parts = defaultdict(list)
        for errors in strata:
            for part, error in errors.items():
                parts[part].append(error)
        spreads = [
            item.let("Half-width of the plots", "tCO2e", hypot(*parts["plots", 0])),
            item.let("Half-width of the typed stocks", "tCO2e", total(parts["typed", 0])),
            item.let("Half-width of the leakage", "tCO2e", total(leakages)),
        ]
        for year in sorted(year for kind, year in parts if kind == "map"):
            squares = total(parts["map squared", year]) * self.whole_pixels.get(year, 1)
            sums = total(parts["map", year])
            error = sqrt((1 - self.correlation) * squares + self.correlation * sums**2)
            label = f"Half-width of the maps of {year}"
            spreads.append(item.let(label, "tCO2e", self.z_90 * error, "M001 Eq. 23"))
        return hypot(*spreads)


def whole_pixels(workings: Workings, strata: Sequence[TreeSeries]) -> dict[int, float]:
    """Return the squared errors of all mapped land, over the sum of the strata's own, by year.

    A pixel that two strata share has one error. Its two parts would pass for independent, so
    without this factor a map would look more certain the more finely it is cut.
    """
    mapped = [series for series in strata if series.map_stocks]
    if len(mapped) < 2:
        return {}
    boundaries = [series.land.boundary for series in mapped if series.land.boundary]
    whole, factors = workings.read_once("mapped strata", lambda: merge(boundaries)), {}
    for year in mapped[0].map_stocks:
        apart_t2 = sum(error_sums(series.map_stocks[year])[1] for series in mapped)
        together_t2 = error_sums(map_stock(workings, whole, year))[1]
        factors[year] = together_t2 / apart_t2 if apart_t2 else 1.0
    return factors


def margin(value: Figure, half_width: Figure) -> Figure:
    """Return a half-width as a share of a value's size. Any doubt about 0 counts as 100%."""
    return if_(value.equals(0), if_(half_width > 0, 1, 0), half_width / size(value))


def deduction(value: Figure, half_width: Figure, allowed_margin: Figure) -> Figure:
    """Return `equations.deduction` as a formula.

    >>> [deduction(Number(100), Number(width), Number(0.1)).value for width in (10, 11, 14, 40)]
    [0.0, 2.75, 4.0, 40.0]
    """
    *steps, last = rows("cdm_tool14_uncertainty_discount")
    excess, percent = half_width - allowed_margin * size(value), 100 * margin(value, half_width)
    deducted = highest(float(last["discount_fraction_of_half_width"]) * half_width, excess)
    for step in reversed(steps):
        share = float(step["discount_fraction_of_half_width"])
        is_within = rounded(percent, 9) <= float(step["uncertainty_up_to_percent"])
        deducted = if_(is_within, highest(share * half_width, excess) if share else 0.0, deducted)
    return deducted
