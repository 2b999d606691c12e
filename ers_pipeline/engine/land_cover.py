"""Counting land cover under cells, at the land-cover map's own resolution."""

from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np

from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells, tally
from ers_pipeline.engine.coverage import Coverage
from ers_pipeline.engine.subcells import ExactSubCells, SampledSubCells, Sampling, SubCells
from ers_pipeline.errors import InputError
from ers_pipeline.io.arrays import Floats, Integers
from ers_pipeline.io.raster import NO_CODE, Raster
from ers_pipeline.settings import LandClass

CLASSES: tuple[str, ...] = (*get_args(LandClass), "missing")
UNKNOWN = len(CLASSES)
SUBCELLS_AT_ONCE = 2**19


@dataclass(frozen=True)
class LandCover:
    """A land-cover map and its legend. It is sampled only if it is in another CRS."""

    raster: Raster
    legend: dict[int, LandClass]
    sampling: Sampling | None


def cover_under(
    cover: LandCover | LandClass, block: Block, cells: Cells
) -> "MappedCover | AssumedCover":
    if isinstance(cover, LandCover):
        return MappedCover(cover, block, cells)
    return AssumedCover(cover, cells)


@dataclass(frozen=True)
class AssumedCover:
    """One class in place of a map."""

    name: LandClass
    cells: Cells

    def count(self, chosen: Integers, group: Integers, groups: int) -> Floats:
        total = np.zeros((groups, len(CLASSES)))
        area_ha = np.bincount(group[chosen], self.cells.area_ha[chosen], groups)
        total[:, CLASSES.index(self.name)] = area_ha
        return total

    def sample(self, chosen: Integers) -> Floats:
        """The class stands for non-woody land alone, so it disagrees with no mask."""
        return np.zeros(len(CLASSES))


class MappedCover:
    """The land-cover map under one block."""

    def __init__(self, cover: LandCover, block: Block, cells: Cells) -> None:
        self.cover, self.block, self.cells = cover, block, cells
        self.subcells: SubCells = (
            SampledSubCells(block.grid, cover.raster.grid, cover.sampling)
            if cover.sampling
            else ExactSubCells(block.grid, cover.raster.grid)
        )
        self.heights = np.diff(self.subcells.row_cuts, axis=0, append=1)
        self.widths = np.diff(self.subcells.column_cuts, axis=0, append=1)
        codes, nodata = cover.raster.read_codes(self.subcells.window)
        self.codes = codes.ravel()
        self.class_of_code = np.full(NO_CODE + 1, UNKNOWN, np.uint8)
        self.class_of_code[list(cover.legend)] = [*map(CLASSES.index, cover.legend.values())]
        self.class_of_code[[int(code) for code in nodata]] = CLASSES.index("missing")

    def count(self, chosen: Integers, group: Integers, groups: int) -> Floats:
        """The hectares of each class under the chosen cells, by the group of each cell."""
        total = np.zeros((groups, len(CLASSES)))
        per_pixel = len(self.heights) * len(self.widths)
        at_once = max(1, SUBCELLS_AT_ONCE // per_pixel)
        for start in range(0, len(chosen), at_once):
            cell = chosen[start : start + at_once]
            row, column = self._position(cell)
            codes = self.codes.take(self.subcells.locate(row, column))
            area_ha = self.cells.area_ha[cell]
            # Most pixels lie in one class, and need no shares.
            mixed = np.flatnonzero((codes != codes[0, 0]).any(axis=(0, 1)))
            parts_ha = self._shares(cell[mixed], row[mixed], column[mixed]) * area_ha[mixed]
            self._add(total, group[cell[mixed]], codes.take(mixed, axis=2), parts_ha)
            area_ha[mixed] = 0
            self._add(total, group[cell], codes[0, 0], area_ha)
        return total

    def sample(self, chosen: Integers) -> Floats:
        """The hectares of each class, if each chosen cell took the class at its pixel's centre."""
        codes = self.codes.take(self.subcells.locate_centres(*self._position(chosen)))
        area_ha = np.bincount(self.class_of_code.take(codes), self.cells.area_ha[chosen], UNKNOWN)
        return area_ha[:UNKNOWN].astype(np.float64)

    def _position(self, cell: Integers) -> tuple[Integers, Integers]:
        pixel = self.cells.pixel[cell]
        row = pixel // self.block.grid.width
        return row, pixel - row * self.block.grid.width

    def _shares(self, cell: Integers, row: Integers, column: Integers) -> Floats:
        """Each sub-cell's share of its cell, by sub-row, sub-column and cell."""
        heights, widths = self.heights, self.widths
        shares: Floats = heights.take(row, axis=1)[:, None] * widths.take(column, axis=1)
        cut = np.flatnonzero(~self.cells.is_whole[cell])
        if cut.size:
            sub_row = row[cut] * len(heights) + np.arange(len(heights))[:, None, None]
            sub_column = column[cut] * len(widths) + np.arange(len(widths))[:, None]
            inside = self._coverage.area_at(self.cells.label[cell[cut]], sub_row, sub_column)
            inside += (inside.sum(axis=(0, 1)) == 0) * shares[..., cut]  # a sliver below rounding
            shares[..., cut] = inside / inside.sum(axis=(0, 1))
        return shares

    @cached_property
    def _coverage(self) -> Coverage:
        lines = (
            np.append((cuts + np.arange(cuts.shape[1])).T, cuts.shape[1])
            for cuts in (self.subcells.row_cuts, self.subcells.column_cuts)
        )
        return Coverage(self.block.edges, *lines)

    def _add(self, total: Floats, group: Integers, codes: Integers, area_ha: Floats) -> None:
        classes = self.class_of_code.take(codes)
        is_unknown = classes == UNKNOWN
        if is_unknown.any():
            self._refuse(np.unique(codes[is_unknown & (area_ha > 0)]).tolist())
            classes[is_unknown] = 0
        tally(total, group, classes, area_ha)

    def _refuse(self, codes: list[int]) -> None:
        if codes:
            raise InputError(
                f"{self.cover.raster.name} holds unknown land-cover codes: "
                f"{', '.join(map(str, codes[:12]))}. The legend has "
                f"{', '.join(map(str, sorted(self.cover.legend)))}. Map another legend with "
                "`land_cover_classes`, or declare a code that means no data with `nodata`."
            )
