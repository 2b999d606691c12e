"""Measuring carbon stocks on a project's maps."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeVar

from shapely import Geometry

from ers_pipeline.errors import InputError
from ers_pipeline.io.vector.boundary import Boundary, ParcelId
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.stages.equations import carbon_stock_tco2e
from ers_pipeline.stages.measure import Progress, StockCalculator
from ers_pipeline.stages.stock import Stock

T = TypeVar("T")


@dataclass(frozen=True)
class Stocks:
    """The stock of any land in any year. The restoration site's stocks are measured only once.

    A stock carries its own warnings and default values. A step that counts it passes it to
    `Findings.note`.
    """

    inputs: Inputs
    calculator: StockCalculator
    _site_by_year: dict[int, Stock] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, inputs: Inputs, threads: int | None, progress: Progress | None = None) -> Self:
        project = inputs.project
        return cls(inputs, StockCalculator(project.ecology, project.parameters, threads, progress))

    @property
    def tco2e_per_t(self) -> float:
        """The carbon dioxide in a tonne of biomass, at the project's carbon fraction."""
        return carbon_stock_tco2e(1.0, self.calculator.parameters.carbon_fraction)

    def site(self, year: int) -> Stock:
        """Return the restoration site's stock in a year."""
        if year not in self._site_by_year:
            known = self._site_in_due_years.get(year)
            self._site_by_year[year] = known or self.measure(self._site_in(year), year)
        return self._site_by_year[year]

    def measure(
        self,
        area: Boundary,
        year: int,
        parcels: Mapping[ParcelId, Geometry] | None = None,
        woody_only: bool = False,
    ) -> Stock:
        """Return the stock of some land, on which what was cleared since year 0 is bare."""
        earlier = () if woody_only else self.inputs.maps_before(year)
        return self.calculator.measure(area, self.inputs.maps(year), parcels, woody_only, earlier)

    def in_one_pass(
        self, years: list[int], measure: Callable[[list[int]], list[T]]
    ) -> dict[int, T]:
        """Return what `measure` gives for several years at once, by year.

        The result is empty if the years' maps do not share a grid, or if any is faulty. The caller
        then measures one year at a time, so that an error names its year, and a faulty year that
        nobody needs stops nothing.
        """
        with suppress(InputError):
            first, *others = (self.inputs.maps(year).agb.grid for year in years)
            if others and all(first.locate(grid) for grid in others):
                return dict(zip(years, measure(years), strict=True))
        return {}

    @cached_property
    def _site_in_due_years(self) -> dict[int, Stock]:
        def measure(years: list[int]) -> list[Stock]:
            sites, maps = [*map(self._site_in, years)], [*map(self.inputs.maps, years)]
            return self.calculator.measure_years(sites, maps)

        return self.in_one_pass([self.inputs.year_0, *self.inputs.years], measure)

    def _site_in(self, year: int) -> Boundary:
        site = self.inputs.site
        return site if year == self.inputs.year_0 else in_year(site, year)


def in_year(area: Boundary, year: int) -> Boundary:
    """Return the same land, named so that a message says which year's maps it is about."""
    return replace(area, name=f"{area.name} in {year}")
