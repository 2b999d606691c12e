"""The units of a project under BioCarbon BCR0001."""

import math
from collections import defaultdict
from collections.abc import Sequence

from ers_pipeline.errors import Problems, blame
from ers_pipeline.methods.biocarbon.emissions import LEAST_BURNT_SHARE
from ers_pipeline.methods.biocarbon.units import FIXED_RESERVE
from ers_pipeline.project.biocarbon import Stratum
from ers_pipeline.tables import Default
from ers_pipeline.workflows.biocarbon import schedule
from ers_pipeline.workflows.biocarbon.applicability import require_applicable
from ers_pipeline.workflows.biocarbon.changes import Changes, StratumAccount
from ers_pipeline.workflows.biocarbon.leakage import leaks
from ers_pipeline.workflows.biocarbon.periods import settled_periods
from ers_pipeline.workflows.biocarbon.result import BioCarbon, StratumFigures
from ers_pipeline.workflows.biocarbon.tree_series import (
    CARBON_FRACTION,
    TreeSeries,
    pool_clusters,
    tree_series,
)
from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.planting.eligibility import Rules
from ers_pipeline.workflows.planting.land import Land, credited_lands
from ers_pipeline.workflows.planting.workings import Workings


def biocarbon(context: Context) -> BioCarbon | None:
    section = context.project.biocarbon
    if section is None:
        return None
    workings = Workings(context, "biocarbon", "BioCarbon")
    rules = Rules(natural_vegetation=True, is_restoration=section.restoration)
    lands = credited_lands(workings, "strata", section.strata, section.eligibility, lambda _: rules)
    strata = []
    with Problems() as problems:
        with problems.collect():
            require_applicable(workings, section, lands)
        for land in filter(lambda land: land.area_ha, lands):
            with problems.collect(), blame(f"biocarbon.{land.key}"):
                strata.append(tree_series(workings, land, lands))
        with problems.collect():
            displacements = leaks(workings, section)

    strata = pool_clusters(workings, strata)
    bounds = schedule.period_bounds(workings, section, strata)
    fire_years = _fire_years(workings, [series.land for series in strata])
    accounts = tuple(StratumAccount(workings, s, section.pools, fire_years) for s in strata)
    changes = _changes_by_end(accounts, bounds)
    if section.risk_reserve is None:
        workings.lacks("the share that BioCarbon's risk tool adds to the reserve", "risk_reserve")
    workings.use(Default("fixed_reserve", FIXED_RESERVE, "BCR0001 v5.0 section 16.1"))
    periods = tuple(settled_periods(workings, section, bounds, changes, displacements))
    by_name = {series.land.name: series for series in strata}
    return BioCarbon(
        missing=tuple(workings.missing),
        pools=tuple(dict.fromkeys(section.pools)),
        carbon_fraction=CARBON_FRACTION.value,
        reserve_share=FIXED_RESERVE + (section.risk_reserve or 0.0),
        periods=periods,
        strata=tuple(_figures(land, by_name.get(land.name)) for land in lands),
        displacements=displacements,
        defaults=tuple(workings.defaults),
        accounts=accounts,
    )


def _changes_by_end(
    accounts: Sequence[StratumAccount], bounds: list[int]
) -> dict[int, list[Changes]]:
    changes: dict[int, list[Changes]] = {end: [] for end in bounds[1:]}
    with Problems() as problems:
        for account in accounts:
            series = account.series
            with problems.collect(), blame(f"biocarbon.{series.land.key}"):
                for start, end in schedule.spans(series, bounds):
                    changes[end].append(account.changes(start, end))
    return changes


def _fire_years(workings: Workings, lands: Sequence[Land[Stratum]]) -> set[int]:
    """AR-TOOL08 counts wildfires only in a year when 5% of the project's area burns."""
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
