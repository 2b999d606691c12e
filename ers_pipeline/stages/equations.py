"""From biomass to a carbon stock and its uncertainty: ERS M001 Eq. 1 to 11 and 23 to 29."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from ers_pipeline.settings import Z_95

CO2_PER_CARBON = 44 / 12
SHRUB_TO_FOREST_RATIO = 0.1  # BDR in Appendix 3, from CDM AR-TOOL14

# The lazy stages apply these equations to each pixel, and a stock to a site's sums.
Amount = TypeVar("Amount", float, NDArray[np.floating[Any]])


@dataclass(frozen=True)
class Pools(Generic[Amount]):
    """Tonnes of dry matter above and below ground, on woody and on non-woody land."""

    woody_agb_t: Amount
    woody_bgb_t: Amount
    non_woody_agb_t: Amount
    non_woody_bgb_t: Amount

    @property
    def woody_t(self) -> Amount:
        return pool_biomass_t(self.woody_agb_t, self.woody_bgb_t)

    @property
    def non_woody_t(self) -> Amount:
        return pool_biomass_t(self.non_woody_agb_t, self.non_woody_bgb_t)

    @property
    def biomass_t(self) -> Amount:
        return total_biomass_t(self.woody_t, self.non_woody_t)


def biomass_pools(
    woody: Iterable[tuple[Amount, Amount | float]],
    non_woody_agb_t: Amount,
    non_woody_root_shoot: float,
) -> Pools[Amount]:
    """Return the four pools and their sums, by ERS M001 Eq. 1 to 5, for one area or many.

    `woody` pairs each amount of woody AGB with the root-to-shoot ratio that applies to it.

    >>> pools = biomass_pools([(200.0, 0.25), (40.0, 0.5)], 10.0, non_woody_root_shoot=2.0)
    >>> pools.woody_t, pools.non_woody_t, pools.biomass_t
    (310.0, 30.0, 340.0)
    """
    woody_agb_t = woody_bgb_t = 0.0 * non_woody_agb_t
    for agb_t, root_shoot in woody:
        woody_agb_t = woody_agb_t + agb_t
        woody_bgb_t = woody_bgb_t + below_ground_biomass_t(agb_t, root_shoot)
    non_woody_bgb_t = below_ground_biomass_t(non_woody_agb_t, non_woody_root_shoot)
    return Pools(woody_agb_t, woody_bgb_t, non_woody_agb_t, non_woody_bgb_t)


def with_gap_filled(measured: Amount, gap_ha: Amount, site_total: Any, site_ha: Any) -> Amount:
    """Return an amount with its gap filled at the site's mean, `site_total` over `site_ha`.

    >>> with_gap_filled(90.0, gap_ha=1.0, site_total=900.0, site_ha=30.0)
    120.0
    """
    filled: Amount = measured + gap_ha / site_ha * site_total
    return filled


def below_ground_biomass_t(agb_t: Amount, root_shoot: Amount | float) -> Amount:
    """ERS M001 Eq. 1 (woody), Eq. 2 (non-woody) and Eq. 7 (reference site).

    >>> below_ground_biomass_t(200.0, root_shoot=0.25)
    50.0
    """
    return agb_t * root_shoot


def shrub_agb_t_ha(forest_agb_t_ha: float) -> float:
    """ERS M001, Initial Carbon Stock 2.1.2.

    >>> shrub_agb_t_ha(300.0)
    30.0
    """
    return SHRUB_TO_FOREST_RATIO * forest_agb_t_ha


def pool_biomass_t(agb_t: Amount, bgb_t: Amount) -> Amount:
    """ERS M001 Eq. 3 (woody), Eq. 4 (non-woody) and Eq. 8 (reference site).

    >>> pool_biomass_t(200.0, 50.0)
    250.0
    """
    return agb_t + bgb_t


def total_biomass_t(woody_t: Amount, non_woody_t: Amount) -> Amount:
    """ERS M001 Eq. 5.

    >>> total_biomass_t(250.0, 50.0)
    300.0
    """
    return woody_t + non_woody_t


def carbon_stock_tco2e(biomass_t: Amount, carbon_fraction: float) -> Amount:
    """ERS M001 Eq. 6 (restoration site) and Eq. 9 (reference site).

    >>> round(carbon_stock_tco2e(300.0, carbon_fraction=0.47), 6)
    517.0
    """
    return CO2_PER_CARBON * carbon_fraction * biomass_t


def mean_stock_tco2e_ha(stock_tco2e: float, area_ha: float) -> float:
    """ERS M001 Eq. 10 (reference site) and Eq. 13 (sample plots).

    >>> mean_stock_tco2e_ha(5000.0, area_ha=10.0)
    500.0
    """
    return stock_tco2e / area_ha


def capacity_tco2e(project_ha: float, reference_tco2e_ha: float, initial_tco2e: float) -> float:
    """ERS M001 Eq. 11.

    >>> capacity_tco2e(100.0, reference_tco2e_ha=500.0, initial_tco2e=8000.0)
    42000.0
    """
    return project_ha * reference_tco2e_ha - initial_tco2e


def total_standard_error_t(se_sum_t: float, se_square_sum_t2: float, correlation: float) -> float:
    """ERS M001 Eq. 23, from the sum of the pixels' errors and the sum of their squares.

    Errors of 3 t and 4 t make 5 t if they are independent, and 7 t if they move as one:

    >>> [total_standard_error_t(3 + 4, 3**2 + 4**2, correlation) for correlation in (0, 1)]
    [5.0, 7.0]
    """
    return math.sqrt(total_variance_t2(se_sum_t, se_square_sum_t2, correlation))


def total_variance_t2(se_sum_t: Amount, se_square_sum_t2: Amount, correlation: float) -> Amount:
    """Return the square of the standard error of Eq. 23, for one shape or for an array of many.

    >>> total_variance_t2(3.0 + 4.0, 3.0**2 + 4.0**2, correlation=0.5)
    37.0
    """
    return (1 - correlation) * se_square_sum_t2 + correlation * se_sum_t**2


def agb_uncertainty_t(standard_error_t: float) -> float:
    """ERS M001 Eq. 24.

    >>> agb_uncertainty_t(100.0)
    196.0
    """
    return Z_95 * standard_error_t


def bgb_uncertainty_t() -> float:
    """ERS M001 Eq. 25: roots add no uncertainty.

    >>> bgb_uncertainty_t()
    0.0
    """
    return 0.0


def pool_uncertainty_t(agb_t: float, bgb_t: float) -> float:
    """ERS M001 Eq. 26, from the uncertainties above and below ground.

    >>> pool_uncertainty_t(196.0, bgb_uncertainty_t())
    196.0
    """
    return math.hypot(agb_t, bgb_t)


def biomass_uncertainty_t(woody_t: float, non_woody_t: float) -> float:
    """ERS M001 Eq. 27, from the uncertainties of the two pools.

    >>> biomass_uncertainty_t(240.0, 180.0)
    300.0
    """
    return math.hypot(woody_t, non_woody_t)


def stock_uncertainty_tco2e(biomass_t: float, carbon_fraction: float) -> float:
    """ERS M001 Eq. 28, from the uncertainty of the biomass.

    >>> round(stock_uncertainty_tco2e(300.0, carbon_fraction=0.47), 6)
    517.0
    """
    return CO2_PER_CARBON * carbon_fraction * biomass_t


def mean_uncertainty_tco2e_ha(uncertainty_tco2e: float, area_ha: float) -> float:
    """ERS M001 Eq. 29.

    >>> mean_uncertainty_tco2e_ha(517.0, area_ha=10.0)
    51.7
    """
    return uncertainty_tco2e / area_ha
