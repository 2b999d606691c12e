"""The standards' units together, and what makes them differ."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ers_pipeline.project.stocks import Stocks
from ers_pipeline.standards.biocarbon.result import BioCarbon
from ers_pipeline.standards.gold_standard.result import GoldStandard
from ers_pipeline.standards.settlement import whole_units

if TYPE_CHECKING:
    from ers_pipeline.pipeline.result import Result

ERS, GOLD_STANDARD, BIOCARBON = "ERS M001", "Gold Standard A/R", "BioCarbon BCR0001"


@dataclass(frozen=True)
class Units:
    """Whole units, of 1 tCO2e each. `key` names the kind in a way that never changes."""

    key: str
    standard: str
    kind: str
    through: int | None
    units: int
    provisional: bool


def units_of(document: Mapping[str, Any]) -> Iterator[Units]:
    """From a result in its JSON form."""
    is_provisional = bool(document["missing"])
    if certified := document.get("certification"):
        yield Units("pru", ERS, "PRUs", None, whole_units(certified["pru"]), is_provisional)
    if cycles := document.get("cycles"):
        issuable = sum(cycle["issuable"] for cycle in cycles)
        yield Units("vru", ERS, "Issuable VRUs", cycles[-1]["year"], issuable, is_provisional)
    if gold := document.get("gold_standard"):
        name, is_provisional = f"{GOLD_STANDARD} v{gold['version']}", bool(gold["missing"])
        last = gold["years"][-1]["year"]
        yield Units("planned", name, "Planned units", last, gold["planned_units"], is_provisional)
        if years := [year["year"] for year in gold["years"] if year["verified"]]:
            yield Units("ver", name, "VERs", years[-1], gold["verified_vers"], is_provisional)
    if (biocarbon := document.get("biocarbon")) and (periods := biocarbon["periods"]):
        issuable, end = sum(period["issuable"] for period in periods), periods[-1]["end"]
        is_provisional = bool(biocarbon["missing"])
        yield Units("biocarbon", BIOCARBON, "Issuable units", end, issuable, is_provisional)


@dataclass(frozen=True)
class Standard:
    """Totals from year 0 to `through`, the last year that the standard has measurements for.

    With none, Gold Standard shows its growth model up to the other standards' last year.

    `units` is the removal less the five figures after it, except that it is whole and that a
    loss takes back no unit that was issued.
    """

    name: str
    provisional: bool
    area_ha: float
    pools: tuple[str, ...]
    carbon_fraction: float
    baseline: str
    precision: str
    through: int | None = None
    measured: bool = False
    removal_tco2e: float | None = None
    baseline_tco2e: float | None = None
    leakage_tco2e: float | None = None
    emissions_tco2e: float | None = None
    deduction_tco2e: float | None = None
    reserve_tco2e: float | None = None
    units: int | None = None
    planned_units: int | None = None


def side_by_side(stocks: Stocks, result: "Result") -> tuple[Standard, ...] | None:
    """None unless there are at least two to compare."""
    if not (result.gold_standard or result.biocarbon):
        return None
    ers = _ers(stocks, result) if result.certification or result.cycles else None
    biocarbon = _biocarbon(result.biocarbon) if result.biocarbon else None
    ends = [other.through for other in (ers, biocarbon) if other and other.through]
    gold = (
        _gold_standard(result.gold_standard, max(ends, default=0)) if result.gold_standard else None
    )
    present = tuple(filter(None, [ers, gold, biocarbon]))
    return present if len(present) > 1 else None


def _ers(stocks: Stocks, result: "Result") -> Standard:
    rules = Standard(
        name=ERS,
        provisional=bool(result.missing),
        area_ha=stocks.site(stocks.inputs.year_0).forestable_ha,
        pools=("trees", "shrubs", "grass"),
        carbon_fraction=stocks.inputs.project.parameters.carbon_fraction,
        baseline="change on control plots" if result.baseline else "none",
        precision="all of the 95% margin",
        planned_units=whole_units(result.certification.pru) if result.certification else None,
    )
    if not (cycles := result.cycles):
        return rules
    buffer_units = sum(cycle.buffer_units for cycle in cycles)
    return replace(
        rules,
        through=cycles[-1].year,
        measured=True,
        removal_tco2e=_sum(cycles, "change_tco2e"),
        baseline_tco2e=_sum(cycles, "baseline_tco2e"),
        leakage_tco2e=_sum(cycles, "leakage_tco2e"),
        emissions_tco2e=0.0,
        deduction_tco2e=_sum(cycles, "change_tco2e") - _sum(cycles, "change_conservative_tco2e"),
        reserve_tco2e=float(buffer_units),
        units=sum(cycle.issuable for cycle in cycles) - buffer_units,
    )


def _gold_standard(result: GoldStandard, others_through: int) -> Standard:
    has_soil = any(year.soil_tco2e for year in result.years)
    rules = Standard(
        name=f"{GOLD_STANDARD} v{result.version}",
        provisional=bool(result.missing),
        area_ha=_sum(result.modelling_units, "area_ha"),
        pools=("trees", "soil") if has_soil else ("trees",),
        carbon_fraction=result.carbon_fraction,
        baseline="stock before planting",
        precision="90% margin above 20%",
        planned_units=result.planned_units,
    )
    verified = [year for year in result.years if year.verified]
    if not (years := verified or [year for year in result.years if year.year <= others_through]):
        return rules
    deduction_tco2e = _sum(result.modelling_units, "deduction_tco2e")
    return replace(
        rules,
        through=years[-1].year,
        measured=bool(verified),
        removal_tco2e=_sum(years, "removal_tco2e") + _sum(years, "soil_tco2e") + deduction_tco2e,
        baseline_tco2e=result.baseline_tco2e,
        leakage_tco2e=result.leakage_tco2e,
        emissions_tco2e=_sum(years, "other_tco2e"),
        deduction_tco2e=deduction_tco2e,
        units=sum(year.vers for year in years),
    )


def _biocarbon(result: BioCarbon) -> Standard:
    rules = Standard(
        name=BIOCARBON,
        provisional=bool(result.missing),
        area_ha=_sum(result.strata, "area_ha"),
        pools=result.pools,
        carbon_fraction=result.carbon_fraction,
        baseline="growth with no project",
        precision="90% margin above 10%",
    )
    if not (periods := result.periods):
        return rules
    return replace(
        rules,
        through=periods[-1].end,
        measured=True,
        removal_tco2e=math.fsum(_sum(periods, f"{pool}_tco2e") for pool in result.pools),
        baseline_tco2e=_sum(periods, "baseline_tco2e"),
        leakage_tco2e=_sum(periods, "leakage_tco2e"),
        emissions_tco2e=_sum(periods, "emissions_tco2e"),
        deduction_tco2e=_sum(periods, "deduction_tco2e"),
        reserve_tco2e=_sum(periods, "reserve_tco2e"),
        units=sum(period.issuable for period in periods),
    )


def _sum(rows: Iterable[object], key: str) -> float:
    return math.fsum(getattr(row, key) for row in rows)
