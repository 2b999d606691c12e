"""The one value that stands for a square: the median of its points, or the commonest class."""

import numpy as np

from ers_pipeline.io.arrays import Floats, Integers


def medians(points: Floats) -> Floats:
    """The median of each column, leaving out NaN.

    >>> medians(np.array([[1, 4, np.nan], [9, np.nan, np.nan], [2, 6, np.nan]]))
    array([ 2.,  5., nan])
    """
    if len(points) == 1:
        return np.asarray(points[0])
    ranked = np.ascontiguousarray(points.T)
    ranked.sort(axis=1)
    known, each = len(points) - np.isnan(points).sum(axis=0), np.arange(len(ranked))
    return np.asarray(ranked[each, (known - 1) // 2] / 2 + ranked[each, known // 2] / 2)


def modes(points: Integers, nodata: tuple[float, ...]) -> Floats:
    """The commonest code in each column, or the lowest of those that tie. At most 255 rows.

    >>> modes(np.array([[30, 40, 0], [10, 0, 0], [30, 20, 0]]), nodata=(0,))
    array([30., 20., nan])
    """
    mode, most = np.full(points.shape[1], np.nan), np.zeros(points.shape[1], np.uint8)
    for code in _codes_in(points):
        if code not in nodata:
            count = (points == code).sum(axis=0, dtype=np.uint8)
            mode[count > most] = code
            most = np.maximum(most, count)
    return mode


def _codes_in(points: Integers) -> list[int]:
    """In rising order. Most points repeat their column's first, and need no second look."""
    first = points[0]
    return [*map(int, np.flatnonzero(np.bincount(np.append(first, points[points != first]))))]
