"""Choosing control plots, and their weights in Eq. 19: ERS M001, Dynamic Baseline 3 and 4.1."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from geopandas import GeoDataFrame
from pyproj import CRS
from scipy.spatial import KDTree

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.baseline.arrays import as_map
from ers_pipeline.baseline.candidates import Candidates
from ers_pipeline.baseline.covariates import Covariates, moments
from ers_pipeline.baseline.kmeans import Clusters, on_one_thread
from ers_pipeline.baseline.knn import NONE, Scales, comparable, nearest
from ers_pipeline.baseline.settings import Matching
from ers_pipeline.baseline.squares import Squares
from ers_pipeline.baseline.weights import effective_plots, tilted
from ers_pipeline.caching import cached_property
from ers_pipeline.errors import InputError
from ers_pipeline.stages.display import Mapped

if TYPE_CHECKING:
    from xarray import Dataset

MOST_UNMATCHED = 0.2


@dataclass(frozen=True, eq=False)
class Picks:
    """The control plots that each sub-zone picked, which a ledger keeps between cycles.

    `zone` holds the ids of the sub-zones. `plots` has a row of plot ids for each, padded with -1.
    """

    zone: Integers
    plots: Integers

    def replaced_in(self, later: "Picks") -> int:
        """Return how many of these plots a later set of picks leaves out."""
        if np.array_equal(self.plots, later.plots):  # as in most cycles
            return 0
        return len(np.setdiff1d(self.plots[self.plots != NONE], later.plots))


@dataclass(frozen=True, eq=False)
class ControlPlots(Mapped):
    """The control plots of a site, and their weights in Eq. 19.

    An entry is one plot in one cluster, so a plot that serves two clusters has two entries.
    `cluster`, `position` and `weight` have a value for each entry.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> project = ers.write_demo(tempfile.mkdtemp())
    >>> clusters = ers.cluster(ers.sub_zones(project), k=3)
    >>> plots = ers.match(clusters, ers.find_candidates(project))
    >>> len(plots.cluster_ha)
    3
    """

    unmatched_ha: float
    cluster_ha: Floats  # the area that each cluster's plots stand for
    clusters: Clusters = field(repr=False)
    pool: Candidates = field(repr=False)
    picks: Picks = field(repr=False)
    is_matched: Flags = field(repr=False)  # for each sub-zone of the clusters' sample
    cluster: Integers = field(repr=False)
    position: Integers = field(repr=False)  # in the pool
    weight: Integers | Floats = field(repr=False)  # how often it was picked, tilted in context

    @cached_property
    def squares(self) -> Squares:
        """The distinct squares that serve as plots."""
        return self.pool.squares[self._distinct[0]]

    def by_entry(self, values: Floats) -> Floats:
        """Return a value for each entry, given a value for each of `squares`."""
        return values[self._distinct[1]]

    @cached_property
    def _distinct(self) -> tuple[Integers, Integers]:
        """The distinct plots' positions in the pool, and which of them each entry is."""
        return np.unique(self.position, return_inverse=True)

    @property
    def matched_zones(self) -> Covariates:
        return self.clusters.zones[self.clusters.sample[self.is_matched]]

    @property
    def used_clusters(self) -> Integers:
        """The ids of the clusters that have plots."""
        return np.unique(self.cluster)

    @property
    def stands_for_ha(self) -> Floats:
        """The area of the site that each entry stands for in Eq. 19."""
        total = np.bincount(self.cluster, self.weight)[self.cluster]
        return np.asarray(self.cluster_ha[self.cluster - 1] * self.weight / total)

    @property
    def effective_plots(self) -> float:
        """The number of equally weighted plots that would be as precise (Kish's sample size)."""
        return effective_plots(self.position, self.stands_for_ha)

    @property
    def mean_distance_km(self) -> float:
        """The weighted mean distance from a plot's centre to that of the nearest sub-zone."""
        site, plots = self.clusters.zones.squares, self.pool.squares[self.position]
        distance_m, _ = KDTree(site.centres()).query(plots.centres())
        return float(np.average(distance_m, weights=self.stands_for_ha)) / 1000

    def is_same(self, other: "ControlPlots") -> bool:
        """Return whether other control plots have the same picks, areas and weights."""
        pairs = (
            (self.picks.plots, other.picks.plots),
            (self.cluster_ha, other.cluster_ha),
            (self.weight, other.weight),
        )
        return all(np.array_equal(*pair) for pair in pairs)

    def to_xarray(self) -> "Dataset":
        """Return maps of each plot's `cluster` and `weight`, with NaN where there is no plot.

        A plot that serves several clusters shows the sum of its weights, and the cluster in which
        it weighs most. `to_frame` keeps them apart, as Eq. 19 needs.
        """
        from xarray import Dataset  # It is slow to import.

        _, plot = self._distinct
        order = np.lexsort((-self.weight, plot))
        cluster = self.cluster[order[np.unique(plot[order], return_index=True)[1]]]
        maps = (
            as_map(self.squares, cluster, "cluster", "cluster that the control plot serves"),
            as_map(self.squares, np.bincount(plot, self.weight), "weight", "weight in Eq. 19"),
        )
        return Dataset({each.name: each for each in maps}, attrs={"Conventions": "CF-1.8"})

    def to_frame(self, crs: CRS | None = None) -> GeoDataFrame:
        """Return a row for each entry, with all that Eq. 19 needs besides the maps."""
        squares, crs = self.pool.squares[self.position], crs or self.pool.squares.crs
        columns = {
            "plot": squares.id,
            "cluster": self.cluster,
            "weight": self.weight,
            "area_ha": squares.share,
            "cluster_ha": self.cluster_ha[self.cluster - 1],
            "unmatch_ha": self.unmatched_ha,  # a shapefile's names have ten letters at most
        }
        return GeoDataFrame(columns, geometry=squares.polygons(crs), crs=crs)


def choose_plots(
    clusters: Clusters,
    pool: Candidates,
    settings: Matching,
    earlier: Picks | None = None,
    threads: int | None = None,
) -> ControlPlots:
    """Return each sub-zone's nearest candidates as control plots.

    Candidates that carry a context are matched on it too, and their weights are tilted. The picks
    of an earlier cycle stay for as long as they qualify.
    """
    zones, label = clusters.zones[clusters.sample], clusters.label[clusters.sample]
    scales = Scales.of(clusters.zones, pool)
    with on_one_thread():  # The searches already run side by side.
        near = _neighbours(zones, pool, scales, settings, clusters.seed, threads)
    picks = _earlier_first(earlier, zones, pool, near) if earlier else near
    is_fit = comparable(zones, pool, picks, scales, settings.caliper)
    is_matched = np.asarray(is_fit.any(axis=1))

    sampled_ha, matched_ha = (
        np.bincount(label, zones.area_ha * counted, clusters.k + 1)[1:]
        for counted in (1, is_matched)
    )
    cluster_ha = clusters.area_ha * (matched_ha / sampled_ha)
    unmatched_ha = float((clusters.area_ha - cluster_ha).sum())
    if unmatched_ha > MOST_UNMATCHED * clusters.area_ha.sum():
        raise InputError(
            f"baseline: {unmatched_ha:,.1f} ha ({unmatched_ha / clusters.area_ha.sum():.0%} of the "
            f"site) has no comparable control plot, and {MOST_UNMATCHED:.0%} is the most. "
            f"{_main_cause(zones[~is_matched], pool, near[~is_matched], scales)} {pool.account()}"
        )

    wanted = _picks_wanted(zones.area_ha * is_matched, label, settings.neighbours)
    is_taken = is_fit & (np.cumsum(is_fit, axis=1) <= wanted[:, None])
    entries, weight = np.unique((label[:, None] * len(pool) + picks)[is_taken], return_counts=True)
    cluster, position = np.divmod(entries, len(pool))
    first = np.argsort(~is_taken, axis=1, kind="stable")[:, : settings.neighbours]
    ids = np.take_along_axis(np.where(is_taken, pool.squares.id[picks], NONE), first, axis=1)
    plots = ControlPlots(
        unmatched_ha=unmatched_ha,
        cluster_ha=cluster_ha,
        clusters=clusters,
        pool=pool,
        picks=Picks(zones.squares.id, ids),
        is_matched=is_matched,
        cluster=cluster,
        position=position,
        weight=weight,
    )
    return with_tilted_weights(plots, scales) if pool.context else plots


def with_tilted_weights(plots: ControlPlots, scales: Scales) -> ControlPlots:
    """Return the plots with their counts of picks tilted towards the site's mean indicators."""
    site = plots.matched_zones
    means = np.array([moments(values, site.area_ha)[0] for values in site.values.T])
    used = ~site.is_categorical & (scales.site > 0) & ~np.isnan(means)
    differences = (plots.pool.values[plots.position] - means)[:, used] / scales.site[used]
    picks = plots.weight.astype(int)
    weight = tilted(picks, plots.cluster, plots.position, differences, plots.cluster_ha)
    return replace(plots, weight=weight)


def _neighbours(
    zones: Covariates,
    pool: Covariates,
    scales: Scales,
    settings: Matching,
    seed: int,
    threads: int | None,
) -> Integers:
    """Return each sub-zone's nearest candidates.

    The context may draw all of a sub-zone's neighbours beyond the caliper. That sub-zone is then
    matched on the named indicators alone, so that the context never leaves land unmatched.
    """
    near = nearest(zones, pool, scales, settings.neighbours, seed, threads, bool(pool.context))
    if pool.context:
        is_alone = ~comparable(zones, pool, near, scales, settings.caliper).any(axis=1)
        if is_alone.any():
            alone = zones[np.flatnonzero(is_alone)]
            near[is_alone] = nearest(alone, pool, scales, settings.neighbours, seed, threads)
    return near


def _earlier_first(earlier: Picks, zones: Covariates, pool: Covariates, near: Integers) -> Integers:
    """Return each sub-zone's earlier plots that remain candidates, then its other nearest."""
    kept = np.full((len(zones), earlier.plots.shape[1]), NONE)
    row = zones.squares.find(earlier.zone)
    kept[row[row != NONE]] = pool.squares.find(earlier.plots[row != NONE])
    is_new = (near[:, :, None] != kept[:, None]).all(axis=2)
    return np.hstack([kept, np.where(is_new, near, NONE)])


def _picks_wanted(area_ha: Floats, label: Integers, neighbours: int) -> Integers:
    """Return how many plots each sub-zone takes, in proportion to its area.

    If sub-zones that the boundary cuts took as many as whole ones, the site's rim would count most.
    """
    largest_ha = np.full(label.max() + 1, np.finfo(float).tiny)
    np.maximum.at(largest_ha, label, area_ha)
    return np.asarray(np.floor(neighbours * area_ha / largest_ha[label] + 0.5), int)


def _main_cause(unmatched: Covariates, pool: Covariates, near: Integers, scales: Scales) -> str:
    """Return a sentence with the main reason why sub-zones found no plot, and the fix."""
    names = np.array([source.name for source in unmatched.sources])
    is_class, has_none = unmatched.is_categorical, near[:, 0] == NONE
    if np.average(np.isnan(unmatched.values).all(axis=1), weights=unmatched.area_ha) > 0.5:
        return "That land has no value in any indicator: give maps that cover the site."
    if np.average(has_none, weights=unmatched.area_ha) > 0.5:
        return (
            f"No candidate has its class of {' and '.join(names[is_class])}: raise "
            "baseline.search_km, or merge classes."
        )
    gaps = np.abs(pool.values[near[~has_none, 0]] - unmatched.values[~has_none])
    worst = np.argmax(np.nan_to_num(gaps).mean(axis=0) / np.maximum(scales.pool, 1e-12))
    return (
        f"Its nearest candidates are beyond the caliper, most of all in {names[worst]}: raise "
        "baseline.search_km or baseline.caliper."
    )
