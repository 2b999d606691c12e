"""The leakage of displaced activities, from sample plots in the belt: ERS M001 Eq. 13, 14, 30."""

from dataclasses import dataclass, field, replace

import shapely

from ers_pipeline.io.boundary import SLIVER_HA, ParcelId
from ers_pipeline.methods.ers import leakage as equations
from ers_pipeline.methods.ers.stocks import mean_stock_tco2e_ha
from ers_pipeline.methods.ers.uncertainty import mean_uncertainty_tco2e_ha
from ers_pipeline.stages.quality import hectares
from ers_pipeline.stages.stock import Stock
from ers_pipeline.workflows.belt import PLOTS, leakage_belt, sample_plots
from ers_pipeline.workflows.context import Context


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


def sampled_belt(context: Context) -> Belt:
    project = context.project
    belt = leakage_belt(context.site, project.leakage.belt_km)
    plots = sample_plots(belt, project.parameters.seed)
    if len(plots) < PLOTS:
        context.warnings.append(f"The leakage belt has room for {len(plots)} plots, not {PLOTS}.")
    as_one: dict[ParcelId, object] = {"the sample plots": shapely.union_all(plots)}
    whole = context.measure(belt, project.start_year, as_one, woody_only=True)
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


def displacements(context: Context, belt: Belt) -> tuple[Displacement, ...]:
    found = []
    for index, activity in enumerate(context.project.leakage.displaced_activities):
        key, area_ha = f"leakage.displaced_activities[{index}]", activity.area_ha or 0.0
        if activity.area:
            area_ha = context.boundary(f"{key}.area").area_ha
        if area_ha > context.site.area_ha + SLIVER_HA:
            context.warnings.append(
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
