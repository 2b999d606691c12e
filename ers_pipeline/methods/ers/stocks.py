"""From biomass to carbon stocks and the removal capacity: ERS M001 Eq. 1 to 11."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

CO2_PER_CARBON = 44 / 12
SHRUB_TO_FOREST_RATIO = 0.1  # BDR in Appendix 3, from CDM AR-TOOL14

# The lazy stages apply these equations to each pixel, and a stock to a site's sums.
Amount = TypeVar("Amount", float, NDArray[np.floating[Any]])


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


def total_biomass_t(woody_t: float, non_woody_t: float) -> float:
    """ERS M001 Eq. 5.

    >>> total_biomass_t(250.0, 50.0)
    300.0
    """
    return woody_t + non_woody_t


def carbon_stock_tco2e(biomass_t: float, carbon_fraction: float) -> float:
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
