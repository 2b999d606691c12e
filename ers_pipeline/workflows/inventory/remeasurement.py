"""The plots that a second team measures again, and whether they agree: BCR0001 §17.5."""

import math
from collections.abc import Iterator

import numpy as np

from ers_pipeline.errors import InputError
from ers_pipeline.methods.inventory import sampling
from ers_pipeline.workflows.inventory.plots import Plots
from ers_pipeline.workflows.inventory.result import Audit, Plot, Recheck

LEAST_REMEASURED, MOST_REMEASURED = 0.1, 0.2
ALLOWED_DIFFERENCE = 0.05


def draw(plots: Plots, share: float, seed: int) -> tuple[Plot, ...]:
    """The choice depends on the seed and the plots' names, not on the order of the rows."""
    keys = sorted(plots.values, key=str)
    fewest = sampling.round_up(LEAST_REMEASURED * len(keys))
    most = math.floor(round(MOST_REMEASURED * len(keys), 9))
    count = max(fewest, min(sampling.round_up(share * len(keys)), most))
    chosen = [keys[at] for at in sorted(np.random.default_rng(seed).permutation(len(keys))[:count])]
    return tuple(Plot(plot, stratum, plots.values[stratum, plot]) for stratum, plot in chosen)


def audit(plots: Plots, second: Plots) -> Audit:
    rechecks = []
    for (stratum, plot), value in second.values.items():
        matches = [key for key in plots.values if key[1] == plot and stratum in (None, key[0])]
        if len(matches) != 1:
            raise InputError(
                f"{second.name}: plot {plot} matches {len(matches)} plots of {plots.name}. "
                "Give it the same name and stratum in both."
            )
        first = plots.values[matches[0]]
        size = sampling.relative_margin(abs(value - first), first)
        passed = size is not None and round(size, 9) <= ALLOWED_DIFFERENCE
        difference = size and math.copysign(size, value - first)
        rechecks.append(Recheck(plot, matches[0][0], first, value, difference, passed))
    share = len(rechecks) / len(plots.values)
    passed = share >= LEAST_REMEASURED and all(recheck.passed for recheck in rechecks)
    return Audit(share, passed, tuple(rechecks))


def findings(found: Audit) -> Iterator[str]:
    if found.share < LEAST_REMEASURED:
        yield f"Only {found.share:.1%} of the plots were measured again. BCR0001 asks for 10%."
    if failed := [recheck.plot for recheck in found.plots if not recheck.passed]:
        yield (
            f"The second measurement differs by over 5% in these plots: {', '.join(failed)}. "
            "BCR0001 §17.5.2 then asks for all plots to be measured again."
        )
