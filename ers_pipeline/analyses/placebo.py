"""The baseline's error, measured where there is no project and so the true effect is zero."""

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.baseline.candidates import Candidates
from ers_pipeline.baseline.change import estimate
from ers_pipeline.baseline.control_plots import ControlPlots, choose_plots
from ers_pipeline.baseline.covariates import Covariates, moments
from ers_pipeline.baseline.interval import HALF_WIDTH_IN_ERRORS, Correlogram
from ers_pipeline.baseline.kmeans import find_clusters, on_one_thread
from ers_pipeline.baseline.squares import SIDE_M, Squares, Window, draw
from ers_pipeline.engine.scheduler import on_threads
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import WGS84, transformer
from ers_pipeline.pipeline.loading import ProjectSource, load_project
from ers_pipeline.project.dynamic_baseline import DynamicBaseline, required
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.documents import NOT_JSON, json_form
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
    centre_m: tuple[float, float] = field(repr=False, metadata=NOT_JSON)  # in the squares' CRS

    @property
    def error_tco2e_ha(self) -> float:
        """The effect that matching would find here, where the true one is zero."""
        return self.change_tco2e_ha - self.matched_tco2e_ha

    @property
    def half_width_tco2e_ha(self) -> float:
        return HALF_WIDTH_IN_ERRORS * self.matched_se_tco2e_ha

    @property
    def holds(self) -> bool:
        """Whether the 95% interval of matching covers the truth."""
        return abs(self.error_tco2e_ha) <= self.half_width_tco2e_ha + ROUNDING_TCO2E_HA


@dataclass(frozen=True)
class Accuracy:
    """The errors of one way to forecast, over all placebo sites.

    A positive bias is growth that would have been credited with no project. `coverage` is the share
    of sites whose 95% interval holds the truth, and the half-width is the mean of theirs.
    """

    bias_tco2e_ha: float
    mae_tco2e_ha: float
    coverage: float
    half_width_tco2e_ha: float

    @classmethod
    def of(cls, trials: list[Trial], method: str) -> "Accuracy":
        table = pd.DataFrame(trials)
        effect = (table.change_tco2e_ha - table[f"{method}_tco2e_ha"]).to_numpy()
        half_width = HALF_WIDTH_IN_ERRORS * table[f"{method}_se_tco2e_ha"].to_numpy()
        covers = np.abs(effect) <= half_width + ROUNDING_TCO2E_HA
        return cls(*(float(each.mean()) for each in (effect, np.abs(effect), covers, half_width)))


@dataclass(frozen=True)
class Placebo(Tabled):
    """The error of matching, and of a plain regional mean, from `start` to `end`.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> project = ers.write_demo(tempfile.mkdtemp())
    >>> found = ers.placebo(project, sites=1)
    >>> found.start, found.end
    (2020, 2022)
    """

    sites: int
    matched: Accuracy
    regional: Accuracy
    start: int
    end: int
    refused: int
    trials: tuple[Trial, ...]
    warnings: tuple[str, ...]
    site: Squares = field(repr=False, compare=False, metadata=NOT_JSON)

    PLOTTED = ("bias_tco2e_ha", "mae_tco2e_ha")

    def to_frame(self) -> pd.DataFrame:
        """Return a row for matching and a row for the regional mean."""
        return pd.DataFrame([vars(self.matched), vars(self.regional)], ["matched", "regional"])

    def to_dict(self) -> dict[str, Any]:
        """Return what `ers placebo --json` prints."""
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
    """Treat look-alike land as projects over the first cycle, and compare with what it did.

    Parameters
    ----------
    project : str, os.PathLike or mapping
        The project file, or a dictionary with the same keys.
    sites : int, optional
        The most placebo sites to try.
    threads : int, optional
        The number of threads. The default is one for each core, up to 8.
    progress : callable, optional
        Called with the name of a task, the number of its parts that are done, and their total.

    Returns
    -------
    Placebo
        The baseline's bias and error in tCO2e/ha, beside those of a regional mean.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> project = ers.write_demo(tempfile.mkdtemp())
    >>> ers.placebo(project, sites=1).start
    2020
    """
    inputs = Inputs.of(load_project(project), progress)
    controls = required(DynamicBaseline.of(Stocks.of(inputs, threads, progress)))
    findings, seed = Findings(inputs.open_data.warnings), inputs.project.parameters.seed
    if not inputs.years:
        raise InputError("verification.years: a placebo needs the maps of a first cycle. Add one.")
    years = inputs.year_0, inputs.years[0]
    pool, zones = controls.candidates(*years, findings), controls.zones(findings)
    places = look_alikes(zones, pool, sites, seed)
    region = pool.squares[draw(REGIONAL_SAMPLE, seed, pool.squares.id)]
    tried = itertools.count(1)

    def attempt(place: Integers) -> _Design | InputError:
        try:
            return _design(controls, pool, place, region)
        except InputError as error:
            return error.with_traceback(None)  # which would keep the site's copy of the pool
        finally:
            if progress:
                progress("the placebo sites", next(tried), len(places))

    with on_one_thread():
        outcomes = on_threads(attempt, places, threads)
    designs = [outcome for outcome in outcomes if isinstance(outcome, _Design)]
    if not designs:
        no_fit = f"No copy of the site fits. {pool.account()}"
        refusal = f"For the last one tried, {outcomes[-1]}" if outcomes else no_fit
        raise InputError(f"There is no room for a placebo site with its own belt. {refusal}")

    ids = [part.id for design in designs for part in (design.site, design.plots.squares)]
    squares = Squares.whole(region.crs, np.unique(np.concatenate([region.id, *ids])))
    before, after = (
        controls.plot_stocks(squares, year, findings, until=years[1]).stock_tco2e_ha
        for year in years
    )
    trial = partial(_trial, squares, after - before, controls.correlogram(pool, *years))
    trials, refused = on_threads(trial, designs, threads), len(places) - len(designs)
    matched, regional = Accuracy.of(trials, "matched"), Accuracy.of(trials, "regional")
    _warn(zones.area_ha.sum(), trials, refused, findings)
    if matched.mae_tco2e_ha >= regional.mae_tco2e_ha > ROUNDING_TCO2E_HA:
        findings.warn(_no_better(matched, regional, controls.section.context))
    return Placebo(
        len(trials),
        matched,
        regional,
        *years,
        refused,
        tuple(trials),
        findings.warnings,
        zones.squares,
    )


def _design(
    controls: DynamicBaseline, pool: Candidates, place: Integers, region: Squares
) -> _Design:
    section, project = controls.section, controls.inputs.project
    zones, belt_km = pool[place], project.leakage.belt_km
    is_near = in_belt(zones.squares, pool.squares, belt_km)
    rest = pool.without(is_near, "the placebo's own belt", "Lower leakage.belt_km.")
    clusters = find_clusters(zones, section.clusters, project.parameters.seed)
    plots = choose_plots(clusters, rest, section, threads=1)
    # Only the plots are kept, since each site has its own copy of the pool.
    used, entry = np.unique(plots.position, return_inverse=True)
    slim = replace(plots, pool=rest[used], position=entry)
    return _Design(zones.squares, region[~is_near[pool.squares.find(region.id)]], slim)


def _trial(
    squares: Squares, changes_tco2e_ha: Floats, correlogram: Correlogram, design: _Design
) -> Trial:
    site, region, plots = design.site, design.region, design.plots
    own, controls, regional = (
        changes_tco2e_ha[squares.find(part.id)] for part in (site, plots.squares, region)
    )
    matched_tco2e, matched_error_tco2e = estimate(plots, plots.by_entry(controls), correlogram)
    regional_error_tco2e = correlogram.standard_error(
        regional - regional.mean(), (region.id, region.share), plots.clusters.zones
    )
    x, y = site.centres().mean(axis=0).tolist()
    longitude, latitude = transformer(site.crs, WGS84).transform(x, y)
    return Trial(
        longitude,
        latitude,
        area_ha=float(len(site)),
        change_tco2e_ha=float(own.mean()),
        matched_tco2e_ha=matched_tco2e / len(site),
        matched_se_tco2e_ha=matched_error_tco2e / len(site),
        regional_tco2e_ha=float(regional.mean()),
        regional_se_tco2e_ha=regional_error_tco2e / len(site),
        centre_m=(x, y),
    )


def _no_better(matched: Accuracy, regional: Accuracy, has_context: bool) -> str:
    """Return the warning for matching that does not beat the regional mean."""
    first = (
        "maps from before year 0 in `layers` if it has none"
        if has_context
        else "`baseline.context: true`"
    )
    return (
        f"Matching does no better than the regional mean here: its mean absolute error is "
        f"{matched.mae_tco2e_ha:,.2f} against {regional.mae_tco2e_ha:,.2f} tCO2e/ha. Try {first}, "
        "more baseline.neighbours, or indicators that drive change here, such as roads."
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
    """Return up to `count` copies of the site that do not overlap, as positions in the pool.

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
    """Return which squares could touch the site or its belt."""
    reach_m = 1000 * belt_km + np.sqrt(2) * SIDE_M
    near = Window.around(site.id, margin=math.ceil(reach_m / SIDE_M)).select(squares.id)
    centres = squares[near].centres()
    distance_m, _ = KDTree(site.centres()).query(centres, distance_upper_bound=reach_m)
    is_in_belt = np.zeros(len(squares), bool)
    is_in_belt[near] = np.isfinite(distance_m)
    return is_in_belt


def _place(
    shape: Integers, zones: Covariates, pool: Covariates, count: int, seed: int
) -> list[Integers]:
    """Return the seeded positions of a shape that are most like the site and do not overlap."""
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
    """Return each try's squared difference from the site, in means and in shares of classes."""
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
    table = np.array(columns, np.float32)
    means = (np.ascontiguousarray(table.take(site, axis=1).T).mean(axis=0) for site in tries)
    return [float(((mean - targets) ** 2).sum()) for mean in means]
