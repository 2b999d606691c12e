"""Indicators that come from a vector file: a field of polygons, or the distance to lines."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from pyproj import CRS
from rasterio import Affine
from rasterio.features import rasterize
from scipy.spatial import KDTree

from ers_pipeline.array_types import Floats, Geometries, Integers
from ers_pipeline.baseline.point_samples import Patch, medians, modes, over_patches
from ers_pipeline.baseline.squares import SIDE_M, Squares, Window, grid_of
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import nominal_metres_per_unit, transformer
from ers_pipeline.io.vector.boundary import field_named
from ers_pipeline.io.vector.features import polygons_near
from ers_pipeline.settings import StrayHoles

POINTS_PER_SIDE = 3
LONGEST_SEGMENT_M, MOST_SEGMENTS = 100.0, 2_000_000


@dataclass(frozen=True, eq=False)
class Polygons:
    """An indicator that is a field of polygons.

    Where polygons overlap, the highest value counts, so the order of rows does not matter.
    """

    name: str
    frames: Sequence[GeoDataFrame] = field(repr=False)
    labels: pd.Index  # the field's values, in order; each frame's `code` is a position in it
    is_categorical: bool
    stray_holes: StrayHoles | None

    @classmethod
    def of(
        cls,
        name: str,
        frames: Sequence[GeoDataFrame],
        wanted: str,
        is_categorical: bool,
        stray_holes: StrayHoles | None,
    ) -> "Polygons":
        columns = [frame[field_named(frame, wanted, "it")].replace("", None) for frame in frames]
        is_numeric = all(map(pd.api.types.is_numeric_dtype, columns))
        if not (is_categorical or is_numeric):
            raise InputError(f"the field {wanted} holds text. Remove `categorical: false`.")
        columns = [column if is_numeric else column.astype("string") for column in columns]
        labels = pd.Index(pd.concat(columns).dropna().unique()).sort_values()
        coded = [
            GeoDataFrame({"code": labels.get_indexer(column)}, geometry=frame.geometry.values)
            for frame, column in zip(frames, columns, strict=True)
        ]
        return cls(name, coded, labels, is_categorical, stray_holes)

    def read(self, squares: Squares, threads: int | None) -> Floats:
        around = Window.around(squares.id)
        x, y = grid_of(squares.crs).window(around.top, around.left, *around.shape).centres()
        area = shapely.box(x.min() - SIDE_M, y.min() - SIDE_M, x.max(), y.max())
        shapes = np.concatenate(
            [
                polygons_near(f.geometry.to_numpy(), f.crs, area, squares.crs, self.stray_holes)
                for f in self.frames
            ]
        )
        codes = np.concatenate([frame.code for frame in self.frames])
        order = [row for row in np.argsort(codes) if codes[row] >= 0 and shapes[row] is not None]
        # On one thread, since rasterising holds the interpreter's lock.
        return over_patches(squares, [], partial(self._read_patch, shapes[order], codes[order]), 1)

    def _read_patch(self, shapes: Geometries, codes: Integers, patch: Patch) -> Floats:
        """Return each square's value. Codes are rasterised plus 1, so that 0 means no polygon."""
        found = np.full(len(patch.row), np.nan)
        parts = shapely.clip_by_rect(shapes, *patch.grid.bounds)
        burnt = [(part, code + 1) for part, code in zip(parts, codes, strict=True) if part.area]
        if burnt and burnt[-1][0].area >= patch.is_present.size * SIDE_M**2:  # One covers it all.
            code = burnt[-1][1] - 1
            return np.full(len(found), code if self.is_categorical else self.labels[code], float)
        drawn: dict[int, Integers] = {}
        for batch in patch.batches(POINTS_PER_SIDE) if burnt else ():
            side, (height, width) = batch.per_side, patch.grid.shape
            if side not in drawn:
                place = patch.grid.transform * Affine.scale(1 / side)
                fine = rasterize(burnt, (height * side, width * side), transform=place, dtype="i4")
                drawn[side] = fine.reshape(height, side, width, side)
            points = drawn[side][patch.row[batch.which], :, patch.column[batch.which]]
            points = points.reshape(len(batch.which), -1).T * batch.inside
            found[batch.which] = (
                modes(points, (0,)) - 1
                if self.is_categorical
                else medians(np.append(np.nan, self.labels.to_numpy(float))[points])
            )
        return found


@dataclass(frozen=True, eq=False)
class Distance:
    """An indicator that is the distance in metres from a square's centre to the nearest line.

    Lines are cut into short segments, and the one with the nearest midpoint counts. That may
    overstate a distance, by at most half a segment.
    """

    name: str
    lines: Sequence[tuple[Geometries, CRS]] = field(repr=False)
    is_categorical: ClassVar[bool] = False
    _trees: dict[CRS, tuple[KDTree, Floats]] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, name: str, frames: Sequence[GeoDataFrame]) -> "Distance":
        lines = [(_only_lines(frame.geometry.to_numpy()), frame.crs) for frame in frames]
        if not any(len(shapes) for shapes, _ in lines):
            raise InputError(
                "there is no line to measure a distance to. Give a file of lines, or for "
                "polygons name the `field` that holds their class."
            )
        return cls(name, lines)

    def read(self, squares: Squares, threads: int | None) -> Floats:
        if squares.crs not in self._trees:
            ends = np.concatenate([_segments(lines, crs, squares.crs) for lines, crs in self.lines])
            ends = ends[np.lexsort(ends.mean(axis=1).T)]  # the same answer in any order of rows
            self._trees[squares.crs] = KDTree(ends.mean(axis=1), leafsize=32), ends
        return over_patches(squares, [], partial(_distances, *self._trees[squares.crs]), threads)


def _distances(midpoints: KDTree, ends: Floats, patch: Patch) -> Floats:
    """Return how far each square's centre is from the segment with the nearest midpoint."""
    centres = np.column_stack([patch.grid.x(patch.column + 0.5), patch.grid.y(patch.row + 0.5)])
    start, end = ends.take(midpoints.query(centres)[1], axis=0).transpose(1, 0, 2)
    run, away = end - start, centres - start
    length = np.maximum(np.einsum("ij,ij->i", run, run), 1e-9)
    away -= np.clip(np.einsum("ij,ij->i", away, run) / length, 0, 1)[:, None] * run
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", away, away)).round(1))


def _only_lines(shapes: Geometries) -> Geometries:
    while (shapely.get_type_id(shapes) > shapely.GeometryType.POLYGON).any():
        shapes = shapely.get_parts(shapes)
    return np.asarray(shapes[(shapely.get_dimensions(shapes) == 1) & (shapely.length(shapes) > 0)])


def _segments(lines: Geometries, crs: CRS, target: CRS) -> Floats:
    """Return the ends of short segments of the lines, indexed by segment, end and axis."""
    step = max(
        LONGEST_SEGMENT_M / nominal_metres_per_unit(crs),
        shapely.length(lines).sum() / MOST_SEGMENTS,
    )
    points, line = shapely.get_coordinates(shapely.segmentize(lines, step), return_index=True)
    points = np.column_stack(transformer(crs, target).transform(*points.T))
    ends = np.stack([points[:-1], points[1:]], axis=1)[line[1:] == line[:-1]]
    return np.asarray(ends[np.isfinite(ends).all(axis=(1, 2))])
