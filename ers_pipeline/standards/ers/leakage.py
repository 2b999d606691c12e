"""Leakage at certification: hosting areas, displaced activities and earlier clearing."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import combinations

import shapely

from ers_pipeline.errors import Problems
from ers_pipeline.io.vector.boundary import SLIVER_HA, Boundary, ParcelId, merge, overlap_ha
from ers_pipeline.project.belt import PLOTS, leakage_belt, sample_plots
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks, in_year
from ers_pipeline.render.documents import NOT_JSON
from ers_pipeline.stages.equations import (
    carbon_stock_tco2e,
    mean_stock_tco2e_ha,
    mean_uncertainty_tco2e_ha,
)
from ers_pipeline.stages.quality import hectares
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.ers import equations


@dataclass(frozen=True)
class Belt:
    """Woody carbon in the leakage belt. Eq. 14 takes the plots' mean; the belt's is a check."""

    area_ha: float
    mean_tco2e_ha: float
    plots: int
    plots_mean_tco2e_ha: float
    plots_uncertainty_tco2e_ha: float
    plots_stock: Stock = field(repr=False)


@dataclass(frozen=True)
class Displacement:
    name: str
    area_ha: float
    share: float
    leakage_tco2e: float
    uncertainty_tco2e: float


def sampled_belt(stocks: Stocks, findings: Findings) -> Belt:
    project = stocks.inputs.project
    belt = leakage_belt(stocks.inputs.site, project.leakage.belt_km)
    plots = sample_plots(belt, project.parameters.seed)
    if len(plots) < PLOTS:
        findings.warn(f"The leakage belt has room for {len(plots)} plots, not {PLOTS}.")
    as_one: dict[ParcelId, object] = {"the sample plots": shapely.union_all(plots)}
    whole = findings.note(stocks.measure(belt, project.start_year, as_one, woody_only=True))
    (sample,) = whole.parcels
    return Belt(
        area_ha=whole.area_ha,
        mean_tco2e_ha=mean_stock_tco2e_ha(whole.stock_tco2e, whole.area_ha),
        plots=len(plots),
        plots_mean_tco2e_ha=mean_stock_tco2e_ha(sample.stock_tco2e, sample.area_ha),
        plots_uncertainty_tco2e_ha=mean_uncertainty_tco2e_ha(
            sample.uncertainty_tco2e, sample.area_ha
        ),
        plots_stock=replace(sample, id=None),
    )


def moved_ha(inputs: Inputs, index: int) -> float:
    """Return the area of one displaced activity, times the share of it that moves."""
    activity = inputs.project.leakage.displaced_activities[index]
    if activity.area:
        drawn = inputs.boundary(f"leakage.displaced_activities[{index}].area")
        return drawn.area_ha * activity.share
    return (activity.area_ha or 0.0) * activity.share


def displacements(inputs: Inputs, belt: Belt, findings: Findings) -> tuple[Displacement, ...]:
    found = []
    for index, activity in enumerate(inputs.project.leakage.displaced_activities):
        key, area_ha = f"leakage.displaced_activities[{index}]", activity.area_ha or 0.0
        if activity.area:
            area_ha = inputs.boundary(f"{key}.area").area_ha
        if area_ha > inputs.site.area_ha + SLIVER_HA:
            findings.warn(
                f"{key}: its area, {hectares(area_ha)}, is larger than the restoration site. "
                "All of it is counted."
            )
        share = activity.share
        found.append(
            Displacement(
                activity.name or f"activity {index + 1}",
                area_ha,
                share,
                equations.displaced_leakage_tco2e(area_ha, belt.plots_mean_tco2e_ha, share),
                equations.displaced_uncertainty_tco2e(
                    area_ha, belt.plots_uncertainty_tco2e_ha, share
                ),
            )
        )
    return tuple(found)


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


def declared_leakage(stocks: Stocks, findings: Findings) -> Leakage:
    with Problems() as problems:
        with problems.collect():
            hosting = _hosting(stocks, findings)
        with problems.collect():
            belt = (
                sampled_belt(stocks, findings)
                if stocks.inputs.project.leakage.displaced_activities
                else None
            )
            displaced = displacements(stocks.inputs, belt, findings) if belt else ()
        with problems.collect():
            earlier = earlier_losses(stocks, findings)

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


def _hosting(stocks: Stocks, findings: Findings) -> Stock | None:
    if stocks.inputs.project.leakage.hosting_areas is None:
        return None
    areas = stocks.inputs.boundary("leakage.hosting_areas")
    stock = findings.note(stocks.measure(areas, stocks.inputs.year_0))
    if (shared_ha := overlap_ha(stocks.inputs.site, areas)) > SLIVER_HA:
        findings.warn(
            f"{areas.name}: {hectares(shared_ha)} of the hosting areas lies inside the "
            "restoration site. It is counted as leakage all the same."
        )
    return stock


def earlier_losses(stocks: Stocks, findings: Findings) -> tuple[Loss, ...]:
    """Return the loss of each piece of the pre-submission areas, up to year 0."""
    by_year = defaultdict(list)
    activities = stocks.inputs.project.leakage.pre_submission
    for activity, area in zip(activities, stocks.inputs.pre_submission_areas(), strict=True):
        by_year[activity.since].append(area)
    areas = {since: merge(by_year[since]) for since in sorted(by_year)}
    for one, other in combinations(areas.values(), 2):
        if (shared_ha := overlap_ha(one, other)) > SLIVER_HA:
            findings.warn(
                f"{one.name} and {other.name} share {hectares(shared_ha)} but begin in different "
                "years, so its pre-submission leakage is counted for both."
            )
    return tuple(
        loss for since, area in areas.items() for loss in _losses(stocks, area, since, findings)
    )


def _losses(stocks: Stocks, area: Boundary, since: int, findings: Findings) -> tuple[Loss, ...]:
    losses, gained_t = losses_between(stocks, area, since, stocks.inputs.year_0, findings)
    gained_tco2e = carbon_stock_tco2e(gained_t, stocks.inputs.project.parameters.carbon_fraction)
    if gained_tco2e >= 1:
        findings.warn(
            f"{area.name}: default grass and shrubs on land that is no longer woody lower the "
            f"pre-submission leakage by up to {gained_tco2e:,.0f} tCO2e. Check that they are there."
        )
    return losses


def losses_between(
    stocks: Stocks, area: Boundary, since: int, until: int, findings: Findings
) -> tuple[tuple[Loss, ...], float]:
    """Return the loss of each separate piece, and the tonnes of non-woody biomass that they gained.

    Each piece has its own loss, so growth in one does not hide clearing in another.
    """
    parts = shapely.get_parts(shapely.normalize(area.outline))
    pieces: dict[ParcelId, object] = dict(enumerate(parts, start=1))
    before, after = (
        findings.note(stocks.measure(in_year(area, year), year, pieces)) for year in (since, until)
    )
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
