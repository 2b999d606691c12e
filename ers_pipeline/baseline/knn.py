"""K nearest neighbours (KNN) of each sub-zone among the candidates, with ties broken at random."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.baseline.covariates import Covariates
from ers_pipeline.baseline.squares import random_keys
from ers_pipeline.engine.scheduler import default_threads, on_threads

NONE = -1
LEAST_SCALE = 0.1  # of the candidates' standard deviation


@dataclass(frozen=True)
class Scales:
    """The scale of each indicator: `site` divides distances, and `pool` is the caliper's unit."""

    site: Floats
    pool: Floats

    @classmethod
    def of(cls, zones: Covariates, pool: Covariates) -> "Scales":
        in_pool = pool.spreads
        return cls(np.maximum(zones.spreads, LEAST_SCALE * in_pool), in_pool)


def nearest(
    zones: Covariates, pool: Covariates, scales: Scales, count: int, seed: int, threads: int | None
) -> Integers:
    """Return a row for each sub-zone with the positions of its nearest candidates, in order.

    Classes must be equal. An indicator that a sub-zone lacks plays no part for it.
    """
    is_class, is_known = zones.is_categorical, ~np.isnan(zones.values)

    def search(members: Integers) -> Integers:
        known = is_known[members[0]]
        is_alike = np.full(len(pool), known.any())
        for column in np.flatnonzero(known & is_class):
            is_alike &= pool.values[:, column] == zones.values[members[0], column]
        if not is_alike.any():
            return np.full((len(members), count), NONE)
        numbers = np.flatnonzero(known & ~is_class & (scales.site > 0))
        scale = scales.site[numbers]
        ties = _Ties.among(pool, np.flatnonzero(is_alike), numbers, seed)
        points = pool.values[np.ix_(ties.members[ties.start], numbers)] / scale
        near = _query(points, zones.values[np.ix_(members, numbers)] / scale, count, threads)
        return ties.take(near, random_keys(seed, zones.squares.id[members]), count)

    # Sub-zones that have the same classes, and lack the same indicators, share a search.
    kinds = np.where(is_known, np.where(is_class, zones.values, 0), NONE)
    _, kind = np.unique(kinds, axis=0, return_inverse=True)
    groups = [np.flatnonzero(kind == each) for each in range(kind.max() + 1)]
    found = np.concatenate(list(on_threads(search, groups, threads)))
    return np.asarray(found[np.argsort(np.concatenate(groups))])


def comparable(
    zones: Covariates, pool: Covariates, picks: Integers, scales: Scales, caliper: float
) -> Flags:
    """Return which picks have their sub-zone's classes, and numbers within the caliper."""
    is_class = zones.is_categorical
    own = zones.values[:, None].astype(np.float64)
    gaps = np.nan_to_num(pool.values[picks] - own)
    # Candidates that all have one value are like a sub-zone only if it has that value too.
    unit = np.maximum(scales.pool, 1e-6 * np.abs(np.nan_to_num(own)) + 1e-30)
    squares = ((gaps / unit)[..., ~is_class] ** 2).sum(axis=2)
    known = (~np.isnan(own))[..., ~is_class].sum(axis=2)
    is_alike = (gaps[..., is_class] == 0).all(axis=2) & (picks != NONE)
    return np.asarray(is_alike & (squares <= caliper**2 * known))


@dataclass(frozen=True)
class _Ties:
    """Candidates in groups that have the same numbers, in a seeded order within each group.

    With coarse indicators a group holds thousands. Each sub-zone starts at its own place in it, so
    that the picks spread over them all.
    """

    members: Integers
    start: Integers
    size: Integers

    @classmethod
    def among(cls, pool: Covariates, alike: Integers, numbers: Integers, seed: int) -> "_Ties":
        alike = alike[np.argsort(random_keys(seed, pool.squares.id[alike]))]
        # Adding 0 gives -0.0 the bits of 0.0.
        bits = [(pool.values[alike, column] + 0).view(np.uint32) for column in numbers]
        fingerprint = random_keys(seed, np.zeros(len(alike), int), *bits)
        order = np.argsort(fingerprint, kind="stable")
        start = np.append(0, np.flatnonzero(np.diff(fingerprint[order])) + 1)
        return cls(alike[order], start, np.diff(start, append=len(alike)))

    def take(self, near: Integers, key: Integers, count: int) -> Integers:
        """Return the first `count` candidates of each row of groups, nearest group first."""
        taken, rows = np.full((len(near), count), NONE), np.arange(len(near))
        reached, offset = np.cumsum(self.size[near], axis=1), (key >> 2).astype(np.int64)
        for slot in range(min(count, len(self.members))):
            group = near[rows, (reached <= slot).sum(axis=1)]
            taken[:, slot] = self.members[self.start[group] + (offset + slot) % self.size[group]]
        return taken


def _query(points: Floats, targets: Floats, count: int, threads: int | None) -> Integers:
    if len(points) == 1:
        return np.zeros((len(targets), 1), int)
    # With neighbours side by side in memory, the search takes a third of the time.
    order, turn = (
        KDTree(rows, leafsize=256, balanced_tree=False, compact_nodes=False).indices
        for rows in (points, targets)
    )
    tree = KDTree(points[order], leafsize=32, balanced_tree=False)
    ranks = list(range(1, min(count, len(points)) + 1))
    _, found = tree.query(targets[turn], ranks, workers=threads or default_threads())
    return np.asarray(order[found][np.argsort(turn)])
