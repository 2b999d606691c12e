"""An inventory's mean, its precision under each standard, and its change."""

import math

import numpy as np

from ers_pipeline.errors import InputError
from ers_pipeline.io.geodesy import M2_PER_HA
from ers_pipeline.methods.biocarbon import units as biocarbon
from ers_pipeline.methods.gold_standard import stocks as gold_standard
from ers_pipeline.methods.inventory import sampling
from ers_pipeline.workflows.inventory import remeasurement
from ers_pipeline.workflows.inventory.plots import Plots
from ers_pipeline.workflows.inventory.result import (
    Change,
    Inventory,
    Plot,
    PlotsNeeded,
    StratumMean,
)


def summarise(
    plots: Plots, earlier: Plots | None, second: Plots | None, remeasured_share: float, seed: int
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
    audit = remeasurement.audit(plots, second) if second else None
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
        remeasure=remeasurement.draw(plots, remeasured_share, seed),
        change=_change(plots, earlier) if earlier else None,
        check=audit,
        warnings=(*dict.fromkeys(notes), *(remeasurement.findings(audit) if audit else ())),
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
    if not counts:
        return None
    return sum(alive for alive, _ in counts) / sum(planted for _, planted in counts)


def _overall_survival(plots: Plots) -> float | None:
    """The strata's rates, weighted by their area."""
    rates = [(_survival(plots, name), sample.weight) for name, sample in plots.samples().items()]
    known = [(rate, weight) for rate, weight in rates if rate is not None]
    if not known:
        return None
    return float(np.average([rate for rate, _ in known], weights=[weight for _, weight in known]))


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
