"""Sharing out the cells of pixels that hold several land-cover classes, by their sub-cells."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ers_pipeline.engine.cells import Cells, tally
from ers_pipeline.engine.coverage import Coverage
from ers_pipeline.engine.subcells import ExactSubCells, SampledSubCells
from ers_pipeline.io.arrays import Floats, Integers

SUBCELLS_AT_ONCE = 2**17


@dataclass
class MixedPixels:
    """`class_of_code` gives `classes`, their number, for a code that goes to `refuse`."""

    cells: Cells
    shape: tuple[int, int]
    subcells: ExactSubCells | SampledSubCells
    codes: Integers
    class_of_code: Integers
    classes: int
    refuse: Callable[[list[int]], None]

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
        total = np.zeros((groups, self.classes))
        for cells, area_ha in self._known:
            if not (is_wanted := is_chosen[cells]).all():
                cells, area_ha = cells[is_wanted], area_ha.compress(is_wanted, axis=1)
            if len(own := group[cells]):
                first = np.flatnonzero(np.diff(own, prepend=-1))
                total[own[first]] += np.add.reduceat(area_ha, first, axis=1).T
        return total

    def _learn(self, new: Integers) -> None:
        """A cell's hectares are kept, since the next year will mostly ask for the same cells."""
        self._is_known[new] = True
        is_whole = self.cells.is_whole[new]
        coverage = None if is_whole.all() else self._coverage(new[~is_whole])
        for cells, cut_by in ((new[is_whole], None), (new[~is_whole], coverage)):
            self._known += [(cell, self._by_class(cell, cut_by)) for cell in self.batches(cells)]

    def _by_class(self, cell: Integers, coverage: Coverage | None) -> Floats:
        row, column = self.position(self.cells.pixel[cell])
        codes = self.codes.take(self.subcells.locate(row, column))
        if coverage is None and self._is_even:
            counts = self._counts(codes)
            if counts.sum() == codes.size:  # or some code is unknown
                return counts * (self.cells.area_ha[cell] / codes[..., 0].size)
        shares, classes = self._shares(cell, row, column, coverage), self.class_of_code.take(codes)
        if (is_unknown := classes == self.classes).any():
            self.refuse(np.unique(codes[is_unknown & (shares > 0)]).tolist())
            classes[is_unknown] = 0
        table = np.zeros((self.classes, len(cell)))
        tally(table, classes.astype(np.intp), np.arange(len(cell)), shares)
        return table * self.cells.area_ha[cell]

    def _counts(self, codes: Integers) -> Integers:
        """How many sub-cells of each cell have each class."""
        counts = np.zeros((self.classes, codes.shape[-1]), np.uint8)
        lowest, highest = int(codes.min()), int(codes.max())
        known = lowest + np.flatnonzero(self.class_of_code[lowest : highest + 1] != self.classes)
        for code in known.tolist():
            is_code = (codes == code).view(np.uint8).reshape(-1, codes.shape[-1])
            counts[self.class_of_code[code]] += is_code.sum(axis=0, dtype=np.uint8)
        return counts

    @cached_property
    def _is_even(self) -> bool:
        """Whether all sub-cells have one size, as where the grids line up, and are few."""
        spread = max(np.ptp(self.heights), np.ptp(self.widths))
        return bool(spread < 1e-13 and len(self.heights) * len(self.widths) < 256)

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
        (pieces, piece_row), (height, width) = self.cells.by_row, self.shape
        needed = self.cells.label[cut] * height + self.cells.pixel[cut] // width
        lines = (
            np.append((cuts + np.arange(cuts.shape[1])).T, cuts.shape[1])
            for cuts in (self.subcells.row_cuts, self.subcells.column_cuts)
        )
        own = pieces.label * height + piece_row
        is_needed = needed.take(np.searchsorted(needed, own), mode="clip") == own  # `needed` rises
        return Coverage(pieces[np.flatnonzero(is_needed)], *lines)

    def batches(self, items: Integers) -> Iterator[Integers]:
        at_once = max(1, SUBCELLS_AT_ONCE // (len(self.heights) * len(self.widths)))
        return (items[start : start + at_once] for start in range(0, len(items), at_once))

    def position(self, pixel: Integers) -> tuple[Integers, Integers]:
        row = pixel // self.shape[1]
        return row, pixel - row * self.shape[1]
