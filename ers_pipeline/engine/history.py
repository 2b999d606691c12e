"""What earlier years' maps say of the pixels of a block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.pixels import Pixels, Status, read_pixels
from ers_pipeline.engine.subcells import SampledSubCells, Sampling
from ers_pipeline.io.arrays import Flags
from ers_pipeline.io.grid import Grid
from ers_pipeline.io.maps import Maps
from ers_pipeline.settings import Parameters


@dataclass(frozen=True)
class History:
    """Whether each pixel of the block was ever woody, and the pixels of the latest year."""

    was_woody: Flags
    last: Pixels | None = None

    @classmethod
    def of(
        cls, earlier: Sequence[Maps], parameters: Parameters, window: Grid, cells: Cells
    ) -> "History":
        history = cls(np.zeros(window.height * window.width, bool))
        for maps in earlier:
            history = history.then(_on(window, maps, parameters, cells))
        return history

    def then(self, pixels: Pixels) -> "History":
        is_woody = (pixels.status == Status.WOODY.value) | (pixels.status == Status.NO_SE.value)
        return History(self.was_woody | is_woody, pixels)


def _on(window: Grid, maps: Maps, parameters: Parameters, cells: Cells) -> Pixels:
    """A year's pixels. If its maps have another grid, the centre of each of ours decides."""
    if maps.agb.grid.locate(window):
        return read_pixels(maps, parameters, window, cells)
    centres = SampledSubCells(window, maps.agb.grid, Sampling(1, window.bounds))
    theirs = read_pixels(maps, parameters, centres.window, Cells.none(centres.window))
    under = centres.locate_centres(*np.indices(window.shape).reshape(2, -1))
    return Pixels(theirs.status[under], theirs.agb_t_ha[under], theirs.se_t_ha[under], {})
