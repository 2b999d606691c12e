"""The baseline's error, measured where there is no project and so the true effect is zero."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Group
from scipy.spatial import KDTree

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.baseline.candidates import Candidates
from ers_pipeline.baseline.change import estimate, standard_error_tco2e
from ers_pipeline.baseline.control_plots import ControlPlots, choose_plots
from ers_pipeline.baseline.covariates import Covariates, moments
from ers_pipeline.baseline.kmeans import find_clusters
from ers_pipeline.baseline.squares import SIDE_M, Squares, draw
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import WGS84, transformer
from ers_pipeline.pipeline.loading import ProjectSource, load_project
from ers_pipeline.project.dynamic_baseline import DynamicBaseline, required
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.documents import json_form
from ers_pipeline.render.terminal import figure_table, text
from ers_pipeline.settings import Z_95
from ers_pipeline.stages.display import Tabled
from ers_pipeline.stages.measure import Progress

REGIONAL_SAMPLE = 20_000
FEW_SITES = 20
ROUNDING_TCO2E_HA = 1e-6

TRIES = 3000
MOST_SQUARES, FEWEST_SQUARES = 1000, 10
ENOUGH_SITES = 10
LEAST_FIT = 0.9


@dataclass(frozen=True)
class Trial:
    """One placebo site: its own change, and the two forecasts of it with their errors."""

    longitude: float
    latitude: float
    area_ha: float
    change_tco2e_ha: float
    matched_tco2e_ha: float
    matched_se_tco2e_ha: float
    regional_tco2e_ha: float
    regional_se_tco2e_ha: float


@dataclass(frozen=True)
class Accuracy:
    """A positive bias is growth that would have been credited with no project."""

    bias_tco2e_ha: float
    mae_tco2e_ha: float
    coverage: float

    @classmethod
    def of(cls, trials: list[Trial], method: str) -> "Accuracy":
        table = pd.DataFrame(trials)
        effect = (table.change_tco2e_ha - table[f"{method}_tco2e_ha"]).to_numpy()
        covers = np.abs(effect) <= Z_95 * table[f"{method}_se_tco2e_ha"] + ROUNDING_TCO2E_HA
        return cls(float(effect.mean()), float(np.abs(effect).mean()), float(covers.mean()))


@dataclass(frozen=True)
class Placebo(Tabled):
    """The error of matching, and of a plain regional mean, from `start` to `end`."""

    sites: int
    matched: Accuracy
    regional: Accuracy
    start: int
    end: int
    refused: int
    trials: tuple[Trial, ...]
    warnings: tuple[str, ...]

    PLOTTED = ("bias_tco2e_ha", "mae_tco2e_ha")

    def to_frame(self) -> pd.DataFrame:
        """A row for each way to forecast."""
        return pd.DataFrame([vars(self.matched), vars(self.regional)], ["matched", "regional"])

    def to_dict(self) -> dict[str, Any]:
        """What `ers placebo --json` prints."""
        return dict(json_form(self))


@dataclass(frozen=True)
class _Design:
    """A placebo site with its controls, before any stock is measured."""

    site: Squares
    region: Squares
    plots: ControlPlots


def placebo(
    project: ProjectSource,
    *,
    sites: int = 30,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Placebo:
    """Treat look-alike land as projects over the first cycle, and compare with what it did."""
    inputs = Inputs.of(load_project(project), progress)
    controls = required(DynamicBaseline.of(Stocks.of(inputs, threads, progress)))
    findings, seed = Findings(inputs.open_data.warnings), inputs.project.parameters.seed
    if not inputs.years:
        raise InputError("verification.years: a placebo needs the maps of a first cycle. Add one.")
    years = inputs.year_0, inputs.years[0]
    pool, zones = controls.candidates(*years, findings), controls.zones(findings)
    places = look_alikes(zones, pool, sites, seed)
    region = pool.squares[draw(REGIONAL_SAMPLE, seed, pool.squares.id)]
    designs, refusal = [], f"No copy of the site fits. {pool.account()}"
    for done, place in enumerate(places, start=1):
        try:
            designs.append(_design(controls, pool, place, region))
        except InputError as error:
            refusal = f"For the last one tried, {error}"
        if progress:
            progress("the placebo sites", done, len(places))
    if not designs:
        raise InputError(f"There is no room for a placebo site with its own belt. {refusal}")

    ids = [part.id for design in designs for part in (design.site, design.plots.squares)]
    squares = Squares.whole(region.crs, np.unique(np.concatenate([region.id, *ids])))
    before, after = (controls.plot_stocks(squares, year, findings).stock_tco2e_ha for year in years)
    trials = [_trial(design, squares, after - before) for design in designs]
    refused = len(places) - len(designs)
    _warn(zones.area_ha.sum(), trials, refused, findings)
    return Placebo(
        len(trials),
        Accuracy.of(trials, "matched"),
        Accuracy.of(trials, "regional"),
        *years,
        refused,
        tuple(trials),
        findings.warnings,
    )


def _design(
    controls: DynamicBaseline, pool: Candidates, place: Integers, region: Squares
) -> _Design:
    section, project = controls.section, controls.inputs.project
    zones, belt_km = pool[place], project.leakage.belt_km
    is_near = in_belt(zones.squares, pool.squares, belt_km)
    rest = pool.without(is_near, "the placebo's own belt", "Lower leakage.belt_km.")
    clusters = find_clusters(zones, section.clusters, project.parameters.seed)
    plots = choose_plots(clusters, rest, section, threads=controls.stocks.calculator.threads)
    # Only the plots are kept, since each site has its own copy of the pool.
    used, entry = np.unique(plots.position, return_inverse=True)
    slim = replace(plots, pool=rest[used], position=entry)
    return _Design(zones.squares, region[~is_near[pool.squares.find(region.id)]], slim)


def _trial(design: _Design, squares: Squares, changes_tco2e_ha: Floats) -> Trial:
    site, region, plots = design.site, design.region, design.plots
    own, controls, regional = (
        changes_tco2e_ha[squares.find(part.id)] for part in (site, plots.squares, region)
    )
    matched_tco2e, matched_error_tco2e = estimate(plots, plots.by_entry(controls))
    regional_error_tco2e = standard_error_tco2e(
        regional - regional.mean(), (region.id, region.share), (site.id, site.share)
    )
    longitude, latitude = transformer(site.crs, WGS84).transform(*site.centres().mean(axis=0))
    return Trial(
        longitude,
        latitude,
        area_ha=float(len(site)),
        change_tco2e_ha=float(own.mean()),
        matched_tco2e_ha=matched_tco2e / len(site),
        matched_se_tco2e_ha=matched_error_tco2e / len(site),
        regional_tco2e_ha=float(regional.mean()),
        regional_se_tco2e_ha=regional_error_tco2e / len(site),
    )


def _warn(site_ha: float, trials: list[Trial], refused: int, findings: Findings) -> None:
    trial_ha = max(t.area_ha for t in trials)
    if trial_ha < 0.75 * site_ha:
        findings.warn(
            f"The placebo sites have {trial_ha:,.0f} ha, and the site {site_ha:,.0f} ha. Smaller "
            "sites have a larger error per hectare."
        )
    if refused:
        findings.warn(
            f"{refused} placebo sites found too few control plots, and were left out as a "
            "project would be refused."
        )
    if len(trials) < FEW_SITES:
        findings.warn(
            f"With {len(trials)} placebo sites the figures are rough. More fit with a larger "
            "baseline.search_km or a smaller leakage.belt_km."
        )


def look_alikes(zones: Covariates, pool: Covariates, count: int, seed: int) -> list[Integers]:
    """Up to `count` sites that do not overlap, each as positions in the pool.

    A site that is large, or finds too little room, is cut down to the squares around its middle.
    """
    ids = zones.squares.id[zones.area_ha >= zones.area_ha.max() / 2]
    centres = Squares.whole(zones.squares.crs, ids).centres()
    middle = centres[np.argmin(np.hypot(*(centres - np.median(centres, axis=0)).T))]
    ids = ids[np.argsort(np.hypot(*(centres - middle).T), kind="stable")]
    size = min(len(ids), MOST_SQUARES)
    while True:
        sites = _place(np.sort(ids[:size]) - ids[0], zones, pool, count, seed)
        if len(sites) >= min(count, ENOUGH_SITES) or size <= FEWEST_SQUARES:
            return sites
        size //= 2


def in_belt(site: Squares, squares: Squares, belt_km: float) -> Flags:
    """Which squares could touch the site or its belt."""
    reach_m = 1000 * belt_km + np.sqrt(2) * SIDE_M
    distance_m, _ = KDTree(site.centres()).query(squares.centres(), distance_upper_bound=reach_m)
    return np.asarray(np.isfinite(distance_m))


def _place(
    shape: Integers, zones: Covariates, pool: Covariates, count: int, seed: int
) -> list[Integers]:
    anchors = pool.squares.id[draw(TRIES, seed, pool.squares.id)]
    tries = [found[found >= 0] for found in pool.squares.find(anchors[:, None] + shape)]
    tries = [site for site in tries if len(site) >= LEAST_FIT * len(shape)]
    is_taken = np.zeros(len(pool), bool)
    sites: list[Integers] = []
    for index in np.argsort(_unlikeness(zones, pool, tries), kind="stable"):
        if len(sites) < count and not is_taken[tries[index]].any():
            is_taken[tries[index]] = True
            sites.append(tries[index])
    return sites


def _unlikeness(zones: Covariates, pool: Covariates, tries: list[Integers]) -> list[float]:
    """Squared differences in the means of numbers, and in the shares of classes."""
    columns, targets = [], []
    for own, values, is_categorical, spread in zip(
        zones.values.T, pool.values.T, zones.is_categorical, pool.spreads, strict=True
    ):
        if is_categorical:
            for code in np.unique(own[~np.isnan(own)]):
                columns.append(values == code)
                targets.append(np.average(own == code, weights=zones.area_ha))
        else:
            columns.append(values / (spread or np.inf))
            targets.append(moments(own, zones.area_ha)[0] / (spread or np.inf))
    table = np.stack(columns, axis=1, dtype=np.float32)
    return [float(((table[site].mean(axis=0) - targets) ** 2).sum()) for site in tries]


def placebo_summary(placebo: Placebo) -> Group:
    table = figure_table("Error of the baseline", "matched", "regional mean")
    both = placebo.matched, placebo.regional
    table.add_row("Bias, tCO2e/ha", *(f"{one.bias_tco2e_ha:+z,.2f}" for one in both))
    table.add_row("Mean absolute error, tCO2e/ha", *(f"{one.mae_tco2e_ha:,.2f}" for one in both))
    table.add_row("95% interval covers zero", *(f"{one.coverage:.0%}" for one in both))
    return Group(
        text(f"{placebo.sites} placebo sites, {placebo.start} to {placebo.end}", "bold"),
        table,
        text("A positive bias is growth that would be credited with no project."),
    )
