"""One pass over each block for every sum, and adding the blocks' sums in a fixed order."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.land_cover import CLASSES, BlockCover, LandCover
from ers_pipeline.engine.pixels import Pixels, Status, read_pixels
from ers_pipeline.engine.plan import Job, Plan
from ers_pipeline.io.arrays import Floats, Integers

# Called with the name of a task, the steps done and the steps in all.
Progress = Callable[[str, int, int], None]


@dataclass
class Sums:
    """Sums by label. Woody sums are also by band of AGB, as each band has its own root ratio."""

    status_ha: Floats
    cover_ha: Floats
    agb_t: Floats
    se_t: Floats
    se_square_t2: Floats
    # The quality checks look at the site alone.
    cover_under_woody_ha: Floats
    woody_without_ha: Floats  # biomass, error
    impossible: dict[str, tuple[float, float]]

    @classmethod
    def zero(cls, labels: int, bands: int) -> "Sums":
        by_label = (np.zeros((labels, n)) for n in (len(Status), len(CLASSES), *[bands] * 3))
        return cls(*by_label, np.zeros(len(CLASSES)), np.zeros(2), {})  # type: ignore[call-arg]

    def add(self, part: "Sums", labels: Integers) -> None:
        for name in ("status_ha", "cover_ha", "agb_t", "se_t", "se_square_t2"):
            getattr(self, name)[labels] += getattr(part, name)
        self.cover_under_woody_ha += part.cover_under_woody_ha
        self.woody_without_ha += part.woody_without_ha
        for layer, extremes in part.impossible.items():
            extremes += self.impossible.get(layer, ())
            self.impossible[layer] = min(extremes), max(extremes)


def sum_blocks(
    plan: Plan,
    labels: int,
    agb_steps: Sequence[float],
    threads: int | None,
    progress: Callable[[int, int], None],
) -> Sums:
    """The sums of all blocks. A band of AGB ends at each of the steps, and includes it."""
    total = Sums.zero(labels, len(agb_steps) + 1)
    with ThreadPoolExecutor(threads or _usable_cores()) as pool:
        parts = pool.map(partial(sum_block, plan.job, agb_steps), plan.blocks)
        try:
            for done, (block, part) in enumerate(zip(plan.blocks, parts, strict=True), start=1):
                total.add(part, block.labels)
                progress(done, len(plan.blocks))
        finally:
            pool.shutdown(cancel_futures=True)
    return total


def sum_block(job: Job, agb_steps: Sequence[float], block: Block) -> Sums:
    cells = Cells.of(block)
    pixels = read_pixels(job.maps, job.parameters, block.grid, cells)
    status = pixels.status[cells.pixel]
    woody, non_woody = (np.flatnonzero(status == s) for s in (Status.WOODY, Status.NON_WOODY))

    labels = len(block.labels)
    sums = Sums.zero(labels, len(agb_steps) + 1)
    sums.status_ha = _table(cells.label * len(Status) + status, cells.area_ha, sums.status_ha)
    in_site = np.searchsorted(woody, np.searchsorted(cells.label, int(block.labels[0] == 0)))
    _sum_woody(sums, cells, pixels, woody, agb_steps, in_site)
    if isinstance(job.land_cover, LandCover):
        cover = BlockCover(job.land_cover, block, cells)
        sums.cover_ha = cover.count(non_woody, cells.label, labels)
        sums.cover_under_woody_ha = cover.sample(woody[:in_site])
    else:
        sums.cover_ha[:, CLASSES.index(job.land_cover)] = sums.status_ha[:, Status.NON_WOODY]
    sums.impossible = pixels.impossible
    return sums


def band_of(agb_t_ha: Floats, agb_steps: Sequence[float]) -> Integers:
    band = np.zeros(len(agb_t_ha), np.uint8)
    for step in agb_steps:
        band += agb_t_ha > step
    return band


def _sum_woody(
    sums: Sums, cells: Cells, pixels: Pixels, woody: Integers, steps: Sequence[float], in_site: int
) -> None:
    pixel, area_ha = cells.pixel[woody], cells.area_ha[woody]
    agb_t_ha, se_t_ha = pixels.agb_t_ha[pixel], pixels.se_t_ha[pixel]
    bins = cells.label[woody] * (len(steps) + 1) + band_of(agb_t_ha, steps)
    se_t = se_t_ha * area_ha
    sums.agb_t = _table(bins, agb_t_ha * area_ha, sums.agb_t)
    sums.se_t = _table(bins, se_t, sums.se_t)
    sums.se_square_t2 = _table(bins, se_t * se_t, sums.se_square_t2)
    no_biomass, no_error = agb_t_ha[:in_site] == 0, se_t_ha[:in_site] == 0
    site_ha = area_ha[:in_site]
    sums.woody_without_ha[:] = site_ha[no_biomass].sum(), site_ha[no_error & ~no_biomass].sum()


def _table(bins: Integers, weights: Floats, like: Floats) -> Floats:
    return np.bincount(bins, weights, like.size).astype(np.float64).reshape(like.shape)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
