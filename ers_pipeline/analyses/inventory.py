"""An inventory's mean, its precision under each standard, and its change since an earlier one."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ers_pipeline.errors import InputError
from ers_pipeline.fieldwork import design, sampling
from ers_pipeline.fieldwork.allometry import bcef_t_m3
from ers_pipeline.fieldwork.design import (
    LEAST_REMEASURED,
    MOST_REMEASURED,
    Audit,
    Location,
    Plot,
    Strata,
)
from ers_pipeline.fieldwork.plots import VOLUME, Plots, read_plots
from ers_pipeline.fieldwork.rows import InventoryFile, PlotSize, WoodDensity
from ers_pipeline.geo.geodesy import M2_PER_HA
from ers_pipeline.io.references import VectorFiles
from ers_pipeline.io.vector.boundary import read_boundary
from ers_pipeline.standards.biocarbon import equations as biocarbon
from ers_pipeline.standards.gold_standard import equations as gold_standard
from ers_pipeline.standards.planting.settings import Bef
from ers_pipeline.validation import Model, Share, one_of

Standard = Literal["biocarbon", "gold_standard"]


@dataclass(frozen=True)
class PlotsNeeded:
    """The number of plots that would reach the margin that each standard allows."""

    gold_standard: int
    biocarbon: int


@dataclass(frozen=True)
class StratumMean:
    """One stratum's figures, in the inventory's unit."""

    stratum: str | None
    area_ha: float | None
    plots: int
    mean: float
    standard_deviation: float
    survival: float | None
    plots_needed: PlotsNeeded


@dataclass(frozen=True)
class Change:
    """The change since an earlier inventory. An uncertain change of 0 has no margin."""

    mean: float
    half_width: float
    margin: float | None
    same_plots: bool
    biocarbon_mean: float


@dataclass(frozen=True)
class Inventory:
    """An inventory's figures. Margins are shares of their figure, at 90% confidence."""

    plots: tuple[Plot, ...]
    unit: str
    mean: float
    standard_error: float
    degrees_of_freedom: int
    margin: float
    gold_standard_mean: float
    biocarbon_mean: float
    plots_needed: PlotsNeeded
    strata: tuple[StratumMean, ...]
    survival: float | None
    remeasure: tuple[Plot, ...]
    change: Change | None
    check: Audit | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Layout:
    """The centres of the plots to measure."""

    locations: tuple[Location, ...]
    warnings: tuple[str, ...]


class Request(Model):
    """The validated arguments of `ers inventory`."""

    table: InventoryFile | None = None
    earlier: InventoryFile | None = None
    check: InventoryFile | None = None
    wood_density: WoodDensity | None = None
    bef: Bef | None = None
    remeasure: Annotated[Share, Field(ge=LEAST_REMEASURED, le=MOST_REMEASURED)] = LEAST_REMEASURED
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    site: VectorFiles | None = None
    by: str | None = None
    standard: Annotated[Standard, one_of(Standard)] = "biocarbon"
    plot_m2: PlotSize | None = None
    intensity: Annotated[Share, Field(gt=0)] = 0.005

    @model_validator(mode="after")
    def _is_answerable(self) -> Self:
        if self.table is None and (self.earlier or self.check or not (self.site and self.plot_m2)):
            raise ValueError("Give a table; or, for a first sample, `site` and `plot_m2`.")
        if self.by and not self.site:
            raise ValueError("`by` names a field of the site's file. Give `site` too.")
        if self.bef and not self.wood_density:
            raise ValueError("`bef` turns volume into biomass only with `wood_density`. Give it.")
        return self


def inventory(request: Request) -> Inventory | None:
    def read(file: InventoryFile | None) -> Plots | None:
        plots = read_plots(file) if file else None
        if plots and plots.unit == VOLUME and request.wood_density:
            if request.bef is None:
                raise InputError(
                    "`wood_density` turns volume into biomass only with `bef`. Give it."
                )
            return plots.as_agb(bcef_t_m3(request.wood_density, request.bef))
        return plots

    if (plots := read(request.table)) is None:
        return None
    earlier, second = read(request.earlier), read(request.check)
    return summarise(plots, earlier, second, request.remeasure, request.seed)


def layout(request: Request, found: Inventory | None) -> Layout | None:
    """Return the plots that the inventory shows to be needed, or with none a first sample."""
    if request.site is None:
        return None
    site = read_boundary(request.site)
    strata = Strata(site, request.by)
    if found:
        counts = {s.stratum: getattr(s.plots_needed, request.standard) for s in found.strata}
    else:
        counts = strata.pilot(request.intensity, request.plot_m2 or 1.0)
    return Layout(strata.locate(counts, request.seed), site.warnings)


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
    audit = design.audit(plots, second) if second else None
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
        remeasure=design.draw_for_audit(plots, remeasured_share, seed),
        change=_change(plots, earlier) if earlier else None,
        check=audit,
        warnings=(*dict.fromkeys(notes), *(design.audit_warnings(audit) if audit else ())),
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
    """Return the mean of the strata's survival rates, weighted by their area."""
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
