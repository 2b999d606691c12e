"""Each modelling unit's trees and soil, year by year, from its growth model and measurements."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ers_pipeline.errors import InputError, blame
from ers_pipeline.io.table import Range, TableFile, read_table, refuse
from ers_pipeline.render.workbook import functions
from ers_pipeline.render.workbook.formulas import Figure, as_figures, as_values
from ers_pipeline.render.workbook.functions import highest, lowest
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.gold_standard.equations import SOIL_YEARS, accountable
from ers_pipeline.standards.gold_standard.factors import Factors
from ers_pipeline.standards.gold_standard.growth import Stand, stand_age
from ers_pipeline.standards.gold_standard.settings import ModellingUnit
from ers_pipeline.standards.planting import trees
from ers_pipeline.standards.planting.eligibility import Eligibility
from ers_pipeline.standards.planting.land import Land
from ers_pipeline.standards.planting.safeguards import inventory_years
from ers_pipeline.standards.planting.trees import Measurement, interpolate
from ers_pipeline.standards.planting.workings import Workings

CURVE = {"age": Range(0, 500, "years"), "stem_volume": Range(0, 5000, "m3/ha")}


@dataclass(frozen=True)
class Unit:
    """A modelling unit's trees and soil, in tCO2e/ha.

    `soil` has every crediting year, and `curve` is the growth model's stem volume by age.
    `mapped` and `inventories` are the measurements by year, and `means` the stocks that they give
    before the deduction for a margin above 20%.
    """

    land: Land[ModellingUnit]
    stand: Stand
    soil: Mapping[int, float]
    curve: Mapping[int, float]
    map_stocks: Mapping[int, Stock]
    mapped: Mapping[int, Measurement]
    inventories: Mapping[int, Measurement]
    means: Mapping[int, float]

    @cached_property
    def credited(self) -> dict[int, float]:
        """The credited stock of each crediting year."""
        return self.stand.credited_from(min(self.soil))

    def removal(self, year: int) -> float:
        """Return a year's rise in credited stock. The first year counts all that stands."""
        return self.credited[year] - self.credited.get(year - 1, 0.0)

    @cached_property
    def next_inventories(self) -> dict[int, tuple[int, float]]:
        """The inventory that must confirm each year with maps alone, by that year.

        With it comes the share of the stock that planned thinnings leave until then. A year whose
        trees are felled before the next inventory is left out, as no plots can confirm it.
        """
        found = [year for year in inventory_years(self.land) if year in self.stand.anchors]
        limits = {}
        for year in sorted(self.mapped.keys() - self.inventories.keys()):
            later = next((later for later in found if later > year), None)
            if later and (left := self.stand.left_by_harvests(year, later, stands_at_end=True)):
                limits[year] = later, left
        return limits

    @cached_property
    def confirmed(self) -> Stand:
        """The stand with no map above what the next inventory finds."""
        if not self.next_inventories:
            return self.stand
        return self.stand.with_measured(as_values(self.confirm(as_figures(self.stand.measured))))

    @cached_property
    def confirmed_stocks(self) -> dict[int, float]:
        """The credited stock of each crediting year, with no map above the next inventory."""
        return self.confirmed.credited_from(min(self.soil))

    def confirm(self, measured: Mapping[int, Figure]) -> dict[int, Figure]:
        """Return the measured stocks, with no map above what the next inventory finds."""
        confirmed = dict(measured)
        for year, (later, left) in self.next_inventories.items():
            confirmed[year] = lowest(measured[year], measured[later] / left)
        return confirmed

    def has_reversal(self, year: int) -> bool:
        """Return whether the stock falls, other than by a selective harvest in the model."""
        model, measured, credited = self.stand.model, self.stand.measured, self.confirmed_stocks
        if round(credited[year] - credited.get(year - 1, 0.0), 9) >= 0:
            return False
        if not model or self.land.keys.system != "selective":
            return True
        after = min((later for later in measured if later >= year), default=None)
        before = max((earlier for earlier in measured if earlier < year), default=year - 1)
        return after is not None and model.get(after, 0) >= model.get(before, 0)

    def figures(self) -> "UnitFigures":
        land, found = self.land, [*self.mapped.values(), *self.inventories.values()]
        last = max(self.means, default=None)
        deducted = 0.0 if last is None else self.means[last] - self.stand.measured[last]
        return UnitFigures(
            name=land.name,
            area_ha=land.area_ha,
            planted=land.planted,
            system=land.keys.system or "conservation",
            long_term_tco2e=self.stand.long_term * land.area_ha,
            deduction_tco2e=deducted * land.area_ha,
            measurements=tuple(sorted(found, key=lambda one: one.year)),
            eligibility=land.eligibility,
        )


@dataclass(frozen=True)
class UnitFigures:
    """What the result says of a modelling unit.

    `deduction_tco2e` is what the rule on margins above 20% took off the latest measurement.
    """

    name: str
    area_ha: float
    planted: int
    system: str
    long_term_tco2e: float
    deduction_tco2e: float
    measurements: tuple[Measurement, ...]
    eligibility: Eligibility | None


def modelling_unit(
    factors: Factors, land: Land[ModellingUnit], lands: Sequence[Land[ModellingUnit]], years: range
) -> Unit:
    """Return a unit's trees and soil in the crediting years, after reading its maps and plots."""
    keys, workings = land.keys, factors.workings
    if land.planted >= years[-1]:
        raise InputError(f"`planted` must be before {years[-1]}, when the crediting period ends.")
    if not land.area_ha:
        stand = Stand(land.planted, years[-1], False, None)
        return Unit(land, stand, dict.fromkeys(years, 0.0), {}, {}, {}, {}, {})
    if keys.system is None:
        workings.warn(f"{land.name} is taken as a conservation forest. If not, give its `system`.")
    stocks = trees.mapped_stocks(workings, land, "growth") if keys.growth else {}
    mapped = {year: trees.from_map(workings, year, stock) for year, stock in stocks.items()}
    plots = trees.from_inventories(workings, land, lands, lambda: factors.bcef_t_m3(keys))
    _cross_check(workings, land, mapped, plots)

    def in_tco2e_ha(
        on_maps: Mapping[int, float], on_plots: Mapping[int, float]
    ) -> dict[int, float]:
        counted = as_values(plots_decide(as_figures(on_maps), as_figures(on_plots)))
        return {year: factors.planted_tco2e(agb_t_ha, keys) for year, agb_t_ha in counted.items()}

    curve = _volumes_m3_ha(workings, keys)
    measured = in_tco2e_ha(_accountable(mapped), _accountable(plots))
    return Unit(
        land=land,
        stand=_stand(factors, land, curve, measured, years[-1]),
        soil=_soil_tco2e_ha(factors, land, years),
        curve=curve,
        map_stocks=stocks,
        mapped=mapped,
        inventories=plots,
        means=in_tco2e_ha(_means(mapped), _means(plots)),
    )


def plots_decide(mapped: Mapping[int, Figure], plots: Mapping[int, Figure]) -> dict[int, Figure]:
    """Return the stock that counts in each measured year: that of the plots, if there are any.

    A later map follows on from the last plots. What they found the maps to overstate stays off,
    and maps that run low show no loss unless they fall themselves.

    >>> mapped = as_figures({2022: 30, 2024: 35, 2026: 60, 2028: 70})
    >>> as_values(plots_decide(mapped, as_figures({2022: 40, 2026: 50})))
    {2022: 40, 2024: 40, 2026: 50, 2028: 60}
    """
    counted: dict[int, Figure] = {}
    for year in sorted({*mapped, *plots}):
        last = max((earlier for earlier in plots if earlier <= year), default=None)
        if last is None:
            counted[year] = mapped[year]
        elif last == year:
            counted[year] = plots[year]
        else:
            followed = plots[last] + mapped[year] - functions.interpolate(mapped, last)
            counted[year] = highest(0, lowest(followed, highest(mapped[year], plots[last])))
    return counted


def _cross_check(
    workings: Workings,
    land: Land[ModellingUnit],
    mapped: Mapping[int, Measurement],
    plots: Mapping[int, Measurement],
) -> None:
    if mapped and (early := [year for year in plots if year < min(mapped)]):
        workings.warn(
            f"the plots of {land.name} in {early[-1]} are compared with the first map, of "
            f"{min(mapped)}, so any growth between them counts as the map's overstatement."
        )
    for year in sorted(mapped.keys() & plots.keys()):
        on_map, found = mapped[year], plots[year]
        margin_t_ha = math.hypot(on_map.half_width_t_ha, found.half_width_t_ha)
        if round(found.agb_t_ha - on_map.agb_t_ha - margin_t_ha, 1) > 0:
            workings.warn(
                f"the plots of {land.name} find {found.agb_t_ha:,.1f} t/ha in {year}, but its map "
                f"shows only {on_map.agb_t_ha:,.1f}. The plots count, so check that they stand "
                "for the whole unit."
            )


def _means(found: Mapping[int, Measurement]) -> dict[int, float]:
    return {year: one.agb_t_ha for year, one in found.items()}


def _accountable(found: Mapping[int, Measurement]) -> dict[int, float]:
    return {year: accountable(one.agb_t_ha, one.half_width_t_ha) for year, one in found.items()}


def _stand(
    factors: Factors,
    land: Land[ModellingUnit],
    curve: Mapping[int, float],
    measured: Mapping[int, float],
    last_year: int,
) -> Stand:
    keys, is_rotation = land.keys, land.keys.system == "rotation"
    rotation_years = keys.rotation_years if is_rotation else None
    if keys.rotation_years != rotation_years:
        factors.workings.warn(f"{land.name} is no rotation, so its `rotation_years` is not used.")
    if rotation_years and not curve:
        factors.workings.warn(
            f"{land.name} has no growth model, so each rotation is taken to grow only as far as "
            "the first was measured to. Give `stem_volume` to plan further."
        )
        return Stand.measured_rotation(land.planted, last_year, rotation_years, measured)
    if not curve:
        return Stand(land.planted, last_year, is_rotation, None, measured)
    if is_rotation and not rotation_years and max(curve) < (oldest := last_year - land.planted):
        raise InputError(
            f"a rotation needs `rotation_years`, or else `stem_volume` up to age {oldest}, with "
            "its harvests. Give one of them."
        )
    survival = factors.value("survival", keys.survival)
    tco2e_m3 = factors.planted_tco2e(factors.bcef_t_m3(keys), keys) * survival
    model = {
        year: tco2e_m3 * interpolate(curve, stand_age(year - land.planted, rotation_years))
        for year in range(land.planted, max([last_year, *measured]) + 1)
    }
    return Stand(land.planted, last_year, is_rotation, model, measured, rotation_years)


def _volumes_m3_ha(workings: Workings, keys: ModellingUnit) -> dict[int, float]:
    """Return the growth model's stem volume by age, which is empty for a unit with no model."""
    given = keys.stem_volume
    if given is None:
        return {}
    with blame("stem_volume"):
        curve = _read_curve(workings, given) if isinstance(given, TableFile) else given
    return {0: 0.0, **curve}


def _read_curve(workings: Workings, file: TableFile) -> dict[int, float]:
    table = read_table(file, [*CURVE, "volume_m3_ha"])
    volume = "stem_volume" if "stem_volume" in table else "volume_m3_ha"
    if "age" not in table or volume not in table:
        raise InputError(
            f"{table.name} needs the columns age and stem_volume. Map them with `columns`."
        )
    ages = table.numbers("age", CURVE["age"])
    refuse(
        f"{table.place(index, 'age')}: give each age once, in whole years."
        for index, age in enumerate(ages)
        if age % 1 or ages.index(age) != index
    )
    workings.findings.add_files(file.path)
    workings.findings.warn(*table.warnings)
    return dict(zip(map(int, ages), table.numbers(volume, CURVE["stem_volume"]), strict=True))


def _soil_tco2e_ha(factors: Factors, land: Land[ModellingUnit], years: range) -> dict[int, float]:
    rate, rates = land.keys.soil_tco2e_ha_yr, dict.fromkeys(years, 0.0)
    if rate is None and not land.keys.mangrove:
        return rates
    if factors.section.version == "1":
        factors.workings.warn(f"version 1 counts no soil, so that of {land.name} is left out.")
        return rates
    if isinstance(rate, dict):
        if outside := [year for year in rate if year not in years or year < land.planted]:
            raise InputError(
                f"soil_tco2e_ha_yr: {outside[0]} is before planting, or outside the crediting "
                "period. Remove it."
            )
        return rates | rate
    rate = factors.value("mangrove_soil_tco2e_ha_yr", rate)
    return rates | {year: rate for year in years if 0 < year - land.planted <= SOIL_YEARS}
