"""The control plots that were chosen, and the weight that each has in Eq. 19."""

from dataclasses import dataclass, field

import numpy as np
from geopandas import GeoDataFrame
from pyproj import CRS

from ers_pipeline.baseline.candidates import Candidates
from ers_pipeline.baseline.clusters import Clusters
from ers_pipeline.baseline.neighbours import NONE
from ers_pipeline.baseline.places import Places
from ers_pipeline.baseline.squares import Squares
from ers_pipeline.io.arrays import Flags, Floats, Integers
from ers_pipeline.stages.display import Mapped


@dataclass(frozen=True, eq=False)
class Picks:
    """The ids of sub-zones, and for each a row with the ids of its plots, or -1."""

    zone: Integers
    plots: Integers

    def replaced_in(self, later: "Picks") -> int:
        """How many of these plots are no longer used."""
        return len(np.setdiff1d(self.plots[self.plots != NONE], later.plots))


@dataclass(frozen=True, eq=False)
class ControlPlots(Mapped):
    """`cluster`, `position` and `weight` have an entry for each plot of each cluster."""

    unmatched_ha: float
    cluster_ha: Floats  # the area that each cluster's plots stand for
    clusters: Clusters = field(repr=False)
    pool: Candidates = field(repr=False)
    picks: Picks = field(repr=False)
    is_matched: Flags = field(repr=False)  # for each sub-zone of the clusters' sample
    cluster: Integers = field(repr=False)
    position: Integers = field(repr=False)  # in the pool
    weight: Integers = field(repr=False)

    @property
    def squares(self) -> Squares:
        """Each plot once."""
        return self.pool.squares[np.unique(self.position)]

    def by_entry(self, values: Floats) -> Floats:
        """For each entry, its plot's value. `values` has one for each of `squares`."""
        return values[np.unique(self.position, return_inverse=True)[1]]

    @property
    def matched_zones(self) -> Places:
        return self.clusters.zones[self.clusters.sample[self.is_matched]]

    @property
    def used_clusters(self) -> Integers:
        """The ids of those that have plots."""
        return np.unique(self.cluster)

    @property
    def stands_for_ha(self) -> Floats:
        """Each entry's factor in Eq. 19."""
        total = np.bincount(self.cluster, self.weight)[self.cluster]
        return np.asarray(self.cluster_ha[self.cluster - 1] * self.weight / total)

    @property
    def effective_plots(self) -> float:
        """As many plots of equal weight would be as precise (Kish's effective sample size)."""
        by_plot = np.bincount(self.position, self.stands_for_ha)
        return float(by_plot.sum() ** 2 / (by_plot**2).sum())

    def is_same(self, other: "ControlPlots") -> bool:
        pairs = (self.picks.plots, other.picks.plots), (self.cluster_ha, other.cluster_ha)
        return all(np.array_equal(*pair) for pair in pairs)

    def to_frame(self, crs: CRS | None = None) -> GeoDataFrame:
        """A row for each plot of each cluster, with all that Eq. 19 needs besides the maps."""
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
