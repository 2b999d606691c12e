"""The gain and loss that a provider calls significant: ERS M001, Uncertainty 2.1 to 2.3."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ers_pipeline.array_types import Floats
from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.pixels import HIGHEST_POSSIBLE_T_HA
from ers_pipeline.engine.plan import plan
from ers_pipeline.engine.scheduler import map_blocks
from ers_pipeline.errors import InputError, blame
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.raster.opening import open_raster
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.stages.equations import total_standard_error_t
from ers_pipeline.stages.measure import StockCalculator

SIGNIFICANT_P = 5  # on the provider's scale of 0 to 100


@dataclass(frozen=True)
class ProviderChange:
    """Woody AGB over the pixels with p of at most 5. A cross-check, which changes no unit."""

    gain_ha: float
    gain_t: float
    gain_se_t: float
    loss_ha: float
    loss_t: float
    loss_se_t: float
    no_data_ha: float


def significant_change(
    site: Boundary, change: Raster, error: Raster, p_value: Raster, calculator: StockCalculator
) -> ProviderChange:
    parameters = calculator.parameters
    for raster in (error, p_value):
        if change.grid.locate(raster.grid) is None:
            raise InputError(
                f"{raster.name} is not on the grid of {change.name}. Ask for one grid."
            )

    def sum_block(block: Block) -> Floats:
        cells, fraction = Cells.of(block), parameters.carbon_fraction
        t_ha = change.as_t_ha(change.read(block.grid).ravel(), block.grid, fraction)
        se = error.as_t_ha(error.read(block.grid).ravel(), block.grid, fraction, abs(t_ha))
        t_ha, se, p = (a[cells.pixel] for a in (t_ha, se, p_value.read(block.grid).ravel()))
        _require_within(change, t_ha, -HIGHEST_POSSIBLE_T_HA, HIGHEST_POSSIBLE_T_HA)
        _require_within(error, se, 0, HIGHEST_POSSIBLE_T_HA)
        _require_within(p_value, p, 0, 100)
        area_ha, is_known = cells.area_ha, ~np.isnan(t_ha + se + p)
        amounts = np.array([area_ha, abs(t_ha) * area_ha, se * area_ha, (se * area_ha) ** 2])
        counts = is_known & (p <= SIGNIFICANT_P)
        kinds = counts & (t_ha > 0), counts & (t_ha < 0), ~is_known
        return np.array([amounts[:, kind].sum(axis=1) for kind in kinds])

    blocks = plan(site, Maps(change, 0.0, "bare_or_crop", None, None), parameters).blocks
    parts = map_blocks(sum_block, blocks, [change, error, p_value], calculator.threads)
    *moved, unknown = np.sum(list(parts), axis=0).tolist()
    gain, loss = (
        (area_ha, mass_t, total_standard_error_t(se_t, square_t2, parameters.pixel_correlation))
        for area_ha, mass_t, se_t, square_t2 in moved
    )
    return ProviderChange(*gain, *loss, no_data_ha=unknown[0])


def _require_within(raster: Raster, values: Floats, lowest: float, highest: float) -> None:
    if (odd := values[(values < lowest) | (values > highest)]).size:
        raise InputError(
            f"{raster.name} holds {odd[0]:.9g}, where only {lowest:g} to {highest:g} is possible. "
            "Check its `nodata` and `scale`."
        )


def provider_change(stocks: Stocks, year: int, findings: Findings) -> ProviderChange | None:
    verification = stocks.inputs.project.verification
    layers = verification.change_layers.get(year) if verification else None
    if layers is None:
        return None
    with blame(f"verification.change_layers.{year}"):
        opened = partial(open_raster, choose_year=lambda _, years: year if year in years else None)
        change = opened(layers.change, layer="change")
        error = opened(layers.change_se, layer="change_se")
        p_value = opened(layers.p_value)
        findings.add_files(*change.files, *error.files, *p_value.files)
        return significant_change(stocks.inputs.site, change, error, p_value, stocks.calculator)
