"""What the safeguards hold back from Gold Standard's VERs. docs/safeguards.md gives the reasons.

The rules are written as formulas, which carry their values. So the calculation and the workbook
share them: one passes plain numbers, and the other its cells.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ers_pipeline.render.workbook.formulas import ZERO, Figure, Number, as_figures
from ers_pipeline.render.workbook.functions import highest, lowest, total
from ers_pipeline.standards.gold_standard.factors import Factors
from ers_pipeline.standards.gold_standard.modelling_units import Unit
from ers_pipeline.standards.planting.safeguards import (
    EARLIER_GROWTH,
    NOT_YET_MEASURED,
    PLOTS_CONFIRM_MAPS,
    SOIL_WITHOUT_TREES,
    inventory_years,
    least_on_map_t_ha,
    require_standing_trees,
    stocked_share,
    treeless_share,
)

ByYear = Mapping[int, Figure]


@dataclass(frozen=True)
class UnitStocks:
    """The figures of one modelling unit that the safeguards work on, in tCO2e/ha by year.

    `confirmed` is `credited` with no map above the next inventory. `standing` is the tree stock
    that the project did not grow, from each year in which it was found: see `standing_stocks`.
    """

    unit: Unit
    credited: ByYear
    confirmed: ByYear
    standing: ByYear
    soil: ByYear

    @classmethod
    def of(cls, unit: Unit, year_0: int) -> "UnitStocks":
        """Return a unit's figures as plain numbers."""
        stand = unit.stand
        standing = standing_stocks(
            unit,
            year_0,
            as_figures(unit.means),
            as_figures(stand.model or {}),
            lambda: (Number(stand.stock(year_0)), Number(stand.credited(year_0))),
        )
        credited, confirmed = as_figures(unit.credited), as_figures(unit.confirmed_stocks)
        return cls(unit, credited, confirmed, standing, as_figures(unit.soil))

    @cached_property
    def measured_to(self) -> int:
        """The last year that the unit's own plots reach, or 0 if they have found no growth yet."""
        unit, last = self.unit, max(inventory_years(self.unit.land), default=0)
        first = max(min(self.credited), unit.land.planted + 1)
        return max((year for year in unit.stand.anchors if first <= year <= last), default=0)

    def held_back(self, year: int, last_inventory: int, is_guarded: bool) -> dict[str, Figure]:
        """Return what each rule holds back of a hectare, from year 0 to a year.

        `last_inventory` is the project's, and `is_guarded` is `parameters.safeguards`.
        """
        held, counted = {}, self.credited[year]
        if self.unit.next_inventories:
            counted = lowest(counted, self.confirmed[year])
            held[PLOTS_CONFIRM_MAPS] = self.credited[year] - counted
        standing = [stock for found, stock in self.standing.items() if found <= year]
        if year <= self.unit.land.planted and self.unit.means:
            standing.append(counted)
        if self.measured_to < year <= last_inventory:
            kept = lowest(counted, self.confirmed[self.measured_to]) if self.measured_to else ZERO
            held[NOT_YET_MEASURED] = total([counted - kept, *self._unmeasured_soil(year)])
            if standing and not self.measured_to:  # Nothing is credited, so only a loss is owed.
                standing = [highest(0, highest(*standing) - counted)]
        if standing:
            held[EARLIER_GROWTH] = highest(*standing)
        if is_guarded and (treeless := self._treeless_soil(year)):
            held[SOIL_WITHOUT_TREES] = total(treeless)
        return held

    def soil_held_back(self, year: int, last_inventory: int, is_guarded: bool) -> Figure:
        """Return the part of `held_back` that is soil."""
        unmeasured = self._unmeasured_soil(year) if year <= last_inventory else []
        return total([*unmeasured, *(self._treeless_soil(year) if is_guarded else [])])

    def _unmeasured_soil(self, last_year: int) -> list[Figure]:
        return [gain for year, gain in self._soil_gains(last_year) if year > self.measured_to]

    def _treeless_soil(self, last_year: int) -> list[Figure]:
        gains = self._soil_gains(last_year)
        shares = ((gain, treeless_share(self._stocked, year)) for year, gain in gains)
        return [gain * share for gain, share in shares if share]

    def _soil_gains(self, last_year: int) -> list[tuple[int, Figure]]:
        gains = self.soil.items()
        return [(year, gain) for year, gain in gains if year <= last_year and gain.value > 0]

    @cached_property
    def _stocked(self) -> dict[int, float]:
        """The share of the unit that has trees, in each year that says so."""
        unit, last = self.unit, self.measured_to
        years = [year for year in unit.inventories if year in unit.stand.anchors and year <= last]
        on_map = {last: float(unit.means[last] > 0)} if last else {}
        return on_map | {year: stocked_share(unit.inventories[year]) for year in years}


def standing_stocks(
    unit: Unit,
    year_0: int,
    means: ByYear,
    model: ByYear,
    in_year_0: Callable[[], tuple[Figure, Figure]],
) -> dict[int, Figure]:
    """Return the trees that stood in year 0 or up to planting, by the year that shows them.

    A measurement counts with its mean, since a deduction for its margin would add units.
    `in_year_0` returns the adjusted model's stock in year 0, and the part of it that is credited.
    """
    planted = unit.land.planted
    standing = {y: mean for y, mean in means.items() if year_0 <= y <= max(year_0, planted)}
    if planted < year_0:
        modelled, credited = in_year_0()
        stock = standing.get(year_0, modelled)
        # A rotation is credited only up to its average stock, so no more than that comes off.
        return {year_0: lowest(stock, credited) if unit.stand.is_rotation else stock}
    if not standing and unit.curve.get(0):
        return {planted: model[planted]}
    return standing


def project_totals(
    units: Iterable[Mapping[str, Figure]], baseline_trees: Figure
) -> dict[str, Figure]:
    """Return what each rule holds back of the project, from what it holds back of each unit.

    Trees that stood before come off once, so those that the baseline deducts stay in the stock.
    """
    parts = defaultdict(list)
    for unit in units:
        for rule, held in unit.items():
            parts[rule].append(held)
    totals = {rule: total(held) for rule, held in parts.items()}
    if EARLIER_GROWTH in totals:
        totals[EARLIER_GROWTH] -= baseline_trees
    return totals


def held_back_tco2e(
    factors: Factors, units: Sequence[UnitStocks], year: int, last_inventory: int, baseline: float
) -> dict[str, float]:
    """Return each rule's total up to a year. `baseline` is the trees that the baseline deducts."""
    is_guarded = factors.workings.parameters.safeguards
    held = (
        {
            rule: per_ha * own.unit.land.area_ha
            for rule, per_ha in own.held_back(year, last_inventory, is_guarded).items()
        }
        for own in units
    )
    return {rule: tco2e.value for rule, tco2e in project_totals(held, Number(baseline)).items()}


def check_against_own_files(factors: Factors, units: Sequence[UnitStocks], baseline: float) -> None:
    """List the evidence that the project's own maps and loss events call for.

    `baseline` is the tree stock that the baseline deducts, in tCO2e.
    """
    workings, year_0 = factors.workings, factors.workings.start_year
    deducted, on_map = [], []
    for own in units:
        unit, land = own.unit, own.unit.land
        require_standing_trees(workings, land, unit.inventories, unit.stand.left_by_harvests)
        if not own.measured_to:
            continue
        standing = max((stock.value for stock in own.standing.values()), default=0.0)
        is_known = unit.mapped or (unit.stand.is_rotation and land.planted < year_0)
        agb_t_ha = 0.0 if is_known else least_on_map_t_ha(workings, land, year_0)
        deducted.append(standing * land.area_ha)
        on_map.append(max(standing, factors.planted_tco2e(agb_t_ha, land.keys)) * land.area_ha)
    if round(math.fsum(on_map) - max(baseline, math.fsum(deducted))) > 0:
        workings.lacks(
            f"a baseline with the trees that the map of {year_0} shows, which hold at least "
            f"{math.fsum(on_map):,.0f} tCO2e, or else an inventory of {year_0}",
            "baseline",
        )
