"""A stratum's trees in each year that they were measured, and the periods between those years."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

from ers_pipeline.errors import InputError
from ers_pipeline.fieldwork.allometry import bcef_t_m3
from ers_pipeline.io.vector.boundary import merge
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.biocarbon import equations
from ers_pipeline.standards.biocarbon.settings import BioCarbonSection, Stratum
from ers_pipeline.standards.planting import trees
from ers_pipeline.standards.planting.land import Land
from ers_pipeline.standards.planting.trees import Measurement, lower_stocks
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.tables.factors import cdm

CARBON_FRACTION = cdm(14, "carbon_fraction_tree")


@dataclass(frozen=True)
class TreeSeries:
    """`field` holds inventories and typed stocks. `pool_clusters` sets the last two."""

    land: Land[Stratum]
    map_stocks: dict[int, Stock]
    field: dict[int, Measurement]
    map_error_scale: dict[int, float]
    pooled_stocks: dict[int, Stock]  # of all the clusters together

    @cached_property
    def mapped(self) -> dict[int, Measurement]:
        return {year: trees.from_map(year, stock) for year, stock in self.map_stocks.items()}

    @property
    def opening(self) -> int:
        return min(self.stocks_tco2e)

    @cached_property
    def stocks_tco2e(self) -> dict[int, float]:
        return lower_stocks(self._stocks_tco2e(self.mapped), self._field_tco2e)

    def tco2e(self, agb_t_ha: float) -> float:
        """The stock of the whole stratum at a density."""
        return self._tco2e_per_t_ha(agb_t_ha) * agb_t_ha

    def agb_t_ha(self, year: int) -> float:
        """For the baseline and for fires, where the higher of two figures is the cautious one."""
        return max(found[year].agb_t_ha for found in (self.mapped, self.field) if year in found)

    def half_width_tco2e(self, start: int, end: int) -> float:
        """Of the change between two years."""
        last = self._counted(end)
        same_source = self.mapped if last.source == "remote_sensing" else self.field
        is_same = start == self.opening and start in same_source
        first = same_source[start] if is_same else self._counted(start)
        if first.plots and last.plots and (changes := last.plots.changes_since(first.plots)):
            factor = max(self._tco2e_per_t_ha(found.agb_t_ha) for found in (first, last))
            return factor * changes.estimate().half_width
        return math.hypot(self._half_width_tco2e(first), self._half_width_tco2e(last))

    def _counted(self, year: int) -> Measurement:
        by_field = self._field_tco2e.get(year) == self.stocks_tco2e[year] or year not in self.mapped
        return self.field[year] if by_field else self.mapped[year]

    @cached_property
    def _field_tco2e(self) -> dict[int, float]:
        """Beside maps, plots count with their change, so both start from the maps' year 0."""
        stocks, first = self._stocks_tco2e(self.field), min(self.mapped, default=None)
        if first is None or first not in stocks:
            return stocks
        shift = self.tco2e(self.mapped[first].agb_t_ha) - stocks[first]
        return {year: stock + shift for year, stock in stocks.items()}

    def _stocks_tco2e(self, found: dict[int, Measurement]) -> dict[int, float]:
        return {year: self.tco2e(measurement.agb_t_ha) for year, measurement in found.items()}

    def _half_width_tco2e(self, found: Measurement) -> float:
        scale = self.map_error_scale.get(found.year, 1) if found.source == "remote_sensing" else 1
        return scale * found.half_width_t_ha * self._tco2e_per_t_ha(found.agb_t_ha)

    def _tco2e_per_t_ha(self, agb_t_ha: float) -> float:
        given = self.land.keys.root_shoot
        root_shoot = equations.root_shoot_ratio(agb_t_ha) if given is None else given
        return equations.tree_stock_tco2e(self.land.area_ha, root_shoot, CARBON_FRACTION.value)


def tree_series(
    workings: Workings, land: Land[Stratum], lands: Sequence[Land[Stratum]]
) -> TreeSeries:
    keys = land.keys
    workings.use(CARBON_FRACTION)
    if keys.root_shoot is None:
        workings.use(equations.ROOT_INTERCEPT, equations.ROOT_SLOPE)
    stocks = trees.mapped_stocks(workings, land) if keys.tree_agb == "remote_sensing" else {}
    field = trees.from_inventories(workings, land, lands, partial(_bcef_t_m3, workings, keys))
    if isinstance(keys.tree_agb, dict):
        for year, agb_t_ha in keys.tree_agb.items():
            field[year] = Measurement.of(year, "typed", agb_t_ha, (keys.margin or 0) * agb_t_ha)
        if keys.margin is None and any(keys.tree_agb.values()):
            workings.lacks(f"the margin of the stocks of {land.name}", f"{land.key}.margin")
    elif keys.margin is not None:
        workings.warn(
            f"the `margin` of {land.name} is not used: that of maps or plots is calculated."
        )
    trees.require_inventory(workings, land, max([*stocks, *field]))
    series = TreeSeries(land, stocks, field, {}, {})
    _check_opening(workings, series)
    return series


def pool_clusters(workings: Workings, all_series: list[TreeSeries]) -> list[TreeSeries]:
    """Clusters are parts of one mapped stock. Their errors are scaled to add up to its Eq. 23,
    since cutting a site into more clusters must not make it look more certain.
    """
    parts = [s for s in all_series if s.land.keys.area == "clusters" and s.map_stocks]
    if len(parts) < 2:
        return all_series
    whole, scale = merge([part.land.boundary for part in parts if part.land.boundary]), {}
    stocks = {year: trees.survey(workings, whole, year) for year in parts[0].map_stocks}
    for year, stock in stocks.items():
        apart_t = math.hypot(*(part.map_stocks[year].woody_se_t for part in parts))
        scale[year] = stock.woody_se_t / apart_t if apart_t else 1.0
    names = {part.land.name for part in parts}
    pooled = partial(replace, map_error_scale=scale, pooled_stocks=stocks)
    return [pooled(s) if s.land.name in names else s for s in all_series]


def _bcef_t_m3(workings: Workings, keys: Stratum) -> float:
    if keys.bcef:
        return keys.bcef
    if keys.wood_density is None:
        raise InputError("a table of volumes needs the stratum's `wood_density`. Give it.")
    return bcef_t_m3(keys.wood_density, workings.value(cdm(14, "bef2_ex_post"), keys.bef))


def _check_opening(workings: Workings, series: TreeSeries) -> None:
    land, opening = series.land, series.opening
    if opening < workings.start_year:
        raise InputError(f"its trees of {opening} are from before start_year. Remove that year.")
    if opening > max(land.planted, workings.start_year):
        advice = (
            f"Give the stock at planting too, as in `tree_agb: {{{land.planted}: 0}}` if no tree "
            "stood."
        )
        if len(series.stocks_tco2e) == 1:
            raise InputError(f"one measurement shows no change. {advice}")
        workings.warn(f"{land.name} is counted only from {opening}. {advice}")


def period_bounds(
    workings: Workings, section: BioCarbonSection, strata: Sequence[TreeSeries]
) -> list[int]:
    """A period ends where every stratum that counts was measured. No stock is interpolated."""
    initial = [series for series in strata if not series.land.keys.added]
    if not initial:
        raise InputError("biocarbon.strata: all have `added`. Remove it from the first areas.")
    first = min(series.opening for series in initial)
    later = sorted({year for s in strata for year in s.stocks_tco2e if counts_by(s, year)})
    waiting = workings.inputs.waiting_years if any(map(_reads_maps, section.strata)) else []
    if waiting and later and later[-1] >= waiting[0]:
        workings.warn(f"no period ends in {waiting[0]} or later until that year's maps have come.")
        later = [year for year in later if year < waiting[0]]
    ends = [
        year
        for year in later
        if year > first and all(year in s.stocks_tco2e for s in strata if counts_by(s, year))
    ]
    if later and not (ends or waiting):
        raise InputError(
            "biocarbon.strata: no year has a tree measurement in every stratum, so no period can "
            "end. Give them a year in common."
        )
    if skipped := [str(year) for year in later if year not in ends]:
        workings.warn(f"no period ends in {', '.join(skipped)}: not every stratum was measured.")
    if problems := list(_breaches(section, initial, strata, ends)):
        raise InputError(*problems)
    return [first, *_within_crediting_period(workings, section, ends)]


def counts_by(series: TreeSeries, year: int) -> bool:
    return series.opening < year and (series.land.keys.added or 0) <= year


def spans(series: TreeSeries, bounds: Sequence[int]) -> list[tuple[int, int]]:
    """The stratum's own periods. Its first runs from its first measurement."""
    return list(pairwise([series.opening, *(end for end in bounds[1:] if counts_by(series, end))]))


def _within_crediting_period(
    workings: Workings, section: BioCarbonSection, ends: list[int]
) -> list[int]:
    if section.crediting_years is None:
        return ends
    last = workings.start_year + section.crediting_years
    if any(year > last for year in ends):
        workings.warn(f"measurements after {last}, when the crediting period ends, are left out.")
    return [year for year in ends if year <= last]


def _reads_maps(keys: Stratum) -> bool:
    is_mapped = "remote_sensing" in (keys.tree_agb, keys.shrub_cover)
    return is_mapped or keys.baseline_growth == "control_plots"


def _breaches(
    section: BioCarbonSection,
    initial: Sequence[TreeSeries],
    strata: Sequence[TreeSeries],
    ends: Sequence[int],
) -> Iterator[str]:
    first_planted = min(series.land.planted for series in initial)
    last_chance = (section.registered or 0) + section.new_area_years
    for land in (series.land for series in strata):
        if (added := land.keys.added) is None:
            continue
        key = f"biocarbon.{land.key}"
        if land.planted <= first_planted:
            yield f"{key}.planted: a new area must start after the first ones, in {first_planted}."
        if not (section.registered or 0) <= added <= last_chance:
            yield (
                f"{key}.added: new areas may join only from {section.registered} to {last_chance}. "
                "Remove it, or give `new_area_years` if national law sets another limit."
            )
        elif added not in ends and added < max(ends, default=0):
            years = ", ".join(map(str, ends))
            yield f"{key}.added: a new area joins at a verification. Choose from {years}."
