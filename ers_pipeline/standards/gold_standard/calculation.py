"""The units of a project under Gold Standard A/R."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate

from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.standards.gold_standard import deductions, equations
from ers_pipeline.standards.gold_standard.deductions import Baseline, baseline
from ers_pipeline.standards.gold_standard.modelling_units import Factors, Unit, grow
from ers_pipeline.standards.gold_standard.result import CreditingYear, GoldStandard
from ers_pipeline.standards.gold_standard.settings import GoldStandardSection, ModellingUnit
from ers_pipeline.standards.planting.eligibility import Rules
from ers_pipeline.standards.planting.land import Land, credited_lands
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.standards.settlement import units_from_totals

MOST_DISTURBED = 0.1
LEAST_MANGROVE = 0.9
LEAST_HEIGHT_M = 2
SIGNIFICANT_SHARE = 0.05


def gold_standard(
    stocks: Stocks, controls: DynamicBaseline | None, findings: Findings
) -> GoldStandard:
    section = stocks.inputs.project.section(GoldStandardSection)
    workings = Workings(stocks, controls, findings, "gold_standard", "Gold Standard")
    factors, first = Factors(workings, section), workings.start_year + 1
    years = range(first, first + int(factors.value("crediting_years", section.crediting_years)))
    lands, grown = _lands(workings, section), []
    with Problems() as problems:
        for land in lands:
            with problems.collect(), blame(f"gold_standard.{land.key}"):
                grown.append(grow(factors, land, lands, years))
        with problems.collect():
            before = baseline(factors, lands, years)
        with problems.collect():
            shifts = deductions.shifts(factors)

    figures = tuple(unit.figures() for unit in grown)
    long_term_tco2e = math.fsum(unit.long_term_tco2e for unit in figures)
    long_term_tco2e += before.standing_tco2e[years[-1]]
    require_applicable(section, long_term_tco2e)
    leakage_tco2e = math.fsum(shift.leakage_tco2e for shift in shifts)
    other_tco2e = deductions.other_tco2e(factors, before.tco2e, years)
    credited = [unit for unit in grown if unit.land.area_ha]
    crediting = tuple(_years(credited, before, leakage_tco2e, other_tco2e))
    _warn(factors, credited, before, crediting)
    return GoldStandard(
        missing=tuple(workings.missing),
        version=section.version,
        carbon_fraction=factors.value("tree_carbon_fraction"),
        long_term_tco2e=long_term_tco2e,
        baseline_tco2e=before.tco2e,
        leakage_tco2e=leakage_tco2e,
        verified_vers=sum(year.vers for year in crediting if year.verified),
        planned_units=sum(year.planned_units for year in crediting),
        years=crediting,
        modelling_units=figures,
        baseline_strata=before.strata,
        shifted_activities=shifts,
        defaults=tuple(workings.defaults),
        grown=tuple(grown),
    )


def _lands(workings: Workings, section: GoldStandardSection) -> list[Land[ModellingUnit]]:
    def rules(unit: ModellingUnit) -> Rules:
        return Rules(wetland=not (unit.mangrove and section.version == "2.1"))

    plantings = section.modelling_units
    return credited_lands(workings, "modelling_units", plantings, section.eligibility, rules)


def _years(
    grown: Sequence[Unit], before: Baseline, leakage_tco2e: float, other_tco2e: dict[int, float]
) -> Iterator[CreditingYear]:
    years, area_ha = list(other_tco2e), math.fsum(unit.land.area_ha for unit in grown)

    def net_tco2e(unit: Unit, year: int) -> float:
        is_first = year == years[0]
        return equations.unit_removal_tco2e(
            unit.removals[year] + unit.soil[year] + before.change_tco2e(year) / area_ha,
            equations.baseline_tco2e_ha(before.tco2e, area_ha) if is_first else 0.0,
            equations.leakage_tco2e_ha(leakage_tco2e, area_ha) if is_first else 0.0,
            other_tco2e[year] / area_ha,
            unit.land.area_ha,
        )

    cumulative = equations.cumulative_tco2e([net_tco2e(u, year) for u in grown] for year in years)
    soil = [math.fsum(unit.soil[year] * unit.land.area_ha for unit in grown) for year in years]
    pairs = zip(cumulative, accumulate(soil), strict=True)
    planned = units_from_totals([total - max(0.0, in_soil) for total, in_soil in pairs])
    vers = units_from_totals(cumulative)
    for at, year in enumerate(years):
        trees_tco2e = math.fsum(unit.removals[year] * unit.land.area_ha for unit in grown)
        is_verified = _is_verified(grown, year)
        yield CreditingYear(
            year=year,
            removal_tco2e=trees_tco2e + before.change_tco2e(year),
            soil_tco2e=soil[at],
            other_tco2e=other_tco2e[year],
            cumulative_tco2e=cumulative[at],
            vers=vers[at],
            planned_units=0 if is_verified else planned[at],
            verified=is_verified,
            reversal=before.change_tco2e(year) < 0 or any(u.has_reversal(year) for u in grown),
        )


def _is_verified(grown: Sequence[Unit], year: int) -> bool:
    """Whether measurements reach the year, in every unit that holds any stock by then."""
    stands = [unit.stand for unit in grown]
    growing = [stand for stand in stands if stand.planted < year or stand.credited(year)]
    return all(s.is_verified(year) for s in growing) and any(s.is_verified(year) for s in stands)


def _warn(
    factors: Factors, grown: Sequence[Unit], before: Baseline, years: Sequence[CreditingYear]
) -> None:
    workings = factors.workings
    if reversals := [str(year.year) for year in years if year.reversal]:
        workings.warn(f"a tree stock falls in {', '.join(reversals)}, which is a reversal.")
    if not any(year.vers for year in years):
        workings.warn("there are no units: the removal never makes up for what is deducted.")
    standing_tco2e = math.fsum(
        unit.stand.stock(unit.land.planted) * unit.land.area_ha
        for unit in grown
        if unit.land.planted >= workings.start_year
    )
    if round(standing_tco2e - before.tco2e) > 0:
        workings.warn(
            f"trees of {standing_tco2e:,.0f} tCO2e stand at planting and are credited, but the "
            f"baseline deducts only {before.tco2e:,.0f}. Put them in `baseline`."
        )


def require_applicable(section: GoldStandardSection, long_term_tco2e: float) -> None:
    if problems := [f"gold_standard.conditions.{p}" for p in _breaches(section, long_term_tco2e)]:
        raise InputError(*problems)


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
    if declared.baseline_increase_tco2e > SIGNIFICANT_SHARE * long_term_tco2e:
        yield (
            f"baseline_increase_tco2e: it is over 5% of the long-term removal, "
            f"{long_term_tco2e:,.0f} tCO2e. Leave out the land that would regrow by itself."
        )
