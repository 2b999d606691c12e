"""What a year's biomass maps say of each square, from a few points in it.

It serves to choose land and to weigh it. Stocks come from the engine.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ers_pipeline.baseline.probes import Patch, Probe, over_patches
from ers_pipeline.baseline.squares import Squares
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.pixels import Status, read_pixels
from ers_pipeline.io.arrays import Flags, Floats
from ers_pipeline.io.maps import Maps
from ers_pipeline.io.raster import NO_CODE, Raster
from ers_pipeline.settings import Parameters

POINTS_PER_SIDE = 4


@dataclass(frozen=True)
class Land:
    """`has_gap` misses no gap, as it looks at every pixel in the box around a square."""

    has_gap: Flags
    forestable: Floats  # a share
    woody_agb_t_ha: Floats

    @classmethod
    def of(
        cls, squares: Squares, maps: Maps, parameters: Parameters, threads: int | None
    ) -> "Land":
        grids = [layer.grid for layer in (maps.agb, maps.land_cover) if isinstance(layer, Raster)]
        found = over_patches(squares, grids, partial(_read_patch, maps, parameters), threads)
        gaps, forestable, woody_agb_t_ha = found.T
        return cls(gaps > 0, forestable, woody_agb_t_ha)


def _read_patch(maps: Maps, parameters: Parameters, patch: Patch) -> Floats:
    """A row for each square, with the fields of `Land`. Beyond the map it is a gap."""
    probe = Probe(patch, maps.agb.grid, POINTS_PER_SIDE)
    found = np.tile([1.0, 1.0, np.nan], (len(patch.row), 1))
    gaps, forestable, woody_agb_t_ha = found.T
    if not maps.agb.covers(probe.window).any():
        return found
    pixels = read_pixels(maps, parameters, probe.window, Cells.none(probe.window))
    is_open, is_gap = pixels.status == Status.NON_WOODY.value, pixels.status > Status.WOODY.value
    gaps[:] = probe.touches(is_gap)
    is_barren = np.full(NO_CODE + 1, maps.land_cover == "non_forestable")
    cover = None
    if isinstance(maps.land_cover, Raster):
        cover = Probe(patch, maps.land_cover.grid, POINTS_PER_SIDE)
        codes, nodata = maps.land_cover.read_codes(cover.window)
        for code in nodata:
            gaps += cover.touches(codes == int(code)) & probe.touches(is_open)
        for code, name in parameters.land_cover_classes.items():
            is_barren[code] = name == "non_forestable"

    for batch in patch.batches(POINTS_PER_SIDE):
        positions = probe.positions(batch)
        open_points = is_open.take(positions)
        barren = is_barren.take(codes.take(cover.positions(batch)) if cover else 0)
        agb_t_ha = np.where(is_gap.take(positions), np.nan, pixels.agb_t_ha.take(positions))
        forestable[batch.which] = 1 - batch.mean(open_points & barren)
        woody_agb_t_ha[batch.which] = batch.mean(np.where(open_points, 0, agb_t_ha))
    return found
