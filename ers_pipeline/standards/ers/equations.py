"""ERS M001's equations for leakage, PRUs and cycles: Eq. 12 to 22 and 30 to 33."""

import math
from collections.abc import Iterable

LAST_LEAKAGE_YEAR = 4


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


def conservative_capacity_tco2e(
    project_ha: float,
    reference_tco2e_ha: float,
    reference_uncertainty_tco2e_ha: float,
    initial_tco2e: float,
    initial_uncertainty_tco2e: float,
) -> float:
    """ERS M001 Eq. 32: the reference at its lower limit, the initial stock at its upper.

    >>> conservative_capacity_tco2e(100.0, 500.0, 20.0, 8000.0, 1000.0)
    39000.0
    """
    reference_low_tco2e_ha = reference_tco2e_ha - reference_uncertainty_tco2e_ha
    return project_ha * reference_low_tco2e_ha - (initial_tco2e + initial_uncertainty_tco2e)


def projected_units(capacity_tco2e: float, leakage_tco2e: float) -> float:
    """ERS M001 Eq. 20, from the conservative capacity and leakage. Never below 0.

    >>> projected_units(39000.0, 1600.0), projected_units(1000.0, 1600.0)
    (37400.0, 0.0)
    """
    return max(0.0, capacity_tco2e - leakage_tco2e)


def leakage_correction_tco2e(losses_tco2e: Iterable[float], deducted_tco2e: float) -> float:
    """ERS M001 Eq. 16: the hosting areas' losses since year 0, less what was deducted before.

    >>> leakage_correction_tco2e([300.0, 0.0, 150.0], deducted_tco2e=200.0)
    250.0
    """
    return math.fsum(losses_tco2e) - deducted_tco2e


def stock_change_tco2e(earlier_tco2e: float, later_tco2e: float) -> float:
    """ERS M001 Eq. 17 (a loss event) and Eq. 18 (a cycle, which is a reversal below 0).

    >>> stock_change_tco2e(900.0, 200.0)
    -700.0
    """
    return later_tco2e - earlier_tco2e


def is_reversal(change_tco2e: float, restated_tco2e: float = 0.0) -> bool:
    """Return whether the stock is below the credited one, or fell in the cycle itself.

    >>> is_reversal(-1.0), is_reversal(0.0), is_reversal(100.0, restated_tco2e=300.0)
    (True, False, True)
    """
    return change_tco2e < 0 or change_tco2e - restated_tco2e < -1e-6


def verified_units(conservative_tco2e: float, leakage_tco2e: float, baseline_tco2e: float) -> float:
    """ERS M001 Eq. 21. It may be negative.

    >>> verified_units(1500.0, leakage_tco2e=250.0, baseline_tco2e=170.0)
    1080.0
    """
    return conservative_tco2e - leakage_tco2e - baseline_tco2e


def conservative_change_tco2e(
    change_tco2e: float, earlier_uncertainty_tco2e: float, later_uncertainty_tco2e: float
) -> float:
    """ERS M001 Eq. 22.

    >>> conservative_change_tco2e(2000.0, 300.0, 400.0)
    1500.0
    """
    return change_tco2e - math.hypot(earlier_uncertainty_tco2e, later_uncertainty_tco2e)
