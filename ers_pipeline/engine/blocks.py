"""Polygons as edges in pixel coordinates, divided among the blocks of a grid that they touch."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ers_pipeline.array_types import Flags, Floats, Geometries, Integers
from ers_pipeline.geo.grid import Grid

FEW_STRIPS = 6  # of one pixel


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
        """Return the row, column, height and width of the pixels that the edges reach."""
        rows, columns = np.append(self.y0, self.y1), np.append(self.x0, self.x1)
        row, column = int(np.floor(rows.min())), int(np.floor(columns.min()))
        return row, column, int(np.ceil(rows.max())) - row, int(np.ceil(columns.max())) - column

    def from_origin(self, row: int, column: int) -> "Edges":
        return Edges(self.label, self.x0 - column, self.y0 - row, self.x1 - column, self.y1 - row)

    def cut_at_columns(self, lines: Floats) -> tuple["Edges", Integers, Integers]:
        """Pieces that each lie between two neighbouring lines, with their strip and their edge.

        The lines rise, and enclose all the edges.
        """
        first, last = _strips(self.x0, lines), _strips(self.x1, lines)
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


def _strips(x: Floats, lines: Floats) -> Integers:
    """Return the strip between the lines that holds each x.

    Lines that divide every pixel into a few strips need no search.

    >>> x = np.array([0.0, 1.0, 1.7, 2.0])
    >>> _strips(x, np.array([0.0, 0.5, 1.0, 1.6, 2.0])), _strips(x, np.array([0.0, 1.5, 2.0]))
    (array([0, 2, 3, 3]), array([0, 0, 1, 1]))
    """
    pixels = max(1, int(lines[-1]))
    per_pixel, rest = divmod(len(lines) - 1, pixels)
    if rest or per_pixel > FEW_STRIPS or (lines[::per_pixel] != np.arange(pixels + 1)).any():
        return np.searchsorted(lines[1:-1], x, side="right")
    first: Integers = np.clip(x.astype(np.intp), 0, pixels - 1) * per_pixel
    strip = first
    for line in range(1, per_pixel):
        strip = strip + (x >= lines[line:].take(first))
    return strip


def count_up(counts: Integers) -> tuple[Integers, Integers]:
    """Return each position repeated as often as its count, and a counter that restarts with each.

    >>> count_up(np.array([2, 0, 3]))
    (array([0, 0, 2, 2, 2]), array([0, 1, 0, 1, 2]))
    """
    position = np.repeat(np.arange(len(counts)), counts)
    return position, np.arange(len(position)) - (np.cumsum(counts) - counts).take(position)


@dataclass(frozen=True)
class Block:
    """A window of the grid, and the shapes' outlines inside it, in the window's own pixels.

    `edges.label` counts from 0 in each block, and `labels` gives the shapes that it stands for.
    """

    grid: Grid
    row: int
    column: int
    edges: Edges
    labels: Integers


def split(
    edges: Edges, grid: Grid, block_shape: tuple[int, int], origin: tuple[int, int] = (0, 0)
) -> list[Block]:
    """Return the blocks that hold any land, row by row, each cropped to the land in it.

    Blocks are counted from the row and column `origin`.
    """
    row, column, height, width = edges.bounds()
    column_lines = origin[1] + _lines(column - origin[1], width, block_shape[1])
    row_lines = origin[0] + _lines(row - origin[0], height, block_shape[0])
    if len(row_lines) == len(column_lines) == 2 and (sloping := edges.y0 != edges.y1).any():
        return [block] if (block := _block(edges[sloping], grid)).grid.width else []
    pieces, strip, _ = edges.cut_at_columns(column_lines)
    seams, seam_strip = _seams(pieces, strip, column_lines)
    pieces, band, edge = (pieces + seams).cut_at_rows(row_lines)
    key = band * len(column_lines) + np.append(strip, seam_strip)[edge]
    # Coverage comes from how far edges run north or south, so level ones have served their turn.
    sloping = pieces.y0 != pieces.y1
    blocks = [_block(part, grid) for part in _grouped(pieces[sloping], key[sloping])]
    return [block for block in blocks if block.grid.width]


def _lines(start: int, length: int, step: int) -> Floats:
    return np.arange(start // step, (start + length) // step + 2) * float(step)


def _seams(pieces: Edges, strip: Integers, lines: Floats) -> tuple[Edges, Integers]:
    """Edges along the lines, which close the rings that the lines cut open, with their strips.

    Going down one side of a strip, each place where a ring enters or leaves switches a seam on
    or off. Where a ring only touches the line, it does both and nothing changes.
    """
    x, y = np.append(pieces.x0, pieces.x1), np.append(pieces.y0, pieces.y1)
    label, strip = np.tile(pieces.label, 2), np.tile(strip, 2)
    leaves = np.repeat([-1, 1], len(pieces.label))
    on_line = np.flatnonzero((x == lines[strip]) | (x == lines[strip + 1]))
    order = on_line[np.lexsort([key[on_line] for key in (y, x, strip, label)])]
    southward = np.cumsum(leaves[order])[:-1]
    gap = np.repeat(np.arange(len(southward)), np.abs(southward))
    start, end = order[gap + (southward[gap] < 0)], order[gap + (southward[gap] > 0)]
    return Edges(label[start], x[start], y[start], x[end], y[end]), strip[start]


def _grouped(edges: Edges, keys: Integers) -> Iterator[Edges]:
    order = np.argsort(keys, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        if len(group):
            yield edges[group]


def _block(edges: Edges, grid: Grid) -> Block:
    row, column, height, width = edges.bounds()
    is_present = np.bincount(edges.label) > 0
    labels, label = np.flatnonzero(is_present), (np.cumsum(is_present) - 1).take(edges.label)
    local = replace(edges.from_origin(row, column), label=label)
    return Block(grid.window(row, column, height, width), row, column, local, labels)
