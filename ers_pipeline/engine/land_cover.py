"""Counting land cover under the cells of a block, at the land-cover map's own resolution."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol, get_args

import numpy as np

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.caching import cached_property
from ers_pipeline.engine.cells import Cells, tally
from ers_pipeline.engine.coverage import SubCoverage
from ers_pipeline.engine.scattered import Lookup, ScatteredPixels
from ers_pipeline.engine.subcells import ExactSubCells, SampledSubCells, Sampling, ScatteredSubCells
from ers_pipeline.errors import InputError
from ers_pipeline.geo.grid import Grid
from ers_pipeline.io.raster.raster import NO_CODE, Raster
from ers_pipeline.settings import LandClass

SUBCELLS_AT_ONCE = 2**18

CLASSES: tuple[str, ...] = (*get_args(LandClass), "missing")
UNKNOWN = MIXED = len(CLASSES)  # Both send a pixel to be counted by its sub-cells.
UNSEEN = UNKNOWN + 1


@dataclass
class MixedPixels:
    """Counts the classes inside pixels that hold more than one, by their sub-cells."""

    cells: Cells
    subcells: ExactSubCells | SampledSubCells | ScatteredSubCells
    codes_under: Callable[[Integers], Integers]  # some pixels: by sub-row, sub-column and pixel
    class_of_code: Integers
    cover: "LandCover"

    def __post_init__(self) -> None:
        self.heights = np.diff(self.subcells.row_cuts, axis=0, append=1)
        self.widths = np.diff(self.subcells.column_cuts, axis=0, append=1)
        self._is_known = np.zeros(len(self.cells.pixel), bool)
        self._known: list[tuple[Integers, Floats]] = []  # rising cells, and their areas by class

    def count(self, chosen: Integers, group: Integers, groups: int) -> Floats:
        """Hectares by group and class. Groups rise with the chosen cells."""
        self._learn(chosen[~self._is_known[chosen]])
        is_chosen = np.zeros_like(self._is_known)
        is_chosen[chosen] = True
        total = np.zeros((groups, len(CLASSES)))
        for cells, area_ha in self._known:
            if not (is_wanted := is_chosen[cells]).all():
                cells, area_ha = cells[is_wanted], area_ha.compress(is_wanted, axis=1)
            if len(own := group[cells]):
                first = np.flatnonzero(np.diff(own, prepend=-1))
                total[own[first]] += np.add.reduceat(area_ha, first, axis=1).T
        return total

    def _learn(self, new: Integers) -> None:
        """Count some cells and keep their hectares, as the next year mostly asks for the same."""
        self._is_known[new] = True
        is_whole = self.cells.is_whole[new]
        coverage = None if is_whole.all() else self._coverage(new[~is_whole])
        for cells, cut_by in ((new[is_whole], None), (new[~is_whole], coverage)):
            self._known += [(cell, self._by_class(cell, cut_by)) for cell in self.batches(cells)]

    def _by_class(self, cell: Integers, coverage: SubCoverage | None) -> Floats:
        codes = self.codes_under(self.cells.pixel[cell])
        if coverage is None and self._is_even:
            counts = self._counts(codes)
            if counts.sum() == codes.size:  # or some code is unknown
                return counts * (self.cells.area_ha[cell] / codes[..., 0].size)
        shares, classes = self._shares(cell, coverage), self.class_of_code.take(codes)
        if (is_unknown := classes == UNKNOWN).any():
            _refuse(self.cover, np.unique(codes[is_unknown & (shares > 0)]).tolist())
            classes[is_unknown] = 0
        table = np.zeros((len(CLASSES), len(cell)))
        tally(table, classes.astype(np.intp), np.arange(len(cell)), shares)
        return table * self.cells.area_ha[cell]

    def _counts(self, codes: Integers) -> Integers:
        """Return how many sub-cells of each cell have each class."""
        counts = np.zeros((len(CLASSES), codes.shape[-1]), np.uint8)
        lowest, highest = int(codes.min()), int(codes.max())
        known = lowest + np.flatnonzero(self.class_of_code[lowest : highest + 1] != UNKNOWN)
        for code in known.tolist():
            is_code = (codes == code).view(np.uint8).reshape(-1, codes.shape[-1])
            counts[self.class_of_code[code]] += is_code.sum(axis=0, dtype=np.uint8)
        return counts

    @cached_property
    def _is_even(self) -> bool:
        """Whether all sub-cells have one size, as where the grids line up, and are few."""
        spread = max(np.ptp(self.heights), np.ptp(self.widths))
        return bool(spread < 1e-13 and len(self.heights) * len(self.widths) < 256)

    def _shares(self, cell: Integers, coverage: SubCoverage | None) -> Floats:
        """Return each sub-cell's share of its cell, by sub-row, sub-column and cell."""
        heights, widths = self.heights, self.widths
        row, column = self.cells.position(self.cells.pixel[cell])
        shares: Floats = heights.take(row, axis=1)[:, None] * widths.take(column, axis=1)
        if coverage is None:
            return shares
        inside = coverage.areas(self.cells.keys(cell))
        inside += (inside.sum(axis=(0, 1)) == 0) * shares  # a sliver below rounding
        return np.asarray(inside / inside.sum(axis=(0, 1)))

    def _coverage(self, cut: Integers) -> SubCoverage:
        assert self.cells.coverage
        cuts = self.subcells.row_cuts, self.subcells.column_cuts
        return SubCoverage(self.cells.coverage, self.cells.keys(cut), *cuts)

    def batches(self, items: Integers) -> Iterator[Integers]:
        at_once = max(1, SUBCELLS_AT_ONCE // (len(self.heights) * len(self.widths)))
        return (items[start : start + at_once] for start in range(0, len(items), at_once))


@dataclass(frozen=True)
class LandCover:
    """A land-cover map and its legend. It is sampled only if it is in another CRS."""

    raster: Raster
    legend: dict[int, LandClass]
    sampling: Sampling | None

    def class_of_code(self, nodata: Iterable[float]) -> Integers:
        """Return each code's position in `CLASSES`, or UNKNOWN if it is not in the legend."""
        classes = np.full(NO_CODE + 1, UNKNOWN, np.uint8)
        classes[list(self.legend)] = [*map(CLASSES.index, self.legend.values())]
        classes[[int(code) for code in nodata]] = CLASSES.index("missing")
        return classes


class Cover(Protocol):
    """The land cover under a block. Arrays have all its pixels, and are right for the wanted."""

    def classes(self, wanted: Flags) -> Integers:
        """Return the one class of each pixel, or MIXED."""

    def centres(self, wanted: Flags) -> Integers:
        """Return the class at each pixel's centre, or UNKNOWN."""

    def count_mixed(self, chosen: Integers, group: Integers, groups: int) -> Floats:
        """Return the hectares of each class under some mixed cells, by the group of each cell."""


def cover_under(cover: LandCover | LandClass, cells: Cells) -> Cover:
    if not isinstance(cover, LandCover):
        return AssumedCover(cover)
    if isinstance(cells.window, Grid):
        return MappedCover(cover, cells.window, cells)
    return ScatteredCover(cover, cells.window, cells)


@dataclass(frozen=True)
class AssumedCover:
    """One class in place of a map."""

    name: LandClass

    def classes(self, wanted: Flags) -> Integers:
        return np.full(len(wanted), CLASSES.index(self.name), np.uint8)

    def centres(self, wanted: Flags) -> Integers:
        """Return UNKNOWN: the class is of non-woody land alone, so it disagrees with no mask."""
        return np.full(len(wanted), UNKNOWN, np.uint8)

    def count_mixed(self, chosen: Integers, group: Integers, groups: int) -> Floats:
        return np.zeros((groups, len(CLASSES)))


class MappedCover:
    """The land-cover map under one block."""

    def __init__(self, cover: LandCover, window: Grid, cells: Cells) -> None:
        self.cells = cells
        self.subcells = (
            SampledSubCells(window, cover.raster.grid, cover.sampling)
            if cover.sampling
            else ExactSubCells(window, cover.raster.grid)
        )
        codes, nodata = cover.raster.read_codes(self.subcells.window)
        self.codes = codes.ravel()
        self.class_of_code = cover.class_of_code(nodata)
        under = partial(_codes_under, self.codes, self.subcells, cells)
        self.mixed = MixedPixels(cells, self.subcells, under, self.class_of_code, cover)

    def count_mixed(self, chosen: Integers, group: Integers, groups: int) -> Floats:
        return self.mixed.count(chosen, group, groups)

    def classes(self, wanted: Flags) -> Integers:
        """Return each pixel's one class, or MIXED. A pixel is looked up once for all years."""
        if isinstance(self.subcells, SampledSubCells):
            for pixel in self._unseen(self._sampled[0], wanted):
                codes = self.mixed.codes_under(pixel)
                is_mixed = (codes != codes[0, 0]).any(axis=(0, 1))
                self._sampled[0, pixel] = _or_mixed(self.class_of_code.take(codes[0, 0]), is_mixed)
            return np.asarray(self._sampled[0])
        return self._exact[0]

    def centres(self, wanted: Flags) -> Integers:
        if isinstance(self.subcells, SampledSubCells):
            for pixel in self._unseen(self._sampled[1], wanted):
                codes = self.codes.take(self.subcells.locate_centres(*self.cells.position(pixel)))
                self._sampled[1, pixel] = self.class_of_code.take(codes)
            return np.asarray(self._sampled[1])
        return self._exact[1]

    @cached_property
    def _exact(self) -> tuple[Integers, Integers]:
        assert isinstance(self.subcells, ExactSubCells)
        codes = self.codes.reshape(self.subcells.window.shape)
        centres, is_mixed = self.subcells.centres_and_mixed(codes, self.class_of_code)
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


class ScatteredCover:
    """The land-cover map under scattered pixels, of which only their sub-cells are kept."""

    def __init__(self, cover: LandCover, pixels: ScatteredPixels, cells: Cells) -> None:
        subcells = ScatteredSubCells(pixels, cover.raster.grid, cover.sampling)
        shape = np.broadcast_shapes(subcells.rows.shape, subcells.columns.shape)
        rows, columns = (
            np.vstack([centre, np.broadcast_to(at, shape).reshape(-1, len(centre))])
            for centre, at in zip(subcells.centres, (subcells.rows, subcells.columns), strict=True)
        )
        found = Lookup(cover.raster.grid, rows, columns).values(partial(_pick_codes, cover.raster))
        codes, class_of_code = found[1:].reshape(shape), cover.class_of_code([NO_CODE])
        self._centres: Integers = class_of_code.take(found[0])
        self._classes = _or_mixed(class_of_code.take(found[1]), (found[1:] != found[1]).any(axis=0))
        under = partial(codes.take, axis=-1)
        self._mixed = MixedPixels(cells, subcells, under, class_of_code, cover)

    def classes(self, wanted: Flags) -> Integers:
        return self._classes

    def centres(self, wanted: Flags) -> Integers:
        return self._centres

    def count_mixed(self, chosen: Integers, group: Integers, groups: int) -> Floats:
        return self._mixed.count(chosen, group, groups)


def _codes_under(
    codes: Integers, subcells: ExactSubCells | SampledSubCells, cells: Cells, pixel: Integers
) -> Integers:
    return np.asarray(codes.take(subcells.locate(*cells.position(pixel))))


def _pick_codes(raster: Raster, window: Grid, index: Integers) -> Integers:
    """Return the codes at some places of a flattened window, with NO_CODE for any nodata."""
    codes, nodata = raster.read_codes(window)
    picked = codes.take(index).astype(np.uint16)
    for code in nodata:
        picked[picked == code] = NO_CODE
    return picked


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
