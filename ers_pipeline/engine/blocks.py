"""Dividing shapes among the blocks of a grid. A block that they do not touch never exists."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ers_pipeline.engine.edges import Edges
from ers_pipeline.io.arrays import Floats, Integers
from ers_pipeline.io.grid import Grid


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


def split(edges: Edges, grid: Grid, block_shape: tuple[int, int]) -> list[Block]:
    """The blocks that hold any land, row by row, each cropped to the land in it."""
    row, column, height, width = edges.bounds()
    column_lines = _lines(column, width, block_shape[1])
    pieces, strip, _ = edges.cut_at_columns(column_lines)
    seams, seam_strip = _seams(pieces, strip, column_lines)
    pieces, band, edge = (pieces + seams).cut_at_rows(_lines(row, height, block_shape[0]))
    block = band * len(column_lines) + np.append(strip, seam_strip)[edge]
    # Coverage comes from how far edges run north or south, so level ones have served their turn.
    sloping = pieces.y0 != pieces.y1
    blocks = [_block(part, grid) for part in _grouped(pieces[sloping], block[sloping])]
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
    labels, label = np.unique(edges.label, return_inverse=True)
    local = replace(edges.from_origin(row, column), label=label)
    return Block(grid.window(row, column, height, width), row, column, local, labels)
