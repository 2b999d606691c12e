"""Counting land cover under cells, at the land-cover map's own resolution."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, get_args

import numpy as np

from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells, tally
from ers_pipeline.engine.coverage import Coverage
from ers_pipeline.engine.subcells import ExactSubCells, SampledSubCells, Sampling
from ers_pipeline.errors import InputError
from ers_pipeline.io.arrays import Flags, Floats, Integers
from ers_pipeline.io.raster import NO_CODE, Raster
from ers_pipeline.settings import LandClass

CLASSES: tuple[str, ...] = (*get_args(LandClass), "missing")
UNKNOWN = MIXED = len(CLASSES)  # Both send a pixel to be counted by its sub-cells.
UNSEEN = UNKNOWN + 1
SUBCELLS_AT_ONCE = 2**17


@dataclass(frozen=True)
class LandCover:
    """A land-cover map and its legend. It is sampled only if it is in another CRS."""

    raster: Raster
    legend: dict[int, LandClass]
    sampling: Sampling | None


class Cover(Protocol):
    """The land cover under a block. Arrays have all its pixels, and are right for the wanted."""

    def classes(self, wanted: Flags) -> Integers:
        """The one class of each pixel, or MIXED."""

    def centres(self, wanted: Flags) -> Integers:
        """The class at each pixel's centre, or UNKNOWN."""

    def count_mixed(self, chosen: Integers, group: Integers, groups: int) -> Floats:
        """As `count`, for cells of mixed pixels."""

    def count(self, chosen: Integers, group: Integers, groups: int) -> Floats:
        """The hectares of each class under the chosen cells, by the group of each cell."""


def cover_under(cover: LandCover | LandClass, block: Block, cells: Cells) -> Cover:
    if isinstance(cover, LandCover):
        return MappedCover(cover, block, cells)
    return AssumedCover(cover, cells)


@dataclass(frozen=True)
class AssumedCover:
    """One class in place of a map."""

    name: LandClass
    cells: Cells

    def classes(self, wanted: Flags) -> Integers:
        return np.full(len(wanted), CLASSES.index(self.name), np.uint8)

    def centres(self, wanted: Flags) -> Integers:
        """The class stands for non-woody land alone, so it disagrees with no mask."""
        return np.full(len(wanted), UNKNOWN, np.uint8)

    def count(self, chosen: Integers, group: Integers, groups: int) -> Floats:
        total = np.zeros((groups, len(CLASSES)))
        area_ha = np.bincount(group[chosen], self.cells.area_ha[chosen], groups)
        total[:, CLASSES.index(self.name)] = area_ha
        return total

    count_mixed = count


class MappedCover:
    """The land-cover map under one block."""

    def __init__(self, cover: LandCover, block: Block, cells: Cells) -> None:
        self.cover, self.block, self.cells = cover, block, cells
        self.subcells = (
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
        self._row_of = np.full(len(cells.pixel), -1, np.int32)  # each cell's, in the next
        self._mixed_ha: Floats = np.zeros((len(CLASSES), 0))

    def classes(self, wanted: Flags) -> Integers:
        """Most pixels lie in one class, and need no shares. Each is seen once for all years."""
        if isinstance(self.subcells, SampledSubCells):
            for pixel in self._unseen(self._sampled[0], wanted):
                codes = self.codes.take(self.subcells.locate(*self._position(pixel)))
                is_mixed = (codes != codes[0, 0]).any(axis=(0, 1))
                self._sampled[0, pixel] = self._class_or_mixed(codes[0, 0], is_mixed)
            return np.asarray(self._sampled[0])
        return self._exact[0]

    def centres(self, wanted: Flags) -> Integers:
        if isinstance(self.subcells, SampledSubCells):
            for pixel in self._unseen(self._sampled[1], wanted):
                codes = self.codes.take(self.subcells.locate_centres(*self._position(pixel)))
                self._sampled[1, pixel] = self.class_of_code.take(codes)
            return np.asarray(self._sampled[1])
        return self._exact[1]

    def count(self, chosen: Integers, group: Integers, groups: int) -> Floats:
        wanted = np.zeros(len(self.cells.pixel_ha), bool)
        wanted[self.cells.pixel[chosen]] = True
        classes = self.classes(wanted).take(self.cells.pixel[chosen])
        total = self.count_mixed(chosen[classes == MIXED], group, groups)
        plain = chosen[classes != MIXED]
        tally(total, group[plain], classes[classes != MIXED], self.cells.area_ha[plain])
        return total

    def count_mixed(self, chosen: Integers, group: Integers, groups: int) -> Floats:
        """A cell's hectares are kept, since the next year will mostly ask for the same cells."""
        new = chosen[self._row_of[chosen] < 0]
        is_whole, known = self.cells.is_whole[new], [self._mixed_ha]
        coverage = None if is_whole.all() else self._coverage(new[~is_whole])
        for cells, cut_by in ((new[is_whole], None), (new[~is_whole], coverage)):
            self._row_of[cells] = np.arange(len(cells)) + sum(part.shape[1] for part in known)
            known += [self._by_class(cell, cut_by) for cell in self._batches(cells)]
        self._mixed_ha = np.concatenate(known, axis=1)
        rows, own = self._row_of[chosen].astype(np.intp), group[chosen]
        by_class = [np.bincount(own, area_ha.take(rows), groups) for area_ha in self._mixed_ha]
        return np.stack(by_class, axis=1, dtype=np.float64)

    def _by_class(self, cell: Integers, coverage: Coverage | None) -> Floats:
        row, column = self._position(self.cells.pixel[cell])
        codes = self.codes.take(self.subcells.locate(row, column))
        table = np.zeros((len(CLASSES), len(cell)))
        if coverage is None and self._is_even and self._count(codes, table):
            return table * (self.cells.area_ha[cell] / codes[..., 0].size)
        shares, classes = self._shares(cell, row, column, coverage), self.class_of_code.take(codes)
        if (is_unknown := classes == UNKNOWN).any():
            self._refuse(np.unique(codes[is_unknown & (shares > 0)]).tolist())
            classes[is_unknown] = 0
        table[:] = 0
        tally(table, classes.astype(np.intp), np.arange(len(cell)), shares)
        return table * self.cells.area_ha[cell]

    def _count(self, codes: Integers, table: Floats) -> bool:
        """Add up sub-cells of equal size by class, and say whether every one had a class."""
        known = np.flatnonzero(self.class_of_code[codes.min() : int(codes.max()) + 1] != UNKNOWN)
        counts = np.zeros(table.shape, np.uint8)
        for code in (known + int(codes.min())).tolist():
            is_code = (codes == code).view(np.uint8).reshape(-1, table.shape[1])
            counts[self.class_of_code[code]] += is_code.sum(axis=0, dtype=np.uint8)
        table += counts
        return bool(counts.sum() == codes.size)

    @cached_property
    def _is_even(self) -> bool:
        """Whether all sub-cells have one size, as where the grids line up, and are few."""
        spread = max(np.ptp(self.heights), np.ptp(self.widths))
        return bool(spread < 1e-13 and len(self.heights) * len(self.widths) < 256)

    @cached_property
    def _exact(self) -> tuple[Integers, Integers]:
        assert isinstance(self.subcells, ExactSubCells)
        centre, is_mixed = self.subcells.survey(self.codes.reshape(self.subcells.window.shape))
        classes = self.class_of_code[centre.ravel()]
        return np.maximum(classes, is_mixed.ravel() * np.uint8(MIXED)), classes

    @cached_property
    def _sampled(self) -> Integers:
        """Classes and centres as they become known. A pixel in no shape is never sampled."""
        known = np.full((2, len(self.cells.pixel_ha)), UNKNOWN, np.uint8)
        known[0, self.cells.pixel] = UNSEEN
        known[1] = known[0]
        return known

    def _unseen(self, known: Integers, wanted: Flags) -> Iterator[Integers]:
        return self._batches(np.flatnonzero(wanted & (known == UNSEEN)))

    def _batches(self, items: Integers) -> Iterator[Integers]:
        at_once = max(1, SUBCELLS_AT_ONCE // (len(self.heights) * len(self.widths)))
        return (items[start : start + at_once] for start in range(0, len(items), at_once))

    def _class_or_mixed(self, codes: Integers, is_mixed: Flags) -> Integers:
        return np.maximum(self.class_of_code.take(codes), is_mixed * np.uint8(MIXED))

    def _position(self, pixel: Integers) -> tuple[Integers, Integers]:
        row = pixel // self.block.grid.width
        return row, pixel - row * self.block.grid.width

    def _shares(
        self, cell: Integers, row: Integers, column: Integers, coverage: Coverage | None
    ) -> Floats:
        """Each sub-cell's share of its cell, by sub-row, sub-column and cell."""
        heights, widths = self.heights, self.widths
        shares: Floats = heights.take(row, axis=1)[:, None] * widths.take(column, axis=1)
        if coverage is None:
            return shares
        sub_row = row * len(heights) + np.arange(len(heights))[:, None, None]
        sub_column = column * len(widths) + np.arange(len(widths))[:, None]
        inside = coverage.area_at(self.cells.label[cell], sub_row, sub_column)
        inside += (inside.sum(axis=(0, 1)) == 0) * shares  # a sliver below rounding
        return np.asarray(inside / inside.sum(axis=(0, 1)))

    def _coverage(self, cut: Integers) -> Coverage:
        """Of the sub-cells, in just those rows of each shape where a cut cell lies."""
        assert self.cells.by_row
        (pieces, piece_row), (height, width) = self.cells.by_row, self.block.grid.shape
        needed = self.cells.label[cut] * height + self.cells.pixel[cut] // width
        lines = (
            np.append((cuts + np.arange(cuts.shape[1])).T, cuts.shape[1])
            for cuts in (self.subcells.row_cuts, self.subcells.column_cuts)
        )
        return Coverage(pieces[np.isin(pieces.label * height + piece_row, needed)], *lines)

    def _refuse(self, codes: list[int]) -> None:
        if codes:
            raise InputError(
                f"{self.cover.raster.name} holds unknown land-cover codes: "
                f"{', '.join(map(str, codes[:12]))}. The legend has "
                f"{', '.join(map(str, sorted(self.cover.legend)))}. Map another legend with "
                "`land_cover_classes`, or declare a code that means no data with `nodata`."
            )
