"""Where a result's carbon lies: in which pixels, and in which parcels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from operator import attrgetter

import numpy as np
from geopandas import GeoDataFrame
from shapely import Geometry

from ers_pipeline.array_types import Geometries
from ers_pipeline.engine.plan import plan
from ers_pipeline.errors import InputError
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.vector.boundary import Boundary, ParcelId
from ers_pipeline.project.belt import leakage_belt, sample_plots
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.rasters import YearsOnOneGrid
from ers_pipeline.report.reportable import Reportable, map_contents, opened
from ers_pipeline.stages import totals
from ers_pipeline.stages.kernels import MeasuredYear
from ers_pipeline.stages.measure import StockCalculator
from ers_pipeline.stages.stock import Stock
from ers_pipeline.tables.vegetation import root_bands

BLOCK_SIZE = 512  # Each block holds every layer of every year.
PARCEL_FIGURES = (
    "woody_agb_{}_t",
    "woody_se_{}_t",
    "biomass_{}_t",
    "gap_{}_ha",
    "stock_{}_tco2e",
    "uncertainty_{}_tco2e",
)


@dataclass(frozen=True)
class SiteStocks:
    """The site's stocks by year, its belt, and the belt's sample plots if the result used any."""

    measured: Stocks
    by_year: dict[int, Stock]
    belt: Boundary
    belt_sample: Geometries

    @classmethod
    def of(cls, result: Reportable) -> "SiteStocks":
        measured, contents = opened(result).stocks, map_contents(result)
        inputs = measured.inputs
        belt = leakage_belt(inputs.site, inputs.project.leakage.belt_km)
        sample: Geometries = np.empty(0, object)
        if any(content.has_belt_sample for content in contents):
            sample = sample_plots(belt, inputs.project.parameters.seed)
        stocks = {year: stock for each in contents for year, stock in each.site_stocks.items()}
        return cls(measured, dict(sorted(stocks.items())) or _in_year_0(measured), belt, sample)

    @property
    def inputs(self) -> Inputs:
        return self.measured.inputs

    @property
    def calculator(self) -> StockCalculator:
        """The run's calculator, without the progress that it reports."""
        return replace(self.measured.calculator, progress=None)

    def on_each_grid(self) -> Iterator[YearsOnOneGrid]:
        """Yield the work that makes the rasters, for each run of years whose maps share a grid."""
        site, calculator = self.inputs.site, self.calculator
        steps = totals.agb_steps(root_bands(calculator.ecology, calculator.parameters))
        for years, (first, *later), earlier in self._on_one_grid():
            work = plan(site, first, calculator.parameters, None, BLOCK_SIZE, earlier, tuple(later))
            measured = [MeasuredYear(year, self.by_year[year], steps) for year in years]
            yield YearsOnOneGrid(work.job, measured, work.blocks, calculator.threads)

    @cached_property
    def parcels(self) -> GeoDataFrame:
        """A row for each polygon of the site's file. Unless they overlap, they add up to it."""
        site = self.inputs.site
        shapes: dict[ParcelId, Geometry] = dict(enumerate(site.frame.geometry))
        stocks = self._with_parcels(shapes) if len(shapes) > 1 else self.by_year
        columns: dict[str, list[float]] = {}
        for year, stock in stocks.items():
            parts = stock.parcels or [stock]
            columns.setdefault("area_ha", [part.area_ha for part in parts])
            for name in PARCEL_FIGURES:
                figure = attrgetter(name.replace("_{}", ""))
                columns[name.format(year)] = list(map(figure, parts))
        for years in pairwise(self.by_year):
            before, after = (columns[f"stock_{year}_tco2e"] for year in years)
            columns[f"change_{years[1]}_tco2e"] = np.subtract(after, before).tolist()
        return GeoDataFrame(columns, geometry=list(shapes.values()), crs=site.crs)

    def _with_parcels(self, parcels: dict[ParcelId, Geometry]) -> dict[int, Stock]:
        measure, found = self.calculator.measure_years, list[Stock]()
        for years, maps, earlier in self._on_one_grid():
            found += measure([self.inputs.site] * len(years), maps, parcels, earlier=earlier)
        return dict(zip(self.by_year, found, strict=True))

    def _on_one_grid(self) -> Iterator[tuple[list[int], list[Maps], tuple[Maps, ...]]]:
        """Yield the years that one pass can read, with their maps and the maps before them."""
        maps, passes = self.inputs.maps, list[list[int]]()
        for year in self.by_year:
            if not (passes and maps(passes[-1][0]).agb.grid.locate(maps(year).agb.grid)):
                passes.append([])
            passes[-1].append(year)
        for years in passes:
            yield years, [*map(maps, years)], self.inputs.maps_before(years[0])


def _in_year_0(measured: Stocks) -> dict[int, Stock]:
    """Return the site's stock in year 0, if the project's maps give one."""
    year_0 = measured.inputs.year_0
    try:
        return {year_0: measured.site(year_0)}
    except InputError:  # Nothing in the result rests on it, or the run would have been refused.
        return {}
