"""The units of a project under Gold Standard A/R, and the conditions that it must meet."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.standards.gold_standard import deductions, equations, safeguards
from ers_pipeline.standards.gold_standard.deductions import Baseline
from ers_pipeline.standards.gold_standard.factors import Factors
from ers_pipeline.standards.gold_standard.modelling_units import Unit, modelling_unit
from ers_pipeline.standards.gold_standard.result import CreditingYear, GoldStandard
from ers_pipeline.standards.gold_standard.safeguards import UnitStocks
from ers_pipeline.standards.gold_standard.settings import (
    YEARS_BEFORE,
    GoldStandardSection,
    ModellingUnit,
)
from ers_pipeline.standards.planting.eligibility import Rules
from ers_pipeline.standards.planting.land import Land, credited_lands
from ers_pipeline.standards.planting.safeguards import (
    EARLIER_GROWTH,
    last_inventory,
    require_declarations,
    require_inventories,
    waiting_warning,
)
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.standards.settlement import (
    Withheld,
    buffer_units,
    units_from_totals,
    withheld_tco2e,
    withhold,
)

MOST_DISTURBED = 0.1
LEAST_MANGROVE = 0.9
LEAST_HEIGHT_M = 2
SIGNIFICANT_SHARE = 0.05


def gold_standard(workings: Workings, section: GoldStandardSection) -> GoldStandard:
    """Return the VERs and the planned units of a project."""
    factors, first = Factors(workings, section), workings.start_year + 1
    years = range(first, first + int(factors.value("crediting_years", section.crediting_years)))
    lands, grown = _lands(workings, section), []
    with Problems() as problems:
        for land in lands:
            with problems.collect(), blame(f"gold_standard.{land.key}"):
                grown.append(modelling_unit(factors, land, lands, years))
        with problems.collect():
            baseline = deductions.baseline(factors, lands, years)
        with problems.collect():
            shifts = deductions.shifts(factors)

    figures = tuple(unit.figures() for unit in grown)
    long_term_tco2e = math.fsum(unit.long_term_tco2e for unit in figures)
    long_term_tco2e += baseline.standing_tco2e[years[-1]]
    _require_applicable(workings, section, long_term_tco2e)
    project = _Project(
        factors,
        [UnitStocks.of(unit, workings.start_year) for unit in grown if unit.land.area_ha],
        baseline,
        math.fsum(shift.leakage_tco2e for shift in shifts),
        deductions.other_tco2e(factors, baseline.tco2e, years),
    )
    buffer_share = workings.value(equations.BUFFER_SHARE, section.buffer_share)
    crediting = tuple(project.years(buffer_share))
    _review(project, crediting)
    verified = [year for year in crediting if year.verified]
    ahead = years_ahead(crediting, int(workings.value(equations.PLANNED_YEARS)))
    issuable_planned_units = sum(year.planned_units for year in ahead)
    return GoldStandard(
        missing=tuple(workings.missing),
        safeguards=workings.parameters.safeguards,
        version=section.version,
        carbon_fraction=factors.carbon_fraction,
        long_term_tco2e=long_term_tco2e,
        baseline_tco2e=baseline.tco2e,
        leakage_tco2e=project.leakage_tco2e,
        verified_vers=sum(year.vers for year in verified),
        buffer_share=buffer_share,
        buffer_units=sum(year.buffer_units for year in verified),
        planned_units=sum(year.planned_units for year in crediting),
        issuable_planned_units=issuable_planned_units,
        planned_buffer_units=buffer_units(issuable_planned_units, buffer_share),
        years=crediting,
        modelling_units=figures,
        baseline_strata=baseline.strata,
        shifted_activities=shifts,
        defaults=tuple(workings.defaults),
        grown=tuple(grown),
        readings=workings.readings,
    )


def years_ahead(years: Sequence[CreditingYear], count: int) -> Sequence[CreditingYear]:
    """Return the first years after the last verified one, whose planned units may be issued."""
    return [year for year in years if not year.verified][:count]


@dataclass(frozen=True)
class _Project:
    """The credited units and what is deducted from them. `other_tco2e` has every crediting year."""

    factors: Factors
    stocks: Sequence[UnitStocks]
    baseline: Baseline
    leakage_tco2e: float
    other_tco2e: dict[int, float]

    @property
    def units(self) -> list[Unit]:
        return [own.unit for own in self.stocks]

    @property
    def last_inventory(self) -> int:
        return last_inventory(unit.land for unit in self.units)

    def years(self, buffer_share: float) -> Iterator[CreditingYear]:
        years, units = list(self.other_tco2e), self.units
        cumulative = equations.cumulative_tco2e(map(self._net_tco2e, years))
        withheld = self._withheld()
        held = accumulate(map(withheld_tco2e, withheld))
        totals = [net - tco2e for net, tco2e in zip(cumulative, held, strict=True)]
        soil = [math.fsum(unit.soil[year] * unit.land.area_ha for unit in units) for year in years]
        vers = units_from_totals(totals)
        planned = units_from_totals(self._without_soil(totals, soil))
        buffered = (buffer_units(issued, buffer_share) for issued in accumulate(vers, initial=0))
        buffers = [after - before for before, after in pairwise(buffered)]
        for at, year in enumerate(years):
            trees_tco2e = math.fsum(unit.removal(year) * unit.land.area_ha for unit in units)
            kept_tco2e, is_verified = self.baseline.change_tco2e(year), self._is_verified(year)
            yield CreditingYear(
                year=year,
                removal_tco2e=trees_tco2e + kept_tco2e,
                soil_tco2e=soil[at],
                other_tco2e=self.other_tco2e[year],
                cumulative_tco2e=cumulative[at],
                withheld=withheld[at],
                vers=vers[at],
                buffer_units=buffers[at],
                planned_units=0 if is_verified else planned[at],
                verified=is_verified,
                reversal=kept_tco2e < 0 or any(unit.has_reversal(year) for unit in units),
            )

    def _net_tco2e(self, year: int) -> Iterator[float]:
        """Yield Eq. 1 for each unit. The baseline and the leakage come off in the first year."""
        area_ha = math.fsum(unit.land.area_ha for unit in self.units)
        is_first, kept_tco2e = year == min(self.other_tco2e), self.baseline.change_tco2e(year)
        for unit in self.units:
            yield equations.unit_removal_tco2e(
                unit.removal(year) + unit.soil[year] + kept_tco2e / area_ha,
                equations.baseline_tco2e_ha(self.baseline.tco2e, area_ha) if is_first else 0.0,
                equations.leakage_tco2e_ha(self.leakage_tco2e, area_ha) if is_first else 0.0,
                self.other_tco2e[year] / area_ha,
                unit.land.area_ha,
            )

    def _withheld(self) -> list[tuple[Withheld, ...]]:
        by_year: list[tuple[Withheld, ...]] = []
        last, trees_tco2e = self.last_inventory, self.baseline.deducted_trees_tco2e
        for year in self.other_tco2e:
            totals = safeguards.held_back_tco2e(self.factors, self.stocks, year, last, trees_tco2e)
            by_year.append(withhold(totals, (entry for own in by_year for entry in own)))
        return by_year

    def _without_soil(self, totals: Sequence[float], soil: Sequence[float]) -> Iterator[float]:
        """Yield the running totals without the soil that they count, which is never planned."""
        is_guarded = self.factors.workings.parameters.safeguards
        for year, total, gained in zip(self.other_tco2e, totals, accumulate(soil), strict=True):
            held = (
                own.soil_held_back(year, self.last_inventory, is_guarded).value
                * own.unit.land.area_ha
                for own in self.stocks
            )
            yield total - max(0.0, gained - math.fsum(held))

    def _is_verified(self, year: int) -> bool:
        """Return whether an inventory reaches the year, or else maps do in every growing unit."""
        if year <= self.last_inventory:
            return True
        stands = [unit.stand for unit in self.units]
        growing = [stand for stand in stands if stand.planted < year or stand.credited(year)]
        reached = any(stand.is_verified(year) for stand in stands)
        return reached and all(stand.is_verified(year) for stand in growing)


def _lands(workings: Workings, section: GoldStandardSection) -> list[Land[ModellingUnit]]:
    def rules(unit: ModellingUnit) -> Rules:
        return Rules(YEARS_BEFORE, is_mangrove=unit.mangrove and section.version == "2.1")

    keys = section.eligibility
    if keys and "years_before" in keys.model_fields_set and keys.years_before < YEARS_BEFORE:
        workings.warn(f"`years_before` is too short, so the check looks back {YEARS_BEFORE} years.")
    return credited_lands(workings, "modelling_units", section.modelling_units, keys, rules)


def _review(project: _Project, years: Sequence[CreditingYear]) -> None:
    """List the evidence that the verified years lack, and warn of what costs units."""
    workings, last = project.factors.workings, project.last_inventory
    verified_to = max((year.year for year in years if year.verified), default=0)
    require_inventories(workings, [unit.land for unit in project.units], verified_to)
    trees_tco2e = project.baseline.deducted_trees_tco2e
    safeguards.check_against_own_files(project.factors, project.stocks, trees_tco2e)
    if reversals := [str(year.year) for year in years if year.reversal]:
        workings.warn(f"a tree stock falls in {', '.join(reversals)}, which is a reversal.")
    if not any(year.vers for year in years):
        workings.warn("there are no units: the removal never makes up for what is deducted.")
    for own in project.stocks:
        if max(own.measured_to, own.unit.land.planted, workings.start_year) < last:
            workings.warn(waiting_warning(own.unit.land, own.measured_to))
    withheld = [entry for year in years for entry in year.withheld if entry.rule == EARLIER_GROWTH]
    if round(earlier_tco2e := withheld_tco2e(withheld)) > 0:
        workings.warn(
            f"trees of {earlier_tco2e:,.0f} tCO2e stood in year 0 or at planting, beyond those "
            "that the baseline deducts. They are withheld."
        )


def _require_applicable(
    workings: Workings, section: GoldStandardSection, long_term_tco2e: float
) -> None:
    """Refuse a project that breaks a condition of §2.1, and list those that it leaves open."""
    if problems := [f"gold_standard.conditions.{p}" for p in _breaches(section, long_term_tco2e)]:
        raise InputError(*problems)
    mangrove = [unit.mangrove for unit in section.modelling_units]
    asked = ["organic_soil", "tree_height_m", "baseline_increase_tco2e"]
    if not (section.version == "2.1" and all(mangrove)):
        asked.insert(0, "wetland")
    if any(mangrove):
        asked.append("mangrove_share")
    require_declarations(workings, section.conditions, asked)


def _breaches(section: GoldStandardSection, long_term_tco2e: float) -> Iterator[str]:
    declared, mangrove = section.conditions, [unit.mangrove for unit in section.modelling_units]
    if declared.wetland and not (section.version == "2.1" and all(mangrove)):
        yield "wetland: only mangroves may be on wetland, and only in version 2.1. Leave it out."
    if declared.organic_soil:
        if declared.drained_or_irrigated is not False:
            yield (
                "drained_or_irrigated: organic soil may be neither. Declare it false, or leave "
                "that land out."
            )
        if declared.disturbed_share is None or declared.disturbed_share >= MOST_DISTURBED:
            yield (
                "disturbed_share: on organic soil, under 10% of the area may be disturbed. Give a "
                "share below that, or leave that land out."
            )
    share, height_m = declared.mangrove_share, declared.tree_height_m
    if any(mangrove) and share is not None and share < LEAST_MANGROVE:
        yield "mangrove_share: under 90% makes no mangrove project. Set `mangrove: false`."
    if height_m is not None and height_m < LEAST_HEIGHT_M:
        yield "tree_height_m: plants that stay below 2 m are no trees. Leave their land out."
    if (declared.baseline_increase_tco2e or 0) > SIGNIFICANT_SHARE * long_term_tco2e:
        yield (
            f"baseline_increase_tco2e: it is over 5% of the long-term removal, "
            f"{long_term_tco2e:,.0f} tCO2e. Leave out the land that would regrow by itself."
        )
