"""Exact nearest neighbours of a few targets among very many points.

A tree of a million candidates takes far longer to build than a small site takes to query it. Here
a sample of the points says how far each target's neighbours can be, and a matrix product finds the
points within that reach. Only those go into a tree.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ers_pipeline.array_types import Floats, Integers

MOST_TARGETS = 1500  # for more, a tree of all points is as fast
FEWEST_POINTS, SAMPLE_STEP = 3000, 12
POINTS_AT_ONCE, TARGETS_AT_ONCE = 4096, 256  # whose distances fit in the processor's cache
ROUNDING = 1e-4  # far above the relative error of a squared distance in float32


def scan(
    among: Integers, axes: Sequence[Floats], targets: Floats, scale: Floats, count: int
) -> Integers | None:
    """Return the positions of each target's nearest points, with each axis divided by its scale.

    Only the positions in `among` are searched. The result is None where a scan would be slow, and
    where points are equally far, so that a tie must be broken.
    """
    if len(targets) > MOST_TARGETS or len(among) <= FEWEST_POINTS or not axes:
        return None
    points = np.array([axis.take(among) for axis in axes], np.float32)
    found = _nearest(points, targets, scale, count + 1)
    return None if found is None else among[found[1][:, :count]]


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
