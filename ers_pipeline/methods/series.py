"""What the standards share: figures by year or by age, and whole units."""

import math
from collections.abc import Mapping

import numpy as np


def interpolate(points: Mapping[int, float], at: int) -> float:
    """Linear between the points, and level beyond them.

    >>> [interpolate({0: 0, 4: 20}, age) for age in (-1, 1, 9)]
    [0.0, 5.0, 20.0]
    """
    known = sorted(points)
    return float(np.interp(at, known, [points[key] for key in known]))


def lower_stocks(mapped: Mapping[int, float], field: Mapping[int, float]) -> dict[int, float]:
    """The lower of a stock from maps and from plots (BCR0001 Annex 1).

    What the plots found the maps to overstate stays off until the next inventory:

    >>> lower_stocks({2020: 0.0, 2022: 30.0, 2024: 60.0}, {2022: 20.0})
    {2020: 0.0, 2022: 20.0, 2024: 50.0}
    """
    counted, overstated = {}, 0.0
    for year in sorted({*mapped, *field}):
        on_map = interpolate(mapped, year) if mapped and year <= max(mapped) else math.inf
        if year in field:
            counted[year] = min(field[year], on_map)
            overstated = on_map - counted[year]
        else:
            counted[year] = max(0.0, on_map - overstated)
    return counted


def whole_units(tco2e: float) -> int:
    """Rounded down, and never below 0. The rounding error of a sum costs no unit.

    >>> whole_units(0.29 * 100), whole_units(28.9), whole_units(-3.0)
    (29, 28, 0)
    """
    return max(0, math.floor(round(tco2e, 7)))
