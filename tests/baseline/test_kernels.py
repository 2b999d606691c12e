"""The baseline's own fast kernels, against slow and plain ones."""

import numpy as np
import pytest
from pytest import approx
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from sklearn.metrics import silhouette_score

from ers_pipeline.baseline.kmeans import silhouette
from ers_pipeline.baseline.scan import scan


@pytest.mark.parametrize(("axes", "offset"), [(2, 0), (3, 1e4), (9, 300), (14, -50)])
def test_a_scan_finds_the_neighbours_that_a_table_of_all_distances_does(axes, offset):
    random = np.random.default_rng(axes)
    scale = 10 ** random.uniform(0, 3, axes)
    points = ((random.normal(size=(60_000, axes)) + offset) * scale).astype(np.float32)
    targets = ((random.normal(1, 2, size=(40, axes)) + offset) * scale).astype(np.float32)
    among = np.flatnonzero(random.random(len(points)) < 0.8)

    found = scan(among, [*points.T], targets, scale, 5)

    expected = among[np.argsort(cdist(targets / scale, points[among] / scale))[:, :5]]
    assert found.tolist() == expected.tolist()


def test_a_scan_of_many_axes_keeps_the_order_of_many_targets():
    random = np.random.default_rng(0)
    points, targets = (random.normal(size=(n, 14)).astype(np.float32) for n in (4000, 1600))

    found = scan(np.arange(4000), [*points.T], targets, np.ones(14), 3)

    assert found.tolist() == np.argsort(cdist(targets, points))[:, :3].tolist()


@pytest.mark.parametrize(("axes", "count"), [(2, 1), (3, 50), (9, 5), (14, 20)])
def test_a_scan_finds_the_neighbours_that_a_tree_does_for_many_targets(axes, count):
    random = np.random.default_rng(0)
    points, targets = (random.normal(size=(n, axes)).astype(np.float32) for n in (20_000, 3000))

    found = scan(np.arange(20_000), [*points.T], targets, np.ones(axes), count)

    assert found.tolist() == KDTree(points).query(targets, [*range(1, count + 1)])[1].tolist()


def test_a_scan_gives_up_where_nearly_all_points_are_within_reach():
    """From so far away, float32 cannot tell the points' distances apart."""
    random = np.random.default_rng(0)
    points, targets = (random.normal(size=(n, 3)).astype(np.float32) for n in (50_000, 200))
    points[:, 0], targets[:, 0] = 0, 500

    assert scan(np.arange(50_000), [*points.T], targets, np.ones(3), 2) is None


@pytest.mark.parametrize("target", [1000.5, 1000.0])
def test_a_scan_leaves_the_choice_between_equally_near_points_to_its_caller(target):
    line = np.arange(10_000, dtype=np.float32)

    assert scan(np.arange(10_000), [line], np.float32([[target]]), np.ones(1), 2) is None


@pytest.mark.parametrize("seed", range(3))
def test_the_silhouette_is_that_of_scikit_learn(seed):
    random = np.random.default_rng(seed)
    points = random.integers(0, 3, (60, 2)).astype(float)
    labels = np.append(random.integers(0, 4, 59), 9)  # The last point is a cluster by itself.

    assert silhouette(cdist(points, points), labels) == approx(silhouette_score(points, labels))
