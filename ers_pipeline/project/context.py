"""What the steps of one run share."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from geopandas import GeoDataFrame
from shapely import Geometry

from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.io.raster.layers import awaited
from ers_pipeline.io.raster.maps import Maps, maps_of_year
from ers_pipeline.io.references import VectorFile
from ers_pipeline.io.vector.boundary import Boundary, ParcelId, read_boundary
from ers_pipeline.io.vector.features import read_features
from ers_pipeline.io.vector.staging import files_behind
from ers_pipeline.project.dynamic_baseline import Study
from ers_pipeline.project.open_data import OpenData, open_data
from ers_pipeline.project.schema import Project
from ers_pipeline.stages.measure import Progress, StockCalculator
from ers_pipeline.stages.stock import Stock
from ers_pipeline.tables import Default

HOSTING = ".hosting_area"  # in the key of every hosting area

T = TypeVar("T")

NOWHERE = (0.0, 0.0, 0.0, 0.0)  # to try a file without reading its rows


@dataclass
class Context:
    project: Project
    calculator: StockCalculator
    open_data: OpenData
    warnings: list[str] = field(default_factory=list)
    defaults: list[Default] = field(default_factory=list)
    evidence: list[Path] = field(default_factory=list)
    years: list[int] = field(default_factory=list)  # the verification years that are due, in order
    opened_boundaries: dict[str, Boundary] = field(default_factory=dict)
    opened_maps: dict[int, Maps] = field(default_factory=dict)
    _stocks: dict[int, Stock] = field(default_factory=dict)

    @property
    def files(self) -> list[Path]:
        """Every file that has been opened."""
        inputs: list[Boundary | Maps] = [
            *self.opened_boundaries.values(),
            *self.opened_maps.values(),
        ]
        return [
            self.project.path,
            *self.evidence,
            *(file for opened in inputs for file in opened.files),
        ]

    @property
    def site(self) -> Boundary:
        return self.boundary("sites.restoration")

    @property
    def has_baseline(self) -> bool:
        return bool(self.project.baseline and self.project.baseline.indicators)

    @cached_property
    def study(self) -> Study:
        if self.project.baseline is None or not self.has_baseline:
            raise InputError("baseline.indicators: control plots need at least one. Add it.")
        return Study(self, self.project.baseline)

    def clusters(self) -> GeoDataFrame:
        """The site's K-means clusters: `cluster`, `area_ha` and their land."""
        return self.study.clusters.to_frame()

    def control_growth_t_ha(self, start: int, end: int) -> float:
        """The mean change of woody AGB on the control plots."""
        return self.study.woody_growth_t_ha(start, end)

    def boundary(self, key: str, files: tuple[VectorFile, ...] | None = None) -> Boundary:
        """A key of `Project.boundaries` needs no `files`."""
        if key not in self.opened_boundaries:
            with blame(key):
                self.opened_boundaries[key] = read_boundary(files or self.project.boundaries()[key])
            self.warnings += self.opened_boundaries[key].warnings
        return self.opened_boundaries[key]

    def boundaries(self, part_of_key: str = "") -> dict[str, Boundary]:
        """All of `Project.boundaries`, or those with some text in their key."""
        return {key: self.boundary(key) for key in self.project.boundaries() if part_of_key in key}

    def hosting_areas(self) -> list[Boundary]:
        """Those of certification, and those that displaced activities have found since."""
        return list(self.boundaries(HOSTING).values())

    def pre_submission_areas(self) -> list[Boundary]:
        """In the order of `leakage.pre_submission`."""
        return list(self.boundaries(".pre_submission").values())

    def maps(self, year: int) -> Maps:
        if self.project.layers is None:
            raise InputError("layers: a stock needs `agb`, `agb_se` and `land_cover`. Add them.")
        if year not in self.opened_maps:
            with blame("layers", joint="."):
                self.opened_maps[year] = maps_of_year(
                    self.project.layers, year, self.project.start_year
                )
        return self.opened_maps[year]

    def maps_before(self, year: int) -> tuple[Maps, ...]:
        """Those of year 0 and each earlier verification year, which show what land was cleared."""
        years = [self.project.start_year, *self.years]
        return tuple(self.maps(earlier) for earlier in years if years[0] <= earlier < year)

    def stock(self, year: int) -> Stock:
        """The restoration site's. That of year 0 comes with those of all cycles, in one pass."""
        if year == self.project.start_year and self.years and not self._stocks:
            self._stocks = self.in_one_pass([year, *self.years], self._measure_site)
        if year not in self._stocks:
            self._stocks[year] = self.measure(self._site_in(year), year)
        return self.note(self._stocks[year])

    def in_one_pass(
        self, years: list[int], measure: Callable[[list[int]], list[T]]
    ) -> dict[int, T]:
        """What `measure` gives each of several years, if their maps share a grid.

        Nothing if it fails: a year by itself says better what is wrong, and may never be needed.
        """
        with suppress(InputError):
            first, *others = (self.maps(year).agb.grid for year in years)
            if others and all(first.locate(grid) for grid in others):
                return dict(zip(years, measure(years), strict=True))
        return {}

    def _measure_site(self, years: list[int]) -> list[Stock]:
        sites, maps = [*map(self._site_in, years)], [*map(self.maps, years)]
        return self.calculator.measure_years(sites, maps)

    def _site_in(self, year: int) -> Boundary:
        return self.site if year == self.project.start_year else in_year(self.site, year)

    def measure(
        self,
        area: Boundary,
        year: int,
        parcels: Mapping[ParcelId, Geometry] | None = None,
        woody_only: bool = False,
    ) -> Stock:
        earlier = () if woody_only else self.maps_before(year)
        return self.note(
            self.calculator.measure(area, self.maps(year), parcels, woody_only, earlier)
        )

    def note(self, stock: Stock) -> Stock:
        self.warnings += stock.warnings
        self.defaults += stock.defaults
        return stock


def in_year(area: Boundary, year: int) -> Boundary:
    """The same land, named so that a message says which year's maps it is about."""
    return replace(area, name=f"{area.name} in {year}")


def aside(context: Context) -> Context:
    """The same inputs and stocks. What is noted or opened through it stays out of the result."""
    return replace(
        context,
        calculator=replace(context.calculator, progress=None),
        warnings=[],
        defaults=[],
        evidence=[],
        opened_boundaries=dict(context.opened_boundaries),
        opened_maps=dict(context.opened_maps),
    )


def start(
    project: Project, threads: int | None, progress: Progress | None, may_download: bool = True
) -> Context:
    local = open_data(project, progress, may_download)
    calculator = StockCalculator(project.ecology, project.parameters, threads, progress)
    context = Context(local.project, calculator, local, list(local.warnings))
    for year in project.years:
        if year >= date.today().year and awaited(local.project.layers, year):
            break  # A cycle that is still running is no fault of the project file.
        context.years.append(year)
    return context


def open_inputs(context: Context) -> None:
    """Open every boundary and indicator, and the maps of year 0 and of each cycle."""
    project = context.project
    excluded = project.baseline.exclude if project.baseline else None
    earlier = [activity.since for activity in project.leakage.pre_submission]
    with Problems() as problems:
        for key in project.boundaries():
            with problems.collect():
                context.boundary(key)
        for file in excluded or ():  # not as boundaries, since a region may have none
            with problems.collect(), blame("baseline.exclude"):
                read_features(file, near=NOWHERE)
                context.evidence += files_behind(file.path)
        if context.has_baseline:
            with problems.collect():
                context.study.indicators(project.start_year)
        for year in [project.start_year, *earlier, *context.years] if project.layers else []:
            with problems.collect():
                context.maps(year)
