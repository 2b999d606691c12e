"""Leakage at certification: ERS M001 Eq. 12, 14, 15, 30, 31 and 33."""

import math
from collections.abc import Iterable


def pre_submission_leakage_tco2e(earlier_tco2e: float, later_tco2e: float) -> float:
    """ERS M001 Eq. 12 for one area, read as a loss: growth there earns nothing.

    >>> pre_submission_leakage_tco2e(900.0, 200.0), pre_submission_leakage_tco2e(200.0, 900.0)
    (700.0, 0.0)
    """
    return max(0.0, earlier_tco2e - later_tco2e)


def displaced_leakage_tco2e(area_ha: float, plots_tco2e_ha: float, share: float) -> float:
    """ERS M001 Eq. 14.

    >>> displaced_leakage_tco2e(10.0, plots_tco2e_ha=300.0, share=0.4)
    1200.0
    """
    return area_ha * plots_tco2e_ha * share


def declared_leakage_tco2e(
    hosting_tco2e: Iterable[float], displaced_tco2e: Iterable[float]
) -> float:
    """ERS M001 Eq. 15.

    >>> declared_leakage_tco2e([100.0, 200.0], [1200.0])
    1500.0
    """
    return math.fsum(hosting_tco2e) + math.fsum(displaced_tco2e)


def displaced_uncertainty_tco2e(
    area_ha: float, plots_uncertainty_tco2e_ha: float, share: float
) -> float:
    """ERS M001 Eq. 30.

    >>> displaced_uncertainty_tco2e(10.0, plots_uncertainty_tco2e_ha=20.0, share=0.4)
    80.0
    """
    return area_ha * plots_uncertainty_tco2e_ha * share


def leakage_uncertainty_tco2e(hosting_tco2e: float, displaced_tco2e: Iterable[float]) -> float:
    """ERS M001 Eq. 31. Displaced activities share one sample, so theirs add linearly.

    >>> leakage_uncertainty_tco2e(60.0, [50.0, 30.0])
    100.0
    """
    return math.hypot(hosting_tco2e, math.fsum(displaced_tco2e))


def conservative_leakage_tco2e(leakage_tco2e: float, uncertainty_tco2e: float) -> float:
    """ERS M001 Eq. 33.

    >>> conservative_leakage_tco2e(1500.0, 100.0)
    1600.0
    """
    return leakage_tco2e + uncertainty_tco2e
