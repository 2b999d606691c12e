"""From net removals to whole units, in the same way under every standard."""

import math


def whole_units(tco2e: float) -> int:
    """Rounded down, and never below 0. The rounding error of a sum costs no unit.

    >>> whole_units(0.29 * 100), whole_units(28.9), whole_units(-3.0)
    (29, 28, 0)
    """
    return max(0, math.floor(round(tco2e, 7)))
