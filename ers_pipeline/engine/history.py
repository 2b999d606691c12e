"""What earlier years' maps say of the cells of a block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.pixels import Pixels, Status, read_pixels
from ers_pipeline.engine.subcells import SampledSubCells, Sampling
from ers_pipeline.io.arrays import Flags, Floats, Integers
from ers_pipeline.io.grid import Grid
from ers_pipeline.io.maps import Maps
from ers_pipeline.settings import Parameters


@dataclass(frozen=True)
class History:
    """For each cell: whether it was ever woody, and its AGB on the latest maps (NaN if none)."""

    was_woody: Flags
    last_agb_t_ha: Floats

    @classmethod
    def of(
        cls, earlier: Sequence[Maps], parameters: Parameters, window: Grid, cells: Cells
    ) -> "History":
        was_woody = np.zeros(len(cells.pixel), bool)
        for maps in earlier:
            pixels, place = _under(maps, parameters, window, cells)
            is_woody = np.isin(pixels.status[place], (Status.WOODY, Status.NO_SE))
            was_woody |= is_woody
        return cls(was_woody, np.where(is_woody, pixels.agb_t_ha[place], np.nan))


def _under(
    maps: Maps, parameters: Parameters, window: Grid, cells: Cells
) -> tuple[Pixels, Integers]:
    """A year's pixels, and each cell's among them. On another grid, a pixel's centre decides."""
    if maps.agb.grid.locate(window):
        return read_pixels(maps, parameters, window, cells), cells.pixel
    centres = SampledSubCells(window, maps.agb.grid, Sampling(1, window.bounds))
    pixels = read_pixels(maps, parameters, centres.window, Cells.none(centres.window))
    return pixels, centres.locate_centres(*np.divmod(cells.pixel, window.width))
