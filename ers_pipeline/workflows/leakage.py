"""Leakage at certification: hosting areas, displaced activities and earlier clearing."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations

import shapely

from ers_pipeline.errors import Problems
from ers_pipeline.io.boundary import SLIVER_HA, Boundary, ParcelId, merge, overlap_ha
from ers_pipeline.methods.ers import leakage as equations
from ers_pipeline.methods.ers.stocks import carbon_stock_tco2e
from ers_pipeline.stages.quality import hectares
from ers_pipeline.stages.stock import Stock
from ers_pipeline.workflows.context import Context, in_year
from ers_pipeline.workflows.displacement import Belt, Displacement, displacements, sampled_belt
from ers_pipeline.workflows.plain import NOT_JSON


@dataclass(frozen=True)
class Loss:
    """One separate piece of land, whose loss since an earlier year is leakage."""

    since: int
    area_ha: float
    earlier_tco2e: float
    later_tco2e: float
    leakage_tco2e: float
    stocks: tuple[Stock, Stock] = field(repr=False, compare=False, metadata=NOT_JSON)


@dataclass(frozen=True)
class Leakage:
    hosting_tco2e: float
    displaced_tco2e: float
    pre_submission_tco2e: float
    total_tco2e: float
    uncertainty_tco2e: float
    conservative_tco2e: float
    hosting_areas: Stock | None
    belt: Belt | None
    displaced_activities: tuple[Displacement, ...]
    pre_submission: tuple[Loss, ...]


def declared_leakage(context: Context) -> Leakage:
    with Problems() as problems:
        with problems.collect():
            hosting = _hosting(context)
        with problems.collect():
            belt = sampled_belt(context) if context.project.leakage.displaced_activities else None
            displaced = displacements(context, belt) if belt else ()
        with problems.collect():
            earlier = earlier_losses(context)

    hosting_tco2e = hosting.stock_tco2e if hosting else 0.0
    displaced_tco2e = [activity.leakage_tco2e for activity in displaced]
    earlier_tco2e = math.fsum(piece.leakage_tco2e for piece in earlier)
    total_tco2e = equations.declared_leakage_tco2e([hosting_tco2e], displaced_tco2e) + earlier_tco2e
    uncertainty_tco2e = equations.leakage_uncertainty_tco2e(
        hosting.uncertainty_tco2e if hosting else 0.0,
        [activity.uncertainty_tco2e for activity in displaced],
    )
    return Leakage(
        hosting_tco2e=hosting_tco2e,
        displaced_tco2e=math.fsum(displaced_tco2e),
        pre_submission_tco2e=earlier_tco2e,
        total_tco2e=total_tco2e,
        uncertainty_tco2e=uncertainty_tco2e,
        conservative_tco2e=equations.conservative_leakage_tco2e(total_tco2e, uncertainty_tco2e),
        hosting_areas=hosting,
        belt=belt,
        displaced_activities=displaced,
        pre_submission=earlier,
    )


def _hosting(context: Context) -> Stock | None:
    if context.project.leakage.hosting_areas is None:
        return None
    areas = context.boundary("leakage.hosting_areas")
    stock = context.measure(areas, context.project.start_year)
    if (shared_ha := overlap_ha(context.site, areas)) > SLIVER_HA:
        context.warnings.append(
            f"{areas.name}: {hectares(shared_ha)} of the hosting areas lies inside the "
            "restoration site. It is counted as leakage all the same."
        )
    return stock


def earlier_losses(context: Context) -> tuple[Loss, ...]:
    """Those of the pre-submission areas."""
    by_year = defaultdict(list)
    activities = context.project.leakage.pre_submission
    for activity, area in zip(activities, context.pre_submission_areas(), strict=True):
        by_year[activity.since].append(area)
    areas = {since: merge(by_year[since]) for since in sorted(by_year)}
    for one, other in combinations(areas.values(), 2):
        if (shared_ha := overlap_ha(one, other)) > SLIVER_HA:
            context.warnings.append(
                f"{one.name} and {other.name} share {hectares(shared_ha)} but begin in different "
                "years, so its pre-submission leakage is counted for both."
            )
    return tuple(loss for since, area in areas.items() for loss in _losses(context, area, since))


def _losses(context: Context, area: Boundary, since: int) -> tuple[Loss, ...]:
    losses, gained_t = losses_between(context, area, since, context.project.start_year)
    gained_tco2e = carbon_stock_tco2e(gained_t, context.project.parameters.carbon_fraction)
    if gained_tco2e >= 1:
        context.warnings.append(
            f"{area.name}: default grass and shrubs on land that is no longer woody lower the "
            f"pre-submission leakage by up to {gained_tco2e:,.0f} tCO2e. Check that they are there."
        )
    return losses


def losses_between(
    context: Context, area: Boundary, since: int, until: int
) -> tuple[tuple[Loss, ...], float]:
    """The loss of each separate piece, and the tonnes of non-woody biomass that they gained.

    Each piece has its own loss, so growth in one does not hide clearing in another.
    """
    parts = shapely.get_parts(shapely.normalize(area.outline))
    pieces: dict[ParcelId, object] = dict(enumerate(parts, start=1))
    before, after = (context.measure(in_year(area, year), year, pieces) for year in (since, until))
    losses = tuple(
        Loss(
            since,
            earlier.area_ha,
            earlier.stock_tco2e,
            later.stock_tco2e,
            equations.pre_submission_leakage_tco2e(earlier.stock_tco2e, later.stock_tco2e),
            (earlier, later),
        )
        for earlier, later in zip(before.parcels, after.parcels, strict=True)
    )
    return losses, after.non_woody_t - before.non_woody_t
