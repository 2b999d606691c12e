"""What one year's biomass maps show in each square: gaps, forestable land and woody AGB.

These sampled values only choose and weigh land. Stocks come from the engine.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.baseline.point_samples import Batch, Patch, SamplePoints, over_patches
from ers_pipeline.baseline.squares import Squares
from ers_pipeline.caching import cached_property
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.pixels import Status, read_pixels
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.settings import Parameters
from ers_pipeline.stages.measure import StockCalculator

POINTS_PER_SIDE = 4


@dataclass(frozen=True)
class LandSummary:
    """All that the maps of year 0 say about each square.

    `has_gap` misses no gap, as it looks at every pixel in the box around a square.
    """

    has_gap: Flags
    lacks_cover: Flags
    forestable: Floats  # a share
    woody_agb_t_ha: Floats

    @classmethod
    def of(cls, squares: Squares, maps: Maps, calculator: StockCalculator) -> "LandSummary":
        found = _read(_MapsInPatch.summary, (1, 1, 1, np.nan), squares, maps, calculator)
        gaps, lacks_cover, forestable, woody_agb_t_ha = found
        return cls(gaps > 0, lacks_cover > 0, forestable, woody_agb_t_ha)


def has_gap(squares: Squares, maps: Maps, calculator: StockCalculator) -> Flags:
    """Return which squares touch a pixel that the maps cannot measure."""
    return _read(_MapsInPatch.has_gap, (1,), squares, maps, calculator).ravel() > 0


def mean_agb_t_ha(squares: Squares, maps: Maps, calculator: StockCalculator) -> Floats:
    """Return each square's mean woody AGB outside the gaps, or NaN if it is all gap."""
    return _read(_MapsInPatch.mean_agb_t_ha, (np.nan,), squares, maps, calculator).ravel()


class _MapsInPatch:
    """The pixels of one year's maps under a patch of squares."""

    def __init__(self, patch: Patch, sample: SamplePoints, maps: Maps, parameters: Parameters):
        self._patch, self._sample, self._maps, self._parameters = patch, sample, maps, parameters
        pixels = read_pixels(maps, parameters, sample.window, Cells.none(sample.window))
        self._agb_t_ha = pixels.agb_t_ha
        self._is_open = pixels.status == Status.NON_WOODY.value
        self._is_gap = pixels.status > Status.WOODY.value

    def summary(self) -> Floats:
        """Return a row for each field of `LandSummary`."""
        forestable, woody_agb_t_ha = np.empty((2, len(self._patch.row)))
        for batch, positions in self._sample.batches():
            is_unfit = self._is_open.take(positions) & self._is_barren(batch)
            forestable[batch.which] = 1 - batch.mean(is_unfit)
            woody_agb_t_ha[batch.which] = batch.mean(self._woody_t_ha.take(positions))
        return np.array([self.has_gap(), self._lacks_cover, forestable, woody_agb_t_ha])

    def has_gap(self) -> Flags:
        """Return which squares touch a gap, or open land that may have no land cover."""
        found = self._sample.touches(self._is_gap)
        if self._lacks_cover.any():
            found |= self._lacks_cover & self._sample.touches(self._is_open)
        return found

    def mean_agb_t_ha(self) -> Floats:
        found = np.empty(len(self._patch.row))
        for batch, positions in self._sample.batches():
            points = self._woody_t_ha.take(positions)
            is_known = ~np.isnan(points)
            with np.errstate(invalid="ignore"):
                total = points.sum(axis=0, dtype=np.float64, where=is_known)
                found[batch.which] = total / is_known.sum(axis=0)
        return found

    def _is_barren(self, batch: Batch) -> Flags | bool:
        """Return whether the land cover at each point of a batch is non-forestable."""
        if not (self._cover and self._barren_codes):
            return self._maps.land_cover == "non_forestable"
        sample, codes, _ = self._cover
        points = codes.take(sample.positions(batch))
        return np.asarray(np.any([points == code for code in self._barren_codes], axis=0))

    @cached_property
    def _barren_codes(self) -> list[int]:
        """The non-forestable codes that the land-cover map holds under the patch."""
        assert self._cover
        (_, codes, _), legend = self._cover, self._parameters.land_cover_classes
        barren = (code for code, name in legend.items() if name == "non_forestable")
        lowest, highest = int(codes.min()), int(codes.max())
        return [code for code in barren if lowest <= code <= highest and (codes == code).any()]

    @cached_property
    def _woody_t_ha(self) -> Floats:
        woody_t_ha = np.where(self._is_open, 0, self._agb_t_ha)
        woody_t_ha[self._is_gap] = np.nan
        return woody_t_ha

    @cached_property
    def _cover(self) -> tuple[SamplePoints, Integers, tuple[float, ...]] | None:
        """The sample points on the land-cover map, its codes there, and those that mean no data."""
        if not isinstance(cover := self._maps.land_cover, Raster):
            return None
        sample = SamplePoints(self._patch, cover.grid, POINTS_PER_SIDE)
        return sample, *cover.read_codes(sample.window)

    @cached_property
    def _lacks_cover(self) -> Flags:
        found = np.zeros(len(self._patch.row), bool)
        if self._cover:
            sample, codes, nodata = self._cover
            for code in nodata:
                found |= sample.touches(codes == int(code))
        return found


_Reading = Callable[[_MapsInPatch], Floats | Flags]


def _read(
    reading: _Reading,
    beyond_map: tuple[float, ...],
    squares: Squares,
    maps: Maps,
    calculator: StockCalculator,
) -> Floats:
    """Return a column of values for each square. Where the AGB map ends, it is `beyond_map`."""
    work = partial(_read_patch, reading, beyond_map, maps, calculator.parameters)
    return over_patches(squares, maps.rasters(), work, calculator.threads)


def _read_patch(
    reading: _Reading,
    beyond_map: tuple[float, ...],
    maps: Maps,
    parameters: Parameters,
    patch: Patch,
) -> Floats:
    sample = SamplePoints(patch, maps.agb.grid, POINTS_PER_SIDE)
    if not maps.agb.covers(sample.window).any():
        return np.tile(np.array(beyond_map, float)[:, None], len(sample))
    values = reading(_MapsInPatch(patch, sample, maps, parameters))
    return np.asarray(values, float).reshape(-1, len(sample))
