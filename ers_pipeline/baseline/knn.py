"""K nearest neighbours (KNN) of each sub-zone among the candidates, with ties broken at random."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.baseline.covariates import Covariates, moments
from ers_pipeline.baseline.scan import scan
from ers_pipeline.baseline.squares import random_keys
from ers_pipeline.engine.scheduler import default_threads, on_threads

NONE = -1
LEAST_SCALE = 0.1  # of the candidates' standard deviation
CONTEXT_SCALE = 2.0  # in the candidates' standard deviations
LOCATION_SCALE_M = 10_000.0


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
    zones: Covariates,
    pool: Covariates,
    scales: Scales,
    count: int,
    seed: int,
    threads: int | None,
    in_context: bool = False,
) -> Integers:
    """Return a row for each sub-zone with the positions of its nearest candidates, in order.

    Classes must be equal. A covariate that a sub-zone lacks plays no part for it, and a sub-zone
    that lacks all the named indicators has no neighbours.
    """
    own, columns, scale = zones.values, [*pool.values.T], scales.site
    if in_context:
        own = np.column_stack([own, *zones.context_and_location()])
        columns += pool.context_and_location()
        spreads = np.array([moments(values, pool.area_ha)[1] for values in pool.context.values()])
        scale = np.array([*scales.pool, *CONTEXT_SCALE * spreads, *[LOCATION_SCALE_M] * 2])
    is_class = np.pad(zones.is_categorical, (0, len(columns) - len(zones.sources)))
    is_known = ~np.isnan(own)

    def search(members: Integers) -> Integers:
        known = is_known[members[0]]
        is_alike = np.full(len(pool), known[: len(zones.sources)].any())
        for column in np.flatnonzero(known & is_class):
            is_alike &= columns[column] == own[members[0], column]
        if not is_alike.any():
            return np.full((len(members), count), NONE)
        numbers = np.flatnonzero(known & ~is_class & (scale > 0))
        alike, axes = np.flatnonzero(is_alike), [columns[number] for number in numbers]
        targets, unit = own[np.ix_(members, numbers)], scale[numbers]
        if (picks := scan(alike, axes, targets, unit, count)) is not None:
            return picks
        ties = _Ties.among(alike, axes, pool.squares.id, seed)
        near = _query(ties.points(axes) / unit, targets / unit, count, threads)
        return ties.take(near, random_keys(seed, zones.squares.id[members]), count)

    # Sub-zones that have the same classes, and lack the same covariates, share a search.
    kinds = np.where(is_known, np.where(is_class, own, 0), NONE)
    _, kind = np.unique(kinds, axis=0, return_inverse=True)
    groups = [np.flatnonzero(kind == each) for each in range(kind.max() + 1)]
    found = np.concatenate(on_threads(search, groups, threads))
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
    def among(cls, alike: Integers, columns: Sequence[Floats], ids: Integers, seed: int) -> "_Ties":
        alike = alike[np.argsort(random_keys(seed, ids[alike]))]
        # Adding 0 gives -0.0 the bits of 0.0.
        bits = [(column.take(alike) + 0).view(np.uint32) for column in columns]
        fingerprint = random_keys(seed, np.zeros(len(alike), int), *bits)
        order = np.argsort(fingerprint, kind="stable")
        start = np.append(0, np.flatnonzero(np.diff(fingerprint[order])) + 1)
        return cls(alike[order], start, np.diff(start, append=len(alike)))

    def points(self, columns: Sequence[Floats]) -> Floats:
        """Return a row of numbers for each group."""
        first = self.members[self.start]
        found = np.empty((len(first), len(columns)), np.float32)
        for axis, column in enumerate(columns):
            found[:, axis] = column.take(first)
        return found

    def take(self, near: Integers, key: Integers, count: int) -> Integers:
        """Return the first `count` candidates of each row of groups, nearest group first."""
        taken, rows = np.full((len(near), count), NONE), np.arange(len(near))
        reached, offset = np.cumsum(self.size[near], axis=1), (key >> 2).astype(np.int64)
        for slot in range(min(count, len(self.members))):
            group = near[rows, (reached <= slot).sum(axis=1)]
            taken[:, slot] = self.members[self.start[group] + (offset + slot) % self.size[group]]
        return taken


def _query(points: Floats, targets: Floats, count: int, threads: int | None) -> Integers:
    """Return the positions of each target's nearest points."""
    if len(points) == 1:
        return np.zeros((len(targets), 1), int)
    # With neighbours side by side in memory, the search takes a third of the time.
    order, turn = (
        KDTree(rows, leafsize=256, balanced_tree=False, compact_nodes=False).indices
        for rows in (points, targets)
    )
    tree = KDTree(points.take(order, axis=0), leafsize=32, balanced_tree=False)
    ranks = list(range(1, min(count, len(points)) + 1))
    _, found = tree.query(targets[turn], ranks, workers=threads or default_threads())
    return np.asarray(order[found][np.argsort(turn)])
