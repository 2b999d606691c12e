"""What a result says of the dynamic baseline: its clusters, its candidates and their balance."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from pyproj import CRS

from ers_pipeline.baseline.balance import Balance, balance, doubts
from ers_pipeline.baseline.candidates import Removal
from ers_pipeline.baseline.control_plots import ControlPlots
from ers_pipeline.baseline.sub_zones import Description
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import WGS84
from ers_pipeline.io.raster.layers import awaited
from ers_pipeline.project.context import Context
from ers_pipeline.render.documents import NOT_JSON
from ers_pipeline.settings import Z_95

YEARS_BACK = 10
NOTABLE_TCO2E_HA_YR = 0.1


@dataclass(frozen=True)
class Cluster:
    id: int
    area_ha: float
    plots: int


@dataclass(frozen=True)
class EarlierTrend:
    """The yearly change of the stock from `since` to year 0, when there was no project."""

    since: int
    site_tco2e_ha_yr: float
    controls_tco2e_ha_yr: float
    standard_error_tco2e_ha_yr: float


@dataclass(frozen=True)
class Baseline:
    """The clusters' areas and `unmatched_ha` add up to the site's forestable area."""

    clusters: tuple[Cluster, ...]
    unmatched_ha: float
    balance: tuple[Balance, ...]
    k: int
    k_reason: str
    sub_zones: int
    sampled_sub_zones: int
    distinct_plots: int
    effective_plots: float
    search_ha: float
    candidate_ha: float
    removed: tuple[Removal, ...]
    indicators: tuple[Description, ...]
    earlier_trend: EarlierTrend | None
    plots: ControlPlots = field(repr=False, compare=False, metadata=NOT_JSON)
    crs: CRS = field(repr=False, metadata=NOT_JSON)  # in which to publish the plots


def describe(context: Context, plots: ControlPlots) -> Baseline:
    project, rows = context.project, balance(plots)
    context.warnings += [*_cautions(context), *doubts(plots, rows)]
    counts = np.bincount(plots.cluster).tolist()
    return Baseline(
        clusters=tuple(
            Cluster(id_, float(plots.cluster_ha[id_ - 1]), count)
            for id_, count in enumerate(counts)
            if count
        ),
        unmatched_ha=plots.unmatched_ha,
        balance=rows,
        k=plots.clusters.k,
        k_reason=plots.clusters.reason,
        sub_zones=len(plots.clusters.zones),
        sampled_sub_zones=len(plots.clusters.sample),
        distinct_plots=len(plots.squares),
        effective_plots=plots.effective_plots,
        search_ha=plots.pool.search_ha,
        candidate_ha=float(len(plots.pool)),
        removed=plots.pool.removed,
        indicators=context.study.zones.indicators,
        earlier_trend=_earlier_trend(context, plots) if project.layers else None,
        plots=plots,
        crs=context.maps(project.start_year).agb.grid.crs if project.layers else WGS84,
    )


def _cautions(context: Context) -> Iterator[str]:
    section = context.study.section
    if not section.jurisdiction:
        yield "No jurisdiction was given, so control plots may lie across a border."
    if not section.exclude:
        yield (
            "No exclusions were given, so control plots may lie in protected areas, carbon "
            "projects or plantations."
        )
    if context.project.layers is None:
        yield "Without `layers`, all land counts as forestable, and plots may have no biomass map."


def _earlier_trend(context: Context, plots: ControlPlots) -> EarlierTrend | None:
    """From the oldest maps that cover both the site and the plots."""
    year_0, skipped = context.project.start_year, []
    for since in range(year_0 - YEARS_BACK, year_0):
        if not awaited(context.project.layers, since):
            try:
                return _trend(context, plots, since)
            except InputError as error:
                skipped.append(f"The earlier trends since {since} were not compared: {error}")
    context.warnings += skipped[-1:]
    return None


def _trend(context: Context, plots: ControlPlots, since: int) -> EarlierTrend:
    year_0 = context.project.start_year
    site_tco2e = context.stock(year_0).stock_tco2e - context.stock(since).stock_tco2e
    controls = context.study.change(plots, since, year_0)
    ha_yr = context.stock(year_0).forestable_ha * (year_0 - since)
    site, control = site_tco2e / ha_yr, controls.change_tco2e / ha_yr
    error = controls.standard_error_tco2e / ha_yr
    if abs(site - control) > max(Z_95 * error, NOTABLE_TCO2E_HA_YR):
        context.warnings.append(
            f"The site and its controls were on different trends before year 0: {site:+.2f} "
            f"against {control:+.2f} tCO2e/ha a year since {since}. An indicator may be missing."
        )
    return EarlierTrend(since, site, control, error)
