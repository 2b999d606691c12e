"""One pass over each block for every sum, and adding the blocks' sums in a fixed order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells, tally
from ers_pipeline.engine.history import History
from ers_pipeline.engine.land_cover import CLASSES, cover_under
from ers_pipeline.engine.pixels import Pixels, Status, exceeds, read_pixels
from ers_pipeline.engine.plan import Job, Plan
from ers_pipeline.engine.threads import in_order
from ers_pipeline.io.arrays import Floats, Integers

CELLS_AT_ONCE = 2**17  # few enough to stay in the processor's cache


@dataclass
class Sums:
    """Sums by label. Woody sums are also by band of AGB, as each band has its own root ratio."""

    status_ha: Floats
    cover_ha: Floats
    agb_t: Floats
    se_t: Floats
    se_square_t2: Floats
    moved_agb_t: Floats  # what entered each band since the latest earlier maps, less what left
    # The quality checks look at the site alone.
    cover_under_woody_ha: Floats = field(default_factory=lambda: np.zeros(len(CLASSES)))
    woody_zero_agb_ha: float = 0.0
    woody_zero_se_ha: float = 0.0
    impossible: dict[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def zero(cls, labels: int, bands: int) -> "Sums":
        return cls(
            status_ha=np.zeros((labels, len(Status))),
            cover_ha=np.zeros((labels, len(CLASSES))),
            agb_t=np.zeros((labels, bands)),
            se_t=np.zeros((labels, bands)),
            se_square_t2=np.zeros((labels, bands)),
            moved_agb_t=np.zeros((labels, bands)),
        )

    def add(self, part: "Sums", labels: Integers) -> None:
        for name in ("status_ha", "cover_ha", "agb_t", "se_t", "se_square_t2", "moved_agb_t"):
            getattr(self, name)[labels] += getattr(part, name)
        self.cover_under_woody_ha += part.cover_under_woody_ha
        self.woody_zero_agb_ha += part.woody_zero_agb_ha
        self.woody_zero_se_ha += part.woody_zero_se_ha
        for layer, extremes in part.impossible.items():
            seen = [*extremes, *self.impossible.get(layer, ())]
            self.impossible[layer] = min(seen), max(seen)


def sum_blocks(
    plan: Plan,
    labels: int,
    agb_steps: Sequence[float],
    threads: int | None,
    progress: Callable[[int, int], None],
) -> Sums:
    """The sums of all blocks. A band of AGB ends at each of the steps, and includes it."""
    total = Sums.zero(labels, len(agb_steps) + 1)
    parts = in_order(partial(sum_block, plan.job, agb_steps), plan.blocks, threads)
    for done, (block, part) in enumerate(zip(plan.blocks, parts, strict=True), start=1):
        total.add(part, block.labels)
        progress(done, len(plan.blocks))
    return total


def sum_block(job: Job, agb_steps: Sequence[float], block: Block) -> Sums:
    cells = Cells.of(block)
    pixels = read_pixels(job.maps, job.parameters, block.grid, cells)
    cover = cover_under(job.land_cover, block, cells)
    history = History.of(job.earlier, job.parameters, block.grid, cells) if job.earlier else None
    sums = Sums.zero(len(block.labels), len(agb_steps) + 1)
    site_cells = np.searchsorted(cells.label, 1) if block.labels[0] == 0 else 0
    for start in range(0, len(cells.pixel), CELLS_AT_ONCE):
        batch = slice(start, start + CELLS_AT_ONCE)
        status = pixels.status[cells.pixel[batch]]
        tally(sums.status_ha, cells.label[batch], status, cells.area_ha[batch])
        non_woody = start + np.flatnonzero(status == Status.NON_WOODY.value)
        woody = start + np.flatnonzero(status == Status.WOODY.value)
        if history:
            _add_cleared(sums, cells, non_woody[history.was_woody[non_woody]])
            _add_moves(sums, cells, pixels, history, woody, agb_steps)
            non_woody = non_woody[~history.was_woody[non_woody]]
        sums.cover_ha += cover.count(non_woody, cells.label, len(block.labels))
        in_site = slice(np.searchsorted(woody, site_cells))
        _add_woody(sums, cells, pixels, woody, in_site, agb_steps)
        sums.cover_under_woody_ha += cover.sample(woody[in_site])
    sums.impossible = pixels.impossible
    return sums


def band_of(agb_t_ha: Floats, agb_steps: Sequence[float]) -> Integers:
    band = np.zeros(len(agb_t_ha), np.uint8)
    for step in agb_steps:
        band += exceeds(agb_t_ha, step)
    return band


def _add_woody(
    sums: Sums, cells: Cells, pixels: Pixels, woody: Integers, site: slice, steps: Sequence[float]
) -> None:
    label, pixel, area_ha = cells.label[woody], cells.pixel[woody], cells.area_ha[woody]
    agb_t_ha, se_t_ha = pixels.agb_t_ha[pixel], pixels.se_t_ha[pixel]
    band, se_t = band_of(agb_t_ha, steps), se_t_ha * area_ha
    tally(sums.agb_t, label, band, agb_t_ha * area_ha)
    tally(sums.se_t, label, band, se_t)
    tally(sums.se_square_t2, label, band, se_t * se_t)
    no_biomass = agb_t_ha[site] == 0
    sums.woody_zero_agb_ha += float(area_ha[site][no_biomass].sum())
    sums.woody_zero_se_ha += float(area_ha[site][(se_t_ha[site] == 0) & ~no_biomass].sum())


def _add_cleared(sums: Sums, cells: Cells, cleared: Integers) -> None:
    """Land that has lost its trees is bare, whatever the land cover says."""
    area_ha = np.bincount(cells.label[cleared], cells.area_ha[cleared], len(sums.cover_ha))
    sums.cover_ha[:, CLASSES.index("bare_or_crop")] += area_ha


def _add_moves(
    sums: Sums, cells: Cells, pixels: Pixels, past: History, woody: Integers, steps: Sequence[float]
) -> None:
    woody = woody[past.last_agb_t_ha[woody] > 0]
    agb_t_ha = pixels.agb_t_ha[cells.pixel[woody]]
    before, now = band_of(past.last_agb_t_ha[woody], steps), band_of(agb_t_ha, steps)
    moved = np.flatnonzero(before != now)
    label, agb_t = cells.label[woody[moved]], agb_t_ha[moved] * cells.area_ha[woody[moved]]
    tally(sums.moved_agb_t, label, now[moved], agb_t)
    tally(sums.moved_agb_t, label, before[moved], -agb_t)
