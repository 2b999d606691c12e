"""From pixel errors to a stock's 95% uncertainty: ERS M001 Eq. 23 to 29."""

import math

from ers_pipeline.methods.ers.stocks import CO2_PER_CARBON, Amount

Z_95 = 1.96


def total_standard_error_t(se_sum_t: float, se_square_sum_t2: float, correlation: float) -> float:
    """ERS M001 Eq. 23, from the sum of the pixels' errors and the sum of their squares.

    Errors of 3 t and 4 t make 5 t if they are independent, and 7 t if they move as one:

    >>> [total_standard_error_t(3 + 4, 3**2 + 4**2, correlation) for correlation in (0, 1)]
    [5.0, 7.0]
    """
    return math.sqrt(total_variance_t2(se_sum_t, se_square_sum_t2, correlation))


def total_variance_t2(se_sum_t: Amount, se_square_sum_t2: Amount, correlation: float) -> Amount:
    """The square of that standard error, for one shape or for an array of many.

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
