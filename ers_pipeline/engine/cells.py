"""The unit that the engine counts: the part of one pixel that lies inside one shape."""

from dataclasses import dataclass

import numpy as np

from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.coverage import Coverage
from ers_pipeline.engine.ground_area import pixel_area_ha
from ers_pipeline.io.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class Cells:
    """A block's cells, ordered by label and then by pixel. Pixels are numbered row by row."""

    label: Integers
    pixel: Integers
    is_whole: Flags
    area_ha: Floats
    pixel_ha: Floats  # of every pixel in the block, inside a shape or not

    @classmethod
    def of(cls, block: Block) -> "Cells":
        label, first, length, share = Coverage.of_pixels(block.edges, block.grid.shape).runs()
        pixel = np.repeat(first - (np.cumsum(length) - length), length)
        pixel += np.arange(len(pixel))
        pixel_ha = pixel_area_ha(block.grid).ravel()
        area_ha = np.repeat(share, length)
        area_ha *= pixel_ha[pixel]
        return cls(np.repeat(label, length), pixel, np.repeat(share == 1, length), area_ha, pixel_ha)
