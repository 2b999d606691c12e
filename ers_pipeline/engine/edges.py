"""Polygons as a flat list of directed edges in pixel coordinates, which lines can cut."""

from dataclasses import dataclass

import numpy as np
import shapely

from ers_pipeline.io.arrays import Flags, Floats, Geometries, Integers
from ers_pipeline.io.grid import Grid


@dataclass(frozen=True)
class Edges:
    """Edges that run south along the west side of the land, each with the label of its shape.

    x counts columns and y counts rows, so y grows to the south.
    """

    label: Integers
    x0: Floats
    y0: Floats
    x1: Floats
    y1: Floats

    @classmethod
    def of(cls, shapes: Geometries, grid: Grid) -> "Edges":
        """The edges of shapes in the grid's CRS, labelled with each shape's position."""
        # Taking shapes apart copies them, which a million plain squares can do without.
        polygons, label = shapely.orient_polygons(shapes), np.arange(len(shapes))
        if (shapely.get_type_id(polygons) != shapely.GeometryType.POLYGON).any():
            polygons, label = shapely.get_parts(polygons, return_index=True)
        rings, polygon = polygons, np.arange(len(polygons))
        if (shapely.get_num_interior_rings(polygons) > 0).any():
            rings, polygon = shapely.get_rings(polygons, return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        x, y = grid.columns(points[:, 0]), grid.rows(points[:, 1])
        start = np.flatnonzero(ring[1:] == ring[:-1])
        return cls(label[polygon[ring[start]]], x[start], y[start], x[start + 1], y[start + 1])

    def __getitem__(self, which: Integers | Flags) -> "Edges":
        return Edges(*(values[which] for values in vars(self).values()))

    def __add__(self, other: "Edges") -> "Edges":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Edges(*map(np.concatenate, pairs))

    def bounds(self) -> tuple[int, int, int, int]:
        """The row, column, height and width of the pixels that the edges reach."""
        rows, columns = np.append(self.y0, self.y1), np.append(self.x0, self.x1)
        row, column = int(np.floor(rows.min())), int(np.floor(columns.min()))
        return row, column, int(np.ceil(rows.max())) - row, int(np.ceil(columns.max())) - column

    def from_origin(self, row: int, column: int) -> "Edges":
        return Edges(self.label, self.x0 - column, self.y0 - row, self.x1 - column, self.y1 - row)

    def cut_at_columns(self, lines: Floats) -> tuple["Edges", Integers, Integers]:
        """Pieces that each lie between two neighbouring lines, with their strip and their edge.

        The lines rise, and enclose all the edges.
        """
        first, last = (np.searchsorted(lines[1:-1], x, side="right") for x in (self.x0, self.x1))
        counts = np.abs(last - first) + 1
        edge, step = count_up(counts)
        strip = first.take(edge) + step * np.sign(last - first).take(edge)
        run = self.x1 - self.x0
        slope = np.divide(self.y1 - self.y0, run, out=np.zeros_like(run), where=run != 0).take(edge)
        start_x, start_y = self.x0.take(edge), self.y0.take(edge)
        west, east = lines.take(strip), lines[1:].take(strip)
        x0, x1 = (np.minimum(np.maximum(x, west), east) for x in (start_x, self.x1.take(edge)))
        y0, y1 = (start_y + slope * (x - start_x) for x in (x0, x1))
        y1[np.cumsum(counts) - 1] = self.y1
        return Edges(self.label.take(edge), x0, y0, x1, y1), strip, edge

    def cut_at_rows(self, lines: Floats) -> tuple["Edges", Integers, Integers]:
        pieces, strip, edge = self._transposed().cut_at_columns(lines)
        return pieces._transposed(), strip, edge

    def _transposed(self) -> "Edges":
        return Edges(self.label, self.y0, self.x0, self.y1, self.x1)


def count_up(counts: Integers) -> tuple[Integers, Integers]:
    """Each position repeated as often as its count, and a counter that restarts with each.

    >>> count_up(np.array([2, 0, 3]))
    (array([0, 0, 2, 2, 2]), array([0, 1, 0, 1, 2]))
    """
    position = np.repeat(np.arange(len(counts)), counts)
    return position, np.arange(len(position)) - (np.cumsum(counts) - counts)[position]
