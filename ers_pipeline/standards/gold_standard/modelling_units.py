"""Each modelling unit's trees and soil, year by year, from its growth model and measurements."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ers_pipeline.errors import InputError, blame
from ers_pipeline.fieldwork.allometry import bcef_t_m3
from ers_pipeline.io.table import Range, TableFile, read_table, refuse
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.gold_standard.equations import SOIL_YEARS, accountable, biomass_tco2e
from ers_pipeline.standards.gold_standard.growth import Stand, stand_age
from ers_pipeline.standards.gold_standard.settings import GoldStandardSection, ModellingUnit
from ers_pipeline.standards.planting import trees
from ers_pipeline.standards.planting.eligibility import Eligibility
from ers_pipeline.standards.planting.land import Land
from ers_pipeline.standards.planting.trees import Measurement, interpolate, lower_stocks
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.tables.factors import gold_standard

CURVE = {"age": Range(0, 500, "years"), "stem_volume": Range(0, 5000, "m3/ha")}


@dataclass(frozen=True)
class UnitFigures:
    """`deduction_tco2e` is what the 20% rule took off the latest measurement."""

    name: str
    area_ha: float
    planted: int
    system: str
    long_term_tco2e: float
    deduction_tco2e: float
    measurements: tuple[Measurement, ...]
    eligibility: Eligibility | None


@dataclass(frozen=True)
class Factors:
    workings: Workings
    section: GoldStandardSection

    def value(self, parameter: str, *given: float | None) -> float:
        """The first of the given values that is there, or else the version's default."""
        own = next((value for value in given if value is not None), None)
        if own is not None:
            return own
        return self.workings.value(gold_standard(self.section.version, parameter))

    def bcef_t_m3(self, unit: ModellingUnit) -> float:
        return unit.bcef or bcef_t_m3(
            self.value("wood_density", unit.wood_density), self.value("bef", unit.bef)
        )

    def planted_tco2e(self, agb_t: float, unit: ModellingUnit) -> float:
        root_shoot = self.value("root_shoot", unit.root_shoot)
        return biomass_tco2e(agb_t, root_shoot, self.value("tree_carbon_fraction"))

    def baseline_tree_tco2e(self, agb_t: float, root_shoot: float | None = None) -> float:
        if not agb_t:
            return 0.0
        roots = self.value("baseline_root_shoot", root_shoot, self.section.baseline_root_shoot)
        return biomass_tco2e(agb_t, roots, self.value("tree_carbon_fraction"))

    def non_tree_tco2e(self, agb_t: float, root_shoot: float | None = None) -> float:
        if not agb_t:
            return 0.0
        for_all = self.section.baseline_non_tree_root_shoot
        roots = self.value("baseline_non_tree_root_shoot", root_shoot, for_all)
        return biomass_tco2e(agb_t, roots, self.value("non_tree_carbon_fraction"))


def volumes_m3_ha(workings: Workings, keys: ModellingUnit) -> dict[int, float]:
    """By age. Empty for a unit with no model."""
    given = keys.stem_volume
    if given is None:
        return {}
    with blame("stem_volume"):
        return {0: 0.0, **(_read(workings, given) if isinstance(given, TableFile) else given)}


def stocks_tco2e_ha(
    factors: Factors,
    land: Land[ModellingUnit],
    curve: Mapping[int, float],
    last_credited: int,
    last_year: int,
) -> dict[int, float] | None:
    """From planting to `last_year`, which a measurement may put after the crediting period."""
    keys = land.keys
    if not curve:
        return None
    oldest = last_credited - land.planted
    if keys.system == "rotation" and not keys.rotation_years and max(curve) < oldest:
        raise InputError(
            f"a rotation needs `rotation_years`, or else `stem_volume` up to age {oldest}, with "
            "its harvests. Give one of them."
        )
    rotation_years = keys.rotation_years if keys.system == "rotation" else None
    if keys.rotation_years != rotation_years:
        factors.workings.warn(f"{land.name} is no rotation, so its `rotation_years` is not used.")
    survival = factors.value("survival", keys.survival)
    tco2e_m3 = factors.planted_tco2e(factors.bcef_t_m3(keys), keys) * survival
    return {
        year: tco2e_m3 * interpolate(curve, stand_age(year - land.planted, rotation_years))
        for year in range(land.planted, last_year + 1)
    }


def _read(workings: Workings, file: TableFile) -> dict[int, float]:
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


@dataclass(frozen=True)
class Unit:
    """Figures are in tCO2e/ha. `removals` and `soil` have every crediting year."""

    land: Land[ModellingUnit]
    stand: Stand
    removals: dict[int, float]
    soil: dict[int, float]
    curve: Mapping[int, float]  # stem volume by age
    map_stocks: Mapping[int, Stock]
    measurements: tuple[Measurement, ...]
    deduction: float

    def has_reversal(self, year: int) -> bool:
        """Whether the stock falls, other than by a selective harvest that the model foresees."""
        model, measured = self.stand.model, self.stand.measured
        if round(self.removals[year], 9) >= 0:
            return False
        if not model or self.land.keys.system != "selective":
            return True
        after = min((later for later in measured if later >= year), default=None)
        before = max((earlier for earlier in measured if earlier < year), default=year - 1)
        return after is not None and model.get(after, 0) >= model.get(before, 0)

    def figures(self) -> UnitFigures:
        land = self.land
        return UnitFigures(
            name=land.name,
            area_ha=land.area_ha,
            planted=land.planted,
            system=land.keys.system or "conservation",
            long_term_tco2e=self.stand.long_term * land.area_ha,
            deduction_tco2e=self.deduction * land.area_ha,
            measurements=self.measurements,
            eligibility=land.eligibility,
        )


def grow(
    factors: Factors, land: Land[ModellingUnit], lands: Sequence[Land[ModellingUnit]], years: range
) -> Unit:
    keys, workings = land.keys, factors.workings
    if land.planted >= years[-1]:
        raise InputError(f"`planted` must be before {years[-1]}, when the crediting period ends.")
    if not land.area_ha:
        nothing = dict.fromkeys(years, 0.0)
        stand = Stand(land.planted, years[-1], False, None)
        return Unit(land, stand, nothing, nothing, {}, {}, (), 0.0)
    if keys.system is None:
        workings.warn(f"{land.name} is taken as a conservation forest. If not, give its `system`.")
    stocks = trees.mapped_stocks(workings, land) if keys.growth else {}
    mapped = [trees.from_map(year, stock) for year, stock in stocks.items()]
    field = trees.from_inventories(workings, land, lands, lambda: factors.bcef_t_m3(keys)).values()
    trees.require_inventory(workings, land, max(stocks, default=None))
    if (
        stocks
        and (waiting := workings.inputs.waiting_years)
        and any(m.year >= waiting[0] for m in field)
    ):
        evidence = f"the maps of {waiting[0]}, to compare with the plots of {land.name}"
        workings.lacks(evidence, f"{land.key}.growth")
    if stocks and (early := [found.year for found in field if found.year < min(stocks)]):
        workings.warn(
            f"the plots of {land.name} in {early[-1]} are compared with the first map, of "
            f"{min(stocks)}, so any growth between them counts as the map's overstatement."
        )

    raw = lower_stocks(_means(mapped), _means(field))
    counted = lower_stocks(_accountable(mapped), _accountable(field))
    measured = {year: factors.planted_tco2e(agb_t_ha, keys) for year, agb_t_ha in counted.items()}
    curve = volumes_m3_ha(workings, keys)
    stand = _stand(factors, land, curve, measured, years[-1])
    # The first year counts all that stands, since the whole baseline is deducted.
    credited = stand.credited_from(years[0])
    return Unit(
        land=land,
        stand=stand,
        removals={year: stock - credited.get(year - 1, 0.0) for year, stock in credited.items()},
        soil=_soil_tco2e_ha(factors, land, years),
        curve=curve,
        map_stocks=stocks,
        measurements=tuple(sorted([*mapped, *field], key=lambda found: found.year)),
        deduction=factors.planted_tco2e(raw[max(raw)] - counted[max(raw)], keys) if raw else 0.0,
    )


def _means(found: Iterable[Measurement]) -> dict[int, float]:
    return {one.year: one.agb_t_ha for one in found}


def _accountable(found: Iterable[Measurement]) -> dict[int, float]:
    return {one.year: accountable(one.agb_t_ha, one.half_width_t_ha) for one in found}


def _stand(
    factors: Factors,
    land: Land[ModellingUnit],
    curve: Mapping[int, float],
    measured: Mapping[int, float],
    last_year: int,
) -> Stand:
    keys, is_rotation = land.keys, land.keys.system == "rotation"
    if is_rotation and keys.rotation_years and not curve:
        factors.workings.warn(
            f"{land.name} has no growth model, so each rotation is taken to grow only as far as "
            "the first was measured to. Give `stem_volume` to plan further."
        )
        return Stand.measured_rotation(land.planted, last_year, keys.rotation_years, measured)
    last_needed = max([last_year, *measured])
    model = stocks_tco2e_ha(factors, land, curve, last_year, last_needed)
    return Stand(land.planted, last_year, is_rotation, model, measured)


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
