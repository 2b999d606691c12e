"""What the safeguards hold back from BioCarbon's units. docs/safeguards.md gives the reasons.

The rules are written as formulas, which carry their values. So the calculation and the workbook
share them: one passes plain numbers, and the other its cells.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ers_pipeline.render.workbook.formulas import ZERO, Figure, Number, as_figures
from ers_pipeline.render.workbook.functions import highest, total
from ers_pipeline.standards.biocarbon.equations import gaining_years
from ers_pipeline.standards.biocarbon.pools import Shrubs, StratumAccount
from ers_pipeline.standards.biocarbon.trees import TreeSeries
from ers_pipeline.standards.biocarbon.uncertainty import Sources, deduction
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
from ers_pipeline.standards.settlement import is_forecast

LOSS_IN_A_POOL_LEFT_OUT = "loss_in_a_pool_left_out"
FALLING_BASELINE = "falling_baseline"
LOWER_OF_MAPS_AND_PLOTS = "lower_of_maps_and_plots"

ByYear = Mapping[int, Figure]


@dataclass(frozen=True)
class StratumStocks:
    """The figures of one stratum that the safeguards work on, in tCO2e.

    `trees` has the stock that counts in each measured year, and `with_dead_matter` is the factor
    that adds dead wood and litter to it. The shrubs are empty where they are not counted.
    """

    account: StratumAccount
    sources: Sources
    trees: ByYear
    with_dead_matter: Figure
    shrubs: ByYear
    baseline_trees: ByYear
    baseline_shrubs: ByYear
    soil_loss: Figure
    soil_gain_yr: Figure

    @classmethod
    def of(cls, account: StratumAccount, ends: Sequence[int]) -> "StratumStocks":
        """Return a stratum's figures as plain numbers, for the periods that end in these years."""
        series, soil = account.series, account.soil

        def by_year(shrubs: Shrubs | None) -> ByYear:
            years = {*series.stocks_tco2e, *ends}
            return as_figures({year: shrubs.stock_tco2e(year) for year in years} if shrubs else {})

        baseline = {
            year: account.baseline_trees_tco2e(year) for year in account.baseline_years(ends)
        }
        return cls(
            account,
            Sources.of(series),
            as_figures(series.stocks_tco2e),
            Number(1 + account.dead_tco2e("dead_wood", 1.0) + account.dead_tco2e("litter", 1.0)),
            by_year(account.shrubs if account.counts_shrubs else None),
            as_figures(baseline),
            by_year(account.baseline_shrubs),
            Number(soil.loss_tco2e if soil else 0.0),
            Number(soil.gain_tco2e_yr if soil else 0.0),
        )


@dataclass(frozen=True)
class StratumTotals:
    """One stratum from its opening to the `end` of a period, as the safeguards see it.

    `last_inventory` is the project's, and `is_guarded` is `parameters.safeguards`.
    """

    stocks: StratumStocks
    end: int
    last_inventory: int
    is_guarded: bool
    allowed_margin: Figure

    @property
    def series(self) -> TreeSeries:
        return self.stocks.account.series

    @cached_property
    def before_planting(self) -> int:
        """The last measured year up to planting, or the opening if that is later."""
        return self.series.latest(min(self.end, self.series.land.planted))

    @cached_property
    def reached(self) -> int:
        """The year up to which its gains count: its last inventory, if the period ends later."""
        own = max(inventory_years(self.series.land), default=0)
        is_waiting = own < self.end <= self.last_inventory
        return max(own, self.before_planting) if is_waiting else self.end

    @property
    def counted_years(self) -> tuple[int, int]:
        """The two measured years between which the trees' change is credited."""
        series, stocks = self.series, self.series.stocks_tco2e
        has_grown = stocks[self.before_planting] > stocks[series.opening]
        return self.before_planting if has_grown else series.opening, series.latest(self.reached)

    def held_back(self) -> dict[str, Figure]:
        """Return what each rule that bears on the stratum holds back in all."""
        rules: dict[str, Callable[[], Iterator[Figure]]] = {
            EARLIER_GROWTH: self._earlier_growth,
            PLOTS_CONFIRM_MAPS: self._above_the_next_inventory,
            NOT_YET_MEASURED: self._gains_since_its_last_inventory,
            LOSS_IN_A_POOL_LEFT_OUT: self._losses_left_out,
        }
        if self.is_guarded:
            rules[SOIL_WITHOUT_TREES] = self._soil_without_trees
            rules[FALLING_BASELINE] = self._falling_baseline
        parts = {rule: [highest(0, part) for part in held()] for rule, held in rules.items()}
        return {rule: total(own) for rule, own in parts.items() if own}

    def _earlier_growth(self) -> Iterator[Figure]:
        """Yield the growth up to planting, less the part that the baseline already deducts."""
        stocks, years = self.stocks, (self.series.opening, self.before_planting)
        if years[0] == years[1]:
            return
        trees = _change(stocks.trees, *years) - _change(stocks.baseline_trees, *years)
        yield trees * stocks.with_dead_matter
        if self._counts("shrubs"):
            baseline = highest(0, _change(stocks.baseline_shrubs, *years))
            yield _change(stocks.shrubs, *years) - baseline

    def _above_the_next_inventory(self) -> Iterator[Figure]:
        """Yield what a map or a typed stock shows beyond the next plots, after their deduction."""
        stocks, inventories = self.stocks, inventory_years(self.series.land)
        year = self.series.latest(self.end)
        later = [found for found in inventories if found >= year]
        if later and year not in (later[0], self.before_planting):
            plots, first = stocks.sources.field[later[0]], stocks.trees[self.counted_years[0]]
            deducted = deduction(plots.stock - first, plots.half_width, self.allowed_margin)
            confirmed = highest(0, plots.stock - deducted)
            yield (stocks.trees[year] - confirmed) * stocks.with_dead_matter

    def _gains_since_its_last_inventory(self) -> Iterator[Figure]:
        stocks, years = self.stocks, (self.reached, self.end)
        if self.reached == self.end:
            return
        yield _change(stocks.trees, *map(self.series.latest, years)) * stocks.with_dead_matter
        if self._counts("shrubs"):
            yield _change(stocks.shrubs, *years)
        if self._counts("soil"):
            yield stocks.soil_gain_yr * gaining_years(*years, self.series.land.planted)

    def _losses_left_out(self) -> Iterator[Figure]:
        stocks, series = self.stocks, self.series
        if stocks.shrubs and not self._counts("shrubs"):
            yield _change(stocks.shrubs, self.end, series.opening)
        if stocks.account.soil and not self._counts("soil"):
            years = gaining_years(series.opening, self.reached, series.land.planted)
            years -= self._treeless_years if self.is_guarded else 0.0
            yield stocks.soil_loss - stocks.soil_gain_yr * years

    def _soil_without_trees(self) -> Iterator[Figure]:
        if self._counts("soil") and self._treeless_years:
            yield self.stocks.soil_gain_yr * self._treeless_years

    def _falling_baseline(self) -> Iterator[Figure]:
        """Yield what the baseline's shrubs lose beyond the project's own loss of shrubs."""
        stocks, back = self.stocks, (self.end, self.series.opening)
        if stocks.baseline_shrubs:
            own_loss = highest(0, _change(stocks.shrubs, *back))
            yield _change(stocks.baseline_shrubs, *back) - own_loss

    @cached_property
    def _treeless_years(self) -> float:
        """The years of soil gain in which plots found no trees, weighted by the area without."""
        series, planted = self.series, self.series.land.planted
        stocked = {year: stocked_share(series.field[year]) for year in inventory_years(series.land)}
        return math.fsum(
            treeless_share(stocked, year) * gaining_years(year - 1, year, planted)
            for year in range(series.opening + 1, self.end + 1)
        )

    def _counts(self, pool: str) -> bool:
        return pool in self.stocks.account.pools


def check_against_own_files(account: StratumAccount, last_end: int) -> None:
    """List the evidence that a stratum's units lack, up to the end of the last period."""
    workings, series = account.workings, account.series
    land, keys = series.land, series.land.keys
    inventories = {year: series.field[year] for year in keys.inventories}
    burnt_ha = [(fire.year, fire.area_ha) for fire in keys.fires]
    require_standing_trees(workings, land, inventories, burnt_ha=burnt_ha)
    before_planting = series.latest(land.planted)
    if max(inventory_years(land), default=0) <= before_planting:
        return  # It earns nothing yet, and so holds up no other.
    if keys.added and before_planting < land.planted - 1:
        evidence = f"the stock of {land.name} in {land.planted}, as a new area counts from planting"
        workings.lacks(evidence, f"{land.key}.inventories")
    if keys.baseline_growth is None and series.agb_t_ha(before_planting):
        evidence = f"the growth that the trees of {land.name} at planting would have anyway"
        workings.lacks(evidence, f"{land.key}.baseline_growth")
    if not series.mapped:
        _check_first_stock(account, before_planting)
    if account.counts_shrubs and isinstance(cover := keys.shrub_cover, dict):
        known = max((year for year in cover if not is_forecast(year)), default=min(cover))
        hoped = min((year for year in cover if year > known), default=known)
        if known < last_end and cover[hoped] > cover[known]:
            workings.refuse_forecasts("shrub cover", [hoped], f"{land.key}.shrub_cover")


def _check_first_stock(account: StratumAccount, before_planting: int) -> None:
    """List a stratum's first stock as missing if the project's own map shows far more trees."""
    workings, series, land = account.workings, account.series, account.series.land
    year = before_planting if land.keys.added else workings.start_year
    least_t_ha = least_on_map_t_ha(workings, land, year)
    if least_t_ha > max(series.agb_t_ha(series.opening), series.agb_t_ha(before_planting)):
        workings.lacks(
            f"a first stock of {land.name} with the trees that the map of {year} shows, which "
            f"are at least {least_t_ha:,.1f} t/ha, or else an inventory of {year}",
            f"{land.key}.tree_agb",
        )


def _change(stocks: ByYear, start: int, end: int) -> Figure:
    """Return the change from one year to another, or 0 if the stocks are not known."""
    return stocks[end] - stocks[start] if start in stocks and end in stocks else ZERO
