"""The steps of a project's dynamic baseline, each done once and only when it is asked for."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ers_pipeline.baseline import candidates
from ers_pipeline.baseline.candidates import Candidates
from ers_pipeline.baseline.change import BaselineChange, change_of, cluster_means, over_the_site
from ers_pipeline.baseline.clusters import Clusters, find_clusters
from ers_pipeline.baseline.control_plots import ControlPlots, Picks
from ers_pipeline.baseline.indicators import Indicators, open_indicators
from ers_pipeline.baseline.matching import choose_plots
from ers_pipeline.baseline.neighbours import NONE
from ers_pipeline.baseline.settings import BaselineSection
from ers_pipeline.baseline.squares import Squares, on_squares
from ers_pipeline.baseline.sub_zones import SubZones, divide
from ers_pipeline.errors import InputError
from ers_pipeline.io.maps import Maps
from ers_pipeline.io.walk import files_in
from ers_pipeline.stages.stock import PlotStocks
from ers_pipeline.workflows.search_rules import rules, search_area

if TYPE_CHECKING:
    from ers_pipeline.workflows.context import Context


@dataclass
class Study:
    context: "Context"
    section: BaselineSection
    _indicators: dict[int, Indicators] = field(default_factory=dict)
    _pools: dict[tuple[object, ...], Candidates] = field(default_factory=dict)
    _mapped: dict[int, Candidates] = field(default_factory=dict)
    _stocks: dict[tuple[int, bytes], PlotStocks] = field(default_factory=dict)
    _latest: ControlPlots | None = None

    @property
    def year_0(self) -> int:
        return self.context.project.start_year

    @cached_property
    def zones(self) -> SubZones:
        context, maps = self.context, self._maps_of_year_0()
        area_ha = context.stock(self.year_0).forestable_ha if maps else context.site.area_ha
        sources = self.indicators(self.year_0).sources
        zones = divide(context.site, area_ha, sources, maps, context.surveyor)
        context.warnings += zones.warnings
        return zones

    @cached_property
    def clusters(self) -> Clusters:
        seed = self.context.project.parameters.seed
        return find_clusters(self.zones, self.section.clusters, seed)

    def indicators(self, year: int) -> Indicators:
        """As they stand in a year. The site is matched as it was in year 0."""
        if year not in self._indicators:
            opened = open_indicators(self.section.indicators, year, self._agb_files())
            self.context.evidence += opened.files
            self.context.warnings += opened.warnings if year == self.year_0 else ()
            self._indicators[year] = opened
        return self._indicators[year]

    def candidates(self, start: int, end: int) -> Candidates:
        """Those that have maps in both years, with their indicators in the first."""
        pool = self._with_indicators(self.indicators(start))
        for year in sorted({start, end} - {self.year_0}):
            if year not in self._mapped:
                maps = self.context.maps(year)
                self._mapped[year] = candidates.mapped(self._eligible, maps, self.context.surveyor)
            pool = pool.within(self._mapped[year])
        return pool

    def plots(self, start: int, end: int, earlier: Picks | None = None) -> ControlPlots:
        """The plots for both ends of a cycle. The earlier ones stay where they still qualify."""
        clusters, pool, latest = self.clusters, self.candidates(start, end), self._latest
        if latest is None or earlier is not latest.picks or pool is not latest.pool:
            threads = self.context.surveyor.threads
            self._latest = latest = choose_plots(clusters, pool, self.section, earlier, threads)
        return latest

    def stocks(self, squares: Squares, year: int) -> PlotStocks:
        """Plots mostly stay, so the years of later cycles are measured in the same pass."""
        context, plots = self.context, squares.id.tobytes()
        if (year, plots) not in self._stocks and year in (self.year_0, *context.years):
            years = [year, *(later for later in context.years if later > year)]
            found = context.in_one_pass(years, partial(self._measure, squares))
            self._stocks |= {(each, plots): stocks for each, stocks in found.items()}
        if (year, plots) not in self._stocks:
            (self._stocks[year, plots],) = self._measure(squares, [year])
        context.note(self._stocks[year, plots].together)
        return self._stocks[year, plots]

    def _measure(self, squares: Squares, years: list[int]) -> list[PlotStocks]:
        context, maps = self.context, [*map(self.context.maps, years)]
        return context.surveyor.measure_plots_in_years(
            [f"the control plots in {year}" for year in years],
            squares.polygons(maps[0].agb.grid.crs),
            maps,
            context.maps_before(years[0]),
        )

    def change(self, plots: ControlPlots, start: int, end: int) -> BaselineChange:
        before, after = (self.stocks(plots.squares, year) for year in (start, end))
        return change_of(plots, (start, end), before, after)

    def change_on(self, picks: Picks, plots: ControlPlots, start: int, end: int) -> float | None:
        """Eq. 19 with other picks in the place of the plots', if the maps cover them."""
        zone = self.zones.squares.find(picks.zone)
        row, slot = np.nonzero((picks.plots != NONE) & (zone != NONE)[:, None])
        ids, position = np.unique(picks.plots[row, slot], return_inverse=True)
        label = self.clusters.label[zone[row]]
        if not len(ids) or not np.isin(plots.cluster, label).all():
            return None
        squares = Squares.whole(self.zones.squares.crs, ids)
        try:
            (before,), (after,) = (self._measure(squares, [year]) for year in (start, end))
        except InputError:
            return None
        changes = (after.stock_tco2e_ha - before.stock_tco2e_ha)[position]
        means = [changes[label == cluster].mean() for cluster in plots.used_clusters]
        return over_the_site(plots, np.array(means))

    def woody_growth_t_ha(self, start: int, end: int) -> float:
        """Eq. 19 for woody AGB alone, per hectare of the site."""
        plots = self.plots(start, end)
        before, after = (self.stocks(plots.squares, year).woody_agb_t_ha for year in (start, end))
        means_t_ha = cluster_means(plots, plots.by_entry(after - before))
        return over_the_site(plots, means_t_ha) / float(self.zones.area_ha.sum())

    def _maps_of_year_0(self) -> Maps | None:
        return self.context.maps(self.year_0) if self.context.project.layers else None

    def _agb_files(self) -> list[Path]:
        """Those that `layers.agb` names for any year, and those behind the map of year 0."""
        layers = self.context.project.layers
        if layers is None:
            return []
        named = [file.path for _, files in files_in(layers.agb) for file in files]
        return [*named, *self.context.maps(self.year_0).agb.files]

    @cached_property
    def _eligible(self) -> Candidates:
        context = self.context
        site, crs = on_squares(context.site)
        area = search_area(site, self.section.search_km)
        shapes = list(rules(context, self.section, site, area, crs))
        pool = candidates.search(area, shapes, crs, context.project.parameters.seed)
        maps = self._maps_of_year_0()
        return candidates.mapped_and_forestable(pool, maps, context.surveyor) if maps else pool

    def _with_indicators(self, indicators: Indicators) -> Candidates:
        """Years that have the same rasters share a pool. Vector files have no years."""
        key = tuple(getattr(source, "raster", source.name) for source in indicators.sources)
        if key not in self._pools:
            surveyor = self.context.surveyor
            self._pools[key] = candidates.with_indicators(
                self._eligible, indicators.sources, surveyor
            )
        return self._pools[key]
