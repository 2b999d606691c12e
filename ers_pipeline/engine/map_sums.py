"""What one biomass map holds inside each of many shapes. Gaps are counted, and never filled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.pixels import Status, read_pixels
from ers_pipeline.engine.threads import in_order
from ers_pipeline.io.arrays import Floats
from ers_pipeline.io.maps import Maps
from ers_pipeline.settings import Parameters


@dataclass(frozen=True)
class MapSums:
    """One value for each shape. `mapped_ha` has an AGB, and `stated_ha` an error too."""

    area_ha: Floats
    mapped_ha: Floats
    stated_ha: Floats
    impossible_ha: Floats
    agb_t: Floats
    se_t: Floats
    se_square_t2: Floats


def sum_map(
    maps: Maps,
    parameters: Parameters,
    blocks: Sequence[Block],
    shapes: int,
    threads: int | None,
    progress: Callable[[int, int], None] | None = None,
) -> MapSums:
    table = np.zeros((len(fields(MapSums)), shapes))
    parts = in_order(partial(sum_map_block, maps, parameters), blocks, threads)
    for done, (block, part) in enumerate(zip(blocks, parts, strict=True), start=1):
        table[:, block.labels] += part
        if progress:
            progress(done, len(blocks))
    return MapSums(*table)


def sum_map_block(maps: Maps, parameters: Parameters, block: Block) -> Floats:
    """A row for each field of `MapSums`. A pixel with no biomass needs no error."""
    cells = Cells.of(block)
    pixels = read_pixels(maps, parameters, block.grid, cells)
    status, se_t_ha = pixels.status[cells.pixel], pixels.se_t_ha[cells.pixel]
    is_stated = status <= Status.WOODY
    is_mapped = is_stated | (status == Status.NO_SE)
    area_ha = cells.area_ha
    se_t = np.where(is_stated & ~np.isnan(se_t_ha), se_t_ha, 0) * area_ha
    amounts = (
        area_ha,
        area_ha * is_mapped,
        area_ha * is_stated,
        area_ha * (status == Status.IMPOSSIBLE),
        np.where(is_mapped, pixels.agb_t_ha[cells.pixel], 0) * area_ha,
        se_t,
        se_t * se_t,
    )
    return np.array([np.bincount(cells.label, amount, len(block.labels)) for amount in amounts])
