"""Zonal statistics: one pass over each block gives every sum for every shape."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ers_pipeline.array_types import Floats, Integers
from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells, tally
from ers_pipeline.engine.land_cover import CLASSES, MIXED, Cover, cover_under
from ers_pipeline.engine.pixels import History, Pixels, Status, exceeds, read_pixels
from ers_pipeline.engine.plan import Job, Plan
from ers_pipeline.engine.scattered import Batch
from ers_pipeline.engine.scheduler import map_blocks
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.settings import Parameters

# Kinds come in groups of eight. In the first, a gap has its status. In the second, a non-woody
# pixel has its class. Each band of AGB then has one, where a woody pixel has its centre's class.
GAPS, OPEN, FIRST_BAND, GROUP = 0, 1, 2, 8
MIXED_KIND = OPEN * GROUP + MIXED
BARE = CLASSES.index("bare_or_crop")

CELLS_AT_ONCE = 2**17  # few enough to stay in the processor's cache
# Neighbours are mostly of one kind, and adding to one sum makes each wait for the last. So cells
# take turns among a few copies of a table, unless it is so large that the copies cost more.
COPIES, MANY_PER_SUM = 4, 128
# Sharing pixels with the site doubles the table of sums, which does not pay for smaller parcels.
FEWEST_SHARED = 64


def _kinds_of(pixels: Pixels, band: Integers, cover: Cover, history: History) -> Integers:
    """Return each pixel's kind. Multiplying by flags is many times faster than `np.where`."""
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
    """Return the band of each AGB value, which is the number of steps that it exceeds."""
    band = np.zeros(len(agb_t_ha), np.uint8)
    for step in agb_steps:
        band += exceeds(agb_t_ha, step)
    return band


@np.errstate(all="ignore")  # Gaps hold anything, and their kinds are not read.
def _sums_by_kind(labels: int, bands: int, cells: Cells, pixels: Pixels, kind: Integers) -> Floats:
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
    by_copy = tables.reshape(4, labels, copies, -1, GROUP)
    return by_copy[:, :, 0] if copies == 1 else np.asarray(by_copy.sum(axis=2))


def read_years(job: Job, cells: Cells) -> Iterator[tuple[Pixels, Cover, History]]:
    """Yield each year's pixels, its land cover, and what came before.

    Years share a land-cover map.
    """
    history = History.of(job.earlier, job.parameters, cells.window, cells)
    pixels = None
    for land_cover, years in groupby(job.years, lambda year: year.land_cover):
        cover = cover_under(land_cover, cells)
        for year in years:
            history = history.then(pixels) if pixels else history
            pixels = read_pixels(year.maps, job.parameters, cells.window, cells)
            yield pixels, cover, history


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
    """Return each year's sums of all blocks.

    A band of AGB ends at each of the steps, and includes it.
    """
    totals = [Sums.zero(labels, len(agb_steps) + 1) for _ in plan.job.years]
    work = partial(sum_block, plan.job, agb_steps)
    blocks = plan.batched()
    parts = map_blocks(work, blocks, plan.job.rasters, threads)
    for done, (block, by_year) in enumerate(zip(blocks, parts, strict=True), start=1):
        for total, part in zip(totals, by_year, strict=True):
            total.add(part, block.labels)
        progress(done, len(blocks))
    return totals


def sum_block(job: Job, agb_steps: Sequence[float], block: Block | Batch) -> list[Sums]:
    cells = Cells.of(block, share_from=FEWEST_SHARED)
    labels = len(block.labels) + (cells.first_shared or 0)
    return [
        _sum_year(labels, cells, pixels, cover, history, agb_steps)
        for pixels, cover, history in read_years(job, cells)
    ]


def _sum_year(
    labels: int, cells: Cells, pixels: Pixels, cover: Cover, past: History, steps: Sequence[float]
) -> Sums:
    band = band_of(pixels.agb_t_ha, steps)
    kind = cells.pick(_kinds_of(pixels, band, cover, past))
    by_kind = _sums_by_kind(labels, len(steps) + 1, cells, pixels, kind)
    area_ha, agb_t, se_t, se_square_t2 = map(cells.by_shape, by_kind)

    status_ha = area_ha[:, GAPS, : len(Status)].copy()
    status_ha[:, Status.NON_WOODY] = area_ha[:, OPEN].sum(axis=1)
    status_ha[:, Status.WOODY] = area_ha[:, FIRST_BAND:].sum(axis=(1, 2))
    mixed_ha = cover.count_mixed(np.flatnonzero(kind == MIXED_KIND), cells.label, labels)
    sums = Sums(
        status_ha,
        area_ha[:, OPEN, : len(CLASSES)] + cells.by_shape(mixed_ha),
        agb_t[:, FIRST_BAND:].sum(axis=2),
        se_t[:, FIRST_BAND:].sum(axis=2),
        se_square_t2[:, FIRST_BAND:].sum(axis=2),
        moved_agb_t=cells.by_shape(_moved(labels, cells, pixels, band, past.last_agb_t_ha, steps)),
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
    last_agb_t_ha: Floats | None,
    steps: Sequence[float],
) -> Floats:
    """Return the AGB that entered each band since it was last woody, less what left the band."""
    moved_t = np.zeros((labels, len(steps) + 1))
    if last_agb_t_ha is not None and steps:
        before = band_of(last_agb_t_ha, steps)
        stays_woody = (now.status == Status.WOODY.value) & ~np.isnan(last_agb_t_ha)
        moved = np.flatnonzero(cells.pick(stays_woody & (before != band)))
        pixel, label = cells.pixel.take(moved), cells.label[moved]
        agb_t = now.agb_t_ha.take(pixel) * cells.area_ha.take(moved)
        tally(moved_t, label, band.take(pixel), agb_t)
        tally(moved_t, label, before.take(pixel), -agb_t)
    return moved_t


@dataclass(frozen=True)
class MapSums:
    """A map's sums for each shape. `mapped_ha` has an AGB, and `stated_ha` an error too."""

    area_ha: Floats
    mapped_ha: Floats
    stated_ha: Floats
    impossible_ha: Floats
    agb_t: Floats
    se_t: Floats
    se_square_t2: Floats


def zonal_agb(
    maps: Maps,
    parameters: Parameters,
    blocks: Sequence[Block],
    shapes: int,
    threads: int | None,
    progress: Callable[[int, int], None] | None = None,
) -> MapSums:
    table = np.zeros((len(fields(MapSums)), shapes))
    work = partial(_zonal_agb_of_block, maps, parameters)
    parts = map_blocks(work, blocks, maps.rasters(), threads)
    for done, (block, part) in enumerate(zip(blocks, parts, strict=True), start=1):
        table[:, block.labels] += part
        if progress:
            progress(done, len(blocks))
    return MapSums(*table)


def _zonal_agb_of_block(maps: Maps, parameters: Parameters, block: Block) -> Floats:
    """Return a row for each field of `MapSums`, with a sum for each of the block's shapes."""
    cells = Cells.of(block)
    per_ha = map_densities(read_pixels(maps, parameters, block.grid, cells))
    amounts = [cells.area_ha, *(cells.pick(values) * cells.area_ha for values in per_ha)]
    amounts.append(amounts[-1] ** 2)
    return np.array([np.bincount(cells.label, amount, len(block.labels)) for amount in amounts])


def map_densities(pixels: Pixels) -> list[NDArray[Any]]:
    """Return what a hectare of each pixel adds to the fields of `MapSums` from `mapped_ha` to
    `se_t`. A pixel with no biomass needs no error.
    """
    status, se_t_ha = pixels.status, pixels.se_t_ha
    is_stated = status <= Status.WOODY.value
    is_mapped = is_stated | (status == Status.NO_SE.value)
    return [
        is_mapped,
        is_stated,
        status == Status.IMPOSSIBLE.value,
        np.where(is_mapped, pixels.agb_t_ha, 0),
        np.where(is_stated & ~np.isnan(se_t_ha), se_t_ha, 0),
    ]
