"""The steps of a stock for each cell of a block, where the engine keeps only their sums."""

from collections.abc import Sequence

import numpy as np

from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.history import History
from ers_pipeline.engine.kinds import band_of
from ers_pipeline.engine.land_cover import CLASSES, Cover, cover_under
from ers_pipeline.engine.pixels import Pixels, Status, read_pixels
from ers_pipeline.engine.plan import Job
from ers_pipeline.io.arrays import Floats
from ers_pipeline.methods.ers.stocks import below_ground_biomass_t
from ers_pipeline.settings import Ecology
from ers_pipeline.stages import pools
from ers_pipeline.stages.totals import COVER, cover_classes
from ers_pipeline.tables.roots import RootBand

CELLS_AT_ONCE = 2**15
LAYERS = (*COVER, "gap")


def area(job: Job, block: Block, cells: Cells) -> Floats:
    return cells.area_ha


def woody(job: Job, block: Block, cells: Cells) -> Floats:
    status = read_pixels(job.maps, job.parameters, block.grid, cells).status[cells.pixel]
    return np.where(status <= Status.WOODY, status, np.nan)


def cover(job: Job, block: Block, cells: Cells) -> Floats:
    pixels = read_pixels(job.maps, job.parameters, block.grid, cells)
    return cover_ha(cells, pixels, cover_under(job.land_cover, block, cells))


def cover_ha(
    cells: Cells, pixels: Pixels, land_cover: Cover, history: History | None = None
) -> Floats:
    """A row for each of `LAYERS`. Land that has lost its trees is bare."""
    status, found = pixels.status[cells.pixel], np.zeros((len(LAYERS), len(cells.pixel)))
    found[LAYERS.index("woody")] = cells.area_ha * (status == Status.WOODY.value)
    found[LAYERS.index("gap")] = cells.area_ha * (status >= Status.OUTSIDE.value)
    is_open = status == Status.NON_WOODY.value
    if history:
        was_woody = history.was_woody[cells.pixel]
        found[LAYERS.index("bare_or_crop")] = cells.area_ha * (is_open & was_woody)
        is_open &= ~was_woody

    non_woody = np.flatnonzero(is_open)
    place = np.zeros(len(status), np.intp)  # in its batch
    place[non_woody] = np.arange(len(non_woody)) % CELLS_AT_ONCE
    for start in range(0, len(non_woody), CELLS_AT_ONCE):
        batch = non_woody[start : start + CELLS_AT_ONCE]
        counted_ha = land_cover.count(batch, place, len(batch))
        found[: len(COVER), batch] = cover_classes(np.zeros(len(batch)), counted_ha).T
        found[LAYERS.index("gap"), batch] = counted_ha[:, CLASSES.index("missing")]
    return found


def biomass(
    ecology: Ecology, bands: Sequence[RootBand], job: Job, block: Block, cells: Cells
) -> Floats:
    """The four masses, the standard error, the area and the gap."""
    pixels = read_pixels(job.maps, job.parameters, block.grid, cells)
    land_cover = cover_under(job.land_cover, block, cells)
    woody_ha, shrubland_ha, grassland_ha, *_, gap_ha = cover_ha(cells, pixels, land_cover)
    agb_t_ha, se_t_ha = (
        np.where(woody_ha > 0, values[cells.pixel], 0)
        for values in (pixels.agb_t_ha, pixels.se_t_ha)
    )
    band = band_of(agb_t_ha, pools.agb_steps(bands))
    ratios = pools.root_ratios(ecology, bands, np.bincount(band, agb_t_ha, len(bands)) > 0)
    non_woody = pools.non_woody(ecology, shrubland_ha.any(), grassland_ha.any())
    woody_t, non_woody_t = agb_t_ha * woody_ha, non_woody.agb_t(shrubland_ha, grassland_ha)
    return np.stack(
        [
            woody_t,
            below_ground_biomass_t(woody_t, ratios[band]),
            non_woody_t,
            below_ground_biomass_t(non_woody_t, non_woody.root_shoot),
            se_t_ha * woody_ha,
            cells.area_ha,
            gap_ha,
        ]
    )
