"""Exact nearest neighbours among very many points, without a tree of them all.

A tree of a million candidates takes far longer to build than a small site takes to query it. Here
a sample of the points says how far each target's neighbours can be, and a matrix product finds the
points within that reach. Only those go into a tree.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ers_pipeline.array_types import Floats, Integers

# For more targets a tree of all points is as fast, unless many axes keep it from pruning.
MOST_TARGETS, MANY_AXES = 1500, 10
FEWEST_POINTS, SAMPLE_STEP, TARGETS_TOGETHER = 3000, 12, 750
POINTS_AT_ONCE, TARGETS_AT_ONCE = 4096, 64  # whose distances fit in the processor's cache
ROUNDING = 1e-4  # far above the relative error of a squared distance in float32


def scan(
    among: Integers, axes: Sequence[Floats], targets: Floats, scale: Floats, count: int
) -> Integers | None:
    """Return the positions of each target's nearest points, with each axis divided by its scale.

    Only the positions in `among` are searched. The result is None where a scan would be slow, and
    where points are equally far, so that a tie must be broken.
    """
    is_for_a_tree = len(targets) > MOST_TARGETS and len(axes) < MANY_AXES
    if is_for_a_tree or len(among) <= FEWEST_POINTS or not axes:
        return None
    points = np.array([axis.take(among) for axis in axes], np.float32)
    order = KDTree(targets / scale).indices  # Targets that are alike keep fewer points in reach.
    picks = np.empty((len(targets), count), among.dtype)
    for group in np.array_split(order, -(-len(order) // TARGETS_TOGETHER)):
        if (found := _nearest(points, targets[group], scale, count + 1)) is None:
            return None
        picks[group] = among[found[1][:, :count]]
    return picks


def _nearest(
    points: Floats, targets: Floats, scale: Floats, count: int
) -> tuple[Floats, Integers] | None:
    """Return the distances and positions of each target's nearest points, or None at any tie."""
    kept: Integers = np.arange(points.shape[1])
    if len(kept) > FEWEST_POINTS:
        if (in_sample := _nearest(points[:, ::SAMPLE_STEP], targets, scale, count)) is None:
            return None
        reach = in_sample[0][:, -1]
        kept = _in_box(reach, points, targets, scale)
        kept = kept[_within(reach, points.take(kept, axis=1), targets, scale)]
    tree = KDTree(points[:, kept].T / scale, leafsize=32, balanced_tree=False)
    distance, found = tree.query(targets / scale, count)
    return (distance, kept[found]) if np.diff(distance).all() else None


def _in_box(reach: Floats, points: Floats, targets: Floats, scale: Floats) -> Integers:
    """Return the positions of the points in the box around all the targets' reaches."""
    margin = (1 + ROUNDING) * reach[:, None] * scale
    # Rounding keeps order, so a point that was inside a side is at worst on it afterwards.
    low = (targets - margin).min(axis=0).astype(np.float32)[:, None]
    high = (targets + margin).max(axis=0).astype(np.float32)[:, None]
    return np.flatnonzero(((points >= low) & (points <= high)).all(axis=0))


def _within(reach: Floats, points: Floats, targets: Floats, scale: Floats) -> Integers:
    """Return the positions of all points within any target's reach, and of a few just beyond."""
    centre = targets.mean(axis=0).astype(np.float32)
    own = (targets.astype(np.float64) - centre) / scale
    size = np.linalg.norm(own, axis=1)
    # A point p is within reach of a target t if |p|² + (-2 t·p + |t|² - reach²) is not above 0.
    constant = size**2 - reach**2 - ROUNDING * (size + reach) ** 2
    terms = np.column_stack([-2 * own, constant]).astype(np.float32)
    groups = np.array_split(terms, -(-len(terms) // TARGETS_AT_ONCE))
    is_near = []
    for start in range(0, points.shape[1], POINTS_AT_ONCE):
        part = (points[:, start : start + POINTS_AT_ONCE] - centre[:, None]) / scale[:, None]
        with_ones = np.vstack([part, np.ones(part.shape[1])], dtype=np.float32)
        least = np.min([(group @ with_ones).min(axis=0) for group in groups], axis=0)
        is_near.append((part**2).sum(axis=0) + least <= 0)
    return np.flatnonzero(np.concatenate(is_near))
