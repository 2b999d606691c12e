"""From each modelling unit's year to the project's VERs: Gold Standard A/R Eq. 1 and 2."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

from ers_pipeline.methods.series import whole_units

SOIL_YEARS = 20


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


def yearly_units(cumulative_tco2e: Sequence[float]) -> list[int]:
    """Gold Standard A/R §3.3.3: the rise in the highest whole total so far.

    >>> yearly_units([-40.0, 10.6, 21.2, 15.0, 25.0])
    [0, 10, 11, 0, 4]
    """
    highest = accumulate(map(whole_units, cumulative_tco2e), max, initial=0)
    return [after - before for before, after in pairwise(highest)]
