"""K-means clusters of the sub-zones: ERS M001, Dynamic Baseline 2."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from geopandas import GeoDataFrame
from rasterio.features import shapes
from shapely.geometry import shape

from ers_pipeline.array_types import Floats, Geometries, Integers
from ers_pipeline.baseline.arrays import as_map
from ers_pipeline.baseline.covariates import Covariates, moments
from ers_pipeline.baseline.point_samples import Patch
from ers_pipeline.baseline.squares import BLOCK_SIDE, draw
from ers_pipeline.geo.polygons import only_polygons
from ers_pipeline.stages.display import Mapped

if TYPE_CHECKING:
    from xarray import DataArray

MOST_ZONES = 20_000  # a larger site is clustered and matched on a sample
MOST_FOR_SILHOUETTE = 1500
MOST_CHOSEN = 8
CLASS_DISTANCE = 2.0  # between two classes, in standard deviations of a number


@dataclass(frozen=True, eq=False)
class Clusters(Mapped):
    """The K-means clusters of a site's sub-zones.

    `label` gives each sub-zone's cluster, from 1 for the largest to `k`. `sample` holds the
    positions of the sub-zones that are matched, and `reason` says how k was chosen.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> project = ers.write_demo(tempfile.mkdtemp())
    >>> sorted(set(ers.cluster(ers.sub_zones(project), k=3).label.tolist()))
    [1, 2, 3]
    """

    k: int
    reason: str
    zones: Covariates = field(repr=False)
    label: Integers = field(repr=False)
    sample: Integers = field(repr=False)
    seed: int = field(repr=False)

    @property
    def area_ha(self) -> Floats:
        return np.bincount(self.label, self.zones.area_ha, self.k + 1)[1:].astype(np.float64)

    def to_xarray(self) -> "DataArray":
        """Return a map of each sub-zone's cluster, from 1 to `k`, with NaN outside the site."""
        return as_map(self.zones.squares, self.label, "cluster", "K-means cluster")

    def to_frame(self) -> GeoDataFrame:
        """Return a row for each cluster, with its forestable area and its part of the site."""
        squares = self.zones.squares
        pieces: list[list[shapely.Geometry]] = [[] for _ in range(self.k)]
        for block in squares.in_blocks(BLOCK_SIDE):
            patch = Patch.of(squares[block])
            labels = np.zeros(patch.grid.shape, np.uint8)
            labels[patch.row, patch.column] = self.label[block]
            for polygon, label in shapes(labels, labels > 0, transform=patch.grid.transform):
                pieces[int(label) - 1].append(shape(polygon))
        columns = {"cluster": np.arange(1, self.k + 1), "area_ha": self.area_ha}
        outlines = [_clipped_union(np.array(parts), squares.outline) for parts in pieces]
        return GeoDataFrame(columns, geometry=only_polygons(np.array(outlines)), crs=squares.crs)


def _clipped_union(parts: Geometries, outline: shapely.Geometry) -> shapely.Geometry:
    return shapely.intersection(shapely.disjoint_subset_union_all(parts), outline)


def find_clusters(zones: Covariates, k: int | None, seed: int) -> Clusters:
    """Return K-means clusters of the sub-zones. Without `k`, the silhouette chooses it."""
    from sklearn.cluster import KMeans  # It takes a second to import.

    sample, points = draw(MOST_ZONES, seed, zones.squares.id), _standardised(zones)
    kinds = len(np.unique(points[sample], axis=0))
    with on_one_thread():
        if kinds == 1:
            k, reason = 1, "all sub-zones are alike"
        elif k:
            fewer = f"`clusters` asks for {k}, but there are only {kinds} kinds of sub-zone"
            k, reason = (k, "set by `clusters`") if k <= kinds else (kinds, fewer)
        else:
            k, reason = _best_k(points[draw(MOST_FOR_SILHOUETTE, seed, zones.squares.id)], seed)
        model = KMeans(k, n_init=4, random_state=seed)
        found = model.fit(points[sample], sample_weight=zones.area_ha[sample]).predict(points)
    used, found = np.unique(found, return_inverse=True)
    rank = np.argsort(np.argsort(-np.bincount(found, zones.area_ha), kind="stable"))
    return Clusters(len(used), reason, zones, rank[found] + 1, sample, seed)


def on_one_thread() -> AbstractContextManager[object]:
    """Keep scikit-learn and BLAS to one thread, since on several their sums vary in order."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1)
    return limit


@cache
def _thread_pools() -> Any:
    """Return the controller of the loaded libraries' threads, which is slow to find them."""
    import sklearn.cluster  # noqa: F401 (Its libraries must be loaded first.)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _best_k(points: Floats, seed: int) -> tuple[int, str]:
    """Return the k with the highest silhouette, and a phrase that says so."""
    from sklearn.cluster import KMeans
    from sklearn.metrics import pairwise_distances

    most = min(MOST_CHOSEN, len(np.unique(points, axis=0)), len(points) - 1)
    if most < 2:
        return 1, "too few sub-zones differ"
    distances, scores = pairwise_distances(points), {}
    for k in range(2, most + 1):
        labels = KMeans(k, n_init=2, random_state=seed).fit_predict(points)
        scores[k] = silhouette(distances, labels)
    best = max(scores, key=lambda k: round(scores[k], 6))
    return best, f"the highest silhouette ({scores[best]:.2f}) for k from 2 to {most}"


def silhouette(distances: Floats, labels: Integers) -> float:
    """Return the mean silhouette, as scikit-learn does but without its loop over the points.

    >>> line = np.array([0.0, 1.0, 5.0])
    >>> round(3 * silhouette(np.abs(line - line[:, None]), np.array([0, 0, 1])), 6)  # 4/5 + 3/4 + 0
    1.55
    """
    is_member = labels[:, None] == np.unique(labels)
    totals, sizes = distances @ is_member.astype(float), is_member.sum(axis=0)
    others_in_own = is_member @ sizes - 1
    to_next = np.where(is_member, np.inf, totals / sizes).min(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        to_own = totals[is_member] / others_in_own
        return float(np.nan_to_num((to_next - to_own) / np.maximum(to_next, to_own)).mean())


def _standardised(zones: Covariates) -> Floats:
    """Return a standardised column for each number and each class, with gaps at the mean."""
    columns: list[Floats] = []
    for values, is_categorical in zip(zones.values.T, zones.is_categorical, strict=True):
        if is_categorical:
            classes = np.unique(values[~np.isnan(values)])
            columns += [(values == code) * (CLASS_DISTANCE / np.sqrt(2)) for code in classes]
        else:
            mean, spread = moments(values, zones.area_ha)
            columns.append(np.nan_to_num(values - mean) / (spread or np.inf))
    return np.stack(columns, axis=1, dtype=np.float64)
