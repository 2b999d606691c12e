"""Tracing the pixels of a map as polygons."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from threading import Lock
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
import shapely
from pyproj import CRS
from rasterio import Affine, features
from scipy import ndimage
from shapely import Geometry

from ers_pipeline.array_types import Flags, Floats, Geometries, Integers
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import ground_area_ha, reproject
from ers_pipeline.geo.grid import Grid
from ers_pipeline.geo.polygons import move

# rasterio mutes a warning while it traces shapes, in a way that two threads undo for each other.
TRACING = Lock()

BLOCK_SIZE = 2048
WIDEST_MARGIN = 512
MOST_PIXELS = 4 * 10**9


class Readable(Protocol):
    """A map that gives its values in any window of its grid."""

    def read(self, window: Grid) -> Floats: ...


AnyMap = TypeVar("AnyMap", bound=Readable, covariant=True)


@dataclass(frozen=True)
class Selection(Generic[AnyMap]):
    """The pixels of a map whose values pass a test, less the patches below `min_area_ha`.

    A patch counts whole, with what lies off the land, and pixels that touch at a corner belong
    together. Functions cannot be compared, so `what` names the test and is compared in its place.
    """

    map: AnyMap
    what: object
    test: Callable[[Floats], Flags] = field(compare=False)
    min_area_ha: float = 0.0


Groups = Sequence[Sequence[Selection[Readable]]]


def classes(
    grid: Grid,
    groups: Groups,
    land: Geometry,
    crs: CRS,
    block_size: int = BLOCK_SIZE,
    run: Callable[[Any, Any], Iterable[tuple[Geometries, Integers]]] = map,
) -> list[Geometry]:
    """Return, for each group, the pixels that it selects and that no earlier group does.

    The pixels on and around the land are traced as polygons, in the land's CRS. `run` maps a
    function over the blocks.
    """
    in_pixels = _in_pixels(land, crs, grid)
    if in_pixels.area > MOST_PIXELS:
        raise InputError(f"the land covers over {MOST_PIXELS:,} pixels of it. Use a coarser map.")
    largest_ha = max(selection.min_area_ha for group in groups for selection in group)
    windows = [_Window.around(grid, *at, largest_ha) for at in _blocks(in_pixels, block_size)]
    outlines, labels = zip(*run(partial(_trace, groups), windows), strict=True)
    is_cut = np.concatenate([*map(_Window.cuts, windows, outlines)])
    parts, label = np.concatenate(outlines), np.concatenate(labels)

    def joined(is_own: Flags) -> Geometry:
        if not is_own.any():
            return shapely.Polygon()
        whole, cut = parts[is_own & ~is_cut], parts[is_own & is_cut]
        whole = np.append(whole, _joined_across_blocks(cut)) if len(cut) else whole
        # Outlines of pixels meet only at shared vertices, so they stay valid in any CRS.
        return reproject(on_map(np.array([shapely.multipolygons(whole)]), grid), grid.crs, crs)[0]

    return [joined(label == number) for number in range(1, len(groups) + 1)]


def traced(labels: Integers, row: int, column: int) -> tuple[Geometries, list[int]]:
    """Return the outline and the label of each patch of pixels that share a label above 0.

    Outlines are in columns and rows of a grid, in which the block begins at `row` and `column`.

    >>> traced(np.uint8([[0, 7, 7]]), row=10, column=20)[0][0].bounds
    (21.0, 10.0, 23.0, 11.0)
    """
    rows, columns = (np.flatnonzero(labels.any(axis=axis)) for axis in (1, 0))
    if not len(rows):
        return np.empty(0, object), []
    labels = labels[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    corner = Affine.translation(column + columns[0], row + rows[0])
    with TRACING:
        found = list(features.shapes(labels, labels > 0, transform=corner))
    polygons = [outline["coordinates"] for outline, _ in found]
    rings = [ring for polygon in polygons for ring in polygon]
    corners = [corner for ring in rings for corner in ring]
    # Not with `from_ragged_array`, which corrupts memory in Shapely 2.1.0.
    ring_of, polygon_of = (np.repeat(np.arange(len(s)), [*map(len, s)]) for s in (rings, polygons))
    shapes = shapely.polygons(shapely.linearrings(corners, indices=ring_of), indices=polygon_of)
    return shapes, [int(label) for _, label in found]


def on_map(shapes: Geometries, grid: Grid) -> Geometries:
    """Return shapes that are given in columns and rows in the coordinates of the grid's CRS."""
    moved: Geometries = shapely.transform(
        shapes, lambda xy: np.column_stack([grid.x(xy[:, 0]), grid.y(xy[:, 1])])
    )
    return moved


def _joined_across_blocks(parts: Geometries) -> Geometries:
    """Return the union of the outlines that the edges of blocks cut, as polygons.

    Their holes lie inside one block each, so they skip the union, which they would slow down.
    """
    rings, part = shapely.get_rings(parts, return_index=True)
    is_hole = np.diff(part, prepend=-1) == 0
    shells = shapely.polygons(rings[~is_hole])
    joined = shapely.get_parts(shapely.union_all(shells))
    outer, inner = shapely.STRtree(shapely.point_on_surface(shells)).query(joined, "contains")
    own_rings, polygon = shapely.get_rings(joined, return_index=True)
    owner = np.append(polygon, outer[np.argsort(inner)][part[is_hole]])
    order = np.argsort(owner, kind="stable")
    found: Geometries = shapely.polygons(
        np.append(own_rings, rings[is_hole])[order], indices=owner[order]
    )
    return found


def _in_pixels(land: Geometry, crs: CRS, grid: Grid) -> Geometry:
    (moved,) = move(np.array([land]), crs, grid.crs)
    east = grid.turns_from(moved.bounds[0])
    return shapely.transform(
        moved, lambda xy: np.column_stack([grid.columns(xy[:, 0] + east), grid.rows(xy[:, 1])])
    )


def _blocks(land: Geometry, size: int) -> Iterator[tuple[int, int, int, int]]:
    """Yield the row, column, height and width of each block that the land touches."""
    left, top = (math.floor(edge) - 1 for edge in land.bounds[:2])
    right, bottom = (math.ceil(edge) + 1 for edge in land.bounds[2:])
    shapely.prepare(land)
    for row in range(top, bottom, size):
        for column in range(left, right, size):
            height, width = min(size, bottom - row), min(size, right - column)
            if land.intersects(shapely.box(column, row, column + width, row + height)):
                yield row, column, height, width


@dataclass(frozen=True)
class _Window:
    """A block, and the grid that is read for it.

    The grid has a margin so wide that any patch which crosses it is large enough.
    """

    block: tuple[int, int, int, int]  # its row, column, height and width
    grid: Grid
    margin: int
    pixel_ha: float

    @classmethod
    def around(
        cls, grid: Grid, row: int, column: int, height: int, width: int, min_area_ha: float
    ) -> "_Window":
        centre = grid.window(row + height // 2, column + width // 2, 1, 1)
        pixel_ha = ground_area_ha(np.array([shapely.box(*centre.bounds)]), grid.crs)
        margin = min(_fewest_pixels(min_area_ha, pixel_ha), WIDEST_MARGIN)
        read = grid.window(row - margin, column - margin, height + 2 * margin, width + 2 * margin)
        return cls((row, column, height, width), read, margin, pixel_ha)

    def selected(self, selection: Selection[Readable], values: Floats) -> Flags:
        """Return which of the block's pixels are selected, given the values on the grid."""
        chosen, (_, _, height, width) = selection.test(values), self.block
        block = slice(self.margin, self.margin + height), slice(self.margin, self.margin + width)
        if not (fewest := _fewest_pixels(selection.min_area_ha, self.pixel_ha)):
            return chosen[block]
        labels, _ = ndimage.label(chosen, structure=np.ones((3, 3)))
        is_large: Flags = np.bincount(labels.ravel()) >= fewest
        is_large[np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = True
        is_large[0] = False
        return np.asarray(is_large.take(labels[block]))

    def cuts(self, outlines: Geometries) -> Flags:
        """Return which outlines reach an edge of the block."""
        row, column, height, width = self.block
        sides = column, row, column + width, row + height
        return np.asarray((shapely.bounds(outlines) == sides).any(axis=1))


def _fewest_pixels(area_ha: float, pixel_ha: float) -> int:
    return math.ceil(round(area_ha / pixel_ha, 4))


def _trace(groups: Groups, window: _Window) -> tuple[Geometries, Integers]:
    """Return the outlines in a block, each with the number of its group, counted from 1."""
    by_map = defaultdict[Readable, list[tuple[int, Selection[Readable]]]](list)
    for number, group in enumerate(groups, start=1):
        for selection in group:
            by_map[selection.map].append((number, selection))
    # An earlier group has a higher rank, so that it wins the maximum.
    rank, past_last = np.zeros(window.block[2:], np.uint8), len(groups) + 1
    for own, selections in by_map.items():
        values = own.read(window.grid)
        for number, selection in selections:
            is_selected = window.selected(selection, values)
            np.maximum(rank, is_selected * np.uint8(past_last - number), out=rank)
    parts, ranks = traced(rank, *window.block[:2])
    # Older GDALs let a ring touch itself. `is_valid` would undo rasterio's muting on other threads.
    broken = shapely.is_valid_reason(parts) != "Valid Geometry"
    parts[broken] = shapely.make_valid(parts[broken])
    polygons, part = shapely.get_parts(parts, return_index=True)
    return polygons, past_last - np.array(ranks, int)[part]
