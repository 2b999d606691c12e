"""Soil organic carbon: BCR0001 Eq. 9 to 12."""

from ers_pipeline.methods.ers.stocks import CO2_PER_CARBON
from ers_pipeline.tables.factors import cdm

YEARS = cdm(16, "transition_years")
HIGHEST_RATE = cdm(16, "max_soc_rate_t_c_ha_yr")
LOST_SHARE = cdm(16, "disturbance_loss_fraction")
HARMLESS_DISTURBANCE = cdm(16, "disturbed_area_threshold")


def initial_t_c_ha(reference_t_c_ha: float, f_lu: float, f_mg: float, f_in: float) -> float:
    """BCR0001 Eq. 9.

    >>> initial_t_c_ha(60.0, f_lu=1.0, f_mg=0.7, f_in=1.0)
    42.0
    """
    return reference_t_c_ha * f_lu * f_mg * f_in


def loss_t_c_ha(initial_t_c_ha: float, disturbed_share: float) -> float:
    """BCR0001 Eq. 10, where over 10% of the stratum is disturbed.

    >>> loss_t_c_ha(40.0, disturbed_share=0.11), loss_t_c_ha(40.0, disturbed_share=0.1)
    (4.0, 0.0)
    """
    is_disturbed = disturbed_share > HARMLESS_DISTURBANCE.value
    return initial_t_c_ha * LOST_SHARE.value if is_disturbed else 0.0


def rate_t_c_ha_yr(reference_t_c_ha: float, initial_t_c_ha: float, loss_t_c_ha: float) -> float:
    """BCR0001 Eq. 11, and its limit of 0.8.

    >>> rate_t_c_ha_yr(60.0, 55.0, loss_t_c_ha=5.0), rate_t_c_ha_yr(60.0, 30.0, loss_t_c_ha=0.0)
    (0.5, 0.8)
    """
    rate = (reference_t_c_ha - (initial_t_c_ha - loss_t_c_ha)) / YEARS.value
    return min(rate, HIGHEST_RATE.value)


def gaining_years(start: int, end: int, planted: int) -> float:
    """The years of a period that lie within the 20 after planting.

    >>> gaining_years(2020, 2025, planted=2022), gaining_years(2040, 2045, planted=2022)
    (3.0, 2.0)
    """
    return float(max(0, min(end, planted + YEARS.value) - max(start, planted)))


def change_tco2e(area_ha: float, change_t_c_ha: float) -> float:
    """BCR0001 Eq. 12, for one stratum.

    >>> round(change_tco2e(100.0, change_t_c_ha=0.6), 6)
    220.0
    """
    return CO2_PER_CARBON * area_ha * change_t_c_ha
