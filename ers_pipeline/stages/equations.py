"""A stock from its sums: ERS M001 Eq. 1 to 6 and 23 to 28."""

import math

from ers_pipeline.io.boundary import ParcelId
from ers_pipeline.methods.ers import stocks, uncertainty
from ers_pipeline.settings import Parameters
from ers_pipeline.stages.stock import Cover, RasterSums, Stock


def stock_of(
    area_ha: float,
    gap_ha: float,
    cover: Cover,
    sums: RasterSums,
    parameters: Parameters,
    root_jump_t: float = 0.0,
    id_: ParcelId | None = None,
) -> Stock:
    """Any stock can be worked out again under other parameters, without the maps."""
    woody_agb_t = math.fsum(band.agb_t for band in sums.bands)
    woody_bgb_t = math.fsum(
        stocks.below_ground_biomass_t(b.agb_t, b.root_shoot) for b in sums.bands
    )
    non_woody_agb_t = (
        cover.shrubland * sums.shrubland_agb_t_ha + cover.grassland * sums.grassland_agb_t_ha
    )
    non_woody_bgb_t = stocks.below_ground_biomass_t(non_woody_agb_t, sums.non_woody_root_shoot)
    biomass_t = stocks.total_biomass_t(
        stocks.pool_biomass_t(woody_agb_t, woody_bgb_t),
        stocks.pool_biomass_t(non_woody_agb_t, non_woody_bgb_t),
    )

    woody_se_t = _standard_error_t(sums, parameters, with_roots=False)
    woody_t = uncertainty.agb_uncertainty_t(woody_se_t)
    non_woody_t = non_woody_agb_t * sums.non_woody_relative_uncertainty
    if parameters.propagate_roots:
        woody_t = uncertainty.agb_uncertainty_t(_standard_error_t(sums, parameters, True))
        non_woody_t *= 1 + sums.non_woody_root_shoot
    uncertainty_t = uncertainty.biomass_uncertainty_t(
        uncertainty.pool_uncertainty_t(woody_t, uncertainty.bgb_uncertainty_t()),
        uncertainty.pool_uncertainty_t(non_woody_t, uncertainty.bgb_uncertainty_t()),
    )

    fraction = parameters.carbon_fraction
    return Stock(
        area_ha=area_ha,
        forestable_ha=cover.woody + cover.shrubland + cover.grassland + cover.bare_or_crop,
        gap_ha=gap_ha,
        cover_ha=cover,
        woody_agb_t=woody_agb_t,
        woody_se_t=woody_se_t,
        woody_bgb_t=woody_bgb_t,
        non_woody_agb_t=non_woody_agb_t,
        non_woody_bgb_t=non_woody_bgb_t,
        biomass_t=biomass_t,
        stock_tco2e=stocks.carbon_stock_tco2e(biomass_t, fraction),
        uncertainty_tco2e=uncertainty.stock_uncertainty_tco2e(uncertainty_t, fraction),
        id=id_,
        sums=sums,
        root_jump_t=root_jump_t,
    )


def _standard_error_t(sums: RasterSums, parameters: Parameters, with_roots: bool) -> float:
    scaled = [(band, 1 + band.root_shoot * with_roots) for band in sums.bands]
    return uncertainty.total_standard_error_t(
        se_sum_t=math.fsum(band.se_t * scale for band, scale in scaled),
        se_square_sum_t2=math.fsum(band.se_square_t2 * scale**2 for band, scale in scaled),
        correlation=parameters.pixel_correlation,
    )
