"""A stratum's trees in each year that they were measured, and the periods between those years."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

from ers_pipeline.errors import InputError
from ers_pipeline.fieldwork.allometry import bcef_t_m3
from ers_pipeline.render.workbook.formulas import as_figures, as_values
from ers_pipeline.render.workbook.functions import lower_stocks
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.biocarbon import equations
from ers_pipeline.standards.biocarbon.settings import BioCarbonSection, Stratum
from ers_pipeline.standards.planting import trees
from ers_pipeline.standards.planting.land import Land
from ers_pipeline.standards.planting.safeguards import inventory_years, last_inventory
from ers_pipeline.standards.planting.trees import Measurement
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.tables.factors import cdm

CARBON_FRACTION = cdm(14, "carbon_fraction_tree")


@dataclass(frozen=True)
class TreeSeries:
    """The measurements of one stratum's trees by year. `field` has inventories and typed stocks."""

    land: Land[Stratum]
    map_stocks: dict[int, Stock]
    mapped: dict[int, Measurement]
    field: dict[int, Measurement]

    @property
    def opening(self) -> int:
        """The year of the first measurement, from which the stratum is counted."""
        return min(self.stocks_tco2e)

    @cached_property
    def stocks_tco2e(self) -> dict[int, float]:
        """The stock that counts in each measured year: the lower of maps and plots (Annex 1)."""
        mapped = as_figures(self._stocks_tco2e(self.mapped))
        return as_values(lower_stocks(mapped, as_figures(self.field_tco2e)))

    @cached_property
    def field_tco2e(self) -> dict[int, float]:
        """The stocks of `field`. Beside maps they count with their change since the first map."""
        stocks, first = self._stocks_tco2e(self.field), min(self.mapped, default=None)
        if first is None or first not in stocks:
            return stocks
        shift = self.tco2e(self.mapped[first].agb_t_ha) - stocks[first]
        return {year: stock + shift for year, stock in stocks.items()}

    def latest(self, year: int) -> int:
        """Return the last measured year up to a year, or the opening if that is later."""
        return max((known for known in self.stocks_tco2e if known <= year), default=self.opening)

    def tco2e(self, agb_t_ha: float) -> float:
        """Return the stock of the whole stratum at a density."""
        return self.tco2e_per_t_ha(agb_t_ha) * agb_t_ha

    def tco2e_per_t_ha(self, agb_t_ha: float) -> float:
        """Return the stratum's stock for each t/ha of AGB, with the roots of that density."""
        given = self.land.keys.root_shoot
        root_shoot = equations.root_shoot_ratio(agb_t_ha) if given is None else given
        return equations.tree_stock_tco2e(self.land.area_ha, root_shoot, CARBON_FRACTION.value)

    def agb_t_ha(self, year: int) -> float:
        """Return the higher of the latest measurements, as is cautious for baselines and fires."""
        year = self.latest(year)
        return max(found[year].agb_t_ha for found in (self.mapped, self.field) if year in found)

    def _stocks_tco2e(self, found: dict[int, Measurement]) -> dict[int, float]:
        return {year: self.tco2e(measurement.agb_t_ha) for year, measurement in found.items()}


def tree_series(
    workings: Workings, land: Land[Stratum], lands: Sequence[Land[Stratum]]
) -> TreeSeries:
    """Return a stratum's measurements, after reading its maps and plots."""
    keys = land.keys
    workings.use(CARBON_FRACTION)
    if keys.root_shoot is None:
        workings.use(equations.ROOT_INTERCEPT, equations.ROOT_SLOPE)
    is_mapped = keys.tree_agb == "remote_sensing"
    stocks = trees.mapped_stocks(workings, land, "tree_agb") if is_mapped else {}
    mapped = {year: trees.from_map(workings, year, stock) for year, stock in stocks.items()}
    field = trees.from_inventories(workings, land, lands, partial(_bcef_t_m3, workings, keys))
    if isinstance(keys.tree_agb, dict):
        for year, agb_t_ha in keys.tree_agb.items():
            field[year] = Measurement.of(year, "typed", agb_t_ha, (keys.margin or 0) * agb_t_ha)
        if keys.margin is None and any(keys.tree_agb.values()):
            workings.lacks(f"the margin of the stocks of {land.name}", f"{land.key}.margin")
        workings.refuse_forecasts("stock", list(keys.tree_agb), f"{land.key}.tree_agb")
    elif keys.margin is not None:
        workings.warn(
            f"the `margin` of {land.name} is not used: that of maps or plots is calculated."
        )
    if not (mapped or field):  # A ledger asks for the years before its first inventory.
        planted = max(land.planted, workings.start_year)
        field[planted] = Measurement.of(planted, "typed", 0.0, 0.0)
    series = TreeSeries(land, stocks, mapped, field)
    _check_opening(workings, series, is_alone=len(lands) == 1)
    return series


def period_bounds(
    workings: Workings, section: BioCarbonSection, strata: Sequence[TreeSeries]
) -> list[int]:
    """Return the year in which the first period starts, and those in which the periods end.

    A period ends where any stratum has an inventory, or where all that count were measured.
    """
    initial = [series for series in strata if not series.land.keys.added]
    if not initial:
        raise InputError("biocarbon.strata: all have `added`. Remove it from the first areas.")
    first = min(series.opening for series in initial)
    later = sorted({year for s in strata for year in s.stocks_tco2e if counts_by(s, year)})
    waiting = workings.inputs.waiting_years if any(map(reads_maps, section.strata)) else []
    if waiting and later and later[-1] >= waiting[0]:
        workings.warn(f"no period ends in {waiting[0]} or later until that year's maps have come.")
        later = [year for year in later if year < waiting[0]]
    ends = [year for year in later if year > first and _ends_a_period(strata, year)]
    if later and not (ends or waiting or last_inventory(series.land for series in strata)):
        raise InputError(
            "biocarbon.strata: no year has an inventory, or a tree measurement in every stratum, "
            "so no period can end. Give them a year in common."
        )
    if skipped := [str(year) for year in later if year not in ends]:
        workings.warn(f"no period ends in {', '.join(skipped)}: not every stratum was measured.")
    if problems := list(_breaches(section, initial, strata, ends)):
        raise InputError(*problems)
    return [first, *_within_crediting_period(workings, section, ends)]


def counts_by(series: TreeSeries, year: int) -> bool:
    """Return whether a stratum is part of the period that ends in a year."""
    return series.opening < year and (series.land.keys.added or 0) <= year


def spans(series: TreeSeries, bounds: Sequence[int]) -> list[tuple[int, int]]:
    """Return the stratum's own periods, of which the first runs from its first measurement."""
    return list(pairwise([series.opening, *(end for end in bounds[1:] if counts_by(series, end))]))


def _ends_a_period(strata: Sequence[TreeSeries], year: int) -> bool:
    counted = [series for series in strata if counts_by(series, year)]
    has_inventory = any(year in inventory_years(series.land) for series in counted)
    return has_inventory or all(year in series.stocks_tco2e for series in counted)


def _bcef_t_m3(workings: Workings, keys: Stratum) -> float:
    if keys.bcef:
        return keys.bcef
    if keys.wood_density is None:
        raise InputError("a table of volumes needs the stratum's `wood_density`. Give it.")
    return bcef_t_m3(keys.wood_density, workings.value(cdm(14, "bef2_ex_post"), keys.bef))


def _check_opening(workings: Workings, series: TreeSeries, is_alone: bool) -> None:
    land, opening = series.land, series.opening
    if opening < workings.start_year:
        raise InputError(f"its trees of {opening} are from before start_year. Remove that year.")
    if opening > max(land.planted, workings.start_year):
        advice = (
            f"Give the stock at planting too, as in `tree_agb: {{{land.planted}: 0}}` if no tree "
            "stood."
        )
        if is_alone and len(series.stocks_tco2e) == 1:
            raise InputError(f"one measurement shows no change. {advice}")
        workings.warn(f"{land.name} is counted only from {opening}. {advice}")


def _within_crediting_period(
    workings: Workings, section: BioCarbonSection, ends: list[int]
) -> list[int]:
    if section.crediting_years is None:
        return ends
    last = workings.start_year + section.crediting_years
    if any(year > last for year in ends):
        workings.warn(f"measurements after {last}, when the crediting period ends, are left out.")
    return [year for year in ends if year <= last]


def reads_maps(keys: Stratum) -> bool:
    """Return whether any of a stratum's figures come from the maps of verification years."""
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
