"""The evidence that ERS M001's units need in order to be final, and what a project file lacks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from ers_pipeline.baseline.settings import Exclusions
from ers_pipeline.errors import InputError
from ers_pipeline.io.raster.layers import Layers, awaited
from ers_pipeline.io.raster.maps import maps_of_year
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.schema import Project
from ers_pipeline.project.stocks import Stocks, in_year
from ers_pipeline.stages.equations import agb_uncertainty_t
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards import settlement

YEARS_BACK = 10
NOTABLE_FALL_T_HA = 10.0
EXCLUSIONS = {
    "protected": "protected areas",
    "carbon_projects": "other carbon projects",
    "plantations": "commercial plantations",
}


def omissions(project: Project, waiting: Sequence[int]) -> Iterator[str]:
    """Yield a warning for each figure that is not calculated, with the reason."""
    if project.sites.reference is None:
        yield "There are no PRUs without a reference site. Add sites.reference."
    if project.baseline and not project.has_baseline:
        yield "There is no baseline without an indicator to match on. Add baseline.indicators."
    if waiting:
        yield (
            f"The maps of {', '.join(map(str, waiting))} were not checked or used: {waiting[0]} "
            "has not ended, and its cycle is waiting for them."
        )


def all_missing_evidence(stocks: Stocks, findings: Findings) -> tuple[str, ...]:
    """Return everything that keeps the units of a run provisional."""
    inputs = stocks.inputs
    years = (inputs.year_0, *inputs.years) if inputs.project.layers else ()
    return (
        *missing_evidence(inputs.project),
        *missing_declarations(stocks, findings),
        *settlement.missing_for_forecasts("maps", years, "layers"),
    )


def missing_evidence(project: Project) -> Iterator[str]:
    """Yield the parts of the dynamic baseline that the project file lacks."""
    if project.baseline is None:
        yield "a baseline, with its jurisdiction and exclusions"
        return
    if not project.baseline.indicators:
        yield "the indicators that control plots are matched on (baseline.indicators)"
    if not project.baseline.jurisdiction:
        yield "the jurisdiction that control plots must lie in (baseline.jurisdiction)"
    if not project.baseline.exclude:
        yield "protected areas, carbon projects and plantations to exclude (baseline.exclude)"


def missing_declarations(stocks: Stocks, findings: Findings) -> Iterator[str]:
    """Yield what the project leaves unsaid: a kind of exclusion, or why the site lost biomass.

    A ledger of format 1 began before these were asked for, and has them as warnings.
    """
    project = stocks.inputs.project
    exclude = project.baseline.exclude if project.baseline else None
    if isinstance(exclude, Exclusions):
        for key, land in EXCLUSIONS.items():
            if getattr(exclude, key) is None:
                what = f"the {land} that control plots must avoid, as files or the word none"
                yield settlement.missing_evidence(what, f"baseline.exclude.{key}")
    elif exclude and len(exclude) < len(EXCLUSIONS):
        what = (
            "all three kinds of land that control plots must avoid, written as {protected: FILE, "
            "carbon_projects: FILE, plantations: FILE}, with the word none where there is none"
        )
        yield settlement.missing_evidence(what, "baseline.exclude")
    has_units = project.layers and (project.sites.reference or project.verification)
    if has_units and (fall := _earlier_fall(stocks, findings)):
        if project.sites.earlier_loss:
            findings.warn(f"The project explains {fall}: {project.sites.earlier_loss}")
        else:
            yield settlement.missing_evidence(f"an explanation of {fall}", "sites.earlier_loss")


def _earlier_fall(stocks: Stocks, findings: Findings) -> str | None:
    """Describe the largest sure fall of the site's woody AGB in the ten years up to year 0."""
    falls = []
    for (start, before), (end, after) in combinations(_up_to_year_0(stocks, findings).items(), 2):
        fall_t = before.woody_agb_t - after.woody_agb_t
        uncertainty_t = math.hypot(*(agb_uncertainty_t(s.woody_se_t) for s in (before, after)))
        if fall_t > max(uncertainty_t, NOTABLE_FALL_T_HA * after.area_ha):
            falls.append((fall_t / after.area_ha, start, end))
    if not falls:
        return None
    fall_t_ha, start, end = max(falls)
    return f"the fall of the site's woody biomass by {fall_t_ha:,.0f} t/ha from {start} to {end}"


def _up_to_year_0(stocks: Stocks, findings: Findings) -> dict[int, Stock]:
    """Return the site's woody stock in year 0 and in each earlier year that has a map of AGB.

    A year with no map of errors has no uncertainty. Unless every year has a mask, none is used.
    """
    inputs, layers = stocks.inputs, stocks.inputs.project.layers
    assert layers is not None
    years = range(inputs.year_0 - YEARS_BACK, inputs.year_0)
    lacking = {year: names for year in years if "agb" not in (names := awaited(layers, year))}
    if not lacking:
        return {}
    if any("woody_mask" in names for names in lacking.values()):
        layers = layers.model_copy(update={"woody_mask": None})
    found = {}
    for year, names in (lacking | {inputs.year_0: []}).items():
        own = layers.model_copy(update={"agb_se": 0.0}) if "agb_se" in names else layers
        try:
            found[year] = _woody_stock(stocks, own, year, findings)
        except InputError as error:
            findings.warn(f"The map of {year} was not checked for clearing before year 0: {error}")
    return found


def _woody_stock(stocks: Stocks, layers: Layers, year: int, findings: Findings) -> Stock:
    maps = maps_of_year(layers, year, stocks.inputs.year_0)
    findings.add_files(*maps.files)
    no_roots = stocks.calculator.parameters.model_copy(update={"root_shoot": 0.0})
    calculator = replace(stocks.calculator, parameters=no_roots)
    return calculator.measure(in_year(stocks.inputs.site, year), maps, woody_only=True)
