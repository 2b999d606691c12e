"""Counting land cover under cells, at the land-cover map's own resolution."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol, get_args

import numpy as np

from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells, tally
from ers_pipeline.engine.mixed_pixels import MixedPixels
from ers_pipeline.engine.subcells import ExactSubCells, SampledSubCells, Sampling
from ers_pipeline.errors import InputError
from ers_pipeline.io.arrays import Flags, Floats, Integers
from ers_pipeline.io.raster import NO_CODE, Raster
from ers_pipeline.settings import LandClass

CLASSES: tuple[str, ...] = (*get_args(LandClass), "missing")
UNKNOWN = MIXED = len(CLASSES)  # Both send a pixel to be counted by its sub-cells.
UNSEEN = UNKNOWN + 1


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
        self.cells = cells
        self.subcells = (
            SampledSubCells(block.grid, cover.raster.grid, cover.sampling)
            if cover.sampling
            else ExactSubCells(block.grid, cover.raster.grid)
        )
        codes, nodata = cover.raster.read_codes(self.subcells.window)
        self.codes = codes.ravel()
        self.class_of_code = np.full(NO_CODE + 1, UNKNOWN, np.uint8)
        self.class_of_code[list(cover.legend)] = [*map(CLASSES.index, cover.legend.values())]
        self.class_of_code[[int(code) for code in nodata]] = CLASSES.index("missing")
        refuse = partial(_refuse, cover)
        self.mixed = MixedPixels(
            cells, block.grid.shape, self.subcells, self.codes, self.class_of_code, UNKNOWN, refuse
        )

    def count_mixed(self, chosen: Integers, group: Integers, groups: int) -> Floats:
        return self.mixed.count(chosen, group, groups)

    def classes(self, wanted: Flags) -> Integers:
        """Most pixels lie in one class, and need no shares. Each is seen once for all years."""
        if isinstance(self.subcells, SampledSubCells):
            for pixel in self._unseen(self._sampled[0], wanted):
                codes = self.codes.take(self.subcells.locate(*self.mixed.position(pixel)))
                is_mixed = (codes != codes[0, 0]).any(axis=(0, 1))
                self._sampled[0, pixel] = _or_mixed(self.class_of_code.take(codes[0, 0]), is_mixed)
            return np.asarray(self._sampled[0])
        return self._exact[0]

    def centres(self, wanted: Flags) -> Integers:
        if isinstance(self.subcells, SampledSubCells):
            for pixel in self._unseen(self._sampled[1], wanted):
                codes = self.codes.take(self.subcells.locate_centres(*self.mixed.position(pixel)))
                self._sampled[1, pixel] = self.class_of_code.take(codes)
            return np.asarray(self._sampled[1])
        return self._exact[1]

    def count(self, chosen: Integers, group: Integers, groups: int) -> Floats:
        wanted = np.zeros(self.cells.pixel_count, bool)
        wanted[self.cells.pixel[chosen]] = True
        classes = self.classes(wanted).take(self.cells.pixel[chosen])
        total = self.count_mixed(chosen[classes == MIXED], group, groups)
        plain = chosen[classes != MIXED]
        tally(total, group[plain], classes[classes != MIXED], self.cells.area_ha[plain])
        return total

    @cached_property
    def _exact(self) -> tuple[Integers, Integers]:
        assert isinstance(self.subcells, ExactSubCells)
        codes = self.codes.reshape(self.subcells.window.shape)
        centres, is_mixed = self.subcells.survey(codes, self.class_of_code)
        return _or_mixed(centres, is_mixed).ravel(), centres.ravel()

    @cached_property
    def _sampled(self) -> Integers:
        """Classes and centres as they become known. A pixel in no shape is never sampled."""
        known = np.full((2, self.cells.pixel_count), UNKNOWN, np.uint8)
        known[0, self.cells.pixel] = UNSEEN
        known[1] = known[0]
        return known

    def _unseen(self, known: Integers, wanted: Flags) -> Iterator[Integers]:
        return self.mixed.batches(np.flatnonzero(wanted & (known == UNSEEN)))


def _or_mixed(classes: Integers, is_mixed: Flags) -> Integers:
    return np.maximum(classes, is_mixed * np.uint8(MIXED))


def _refuse(cover: LandCover, codes: list[int]) -> None:
    if codes:
        raise InputError(
            f"{cover.raster.name} holds unknown land-cover codes: "
            f"{', '.join(map(str, codes[:12]))}. The legend has "
            f"{', '.join(map(str, sorted(cover.legend)))}. Map another legend with "
            "`land_cover_classes`, or declare a code that means no data with `nodata`."
        )
