"""BCR0001's equations: Eq. 1 to 14 and 17, the precision rule of §15 and the reserve of §16."""

import math
from collections.abc import Iterable

from ers_pipeline.stages.equations import CO2_PER_CARBON
from ers_pipeline.tables.factors import cdm, discount_share

ROOT_INTERCEPT = cdm(14, "root_shoot_formula_intercept")
ROOT_SLOPE = cdm(14, "root_shoot_formula_slope")
LEAST_SHRUB_COVER = cdm(14, "shrub_minimum_crown_cover")

YEARS = cdm(16, "transition_years")
HIGHEST_RATE = cdm(16, "max_soc_rate_t_c_ha_yr")
LOST_SHARE = cdm(16, "disturbance_loss_fraction")
HARMLESS_DISTURBANCE = cdm(16, "disturbed_area_threshold")

NON_CO2_SHARE = cdm(8, "non_co2_to_co2_ratio")
BURNT_TREE_CARBON = cdm(8, "carbon_fraction_tree")
BURNT_SHRUB_CARBON = cdm(8, "carbon_fraction_shrub")
GWP_CH4, GWP_N2O = cdm(8, "gwp_ch4"), cdm(8, "gwp_n2o")
LEAST_BURNT_SHARE = cdm(8, "burnt_area_threshold")

CLEARED_CARBON = cdm(15, "carbon_fraction")
CLEARED_TREE_ROOTS, CLEARED_SHRUB_ROOTS = cdm(15, "root_shoot_tree"), cdm(15, "root_shoot_shrub")
WITH_DEAD_MATTER = cdm(15, "dead_wood_litter_multiplier")

ALLOWED_MARGIN = 0.1
FIXED_RESERVE = 0.1


def baseline_tco2e(trees: float, shrubs: float, dead_wood: float, litter: float) -> float:
    """BCR0001 Eq. 1, from each pool's change without the project.

    >>> baseline_tco2e(trees=100.0, shrubs=20.0, dead_wood=6.0, litter=1.0)
    127.0
    """
    return trees + shrubs + dead_wood + litter


def actual_tco2e(change_tco2e: float, emissions_tco2e: float) -> float:
    """BCR0001 Eq. 2.

    >>> actual_tco2e(1000.0, emissions_tco2e=154.0)
    846.0
    """
    return change_tco2e - emissions_tco2e


def project_change_tco2e(
    trees: float, shrubs: float, dead_wood: float, litter: float, soil: float
) -> float:
    """BCR0001 Eq. 3, from each pool's change.

    >>> project_change_tco2e(trees=1000.0, shrubs=-90.0, dead_wood=60.0, litter=10.0, soil=20.0)
    1000.0
    """
    return trees + shrubs + dead_wood + litter + soil


def net_tco2e(actual_tco2e: float, baseline_tco2e: float, leakage_tco2e: float) -> float:
    """BCR0001 Eq. 14.

    >>> net_tco2e(846.0, baseline_tco2e=127.0, leakage_tco2e=19.0)
    700.0
    """
    return actual_tco2e - baseline_tco2e - leakage_tco2e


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
    """Return the stock of trees in tCO2e, with the roots of BCR0001 Eq. 17.

    >>> round(tree_stock_tco2e(240.0, root_shoot=0.25, carbon_fraction=0.47), 6)
    517.0
    """
    return CO2_PER_CARBON * carbon_fraction * agb_t * (1 + root_shoot)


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
    """Return the years of a period that lie within the 20 after planting.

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


def discount(value: float, half_width: float) -> float:
    """AR-TOOL14's discount, which is a share of the half-width.

    >>> discount(60.0, half_width=9.0)
    2.25
    """
    return half_width * discount_share(half_width / abs(value)) if value else half_width


def deduction(value: float, half_width: float) -> float:
    """BCR0001 §15.2: the larger of the margin above 10% and AR-TOOL14's discount.

    >>> [deduction(100.0, half_width) for half_width in (10.0, 11.0, 14.0, 40.0)]
    [0.0, 2.75, 4.0, 40.0]
    """
    discounted = discount(value, half_width)
    if not discounted:  # The margin is within 10%.
        return 0.0
    return max(discounted, half_width - ALLOWED_MARGIN * abs(value))
