"""The units of a project under BioCarbon BCR0001, and the conditions that it must meet."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.io.vector.boundary import SLIVER_HA, overlap_ha
from ers_pipeline.stages.quality import hectares
from ers_pipeline.standards.biocarbon.equations import FIXED_RESERVE, LEAST_BURNT_SHARE
from ers_pipeline.standards.biocarbon.leakage import leaks
from ers_pipeline.standards.biocarbon.periods import settled_periods
from ers_pipeline.standards.biocarbon.pools import StratumAccount
from ers_pipeline.standards.biocarbon.result import BioCarbon, Period, StratumFigures
from ers_pipeline.standards.biocarbon.safeguards import check_against_own_files
from ers_pipeline.standards.biocarbon.settings import YEARS_BEFORE, BioCarbonSection, Stratum
from ers_pipeline.standards.biocarbon.trees import (
    CARBON_FRACTION,
    TreeSeries,
    counts_by,
    period_bounds,
    tree_series,
)
from ers_pipeline.standards.biocarbon.uncertainty import whole_pixels
from ers_pipeline.standards.planting.eligibility import Rules
from ers_pipeline.standards.planting.land import Land, credited_lands
from ers_pipeline.standards.planting.safeguards import (
    inventory_years,
    last_inventory,
    require_declarations,
    require_inventories,
    waiting_warning,
)
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.tables import Default

EXCLUDED = ("wetland", "organic_soil", "flood_irrigation", "invasive_species")
EXCLUDED_FOR_SOIL = ("litter_removed", "repeated_disturbance")


def biocarbon(workings: Workings, section: BioCarbonSection) -> BioCarbon:
    """Return the net removal, the reserve and the units of each of a project's periods."""
    rules = Rules(YEARS_BEFORE, natural_vegetation=True, is_restoration=section.restoration)
    lands = credited_lands(workings, "strata", section.strata, section.eligibility, lambda _: rules)
    strata = []
    with Problems() as problems:
        with problems.collect():
            _require_applicable(workings, section, lands)
        for land in filter(lambda land: land.area_ha, lands):
            with problems.collect(), blame(f"biocarbon.{land.key}"):
                strata.append(tree_series(workings, land, lands))
        with problems.collect():
            displacements = leaks(workings, section)

    bounds, pixels = period_bounds(workings, section, strata), whole_pixels(workings, strata)
    fire_years = _fire_years(workings, [series.land for series in strata])
    accounts = tuple(StratumAccount(workings, section, series, fire_years) for series in strata)
    workings.use(Default("fixed_reserve", FIXED_RESERVE, "BCR0001 v5.0 section 16.1"))
    periods = tuple(settled_periods(workings, section, bounds, accounts, displacements, pixels))
    _review(workings, accounts, periods)
    if section.risk_reserve is None:
        workings.lacks("the share that BioCarbon's risk tool adds to the reserve", "risk_reserve")
    by_name = {series.land.name: series for series in strata}
    return BioCarbon(
        missing=tuple(workings.missing),
        safeguards=workings.parameters.safeguards,
        pools=tuple(dict.fromkeys(section.pools)),
        carbon_fraction=CARBON_FRACTION.value,
        reserve_share=FIXED_RESERVE + (section.risk_reserve or 0.0),
        periods=periods,
        strata=tuple(_figures(land, by_name.get(land.name)) for land in lands),
        displacements=displacements,
        defaults=tuple(workings.defaults),
        accounts=accounts,
        whole_pixels=pixels,
        readings=workings.readings,
    )


def _review(
    workings: Workings, accounts: Sequence[StratumAccount], periods: Sequence[Period]
) -> None:
    """List the evidence that the periods lack, and warn of strata that wait for their plots."""
    lands, end = [own.series.land for own in accounts], periods[-1].end if periods else 0
    require_inventories(workings, lands, end)
    for account in (own for own in accounts if counts_by(own.series, end)):
        land = account.series.land
        with blame(f"biocarbon.{land.key}"):
            check_against_own_files(account, end)
        if (last := max(inventory_years(land), default=0)) < end <= last_inventory(lands):
            workings.warn(waiting_warning(land, last))


def _fire_years(workings: Workings, lands: Sequence[Land[Stratum]]) -> set[int]:
    """Return the years in which 5% of the project burns, as AR-TOOL08 counts no other fire."""
    burnt_ha: dict[int, float] = defaultdict(float)
    for fire in (fire for land in lands for fire in land.keys.fires):
        burnt_ha[fire.year] += fire.area_ha

    def share(year: int) -> float:
        joined_ha = math.fsum(land.area_ha for land in lands if (land.keys.added or 0) <= year)
        return round(burnt_ha[year] / joined_ha, 12)

    return {year for year in burnt_ha if share(year) >= workings.value(LEAST_BURNT_SHARE)}


def _figures(land: Land[Stratum], series: TreeSeries | None) -> StratumFigures:
    found = [*series.mapped.values(), *series.field.values()] if series else []
    stocks = series.map_stocks if series else {}
    return StratumFigures(
        name=land.name,
        area_ha=land.area_ha,
        planted=land.planted,
        cover_ha=stocks[min(stocks)].cover_ha if stocks else None,
        measurements=tuple(sorted(found, key=lambda measurement: measurement.year)),
        eligibility=land.eligibility,
    )


def _require_applicable(
    workings: Workings, section: BioCarbonSection, lands: Sequence[Land[Stratum]]
) -> None:
    problems = [*_declared(section), *_overlaps(workings, section, lands), *_fires(lands)]
    if problems:
        raise InputError(*(f"biocarbon.{problem}" for problem in problems))
    asked = EXCLUDED + EXCLUDED_FOR_SOIL if "soil" in section.pools else EXCLUDED
    require_declarations(workings, section.conditions, asked)


def _declared(section: BioCarbonSection) -> Iterator[str]:
    for key, is_so in section.conditions:
        if is_so and key in EXCLUDED:
            yield f"conditions.{key}: BCR0001 does not apply there (§6). Leave that land out."
        if is_so and key in EXCLUDED_FOR_SOIL and "soil" in section.pools:
            yield f"conditions.{key}: soil may then not be counted (§13.3.3). Remove the pool."


def _overlaps(
    workings: Workings, section: BioCarbonSection, lands: Sequence[Land[Stratum]]
) -> Iterator[str]:
    if section.other_projects is None:
        if any(land.keys.added for land in lands):
            workings.lacks("the other projects that new areas may not overlap", "other_projects")
        return
    others = workings.boundary("other_projects", section.other_projects)
    for land in lands:
        if land.boundary is None and land.area_ha:
            workings.lacks(
                f"the boundary of {land.name}, to check for overlaps", f"{land.key}.area"
            )
        elif land.boundary and (shared_ha := overlap_ha(land.boundary, others)) > SLIVER_HA:
            yield f"{land.key}.area: {hectares(shared_ha)} lies in another project. Cut it out."


def _fires(lands: Sequence[Land[Stratum]]) -> Iterator[str]:
    for land in lands:
        for index, fire in enumerate(land.keys.fires):
            if fire.area_ha > land.area_ha + SLIVER_HA:
                yield (
                    f"{land.key}.fires[{index}].area_ha: it is more than the stratum's "
                    f"{hectares(land.area_ha)}. Give the part that lies in it."
                )
