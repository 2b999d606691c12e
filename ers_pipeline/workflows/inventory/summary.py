"""An inventory's mean, its precision under each standard, and its quality checks."""

import math
from collections.abc import Iterator

import numpy as np

from ers_pipeline.errors import InputError
from ers_pipeline.io.geodesy import M2_PER_HA
from ers_pipeline.methods.biocarbon import units as biocarbon
from ers_pipeline.methods.gold_standard import stocks as gold_standard
from ers_pipeline.methods.inventory import sampling
from ers_pipeline.workflows.inventory.plots import Plots
from ers_pipeline.workflows.inventory.result import (
    Audit,
    Change,
    Inventory,
    Plot,
    PlotsNeeded,
    Recheck,
    StratumMean,
)

# BCR0001 §17.5
LEAST_REMEASURED, MOST_REMEASURED = 0.1, 0.2
ALLOWED_DIFFERENCE = 0.05


def summarise(
    plots: Plots,
    earlier: Plots | None = None,
    second: Plots | None = None,
    remeasured_share: float = LEAST_REMEASURED,
    seed: int = 0,
) -> Inventory:
    """`earlier` is a former inventory, and `second` another team's measurement of some plots."""
    others = [other for other in (earlier, second) if other]
    for other in others:
        if other.unit != plots.unit:
            raise InputError(
                f"{other.name} is in {other.unit} and {plots.name} in {plots.unit}. To compare "
                "them, give `wood_density` and `bef`."
            )
    estimate = plots.estimate()
    mean, half_width = estimate.mean, estimate.half_width
    needed, strata = _strata(plots)
    audit = _audit(plots, second) if second else None
    notes = [note for table in (plots, *others) for note in table.warnings]
    return Inventory(
        plots=tuple(Plot(plot, stratum, value) for (stratum, plot), value in plots.values.items()),
        unit=plots.unit,
        mean=mean,
        standard_error=estimate.standard_error,
        degrees_of_freedom=estimate.degrees_of_freedom,
        margin=sampling.relative_margin(half_width, mean) or 0.0,
        gold_standard_mean=gold_standard.accountable(mean, half_width),
        biocarbon_mean=max(0.0, mean - biocarbon.deduction(mean, half_width)),
        plots_needed=needed,
        strata=strata,
        survival=_overall_survival(plots),
        remeasure=_remeasure(plots, remeasured_share, seed),
        change=_change(plots, earlier) if earlier else None,
        check=audit,
        warnings=(*dict.fromkeys(notes), *(_findings(audit) if audit else ())),
    )


def _strata(plots: Plots) -> tuple[PlotsNeeded, tuple[StratumMean, ...]]:
    by_name = plots.samples()
    samples = list(by_name.values())
    population = math.inf
    if plots.strata_ha and plots.plot_m2:
        population = math.fsum(plots.strata_ha.values()) * M2_PER_HA / plots.plot_m2
    loose, tight = (
        sampling.plots_needed(samples, standard.ALLOWED_MARGIN, population)
        for standard in (gold_standard, biocarbon)
    )
    # With one degree of freedom, t is so large that the looser margin could ask for more plots.
    totals = min(loose, tight), tight
    shares = zip(*(sampling.allocate(samples, total) for total in totals), strict=True)
    return PlotsNeeded(*totals), tuple(
        StratumMean(
            stratum=name,
            area_ha=plots.strata_ha.get(name),
            plots=sample.plots,
            mean=sample.mean,
            standard_deviation=sample.standard_deviation,
            survival=_survival(plots, name),
            plots_needed=PlotsNeeded(*share),
        )
        for (name, sample), share in zip(by_name.items(), shares, strict=True)
    )


def _survival(plots: Plots, stratum: str | None) -> float | None:
    counts = [count for key, count in plots.survivors.items() if key[0] == stratum]
    return sum(alive for alive, _ in counts) / sum(all_ for _, all_ in counts) if counts else None


def _overall_survival(plots: Plots) -> float | None:
    """The strata's rates, weighted by their area."""
    rates = [(_survival(plots, name), sample.weight) for name, sample in plots.samples().items()]
    known = [(rate, weight) for rate, weight in rates if rate is not None]
    return (
        float(np.average([r for r, _ in known], weights=[w for _, w in known])) if known else None
    )


def _remeasure(plots: Plots, share: float, seed: int) -> tuple[Plot, ...]:
    """The choice depends on the seed and the plots' names, not on the order of the rows."""
    keys = sorted(plots.values, key=str)
    fewest = math.ceil(round(LEAST_REMEASURED * len(keys), 9))
    most = math.floor(round(MOST_REMEASURED * len(keys), 9))
    count = max(fewest, min(math.ceil(round(share * len(keys), 9)), most))
    chosen = [keys[at] for at in sorted(np.random.default_rng(seed).permutation(len(keys))[:count])]
    return tuple(Plot(plot, stratum, plots.values[stratum, plot]) for stratum, plot in chosen)


def _change(plots: Plots, earlier: Plots) -> Change:
    before, after = earlier.estimate(), plots.estimate()
    mean, half_width = after.mean - before.mean, math.hypot(before.half_width, after.half_width)
    if changes := plots.changes_since(earlier):
        half_width = changes.estimate().half_width
    return Change(
        mean=mean,
        half_width=half_width,
        margin=sampling.relative_margin(half_width, mean),
        same_plots=changes is not None,
        biocarbon_mean=mean - biocarbon.deduction(mean, half_width),
    )


def _audit(plots: Plots, second: Plots) -> Audit:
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


def _findings(audit: Audit) -> Iterator[str]:
    if audit.share < LEAST_REMEASURED:
        yield f"Only {audit.share:.1%} of the plots were measured again. BCR0001 asks for 10%."
    if failed := [recheck.plot for recheck in audit.plots if not recheck.passed]:
        yield (
            f"The second measurement differs by over 5% in these plots: {', '.join(failed)}. "
            "BCR0001 §17.5.2 then asks for all plots to be measured again."
        )
