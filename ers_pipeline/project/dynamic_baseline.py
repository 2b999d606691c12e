"""The steps of a project's dynamic baseline, each done once and only when it is asked for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Self

import numpy as np
import shapely
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.array_types import Geometries, Integers
from ers_pipeline.baseline import candidates
from ers_pipeline.baseline.candidates import Candidates, Rule
from ers_pipeline.baseline.change import BaselineChange, change_of, cluster_means, over_the_site
from ers_pipeline.baseline.context import LOSS_NEAR, YEARS_BACK, Context
from ers_pipeline.baseline.control_plots import (
    ControlPlots,
    Picks,
    choose_plots,
    with_tilted_weights,
)
from ers_pipeline.baseline.covariates import read_values
from ers_pipeline.baseline.indicators import (
    Indicators,
    RasterIndicator,
    open_indicators,
    origins_of,
)
from ers_pipeline.baseline.interval import Correlogram, sample_in_blocks
from ers_pipeline.baseline.kmeans import Clusters, find_clusters
from ers_pipeline.baseline.knn import NONE, Scales
from ers_pipeline.baseline.land import mean_agb_t_ha
from ers_pipeline.baseline.settings import BaselineSection
from ers_pipeline.baseline.squares import Squares, on_squares
from ers_pipeline.baseline.sub_zones import SubZones, divide
from ers_pipeline.engine.scheduler import importing_meanwhile
from ers_pipeline.errors import InputError, blame
from ers_pipeline.geo.geodesy import WGS84, reproject
from ers_pipeline.geo.polygons import dissolve, widened
from ers_pipeline.io.raster.layers import awaited
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.references import VectorFile, files_in
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.io.vector.features import polygons_near, read_features
from ers_pipeline.io.vector.staging import files_behind
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.stages.stock import PlotStocks

FARTHEST_KM = 500
# Plots stay clear of the belt in whichever projection it is drawn.
BELT_CLEARANCE = 1.001
WIDER = "Raise baseline.search_km"

NOTABLE_SHARE = 0.1
NO_LAYERS = (
    "baseline.context: it needs the AGB maps in `layers`, so plots are matched on the named "
    "indicators alone."
)
NO_EARLIER_MAP = (
    "baseline.context: `layers` has no maps from {first} to {last}, so earlier loss is left out of "
    "the context. The AGB and its error for one of those years would sharpen the baseline."
)
PATCHY_EARLIER_MAP = (
    "baseline.context: the maps of {year} do not cover {share:.0%} of the candidates, which are "
    "taken to have had the mean loss of the others. Give maps that cover the search area."
)


def search_area(site: Geometry, search_km: float) -> Geometry:
    """Return the land within `search_km` of a site, in the CRS of its squares."""
    if search_km > FARTHEST_KM:
        raise InputError(
            f"baseline.search_km: {search_km:g} is too far. Give {FARTHEST_KM} or less."
        )
    # Widening in steps drops the detail of a long outline early, and is many times faster.
    first_m = min(500.0, 500 * search_km)
    near = widened(site, first_m).simplify(0.1)
    return widened(near, 1000 * search_km - first_m)


def rules(
    inputs: Inputs,
    section: BaselineSection,
    site: Geometry,
    area: Geometry,
    crs: CRS,
    findings: Findings,
) -> Iterator[Rule]:
    """Yield the rules that bar land from the candidates, in the order in which they apply.

    All shapes are in the CRS of the squares.
    """

    def near(boundaries: list[Boundary]) -> Geometry:
        findings.warn(*(warning for each in boundaries for warning in each.warnings))
        parts = [polygons_near(np.array([b.outline]), b.crs, area, crs, None) for b in boundaries]
        return _joined(parts)

    belt_km = inputs.project.leakage.belt_km
    yield Rule("the site", f"{WIDER}.", site)
    yield Rule(
        "the leakage belt",
        f"{WIDER} ({section.search_km:g}), or lower leakage.belt_km ({belt_km:g}).",
        widened(site, 1000 * belt_km * BELT_CLEARANCE + 1),
    )
    if section.jurisdiction:
        jurisdiction = near([inputs.boundary("baseline.jurisdiction")])
        if (outside := 1 - (site & jurisdiction).area / site.area) > 0.01:
            findings.warn(
                f"baseline.jurisdiction: {outside:.0%} of the site lies outside it. Control plots "
                "must be under the same jurisdiction as the site: check the file."
            )
        fix = f"{WIDER}, or check baseline.jurisdiction."
        yield Rule("outside the jurisdiction", fix, jurisdiction, must_hold=True)
    if hosts := [*inputs.hosting_areas(), *inputs.pre_submission_areas()]:
        yield Rule("hosting areas", f"{WIDER}, or check leakage.hosting_areas.", near(hosts))
    for file in dict.fromkeys(section.excluded_files):
        with blame("baseline.exclude"):
            shape = _excluded(file, area, crs, findings)
        name = file.path.name + (f" ({file.layer})" if file.layer else "")
        yield Rule(f"excluded by {name}", f"{WIDER}, or check baseline.exclude.", shape)


def _excluded(file: VectorFile, area: Geometry, crs: CRS, findings: Findings) -> Geometry:
    """Return the land that a file excludes in an area, which may be none.

    Where the file is ambiguous, as with a stray hole, the larger reading is excluded.
    """
    (box,) = reproject(np.array([area.envelope]), crs, WGS84)
    findings.add_files(*files_behind(file.path))
    parts = []
    for layer in read_features(file, near=box.bounds):
        shapes = layer.frame.geometry.to_numpy()
        parts.append(polygons_near(shapes, layer.frame.crs, area, crs, file.stray_holes or "land"))
        findings.warn(*layer.warnings)
        if len(flat := shapes[shapely.area(shapes) == 0]):
            first = shapely.get_coordinates(flat)[:1]
            where = "".join(f" The first is at x = {x:.8g}, y = {y:.8g}." for x, y in first)
            findings.warn(
                f"{file.path.name}: {len(flat)} of its rows have no area (points, lines or faulty "
                f"rings), and exclude no land.{where} Draw them as polygons."
            )
    return _joined(parts)


def _joined(parts: list[Geometries]) -> Geometry:
    rows = np.concatenate([np.empty(0, object), *parts])
    polygons = rows[shapely.area(rows) > 0]
    return dissolve(polygons) if len(polygons) else shapely.Polygon()


@dataclass
class DynamicBaseline:
    """A project's sub-zones, clusters, candidates and control plots.

    Each is worked out when it is first needed, and then kept. A method that takes `findings` adds
    what its result rests on, also when that result was kept from an earlier call.
    """

    stocks: Stocks
    section: BaselineSection
    _mapped: dict[int, Candidates] = field(default_factory=dict)
    _plot_stocks: dict[tuple[int, bytes], PlotStocks] = field(default_factory=dict)
    _latest: ControlPlots | None = None

    @classmethod
    def of(cls, stocks: Stocks) -> Self | None:
        """Return the baseline of a project, or None if it names no indicator to match on."""
        project = stocks.inputs.project
        return cls(stocks, project.baseline) if project.baseline and project.has_baseline else None

    @property
    def inputs(self) -> Inputs:
        return self.stocks.inputs

    def zones(self, findings: Findings) -> SubZones:
        """Return the site's sub-zones, with their indicators in year 0."""
        if self.inputs.project.layers:
            findings.note(self.stocks.site(self.inputs.year_0))
        self.indicators(findings)
        self.context(findings)
        findings.warn(*self.inputs.site.warnings, *self._zones.warnings)
        return self._zones

    def clusters(self, findings: Findings) -> Clusters:
        """Return the K-means clusters of the sub-zones."""
        self.zones(findings)
        return self._clusters

    def indicators(self, findings: Findings) -> Indicators:
        """Return the indicators of year 0. They serve every cycle, as later maps show outcomes."""
        findings.add_files(*self._indicators.files)
        findings.warn(*self._indicators.warnings)
        return self._indicators

    def has_later_indicators(self, year: int) -> bool:
        """Return whether any indicator has another map for a later year than for year 0."""
        later = open_indicators(self.section.indicators, year, self._agb_files())
        pairs = zip(self._indicators.sources, later.sources, strict=True)
        return any(isinstance(first, RasterIndicator) and first != other for first, other in pairs)

    def context(self, findings: Findings) -> Context | None:
        """Return the maps that `baseline.context` is read from, or None if it is off."""
        context, of_maps = self._context
        findings.update(of_maps)
        return context

    def candidates(self, start: int, end: int, findings: Findings) -> Candidates:
        """Return the candidates that have maps in both years, with their covariates of year 0."""
        self.indicators(findings)
        (eligible, of_search), (pool, of_pool) = self._search, self._pool
        findings.update(of_search)
        findings.update(of_pool)
        for year in sorted({start, end} - {self.inputs.year_0}):
            if year not in self._mapped:
                maps = self.inputs.maps(year)
                self._mapped[year] = candidates.mapped(eligible, maps, self.stocks.calculator)
            pool = pool.within(self._mapped[year])
        return pool

    def plots(
        self, start: int, end: int, findings: Findings, earlier: Picks | None = None
    ) -> ControlPlots:
        """Return the plots for both ends of a cycle. Earlier plots stay if they still qualify."""
        latest, threads = self._latest, self.stocks.calculator.threads
        if latest is None:
            # An import holds the interpreter, which only the candidates' distances can do without.
            _ = self.zones(findings), self._search
            with importing_meanwhile("sklearn.cluster", threads):
                _ = self._pool
        clusters, pool = self.clusters(findings), self.candidates(start, end, findings)
        if latest is None or earlier is not latest.picks or pool is not latest.pool:
            self._latest = latest = choose_plots(clusters, pool, self.section, earlier, threads)
        return latest

    def plot_stocks(
        self, squares: Squares, year: int, findings: Findings, until: float = math.inf
    ) -> PlotStocks:
        """Return the stock of each square in a year.

        Plots mostly stay from cycle to cycle, so later years up to `until` are measured in the same
        pass.
        """
        plots, due = squares.id.tobytes(), self.inputs.years
        if (year, plots) not in self._plot_stocks and year in (self.inputs.year_0, *due):
            years = [year, *(later for later in due if year < later <= until)]
            found = self.stocks.in_one_pass(years, partial(self._measure, squares))
            self._plot_stocks |= {(each, plots): stocks for each, stocks in found.items()}
        if (year, plots) not in self._plot_stocks:
            (self._plot_stocks[year, plots],) = self._measure(squares, [year])
        findings.note(self._plot_stocks[year, plots].together)
        return self._plot_stocks[year, plots]

    def change(
        self, plots: ControlPlots, start: int, end: int, findings: Findings
    ) -> BaselineChange:
        """Return ERS M001's Eq. 19 between two years."""
        before, after = (self.plot_stocks(plots.squares, year, findings) for year in (start, end))
        correlogram = self.correlogram(plots.pool, start, end)
        return change_of(plots, (start, end), before, after, correlogram)

    def correlogram(self, pool: Candidates, start: int, end: int) -> Correlogram:
        """Return how the candidates' unexplained change between two years correlates in space."""
        sample = sample_in_blocks(pool, self.inputs.project.parameters.seed)
        before, after = (
            mean_agb_t_ha(sample.squares, self.inputs.maps(year), self.stocks.calculator)
            for year in (start, end)
        )
        return Correlogram.of(sample, after - before)

    def change_on(self, picks: Picks, plots: ControlPlots, start: int, end: int) -> float | None:
        """Return Eq. 19 with other picks in the place of the plots', if the maps cover them."""
        zone = self._zones.squares.find(picks.zone)
        row, slot = np.nonzero((picks.plots != NONE) & (zone != NONE)[:, None])
        ids, position = np.unique(picks.plots[row, slot], return_inverse=True)
        label = self._clusters.label[zone[row]]
        if not len(ids) or not np.isin(plots.cluster, label).all():
            return None
        squares = Squares.whole(self._zones.squares.crs, ids)
        try:
            (before,), (after,) = (self._measure(squares, [year]) for year in (start, end))
        except InputError:
            return None
        is_used = np.isin(label, plots.cluster)
        others = self._weighted_like(plots, squares, label[is_used], position[is_used])
        changes = (after.stock_tco2e_ha - before.stock_tco2e_ha)[others.position]
        return over_the_site(plots, cluster_means(others, changes))

    def woody_growth_t_ha(self, start: int, end: int, findings: Findings) -> float:
        """Return Eq. 19 for woody AGB alone, per hectare of the site."""
        plots = self.plots(start, end, findings)
        before, after = (
            self.plot_stocks(plots.squares, year, findings).woody_agb_t_ha for year in (start, end)
        )
        means_t_ha = cluster_means(plots, plots.by_entry(after - before))
        return over_the_site(plots, means_t_ha) / float(self._zones.area_ha.sum())

    @cached_property
    def _zones(self) -> SubZones:
        site, year_0, maps = self.inputs.site, self.inputs.year_0, self._maps_of_year_0()
        area_ha = self.stocks.site(year_0).forestable_ha if maps else site.area_ha
        zones = divide(site, area_ha, self._indicators.sources, maps, self.stocks.calculator)
        if context := self.context(Findings()):
            return replace(zones, context=context.read(zones.squares, self.stocks.calculator))
        return zones

    @cached_property
    def _indicators(self) -> Indicators:
        return open_indicators(self.section.indicators, self.inputs.year_0, self._agb_files())

    @cached_property
    def _context(self) -> tuple[Context | None, Findings]:
        """The maps of year 0 with the oldest of the ten years before it, and the findings."""
        if not self.section.context:
            return None, Findings()
        if not (maps := self._maps_of_year_0()):
            return None, Findings([NO_LAYERS])
        year_0, layers = self.inputs.year_0, self.inputs.project.layers
        years = [year for year in range(year_0 - YEARS_BACK, year_0) if not awaited(layers, year)]
        if not years:
            warning = NO_EARLIER_MAP.format(first=year_0 - YEARS_BACK, last=year_0 - 1)
            return Context(maps, None), Findings([warning])
        with blame(f"baseline.context reads the maps of {years[0]}"):
            return Context(maps, self.inputs.maps(years[0])), Findings()

    @cached_property
    def _pool(self) -> tuple[Candidates, Findings]:
        """The squares of the search that have every indicator, with their context."""
        calculator, findings = self.stocks.calculator, Findings()
        pool = candidates.with_indicators(self._search[0], self._indicators.sources, calculator)
        if context := self.context(findings):
            values = context.read(pool.squares, calculator)
            if context.earlier and (lacking := np.isnan(values[LOSS_NEAR]).mean()) > NOTABLE_SHARE:
                findings.warn(PATCHY_EARLIER_MAP.format(year=context.earlier.year, share=lacking))
            pool = candidates.with_context(pool, values)
        return pool, findings

    @cached_property
    def _clusters(self) -> Clusters:
        return find_clusters(
            self._zones, self.section.clusters, self.inputs.project.parameters.seed
        )

    @cached_property
    def _search(self) -> tuple[Candidates, Findings]:
        """The squares that no rule bars and that are forestable in year 0, and the findings."""
        inputs, findings = self.inputs, Findings()
        site, crs = on_squares(inputs.site)
        area = search_area(site, self.section.search_km)
        shapes = list(rules(inputs, self.section, site, area, crs, findings))
        pool = candidates.search(area, shapes, crs, inputs.project.parameters.seed)
        if maps := self._maps_of_year_0():
            pool = candidates.mapped_and_forestable(pool, maps, self.stocks.calculator)
        return pool, findings

    def _weighted_like(
        self, plots: ControlPlots, squares: Squares, cluster: Integers, position: Integers
    ) -> ControlPlots:
        """Return plots with an entry for each pick among some squares, weighted as `plots` are."""
        pool = Candidates(squares, squares.share, (), np.empty((len(squares), 0)), None)
        weight = np.ones(len(position), int)
        others = replace(plots, pool=pool, cluster=cluster, position=position, weight=weight)
        if not plots.pool.context:
            return others
        values = read_values(plots.pool.sources, squares, self.stocks.calculator)
        others = replace(others, pool=replace(pool, sources=plots.pool.sources, values=values))
        return with_tilted_weights(others, Scales.of(self._zones, plots.pool))

    def _measure(self, squares: Squares, years: list[int]) -> list[PlotStocks]:
        maps = [*map(self.inputs.maps, years)]
        return self.stocks.calculator.measure_plots_in_years(
            [f"the control plots in {year}" for year in years],
            squares.polygons(maps[0].agb.grid.crs),
            maps,
            self.inputs.maps_before(years[0]),
        )

    def _maps_of_year_0(self) -> Maps | None:
        return self.inputs.maps(self.inputs.year_0) if self.inputs.project.layers else None

    def _agb_files(self) -> list[Path | str]:
        """Return the files that `layers.agb` names for any year, and those behind year 0's map."""
        layers = self.inputs.project.layers
        if layers is None:
            return []
        named = [file.path for _, files in files_in(layers.agb) for file in files]
        return [*named, *origins_of(self.inputs.maps(self.inputs.year_0).agb)]


def required(controls: DynamicBaseline | None) -> DynamicBaseline:
    """Return the baseline, for a step that cannot do without one."""
    if controls is None:
        raise InputError("baseline.indicators: control plots need at least one. Add it.")
    return controls
