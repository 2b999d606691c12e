"""Eq. 19 from the control plots' stocks, with its standard error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ers_pipeline.array_types import Floats
from ers_pipeline.baseline.control_plots import ControlPlots
from ers_pipeline.baseline.interval import HALF_WIDTH_IN_ERRORS, Correlogram
from ers_pipeline.stages.stock import PlotStocks


def baseline_change_tco2e(
    changes_tco2e_ha: Sequence[float], areas_ha: Sequence[float], unmatched_ha: float = 0.0
) -> float:
    """Return ERS M001 Eq. 19, where unmatched land takes the highest change, and at least 0.

    >>> baseline_change_tco2e([2.0, -1.0], [100.0, 50.0])
    150.0
    >>> baseline_change_tco2e([2.0, -1.0], [100.0, 50.0], unmatched_ha=10.0)
    170.0
    >>> baseline_change_tco2e([-2.0, -1.0], [100.0, 50.0], unmatched_ha=10.0)
    -250.0
    """
    pairs = zip(changes_tco2e_ha, areas_ha, strict=True)
    matched_tco2e = math.fsum(change * area_ha for change, area_ha in pairs)
    return matched_tco2e + unmatched_ha * max(0.0, *changes_tco2e_ha)


@dataclass(frozen=True)
class ClusterChange:
    """The mean stock of one cluster's control plots at both ends of a cycle."""

    id: int
    area_ha: float
    plots: int
    earlier_tco2e_ha: float
    later_tco2e_ha: float


@dataclass(frozen=True)
class BaselineChange:
    """Eq. 19 between two years, with the parts of it that come from default values."""

    start: int
    end: int
    change_tco2e: float
    standard_error_tco2e: float
    half_width_tco2e: float
    non_woody_tco2e: float
    root_jump_tco2e: float
    clusters: tuple[ClusterChange, ...]
    unmatched_ha: float
    plots: ControlPlots = field(repr=False, compare=False, metadata={"json": False})
    # Of each entry of `plots`, in both years.
    stocks_tco2e_ha: Floats = field(repr=False, compare=False, metadata={"json": False})


def change_of(
    plots: ControlPlots,
    years: tuple[int, int],
    before: PlotStocks,
    after: PlotStocks,
    correlogram: Correlogram,
) -> BaselineChange:
    """Return Eq. 19 from the stocks of `plots.squares` in two years."""
    stocks = np.array([plots.by_entry(year.stock_tco2e_ha) for year in (before, after)])
    used = plots.used_clusters
    earlier, later = (cluster_means(plots, stock) for stock in stocks)
    change_tco2e, error_tco2e = estimate(plots, stocks[1] - stocks[0], correlogram)
    non_woody = after.non_woody_tco2e_ha - before.non_woody_tco2e_ha
    clusters = zip(
        used.tolist(),
        plots.cluster_ha[used - 1].tolist(),
        np.bincount(plots.cluster)[used].tolist(),
        earlier.tolist(),
        later.tolist(),
        strict=True,
    )
    return BaselineChange(
        *years,
        change_tco2e=change_tco2e,
        standard_error_tco2e=error_tco2e,
        half_width_tco2e=HALF_WIDTH_IN_ERRORS * error_tco2e,
        non_woody_tco2e=float(plots.stands_for_ha @ plots.by_entry(non_woody)),
        root_jump_tco2e=float(plots.stands_for_ha @ plots.by_entry(after.root_jump_tco2e_ha)),
        clusters=tuple(ClusterChange(*figures) for figures in clusters),
        unmatched_ha=plots.unmatched_ha,
        plots=plots,
        stocks_tco2e_ha=stocks,
    )


def estimate(
    plots: ControlPlots, changes_tco2e_ha: Floats, correlogram: Correlogram
) -> tuple[float, float]:
    """Return Eq. 19 and its standard error in tCO2e, from each entry's change."""
    means = cluster_means(plots, changes_tco2e_ha)
    error_tco2e = correlogram.standard_error(
        changes_tco2e_ha - means[np.searchsorted(plots.used_clusters, plots.cluster)],
        (plots.pool.squares.id[plots.position], plots.stands_for_ha),
        plots.clusters.zones,
    )
    return over_the_site(plots, means), error_tco2e


def over_the_site(plots: ControlPlots, changes_per_ha: Floats) -> float:
    """Return Eq. 19 for the whole site, from the mean change in each cluster that has plots."""
    areas_ha = plots.cluster_ha[plots.used_clusters - 1]
    return baseline_change_tco2e(changes_per_ha.tolist(), areas_ha.tolist(), plots.unmatched_ha)


def cluster_means(plots: ControlPlots, values: Floats) -> Floats:
    """Return the weighted mean of the entries' values in each cluster that has plots."""
    position = np.unique(plots.cluster, return_inverse=True)[1]
    return np.bincount(position, values * plots.weight) / np.bincount(position, plots.weight)
