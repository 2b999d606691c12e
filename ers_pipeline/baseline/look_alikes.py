"""Places for placebos: the site's own shape, moved to the candidate land that is most like it."""

import numpy as np
from scipy.spatial import KDTree

from ers_pipeline.baseline.places import Places, moments
from ers_pipeline.baseline.squares import SIDE_M, Squares
from ers_pipeline.engine.lots import draw
from ers_pipeline.io.arrays import Flags, Integers

TRIES = 3000
MOST_SQUARES, FEWEST_SQUARES = 1000, 10
ENOUGH_SITES = 10
LEAST_FIT = 0.9


def look_alikes(zones: Places, pool: Places, count: int, seed: int) -> list[Integers]:
    """Up to `count` sites that do not overlap, each as positions in the pool.

    A site that is large, or finds too little room, is cut down to the squares around its middle.
    """
    ids = zones.squares.id[zones.area_ha >= zones.area_ha.max() / 2]
    centres = Squares.whole(zones.squares.crs, ids).centres()
    middle = centres[np.argmin(np.hypot(*(centres - np.median(centres, axis=0)).T))]
    ids = ids[np.argsort(np.hypot(*(centres - middle).T), kind="stable")]
    size = min(len(ids), MOST_SQUARES)
    while True:
        sites = _place(np.sort(ids[:size]) - ids[0], zones, pool, count, seed)
        if len(sites) >= min(count, ENOUGH_SITES) or size <= FEWEST_SQUARES:
            return sites
        size //= 2


def in_belt(site: Squares, squares: Squares, belt_km: float) -> Flags:
    """Which squares could touch the site or its belt."""
    reach_m = 1000 * belt_km + np.sqrt(2) * SIDE_M
    distance_m, _ = KDTree(site.centres()).query(squares.centres(), distance_upper_bound=reach_m)
    return np.asarray(np.isfinite(distance_m))


def _place(shape: Integers, zones: Places, pool: Places, count: int, seed: int) -> list[Integers]:
    anchors = pool.squares.id[draw(TRIES, seed, pool.squares.id)]
    tries = [found[found >= 0] for found in pool.squares.find(anchors[:, None] + shape)]
    tries = [site for site in tries if len(site) >= LEAST_FIT * len(shape)]
    is_taken = np.zeros(len(pool), bool)
    sites: list[Integers] = []
    for index in np.argsort(_unlikeness(zones, pool, tries), kind="stable"):
        if len(sites) < count and not is_taken[tries[index]].any():
            is_taken[tries[index]] = True
            sites.append(tries[index])
    return sites


def _unlikeness(zones: Places, pool: Places, tries: list[Integers]) -> list[float]:
    """Squared differences in the means of numbers, and in the shares of classes."""
    columns, targets = [], []
    for own, values, is_categorical, spread in zip(
        zones.values.T, pool.values.T, zones.is_categorical, pool.spreads, strict=True
    ):
        if is_categorical:
            for code in np.unique(own[~np.isnan(own)]):
                columns.append(values == code)
                targets.append(np.average(own == code, weights=zones.area_ha))
        else:
            columns.append(values / (spread or np.inf))
            targets.append(moments(own, zones.area_ha)[0] / (spread or np.inf))
    table = np.stack(columns, axis=1, dtype=np.float32)
    return [float(((table[site].mean(axis=0) - targets) ** 2).sum()) for site in tries]
