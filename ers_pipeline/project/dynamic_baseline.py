"""The steps of a project's dynamic baseline, each done once and only when it is asked for."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.array_types import Geometries
from ers_pipeline.baseline import candidates
from ers_pipeline.baseline.candidates import Candidates, Rule
from ers_pipeline.baseline.change import BaselineChange, change_of, cluster_means, over_the_site
from ers_pipeline.baseline.control_plots import ControlPlots, Picks, choose_plots
from ers_pipeline.baseline.indicators import Indicators, open_indicators
from ers_pipeline.baseline.kmeans import Clusters, find_clusters
from ers_pipeline.baseline.knn import NONE
from ers_pipeline.baseline.settings import BaselineSection
from ers_pipeline.baseline.squares import Squares, on_squares
from ers_pipeline.baseline.sub_zones import SubZones, divide
from ers_pipeline.errors import InputError, blame
from ers_pipeline.geo.geodesy import WGS84, reproject
from ers_pipeline.geo.polygons import dissolve, widened
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.references import VectorFile, files_in
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.io.vector.features import polygons_near, read_features
from ers_pipeline.io.vector.staging import files_behind
from ers_pipeline.stages.stock import PlotStocks

if TYPE_CHECKING:
    from ers_pipeline.project.context import Context

FARTHEST_KM = 500
# Plots stay clear of the belt in whichever projection it is drawn.
BELT_CLEARANCE = 1.001
WIDER = "Raise baseline.search_km"


def search_area(site: Geometry, search_km: float) -> Geometry:
    if search_km > FARTHEST_KM:
        raise InputError(
            f"baseline.search_km: {search_km:g} is too far. Give {FARTHEST_KM} or less."
        )
    # Widening in steps drops the detail of a long outline early, and is many times faster.
    first_m = min(500.0, 500 * search_km)
    near = widened(site, first_m).simplify(0.1)
    return widened(near, 1000 * search_km - first_m)


def rules(
    context: "Context", section: BaselineSection, site: Geometry, area: Geometry, crs: CRS
) -> Iterator[Rule]:
    """In the order in which they take land away. All shapes are in the CRS of the squares."""

    def near(boundaries: list[Boundary]) -> Geometry:
        parts = [polygons_near(np.array([b.outline]), b.crs, area, crs, None) for b in boundaries]
        return _joined(parts)

    belt_km = context.project.leakage.belt_km
    yield Rule("the site", f"{WIDER}.", site)
    yield Rule(
        "the leakage belt",
        f"{WIDER} ({section.search_km:g}), or lower leakage.belt_km ({belt_km:g}).",
        widened(site, 1000 * belt_km * BELT_CLEARANCE + 1),
    )
    if section.jurisdiction:
        jurisdiction = near([context.boundary("baseline.jurisdiction")])
        if (outside := 1 - (site & jurisdiction).area / site.area) > 0.01:
            context.warnings.append(
                f"baseline.jurisdiction: {outside:.0%} of the site lies outside it. Control plots "
                "must be under the same jurisdiction as the site: check the file."
            )
        fix = f"{WIDER}, or check baseline.jurisdiction."
        yield Rule("outside the jurisdiction", fix, jurisdiction, must_hold=True)
    if hosts := [*context.hosting_areas(), *context.pre_submission_areas()]:
        yield Rule("hosting areas", f"{WIDER}, or check leakage.hosting_areas.", near(hosts))
    for file in section.exclude or ():
        with blame("baseline.exclude"):
            shape = _excluded(context, file, area, crs)
        name = file.path.name + (f" ({file.layer})" if file.layer else "")
        yield Rule(f"excluded by {name}", f"{WIDER}, or check baseline.exclude.", shape)


def _excluded(context: "Context", file: VectorFile, area: Geometry, crs: CRS) -> Geometry:
    """A file may have nothing here. In doubt, as with a stray hole, more is excluded."""
    (box,) = reproject(np.array([area.envelope]), crs, WGS84)
    context.evidence += files_behind(file.path)
    parts = []
    for layer in read_features(file, near=box.bounds):
        shapes = layer.frame.geometry.to_numpy()
        parts.append(polygons_near(shapes, layer.frame.crs, area, crs, file.stray_holes or "land"))
        context.warnings += layer.warnings
        if others := int((shapely.area(shapes) == 0).sum()):
            context.warnings.append(
                f"{file.path.name}: {others} of its rows have no area (points, lines or faulty "
                "rings), and exclude no land. Draw them as polygons."
            )
    return _joined(parts)


def _joined(parts: list[Geometries]) -> Geometry:
    rows = np.concatenate([np.empty(0, object), *parts])
    polygons = rows[shapely.area(rows) > 0]
    return dissolve(polygons) if len(polygons) else shapely.Polygon()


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
        zones = divide(context.site, area_ha, sources, maps, context.calculator)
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
                self._mapped[year] = candidates.mapped(
                    self._eligible, maps, self.context.calculator
                )
            pool = pool.within(self._mapped[year])
        return pool

    def plots(self, start: int, end: int, earlier: Picks | None = None) -> ControlPlots:
        """The plots for both ends of a cycle. The earlier ones stay where they still qualify."""
        clusters, pool, latest = self.clusters, self.candidates(start, end), self._latest
        if latest is None or earlier is not latest.picks or pool is not latest.pool:
            threads = self.context.calculator.threads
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
        return context.calculator.measure_plots_in_years(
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
        return candidates.mapped_and_forestable(pool, maps, context.calculator) if maps else pool

    def _with_indicators(self, indicators: Indicators) -> Candidates:
        """Years that have the same rasters share a pool. Vector files have no years."""
        key = tuple(getattr(source, "raster", source.name) for source in indicators.sources)
        if key not in self._pools:
            calculator = self.context.calculator
            self._pools[key] = candidates.with_indicators(
                self._eligible, indicators.sources, calculator
            )
        return self._pools[key]
