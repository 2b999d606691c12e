"""What a result says of the dynamic baseline: its clusters, its candidates and their balance."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from pyproj import CRS

from ers_pipeline.baseline.balance import Balance, balance, doubts
from ers_pipeline.baseline.candidates import Removal
from ers_pipeline.baseline.control_plots import ControlPlots
from ers_pipeline.baseline.interval import HALF_WIDTH_IN_ERRORS
from ers_pipeline.baseline.sub_zones import Description
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import WGS84
from ers_pipeline.io.raster.layers import awaited
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.render.documents import NOT_JSON
from ers_pipeline.standards.ers.evidence import YEARS_BACK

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
    mean_distance_km: float
    context: tuple[str, ...]
    search_ha: float
    candidate_ha: float
    removed: tuple[Removal, ...]
    indicators: tuple[Description, ...]
    earlier_trend: EarlierTrend | None
    plots: ControlPlots = field(repr=False, compare=False, metadata=NOT_JSON)
    crs: CRS = field(repr=False, metadata=NOT_JSON)  # in which to publish the plots


def describe(controls: DynamicBaseline, plots: ControlPlots, findings: Findings) -> Baseline:
    project, rows = controls.inputs.project, balance(plots)
    findings.warn(*_cautions(controls), *doubts(plots, rows))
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
        mean_distance_km=plots.mean_distance_km,
        context=tuple(plots.pool.context),
        search_ha=plots.pool.search_ha,
        candidate_ha=float(len(plots.pool)),
        removed=plots.pool.removed,
        indicators=controls.zones(findings).indicators,
        earlier_trend=_earlier_trend(controls, plots, findings) if project.layers else None,
        plots=plots,
        crs=controls.inputs.maps(project.start_year).agb.grid.crs if project.layers else WGS84,
    )


def _cautions(controls: DynamicBaseline) -> Iterator[str]:
    section = controls.section
    if not section.jurisdiction:
        yield "No jurisdiction was given, so control plots may lie across a border."
    if not section.exclude:
        yield (
            "No exclusions were given, so control plots may lie in protected areas, carbon "
            "projects or plantations."
        )
    if controls.inputs.project.layers is None:
        yield "Without `layers`, all land counts as forestable, and plots may have no biomass map."


def _earlier_trend(
    controls: DynamicBaseline, plots: ControlPlots, findings: Findings
) -> EarlierTrend | None:
    """Return the trends before year 0, from the oldest maps that cover the site and the plots."""
    year_0, skipped = controls.inputs.year_0, []
    for since in range(year_0 - YEARS_BACK, year_0):
        if not awaited(controls.inputs.project.layers, since):
            try:
                return _trend(controls, plots, since, findings)
            except InputError as error:
                skipped.append(f"The earlier trends since {since} were not compared: {error}")
    findings.warn(*skipped[-1:])
    return None


def _trend(
    controls: DynamicBaseline, plots: ControlPlots, since: int, findings: Findings
) -> EarlierTrend:
    year_0 = controls.inputs.year_0
    now, then = (findings.note(controls.stocks.site(year)) for year in (year_0, since))
    site_tco2e = now.stock_tco2e - then.stock_tco2e
    on_plots = controls.change(plots, since, year_0, findings)
    ha_yr = now.forestable_ha * (year_0 - since)
    site, control = site_tco2e / ha_yr, on_plots.change_tco2e / ha_yr
    error = on_plots.standard_error_tco2e / ha_yr
    if abs(site - control) > max(HALF_WIDTH_IN_ERRORS * error, NOTABLE_TCO2E_HA_YR):
        findings.warn(
            f"The site and its controls were on different trends before year 0: {site:+.2f} "
            f"against {control:+.2f} tCO2e/ha a year since {since}. An indicator may be missing."
        )
    return EarlierTrend(since, site, control, error)
