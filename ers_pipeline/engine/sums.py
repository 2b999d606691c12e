"""One pass over each block for every sum, and adding the blocks' sums in a fixed order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells, tally
from ers_pipeline.engine.history import History
from ers_pipeline.engine.kinds import (
    FIRST_BAND,
    GAPS,
    MIXED_KIND,
    OPEN,
    band_of,
    kinds_of,
    sums_by_kind,
)
from ers_pipeline.engine.land_cover import CLASSES, Cover
from ers_pipeline.engine.pixels import Pixels, Status
from ers_pipeline.engine.plan import Job, Plan
from ers_pipeline.engine.threads import in_order
from ers_pipeline.engine.years import read_years
from ers_pipeline.io.arrays import Floats, Integers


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
) -> list[Sums]:
    """Each year's sums of all blocks. A band of AGB ends at each of the steps, and includes it."""
    totals = [Sums.zero(labels, len(agb_steps) + 1) for _ in plan.job.years]
    parts = in_order(partial(sum_block, plan.job, agb_steps), plan.blocks, threads)
    for done, (block, by_year) in enumerate(zip(plan.blocks, parts, strict=True), start=1):
        for total, part in zip(totals, by_year, strict=True):
            total.add(part, block.labels)
        progress(done, len(plan.blocks))
    return totals


def sum_block(job: Job, agb_steps: Sequence[float], block: Block) -> list[Sums]:
    cells = Cells.of(block)
    return [
        _sum_year(len(block.labels), cells, pixels, cover, history, agb_steps)
        for pixels, cover, history in read_years(job, block, cells)
    ]


def _sum_year(
    labels: int, cells: Cells, pixels: Pixels, cover: Cover, past: History, steps: Sequence[float]
) -> Sums:
    band = band_of(pixels.agb_t_ha, steps)
    kind = cells.pick(kinds_of(pixels, band, cover, past))
    area_ha, agb_t, se_t, se_square_t2 = sums_by_kind(labels, len(steps) + 1, cells, pixels, kind)

    status_ha = area_ha[:, GAPS, : len(Status)].copy()
    status_ha[:, Status.NON_WOODY] = area_ha[:, OPEN].sum(axis=1)
    status_ha[:, Status.WOODY] = area_ha[:, FIRST_BAND:].sum(axis=(1, 2))
    mixed_ha = cover.count_mixed(np.flatnonzero(kind == MIXED_KIND), cells.label, labels)
    sums = Sums(
        status_ha,
        area_ha[:, OPEN, : len(CLASSES)] + mixed_ha,
        agb_t[:, FIRST_BAND:].sum(axis=2),
        se_t[:, FIRST_BAND:].sum(axis=2),
        se_square_t2[:, FIRST_BAND:].sum(axis=2),
        moved_agb_t=_moved(labels, cells, pixels, band, past.last, steps),
        impossible=pixels.impossible,
    )
    if cells.has_site:
        sums.cover_under_woody_ha = area_ha[0, FIRST_BAND:, : len(CLASSES)].sum(axis=0)
        is_woody, no_biomass = pixels.status == Status.WOODY.value, pixels.agb_t_ha == 0
        sums.woody_zero_agb_ha = cells.site_ha(is_woody & no_biomass)
        sums.woody_zero_se_ha = cells.site_ha(is_woody & (pixels.se_t_ha == 0) & ~no_biomass)
    return sums


def _moved(
    labels: int,
    cells: Cells,
    now: Pixels,
    band: Integers,
    last: Pixels | None,
    steps: Sequence[float],
) -> Floats:
    """The AGB that entered each band since the last maps, less what left it."""
    moved_t = np.zeros((labels, len(steps) + 1))
    if last and steps:
        before = band_of(last.agb_t_ha, steps)
        stays_woody = (now.status == Status.WOODY.value) & (last.status == Status.WOODY.value)
        moved = np.flatnonzero(cells.pick(stays_woody & (before != band)))
        pixel = cells.pixel[moved]
        agb_t = now.agb_t_ha[pixel] * cells.area_ha[moved]
        tally(moved_t, cells.label[moved], band[pixel], agb_t)
        tally(moved_t, cells.label[moved], before[pixel], -agb_t)
    return moved_t
