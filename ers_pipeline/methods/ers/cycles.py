"""A verification cycle: ERS M001 Eq. 16 to 19, 21 and 22, and from its VRUs to whole units."""

import math
from collections.abc import Iterable, Sequence

LAST_LEAKAGE_YEAR = 4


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
    """Whether the stock is below the credited one, or fell in the cycle itself.

    >>> is_reversal(-1.0), is_reversal(0.0), is_reversal(100.0, restated_tco2e=300.0)
    (True, False, True)
    """
    return change_tco2e < 0 or change_tco2e - restated_tco2e < -1e-6


def baseline_change_tco2e(
    changes_tco2e_ha: Sequence[float], areas_ha: Sequence[float], unmatched_ha: float = 0.0
) -> float:
    """ERS M001 Eq. 19. Land with no control plot takes the highest change, and at least 0.

    >>> baseline_change_tco2e([2.0, -1.0], [100.0, 50.0])
    150.0
    >>> baseline_change_tco2e([2.0, -1.0], [100.0, 50.0], unmatched_ha=10.0)
    170.0
    >>> baseline_change_tco2e([-2.0, -1.0], [100.0, 50.0], unmatched_ha=10.0)
    -250.0
    """
    pairs = zip(changes_tco2e_ha, areas_ha, strict=True)
    matched_tco2e = math.fsum(change * area_ha for change, area_ha in pairs)
    return matched_tco2e + unmatched_ha * max(0.0, *changes_tco2e_ha)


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


def settle(vru: float, deficit_tco2e: float) -> tuple[int, float]:
    """The whole units to issue once an earlier deficit is repaid, and the deficit that is left.

    >>> settle(80.75, deficit_tco2e=30.0), settle(20.0, 30.0), settle(-5.5, 30.0)
    ((50, 0.0), (0, 10.0), (0, 35.5))
    """
    balance = vru - deficit_tco2e
    return max(0, math.floor(balance)), max(0.0, -balance)


def buffer_units(issuable: int, buffer_share: float) -> int:
    """The whole units that go to the buffer pool, rounded up.

    >>> buffer_units(101, 0.2), buffer_units(100, 0.07)
    (21, 7)
    """
    return math.ceil(round(issuable * buffer_share, 9))
