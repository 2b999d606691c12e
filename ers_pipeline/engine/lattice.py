"""Smooth functions of position, worked out every kilometre and interpolated between."""

import numpy as np

from ers_pipeline.io.arrays import Floats
from ers_pipeline.io.geodesy import nominal_metres_per_unit
from ers_pipeline.io.grid import Grid

SPACING_M = 1000.0
ROWS_AT_ONCE = 64  # few enough to stay in the processor's cache


class Lattice:
    """Nodes around a window. They are fixed to the CRS, so windows agree where they overlap."""

    def __init__(self, window: Grid) -> None:
        self.step = max(SPACING_M, window.nominal_pixel_m) / nominal_metres_per_unit(window.crs)
        self.x = self._around(window.x(np.array([0.0, window.width])))
        self.y = self._around(window.y(np.array([window.height, 0.0])))

    def nodes(self) -> tuple[Floats, Floats]:
        x, y = np.meshgrid(self.x, self.y)
        return x, y

    def spread(self, at_nodes: Floats, x: Floats, y: Floats) -> Floats:
        """Values at the nodes, interpolated to every pair of an x (columns) and a y (rows)."""
        along_x = self._between(at_nodes.T, (x - self.x[0]) / self.step)
        return self._between(np.ascontiguousarray(along_x.T), (y - self.y[0]) / self.step)

    def _around(self, ends: Floats) -> Floats:
        first, last = np.floor(ends / self.step)
        return np.arange(first, last + 2, dtype=np.float64) * self.step

    @staticmethod
    def _between(rows: Floats, positions: Floats) -> Floats:
        before = np.clip(positions.astype(np.intp), 0, len(rows) - 2)
        slopes, past = np.diff(rows, axis=0), (positions - before)[:, None]
        result = np.empty((len(positions), rows.shape[1]))
        for start in range(0, len(positions), ROWS_AT_ONCE):
            part = slice(start, start + ROWS_AT_ONCE)
            np.multiply(slopes[before[part]], past[part], out=result[part])
            result[part] += rows[before[part]]
        return result
