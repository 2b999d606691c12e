"""The stocks of trees, shrubs, dead wood and litter: BCR0001 Eq. 4 to 8 and 17."""

import math

from ers_pipeline.methods.ers.stocks import CO2_PER_CARBON
from ers_pipeline.tables.factors import cdm

ROOT_INTERCEPT = cdm(14, "root_shoot_formula_intercept")
ROOT_SLOPE = cdm(14, "root_shoot_formula_slope")
LEAST_SHRUB_COVER = cdm(14, "shrub_minimum_crown_cover")


def shrub_stock_tco2e(
    area_ha: float, agb_t_ha: float, root_shoot: float, carbon_fraction: float
) -> float:
    """BCR0001 Eq. 4, for one stratum.

    >>> round(shrub_stock_tco2e(100.0, agb_t_ha=6.0, root_shoot=0.4, carbon_fraction=0.47), 6)
    1447.6
    """
    return CO2_PER_CARBON * carbon_fraction * (1 + root_shoot) * area_ha * agb_t_ha


def shrub_agb_t_ha(crown_cover: float, forest_agb_t_ha: float, shrub_to_forest: float) -> float:
    """BCR0001 Eq. 5. A crown cover below 5% counts as none.

    >>> [shrub_agb_t_ha(cover, 200.0, shrub_to_forest=0.1) for cover in (0.3, 0.05, 0.04)]
    [6.0, 1.0, 0.0]
    """
    if round(crown_cover, 12) < LEAST_SHRUB_COVER.value:
        return 0.0
    return shrub_to_forest * forest_agb_t_ha * crown_cover


def dead_matter_tco2e(trees_tco2e: float, share: float) -> float:
    """BCR0001 Eq. 6 (dead wood) and Eq. 7 (litter).

    >>> dead_matter_tco2e(1000.0, share=0.06)
    60.0
    """
    return trees_tco2e * share


def root_shoot_ratio(agb_t_ha: float) -> float:
    """BCR0001 Eq. 8. Where there is no tree there are no roots.

    >>> round(root_shoot_ratio(100.0), 3), root_shoot_ratio(0.0)
    (0.24, 0.0)
    """
    if not agb_t_ha:
        return 0.0
    return math.exp(ROOT_INTERCEPT.value + ROOT_SLOPE.value * math.log(agb_t_ha)) / agb_t_ha


def tree_stock_tco2e(agb_t: float, root_shoot: float, carbon_fraction: float) -> float:
    """The roots of BCR0001 Eq. 17, and the biomass in CO2.

    >>> round(tree_stock_tco2e(240.0, root_shoot=0.25, carbon_fraction=0.47), 6)
    517.0
    """
    return CO2_PER_CARBON * carbon_fraction * agb_t * (1 + root_shoot)
