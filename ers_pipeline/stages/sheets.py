"""A measured stock, put back on the pixels that it came from, one block at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.kinds import band_of
from ers_pipeline.engine.pixels import Status
from ers_pipeline.engine.plan import Job
from ers_pipeline.engine.years import read_years
from ers_pipeline.io.arrays import Floats
from ers_pipeline.methods.ers.stocks import carbon_stock_tco2e
from ers_pipeline.stages.kernels import cover_ha
from ers_pipeline.stages.stock import Stock

NO_CLASS = 255

Layer = tuple[str, int]  # woody_mask, cover, biomass or change, and the year


@dataclass(frozen=True)
class Survey:
    """How one year's stock was measured. `agb_steps` divide its bands."""

    year: int
    stock: Stock
    agb_steps: Sequence[float]


@dataclass(frozen=True)
class Sheet:
    """A block's pixels. Outside the site, classes are `NO_CLASS` and amounts NaN.

    Cover is the position in `kernels.LAYERS` of the class with the most land. Biomass is in t and
    change in tCO2e, both for the part of the pixel that lies inside the site.
    """

    row: int
    column: int
    area_ha: NDArray[np.float32]
    layers: dict[Layer, NDArray[np.uint8 | np.float32]]


def sheet_of(job: Job, surveys: Sequence[Survey], block: Block) -> Sheet:
    """There is a survey for each of the job's years."""
    cells = Cells.of(block)
    on_grid, earlier_t = partial(_on_grid, block, cells), None
    layers: dict[Layer, NDArray[np.uint8 | np.float32]] = {}
    years = read_years(job, block, cells)
    for survey, (pixels, cover, history) in zip(surveys, years, strict=True):
        year, status = survey.year, pixels.status[cells.pixel]
        classes_ha = cover_ha(cells, pixels, cover, history)
        biomass_t = _biomass_t(survey, classes_ha, pixels.agb_t_ha[cells.pixel])
        mask = np.where(status <= Status.WOODY.value, status, NO_CLASS)
        layers["woody_mask", year] = on_grid(mask, np.uint8(NO_CLASS))
        layers["cover", year] = on_grid(classes_ha.argmax(axis=0), np.uint8(NO_CLASS))
        layers["biomass", year] = on_grid(biomass_t, np.float32("nan"))
        if earlier_t is not None:
            tco2e_per_t = carbon_stock_tco2e(1.0, job.parameters.carbon_fraction)
            change_tco2e = (biomass_t - earlier_t) * tco2e_per_t
            layers["change", year] = on_grid(change_tco2e, np.float32("nan"))
        earlier_t = biomass_t
    return Sheet(block.row, block.column, on_grid(cells.area_ha, np.float32("nan")), layers)


def _biomass_t(survey: Survey, classes_ha: Floats, agb_t_ha: Floats) -> Floats:
    """Eq. 1 to 5 with the stock's own factors. A gap takes the site's mean, as in the stock."""
    stock, sums = survey.stock, survey.stock.sums
    assert sums is not None
    woody_ha, shrubland_ha, grassland_ha, *_, gap_ha = classes_ha
    agb_t_ha = np.where(woody_ha > 0, agb_t_ha, 0)
    with_roots = np.array([1 + band.root_shoot for band in sums.bands])
    non_woody_t = shrubland_ha * sums.shrubland_agb_t_ha + grassland_ha * sums.grassland_agb_t_ha
    return np.asarray(
        woody_ha * agb_t_ha * with_roots[band_of(agb_t_ha, survey.agb_steps)]
        + non_woody_t * (1 + sums.non_woody_root_shoot)
        + gap_ha * (stock.biomass_t / stock.area_ha)
    )


def _on_grid(block: Block, cells: Cells, values: NDArray[Any], outside: np.generic) -> NDArray[Any]:
    pixels = np.full(block.grid.shape, outside)
    pixels.ravel()[cells.pixel] = values
    return pixels
