"""Gold Standard A/R's equations: Eq. 1 to 3 and 5 to 7, and §3.8."""

import math
from collections.abc import Iterable
from itertools import accumulate

from ers_pipeline.stages.equations import CO2_PER_CARBON
from ers_pipeline.tables import Default

ALLOWED_MARGIN = 0.2
SOIL_YEARS = 20

REGISTRY = "Gold Standard GHG Product Requirements v3.2 section 11"
BUFFER_SHARE = Default("buffer_share", 0.2, REGISTRY)
PLANNED_YEARS = Default("planned_years", 5, REGISTRY)


def biomass_tco2e(agb_t: float, root_shoot: float, carbon_fraction: float) -> float:
    """Gold Standard A/R §3.9.4, above and below ground.

    >>> round(biomass_tco2e(100.0, root_shoot=0.2, carbon_fraction=0.475), 6)
    209.0
    """
    return agb_t * (1 + root_shoot) * carbon_fraction * CO2_PER_CARBON


def accountable(mean: float, half_width: float) -> float:
    """Gold Standard A/R §3.11.5: the mean, less its margin above 20%.

    >>> accountable(100.0, half_width=23.0), accountable(100.0, half_width=20.0)
    (97.0, 100.0)
    """
    return max(0.0, mean - max(0.0, half_width - ALLOWED_MARGIN * mean))


def baseline_tco2e_ha(baseline_tco2e: float, eligible_ha: float) -> float:
    """Gold Standard A/R Eq. 3.

    >>> baseline_tco2e_ha(5000.0, eligible_ha=100.0)
    50.0
    """
    return baseline_tco2e / eligible_ha


def leakage_tco2e_ha(leakage_tco2e: float, eligible_ha: float) -> float:
    """Gold Standard A/R Eq. 5.

    >>> leakage_tco2e_ha(1500.0, eligible_ha=100.0)
    15.0
    """
    return leakage_tco2e / eligible_ha


def activity_leakage_tco2e(area_ha: float, shifted_share: float, stock_tco2e_ha: float) -> float:
    """Gold Standard A/R Eq. 6: wood collection, timber and agriculture.

    >>> activity_leakage_tco2e(10.0, shifted_share=0.5, stock_tco2e_ha=300.0)
    1500.0
    """
    return area_ha * shifted_share * stock_tco2e_ha


def livestock_leakage_tco2e(heads: float, ha_per_head: float, stock_tco2e_ha: float) -> float:
    """Gold Standard A/R Eq. 7.

    >>> livestock_leakage_tco2e(20, ha_per_head=1.5, stock_tco2e_ha=300.0)
    9000.0
    """
    return heads * ha_per_head * stock_tco2e_ha


def burning_tco2e(baseline_tco2e: float, burned_share: float, burning_factor: float) -> float:
    """Gold Standard A/R §3.8.2.

    >>> burning_tco2e(5000.0, burned_share=0.5, burning_factor=0.1)
    250.0
    """
    return baseline_tco2e * burned_share * burning_factor


def fertiliser_tco2e(nitrogen_kg: float, tco2e_kg: float) -> float:
    """Gold Standard A/R §3.8.3.

    >>> fertiliser_tco2e(500.0, tco2e_kg=0.005)
    2.5
    """
    return nitrogen_kg * tco2e_kg


def unit_removal_tco2e(
    removal_tco2e_ha: float,
    baseline_tco2e_ha: float,
    leakage_tco2e_ha: float,
    other_tco2e_ha: float,
    eligible_ha: float,
) -> float:
    """Gold Standard A/R Eq. 1.

    >>> unit_removal_tco2e(80.0, 50.0, 15.0, 5.0, eligible_ha=100.0)
    1000.0
    """
    return (removal_tco2e_ha - baseline_tco2e_ha - leakage_tco2e_ha - other_tco2e_ha) * eligible_ha


def cumulative_tco2e(by_year_and_unit: Iterable[Iterable[float]]) -> list[float]:
    """Gold Standard A/R Eq. 2, up to each year.

    >>> cumulative_tco2e([[-30.0, -10.0], [25.0, 25.0]])
    [-40.0, 10.0]
    """
    return list(accumulate(map(math.fsum, by_year_and_unit)))
