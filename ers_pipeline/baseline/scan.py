"""Exact nearest neighbours among very many points, without a tree of them all.

A tree of a million candidates is slow to build and, with many axes, slow to query. Here a sample of
the points says how far each target's neighbours can be. That distance is the target's reach. The
points are then split into compact groups. In each, a matrix product finds the points within reach.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from ers_pipeline.array_types import Floats, Integers

FEWEST_POINTS, SAMPLE_STEP = 500, 8
# These limit memory. About SAMPLE_STEP pairs of a target and a point are kept for each neighbour.
NEIGHBOURS_AT_ONCE, MOST_PAIRS = 2**17, 2**22
# With few targets the groups are larger, since splitting them would cost more than it saves.
LEAST_GROUP_SIZE, PAIRS_IN_GROUP = 2048, 2**21
PAIRS_AT_ONCE = 2**18  # whose distances fit in the processor's cache
ROUNDING = 1e-4  # far above the relative error of a squared distance in float32
TIE = 1e-12  # Distances whose relative difference is at most this count as equal.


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
    """Return the distances and positions of each target's nearest points, or None like `scan`."""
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
    # A stable sort of narrow integers is far faster than `lexsort`.
    narrow = target.astype(np.min_scalar_type(len(targets) - 1))
    order = order[np.argsort(narrow[order], kind="stable")]
    starts = np.searchsorted(target[order], np.arange(len(targets)))
    first = order[starts[:, None] + np.arange(count)]
    return np.sqrt(squared[first]), point[first]


def _pairs_within(
    reach: Floats, points: Floats, targets: Floats, scale: Floats
) -> Iterator[Integers]:
    """Yield all pairs of a target and a point within its reach, and a few just beyond it.

    Each array has a row with the targets' positions, and a row with the points'.
    """
    by_axis, unit = targets.T.copy(), scale.astype(np.float32)[:, None]
    limit = (1 + ROUNDING) * reach**2
    group_size = max(LEAST_GROUP_SIZE, PAIRS_IN_GROUP // len(targets))
    for group in _compact_groups(_in_box(reach, points, targets, scale), points, scale, group_size):
        members = points.take(group, axis=1)
        low, high = members.min(axis=1, keepdims=True), members.max(axis=1, keepdims=True)
        to_box = (by_axis.clip(low, high) - by_axis) / unit
        near = np.flatnonzero(_squared_lengths(to_box) <= limit)
        centre = (low + high) / 2
        of_targets, of_points = _factors(
            (by_axis.take(near, axis=1) - centre) / unit, (members - centre) / unit, limit[near]
        )
        step = 1 + PAIRS_AT_ONCE // len(group)
        for start in range(0, len(near), step):
            is_within = of_targets[start : start + step] @ of_points <= 0
            row, column = np.divmod(np.flatnonzero(is_within), len(group))
            yield np.array([near[start + row], group[column]])


def _factors(targets: Floats, points: Floats, limit: Floats) -> tuple[Floats, Floats]:
    """Return two matrices whose product is each pair's squared distance less the target's limit.

    For a target t and a point p, which are columns, that is -2 t·p + (|t|² - limit) + |p|². Both
    squared lengths are made slightly too small, so that rounding cannot lose a pair.
    """
    constant = (1 - ROUNDING) * _squared_lengths(targets) - limit
    of_targets = [-2 * targets, constant, np.ones_like(constant)]
    of_points = [points, np.ones_like(points[0]), (1 - ROUNDING) * _squared_lengths(points)]
    return np.vstack(of_targets, dtype=np.float32).T, np.vstack(of_points)


def _squared_lengths(columns: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", columns, columns))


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
    """Yield the positions in `which` in groups of up to `most`, halving along the widest axis."""
    if len(which) <= most:
        yield which
        return
    widest = (points[:, which[:: len(which) // 64]].T / scale).std(axis=0).argmax()
    middle = len(which) // 2
    for half in np.split(which.take(points[widest].take(which).argpartition(middle)), [middle]):
        yield from _compact_groups(half, points, scale, most)
