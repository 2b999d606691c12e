"""The steps of a stock for each pixel of a block, where the engine keeps only their sums."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ers_pipeline.array_types import Floats
from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.land_cover import CLASSES, MIXED, Cover
from ers_pipeline.engine.pixels import History, Pixels, Status, read_pixels
from ers_pipeline.engine.plan import Job
from ers_pipeline.engine.zonal_stats import band_of, read_years, sum_block
from ers_pipeline.settings import Ecology
from ers_pipeline.stages import totals
from ers_pipeline.stages.equations import biomass_pools, carbon_stock_tco2e, with_gap_filled
from ers_pipeline.stages.stock import Stock
from ers_pipeline.stages.totals import COVER, cover_classes
from ers_pipeline.tables.vegetation import RootBand

LAYERS = (*COVER, "gap")

NO_CLASS = 255

Layer = tuple[str, int]  # woody_mask, cover, biomass or change, and the year


def area(job: Job, block: Block, cells: Cells) -> Iterator[list[Floats]]:
    """Yield each cell's hectares, once for each year."""
    return ([cells.area_ha] for _ in job.years)


def woody(job: Job, block: Block, cells: Cells) -> Iterator[list[Floats]]:
    """Yield each year's mask of the cells, which is NaN in gaps."""
    for year in job.years:
        status = read_pixels(year.maps, job.parameters, block.grid, cells).status[cells.pixel]
        yield [np.where(status <= Status.WOODY, status, np.nan)]


def cover(job: Job, block: Block, cells: Cells) -> Iterator[list[Floats]]:
    """Yield each year's hectares of the cells, for each of `LAYERS`."""
    return (cover_ha(cells, *year) for year in read_years(job, cells))


def cover_ha(cells: Cells, pixels: Pixels, land_cover: Cover, history: History) -> list[Floats]:
    """Return each cell's hectares for each of `LAYERS`. Cleared land is bare."""
    is_open = pixels.status == Status.NON_WOODY.value
    is_mapped = is_open & ~history.was_woody
    classes, is_mapped = cells.pick(land_cover.classes(is_mapped)), cells.pick(is_mapped)
    # The same rule that groups hectares into classes here groups the flags of whole cells.
    is_class = [is_mapped & (classes == index) for index in range(len(CLASSES))]
    is_class[CLASSES.index("bare_or_crop")] |= cells.pick(is_open) & ~is_mapped
    status = cells.pick(pixels.status)
    flags = cover_classes(status == Status.WOODY.value, is_class)
    is_gap = (status >= Status.OUTSIDE.value) | is_class[CLASSES.index("missing")]
    found = [cells.area_ha * is_layer for is_layer in (*flags, is_gap)]

    mixed, group = np.flatnonzero(is_mapped & (classes == MIXED)), np.zeros(len(status), np.intp)
    group[mixed] = np.arange(len(mixed))
    counted_ha = land_cover.count_mixed(mixed, group, len(mixed)).T
    shares_ha = (
        *cover_classes(np.zeros(len(mixed)), counted_ha),
        counted_ha[CLASSES.index("missing")],
    )
    for layer_ha, mixed_ha in zip(found, shares_ha, strict=True):
        layer_ha[mixed] = mixed_ha
    return found


def biomass(
    ecology: Ecology, bands: Sequence[RootBand], job: Job, block: Block, cells: Cells
) -> Iterator[list[Floats]]:
    """Yield each year's four pools, standard error, area and gap, and any error with roots."""
    for pixels, land_cover, history in read_years(job, cells):
        woody_ha, shrubland_ha, grassland_ha, *_, gap_ha = cover_ha(
            cells, pixels, land_cover, history
        )
        is_woody = woody_ha > 0
        agb_t_ha = np.where(is_woody, cells.pick(pixels.agb_t_ha), 0)
        se_t = np.where(is_woody, cells.pick(pixels.se_t_ha), 0) * woody_ha
        band, has_agb = band_of(agb_t_ha, totals.agb_steps(bands)), agb_t_ha > 0
        is_used = np.array([(has_agb & (band == each)).any() for each in range(len(bands))])
        ratios = totals.root_ratios(ecology, bands, is_used).take(band)
        non_woody = totals.non_woody(ecology, bool(shrubland_ha.any()), bool(grassland_ha.any()))
        pools = biomass_pools(
            [(agb_t_ha * woody_ha, ratios)],
            non_woody.agb_t(shrubland_ha, grassland_ha),
            non_woody.root_shoot,
        )
        with_roots = [se_t * (1 + ratios)] if job.parameters.propagate_roots else []
        yield [*vars(pools).values(), se_t, cells.area_ha, gap_ha, *with_roots]


def biomass_sums(ecology: Ecology, bands: Sequence[RootBand], job: Job, block: Block) -> Floats:
    """Return what `biomass` adds up to in a block, from the fused engine and with no pixel kept.

    Each year has a row: the sum of each layer, and then the sum of squares of each error.
    """
    rows = []
    for sums in sum_block(job, totals.agb_steps(bands), block):
        status_ha, classes_ha, agb_t = sums.status_ha[0], sums.cover_ha[0], sums.agb_t[0]
        _, shrubland_ha, grassland_ha, *_ = cover_classes(0.0, classes_ha)
        ratios = totals.root_ratios(ecology, bands, agb_t > 0)
        non_woody = totals.non_woody(ecology, shrubland_ha > 0, grassland_ha > 0)
        pools = biomass_pools(
            zip(agb_t, ratios, strict=True),
            non_woody.agb_t(shrubland_ha, grassland_ha),
            non_woody.root_shoot,
        )
        scales = [np.ones(len(bands)), *[1 + ratios] * job.parameters.propagate_roots]
        se_t, *with_roots = (sums.se_t[0] @ scale for scale in scales)
        areas_ha = status_ha.sum(), totals.gaps_ha(status_ha, classes_ha)
        squares_t2 = (sums.se_square_t2[0] @ scale**2 for scale in scales)
        rows.append([*vars(pools).values(), se_t, *areas_ha, *with_roots, *squares_t2])
    return np.array(rows)


@dataclass(frozen=True)
class MeasuredYear:
    """One year's stock, and the AGB values at which its root-to-shoot ratio changes."""

    year: int
    stock: Stock
    agb_steps: Sequence[float]


@dataclass(frozen=True)
class BlockLayers:
    """The output rasters of one block. Outside the site, classes are `NO_CLASS` and amounts NaN.

    Cover is the position in `LAYERS` of the class with the most land. Biomass is in t and change
    in tCO2e, both for the part of the pixel that lies inside the site.
    """

    row: int
    column: int
    area_ha: NDArray[np.float32]
    layers: dict[Layer, NDArray[np.uint8 | np.float32]]


def layers_of_block(job: Job, measured: Sequence[MeasuredYear], block: Block) -> BlockLayers:
    """Return a block's output rasters. `measured` has an entry for each of the job's years."""
    cells = Cells.of(block)
    on_grid, earlier_t = partial(_on_grid, block, cells), None
    layers: dict[Layer, NDArray[np.uint8 | np.float32]] = {}
    for one, (pixels, cover, history) in zip(measured, read_years(job, cells), strict=True):
        year, status = one.year, pixels.status[cells.pixel]
        classes_ha = cover_ha(cells, pixels, cover, history)
        biomass_t = _biomass_t(one, classes_ha, pixels.agb_t_ha[cells.pixel])
        mask = np.where(status <= Status.WOODY.value, status, NO_CLASS)
        layers["woody_mask", year] = on_grid(mask, np.uint8(NO_CLASS))
        layers["cover", year] = on_grid(np.argmax(classes_ha, axis=0), np.uint8(NO_CLASS))
        layers["biomass", year] = on_grid(biomass_t, np.float32("nan"))
        if earlier_t is not None:
            change_tco2e = carbon_stock_tco2e(biomass_t - earlier_t, job.parameters.carbon_fraction)
            layers["change", year] = on_grid(change_tco2e, np.float32("nan"))
        earlier_t = biomass_t
    return BlockLayers(block.row, block.column, on_grid(cells.area_ha, np.float32("nan")), layers)


def _biomass_t(measured: MeasuredYear, classes_ha: Sequence[Floats], agb_t_ha: Floats) -> Floats:
    """Return each cell's biomass under the stock's own factors, with gaps at the site's mean."""
    stock, sums = measured.stock, measured.stock.sums
    assert sums is not None
    woody_ha, shrubland_ha, grassland_ha, *_, gap_ha = classes_ha
    agb_t_ha = np.where(woody_ha > 0, agb_t_ha, 0)
    ratios = np.array([band.root_shoot for band in sums.bands])
    pools = biomass_pools(
        [(woody_ha * agb_t_ha, ratios[band_of(agb_t_ha, measured.agb_steps)])],
        sums.non_woody_agb_t(shrubland_ha, grassland_ha),
        sums.non_woody_root_shoot,
    )
    return with_gap_filled(pools.biomass_t, gap_ha, stock.biomass_t, stock.area_ha)


def _on_grid(block: Block, cells: Cells, values: NDArray[Any], outside: np.generic) -> NDArray[Any]:
    pixels = np.full(block.grid.shape, outside)
    pixels.ravel()[cells.pixel] = values
    return pixels
