"""Emissions from burning (AR-TOOL08), and from displaced farming (AR-TOOL15, BCR0001 Eq. 13)."""

import math
from collections.abc import Iterable

from ers_pipeline.methods.ers.stocks import CO2_PER_CARBON
from ers_pipeline.tables.factors import cdm

NON_CO2_SHARE = cdm(8, "non_co2_to_co2_ratio")
BURNT_TREE_CARBON = cdm(8, "carbon_fraction_tree")
BURNT_SHRUB_CARBON = cdm(8, "carbon_fraction_shrub")
GWP_CH4, GWP_N2O = cdm(8, "gwp_ch4"), cdm(8, "gwp_n2o")
LEAST_BURNT_SHARE = cdm(8, "burnt_area_threshold")

CLEARED_CARBON = cdm(15, "carbon_fraction")
CLEARED_TREE_ROOTS, CLEARED_SHRUB_ROOTS = cdm(15, "root_shoot_tree"), cdm(15, "root_shoot_shrub")
WITH_DEAD_MATTER = cdm(15, "dead_wood_litter_multiplier")


def site_burning_tco2e(area_ha: float, tree_agb_t_ha: float, shrub_agb_t_ha: float) -> float:
    """AR-TOOL08: the methane and nitrous oxide of a fire that prepares the site.

    >>> round(site_burning_tco2e(100.0, tree_agb_t_ha=6.0, shrub_agb_t_ha=6.0), 6)
    154.0
    """
    carbon_t_ha = (
        BURNT_TREE_CARBON.value * tree_agb_t_ha + BURNT_SHRUB_CARBON.value * shrub_agb_t_ha
    )
    return NON_CO2_SHARE.value * area_ha * CO2_PER_CARBON * carbon_t_ha


def wildfire_tco2e(
    burnt_agb_t: float, ch4_g_kg: float, n2o_g_kg: float, dead_matter_tco2e: float
) -> float:
    """AR-TOOL08: the same of a wildfire, from the trees that burn and the dead matter there.

    >>> round(wildfire_tco2e(1000.0, ch4_g_kg=6.8, n2o_g_kg=0.2, dead_matter_tco2e=100.0), 6)
    211.8
    """
    trees_tco2e = 0.001 * burnt_agb_t * (ch4_g_kg * GWP_CH4.value + n2o_g_kg * GWP_N2O.value)
    return trees_tco2e + NON_CO2_SHARE.value * dead_matter_tco2e


def displacement_tco2e(
    area_ha: float, tree_agb_t_ha: float, shrub_agb_t_ha: float, soil_loss_t_c_ha: float
) -> float:
    """AR-TOOL15, from the land that receives the activity. A gain of its soil is not counted.

    >>> round(displacement_tco2e(3.0, 80.0, shrub_agb_t_ha=0.0, soil_loss_t_c_ha=8.3), 6)
    660.0
    """
    trees_t_ha = WITH_DEAD_MATTER.value * tree_agb_t_ha * (1 + CLEARED_TREE_ROOTS.value)
    shrubs_t_ha = shrub_agb_t_ha * (1 + CLEARED_SHRUB_ROOTS.value)
    carbon_t_ha = (trees_t_ha + shrubs_t_ha) * CLEARED_CARBON.value + max(0.0, soil_loss_t_c_ha)
    return CO2_PER_CARBON * area_ha * carbon_t_ha


def leakage_tco2e(displacements_tco2e: Iterable[float]) -> float:
    """BCR0001 Eq. 13: displaced farming is all the leakage.

    >>> leakage_tco2e([660.0, 40.0])
    700.0
    """
    return math.fsum(displacements_tco2e)
