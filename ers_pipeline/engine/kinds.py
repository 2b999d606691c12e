"""One small number for all that matters about a pixel, so that one count gives every area."""

from collections.abc import Sequence

import numpy as np

from ers_pipeline.engine.history import History
from ers_pipeline.engine.land_cover import CLASSES, MIXED, Cover
from ers_pipeline.engine.pixels import Pixels, Status, exceeds
from ers_pipeline.io.arrays import Floats, Integers

# Kinds come in groups of eight. In the first, a gap has its status. In the second, a non-woody
# pixel has its class. Each band of AGB then has one, where a woody pixel has its centre's class.
GAPS, OPEN, FIRST_BAND, GROUP = 0, 1, 2, 8
MIXED_KIND = OPEN * GROUP + MIXED
BARE = CLASSES.index("bare_or_crop")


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
