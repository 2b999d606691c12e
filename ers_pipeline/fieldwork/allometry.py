"""From a tree's or a stand's measurements to its above-ground biomass."""

import math

from ers_pipeline.tables.factors import chave

WITH_HEIGHT = chave("eq4_agb_with_height")
WITHOUT_HEIGHT = chave("eq7_agb_without_height")


def tree_agb_kg(dbh_cm: float, height_m: float, wood_density: float) -> float:
    """Chave et al. 2014, equation 4.

    >>> round(tree_agb_kg(dbh_cm=30, height_m=25, wood_density=0.6))
    723
    """
    size = wood_density * dbh_cm**2 * height_m
    return WITH_HEIGHT["multiplier"] * math.pow(size, WITH_HEIGHT["exponent"])


def tree_agb_without_height_kg(dbh_cm: float, wood_density: float, stress: float) -> float:
    """Chave et al. 2014, equation 7, in which the site's environmental stress stands for height.

    >>> round(tree_agb_without_height_kg(dbh_cm=30, wood_density=0.6, stress=0))
    629
    """
    return math.exp(
        WITHOUT_HEIGHT["intercept"]
        + WITHOUT_HEIGHT["e"] * stress
        + WITHOUT_HEIGHT["ln_wood_density"] * math.log(wood_density)
        + WITHOUT_HEIGHT["ln_d"] * math.log(dbh_cm)
        + WITHOUT_HEIGHT["ln_d_squared"] * math.log(dbh_cm) ** 2
    )


def bcef_t_m3(wood_density: float, bef: float) -> float:
    """Return the biomass conversion and expansion factor: tonnes of AGB for 1 m³ of stem.

    >>> bcef_t_m3(wood_density=0.6, bef=1.3)
    0.78
    """
    return wood_density * bef
