"""Exact nearest neighbours among very many points, without a tree of them all.

A tree of a million candidates is slow to build and, with many axes, slow to query. Here a sample of
the points says how far each target's neighbours can be. The points are split into compact groups,
and a matrix product finds those of a group that are within reach of the targets near it.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from ers_pipeline.array_types import Floats, Integers

FEWEST_POINTS, SAMPLE_STEP = 500, 8
NEIGHBOURS_AT_ONCE, MOST_PAIRS = 2**17, 2**22  # A neighbour takes about SAMPLE_STEP pairs to find.
SMALLEST_GROUP, PAIRS_IN_GROUP = 2048, 2**21  # Few targets do not repay many groups.
PAIRS_AT_ONCE = 2**18  # whose distances fit in the processor's cache
ROUNDING = 1e-4  # far above the relative error of a squared distance in float32
TIE = 1e-12  # far above that in float64


def scan(
    among: Integers, axes: Sequence[Floats], targets: Floats, scale: Floats, count: int
) -> Integers | None:
    """Return the positions of each target's nearest points, with each axis divided by its scale.

    Only the positions in `among` are searched. The result is None where a scan would be slow, and
    where points are equally far, so that a tie must be broken.
    """
    if len(among) <= FEWEST_POINTS or not axes:
        return None
    points, picks = np.array([axis.take(among) for axis in axes], np.float32), []
    for some in np.array_split(targets, -(-len(targets) * (count + 1) // NEIGHBOURS_AT_ONCE)):
        if (found := _nearest(points, some, scale, count + 1)) is None:
            return None
        picks.append(among[found[1][:, :count]])
    return np.concatenate(picks)


def _nearest(
    points: Floats, targets: Floats, scale: Floats, count: int
) -> tuple[Floats, Integers] | None:
    """Return the distances and positions of each target's nearest points, as `scan` does."""
    if points.shape[1] <= FEWEST_POINTS:
        distance, found = KDTree(points.T / scale).query(targets / scale, count)
    else:
        if (in_sample := _nearest(points[:, ::SAMPLE_STEP].copy(), targets, scale, count)) is None:
            return None
        pairs, total = [], 0
        for some in _pairs_within(in_sample[0][:, -1], points, targets, scale):
            pairs.append(some)
            if (total := total + some.shape[1]) > MOST_PAIRS:
                return None
        target, point = np.hstack(pairs)
        distance, found = _nearest_of_pairs(target, point, points, targets, scale, count)
    return (distance, found) if (np.diff(distance) > TIE * distance[:, 1:]).all() else None


def _nearest_of_pairs(
    target: Integers, point: Integers, points: Floats, targets: Floats, scale: Floats, count: int
) -> tuple[Floats, Integers]:
    """Return the distances and positions of the nearest points that each target is paired with."""
    squared = np.zeros(len(point))
    for of_points, of_targets, unit in zip(points, (targets / scale).T, scale, strict=True):
        squared += (of_points.take(point).astype(np.float64) / unit - of_targets.take(target)) ** 2
    order = np.argsort(squared)
    # NumPy sorts small integers far faster than `lexsort` would.
    order = order[np.argsort(target.astype(np.uint16)[order], kind="stable")]
    starts = np.searchsorted(target[order], np.arange(len(targets)))
    first = order[starts[:, None] + np.arange(count)]
    return np.sqrt(squared[first]), point[first]


def _pairs_within(
    reach: Floats, points: Floats, targets: Floats, scale: Floats
) -> Iterator[Integers]:
    """Yield rows of targets and of points: all pairs within reach, and a few just beyond."""
    by_axis, unit = targets.T.copy(), scale.astype(np.float32)[:, None]
    limit, most = (1 + ROUNDING) * reach**2, max(SMALLEST_GROUP, PAIRS_IN_GROUP // len(targets))
    for group in _compact_groups(_in_box(reach, points, targets, scale), points, scale, most):
        members = points.take(group, axis=1)
        low, high = members.min(axis=1, keepdims=True), members.max(axis=1, keepdims=True)
        near = np.flatnonzero(_squares((by_axis.clip(low, high) - by_axis) / unit) <= limit)
        p, t = ((each - (low + high) / 2) / unit for each in (members, by_axis.take(near, axis=1)))
        # A point p is within reach of a target t if -2 t·p + (|t|² - reach²) + |p|² is not above 0.
        of_points = np.vstack([p, np.ones_like(p[0]), (1 - ROUNDING) * _squares(p)])
        constant = (1 - ROUNDING) * _squares(t) - limit[near]
        of_targets = np.vstack([-2 * t, constant, np.ones(len(near))], dtype=np.float32).T
        for start in range(0, len(near), step := 1 + PAIRS_AT_ONCE // len(group)):
            is_within = of_targets[start : start + step] @ of_points <= 0
            row, column = np.divmod(np.flatnonzero(is_within), len(group))
            yield np.array([near[start + row], group[column]])


def _squares(vectors: Floats) -> Floats:
    """Return the squared length of each column."""
    return np.asarray(np.einsum("ij,ij->j", vectors, vectors))


def _in_box(reach: Floats, points: Floats, targets: Floats, scale: Floats) -> Integers:
    """Return the positions of the points in the box around all the targets' reaches."""
    margin = (1 + ROUNDING) * reach[:, None] * scale
    # Rounding keeps order, so a point that was inside a side is at worst on it afterwards.
    low = (targets - margin).min(axis=0).astype(np.float32)[:, None]
    high = (targets + margin).max(axis=0).astype(np.float32)[:, None]
    return np.flatnonzero(((points >= low) & (points <= high)).all(axis=0))


def _compact_groups(
    which: Integers, points: Floats, scale: Floats, most: int
) -> Iterator[Integers]:
    """Yield groups of at most `most` of some points, by halving them along their widest axis."""
    if len(which) <= most:
        yield which
        return
    widest = (points[:, which[:: len(which) // 64]].T / scale).std(axis=0).argmax()
    middle = len(which) // 2
    for half in np.split(which.take(points[widest].take(which).argpartition(middle)), [middle]):
        yield from _compact_groups(half, points, scale, most)
