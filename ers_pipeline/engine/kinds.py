"""One small number for all that matters about a pixel, so that one count gives every area."""

from collections.abc import Sequence

import numpy as np

from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.history import History
from ers_pipeline.engine.land_cover import CLASSES, MIXED, Cover
from ers_pipeline.engine.pixels import Pixels, Status, exceeds
from ers_pipeline.io.arrays import Floats, Integers

# Kinds come in groups of eight. In the first, a gap has its status. In the second, a non-woody
# pixel has its class. Each band of AGB then has one, where a woody pixel has its centre's class.
GAPS, OPEN, FIRST_BAND, GROUP = 0, 1, 2, 8
MIXED_KIND = OPEN * GROUP + MIXED
BARE = CLASSES.index("bare_or_crop")

CELLS_AT_ONCE = 2**17  # few enough to stay in the processor's cache
# Neighbours are mostly of one kind, and adding to one sum makes each wait for the last. So cells
# take turns among a few copies of a table, unless it is so large that the copies cost more.
COPIES, MANY_PER_SUM = 4, 16


def kinds_of(pixels: Pixels, band: Integers, cover: Cover, history: History) -> Integers:
    """Flags are multiplied in, which is many times faster than choosing by them."""
    is_woody = pixels.status == Status.WOODY.value
    is_open = pixels.status == Status.NON_WOODY.value
    # Land that has lost its trees is bare, whatever the land cover says.
    is_cleared = is_open & history.was_woody
    is_mapped = is_open ^ is_cleared
    kind: Integers = pixels.status * ~is_woody
    kind += is_cleared * np.uint8(OPEN * GROUP + BARE)
    kind += is_mapped * (cover.classes(is_mapped) + np.uint8(OPEN * GROUP))
    kind += is_woody * (cover.centres(is_woody) + (band + np.uint8(FIRST_BAND)) * np.uint8(GROUP))
    return kind


def band_of(agb_t_ha: Floats, agb_steps: Sequence[float]) -> Integers:
    band = np.zeros(len(agb_t_ha), np.uint8)
    for step in agb_steps:
        band += exceeds(agb_t_ha, step)
    return band


@np.errstate(all="ignore")  # Gaps hold anything, and their kinds are not read.
def sums_by_kind(labels: int, bands: int, cells: Cells, pixels: Pixels, kind: Integers) -> Floats:
    """Area, AGB, error and squared error, each by label, group of kinds and kind."""
    kinds = (FIRST_BAND + bands) * GROUP
    copies = COPIES if len(kind) > MANY_PER_SUM * labels * kinds else 1
    tables = np.zeros((4, labels, copies * kinds))
    turns = np.tile(np.arange(copies) * kinds, min(len(kind), CELLS_AT_ONCE) // copies + 1)
    for start in range(0, len(kind), CELLS_AT_ONCE):
        batch = slice(start, start + CELLS_AT_ONCE)
        area_ha, label = cells.area_ha[batch], cells.label[batch]
        rows, place = tables[:, label[0] : label[-1] + 1], kind[batch] + turns[: len(label)]
        if label[0] != label[-1]:
            place += (label - label[0]) * tables.shape[2]
        agb_t = cells.pick(pixels.agb_t_ha, batch) * area_ha
        se_t = cells.pick(pixels.se_t_ha, batch) * area_ha
        for table, amount in zip(rows, (area_ha, agb_t, se_t, se_t * se_t), strict=True):
            table += np.bincount(place, amount, table.size).reshape(table.shape)
    return np.asarray(tables.reshape(4, labels, copies, -1, GROUP).sum(axis=2))
