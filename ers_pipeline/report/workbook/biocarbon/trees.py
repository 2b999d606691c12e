"""A stratum's trees in each year that they were measured: BCR0001 Eq. 8 and 17, and Annex 1."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ers_pipeline.methods.biocarbon.pools import ROOT_INTERCEPT, ROOT_SLOPE
from ers_pipeline.report.workbook.book import Book
from ers_pipeline.report.workbook.formulas import Figure
from ers_pipeline.report.workbook.functions import exp, highest, hypot, if_, ln
from ers_pipeline.report.workbook.layout import Item, Table
from ers_pipeline.report.workbook.measurements import Measured, from_plots, paired_change
from ers_pipeline.report.workbook.series import lower_stocks
from ers_pipeline.workflows.biocarbon.tree_series import CARBON_FRACTION, TreeSeries


@dataclass(frozen=True)
class Found:
    """One source's measurement of the whole stratum."""

    measured: Measured
    is_mapped: bool
    tco2e_per_t_ha: Figure
    stock_tco2e: Figure
    half_width_tco2e: Figure


class Trees:
    """Adds a stratum's factors and measurements. `stocks_tco2e` is what counts in each year."""

    def __init__(self, book: Book, series: TreeSeries, maps: Mapping[int, Measured]) -> None:
        self.book, self.series, self.land = book, series, series.land
        self.factors = self.table("factors").add("Stratum")
        self.factors.note("Planted", self.land.planted)
        self.area_ha = self.factors.given("Eligible area", "ha", self.land.area_ha)
        self.root_shoot = None
        if (given := self.land.keys.root_shoot) is not None:
            self.root_shoot = self.factors.given("Root-to-shoot ratio", "ratio", given)

        self.years = {year: self.table("trees").add(year) for year in series.stocks_tco2e}
        self.mapped = {year: self._found(year, found, True) for year, found in maps.items()}
        self.field = {year: self._found(year, self._field(year), False) for year in series.field}
        self.field_tco2e = self._field_tco2e()
        mapped_tco2e = {year: found.stock_tco2e for year, found in self.mapped.items()}
        self.stocks_tco2e = {
            year: self.years[year].let("Stock that counts", "tCO2e", stock, "Annex 1")
            for year, stock in lower_stocks(mapped_tco2e, self.field_tco2e).items()
        }

    def table(self, subject: str) -> Table:
        return self.book.strata.table(f"{self.land.name}: {subject}")

    def tco2e_per_t_ha(self, item: Item, name: str, agb_t_ha: Figure) -> Figure:
        """The stratum's stock for each t/ha of AGB. Without a given ratio, roots follow Eq. 8."""
        book, roots = self.book, self.root_shoot
        if roots is None:
            power = book.default("bcr", ROOT_INTERCEPT)
            ratio = exp(power + book.default("bcr", ROOT_SLOPE) * ln(agb_t_ha)) / agb_t_ha
            ratio = if_(agb_t_ha > 0, ratio, 0)
            roots = item.let(f"{name}: root-to-shoot ratio", "ratio", ratio, "Eq. 8")
        fraction = book.default("bcr", CARBON_FRACTION, "share")
        per_t_ha = book.co2_per_carbon * fraction * self.area_ha * (1 + roots)
        return item.let(f"{name}: stock for each t/ha", "tCO2e", per_t_ha, "Eq. 17")

    def agb_t_ha(self, year: int) -> Figure:
        """For the baseline and for fires, where the higher of two figures is the cautious one."""
        sources = self.mapped, self.field
        return highest(*(found[year].measured.agb_t_ha for found in sources if year in found))

    def half_width_tco2e(self, start: int, end: int) -> Figure:
        """Of the change between two years, by the source that counts in each."""

        def ending_with(last: Found) -> Figure:
            same_source = self.mapped if last.is_mapped else self.field
            if start == self.series.opening and start in same_source:
                return self._between(start, same_source[start], end, last)
            return self._by_source(start, lambda first: self._between(start, first, end, last))

        return self._by_source(end, ending_with)

    def _by_source(self, year: int, figure_of: Callable[[Found], Figure]) -> Figure:
        if year not in self.mapped or year not in self.field:
            return figure_of((self.mapped | self.field)[year])
        is_field = self.field_tco2e[year] <= self.mapped[year].stock_tco2e
        return if_(is_field, figure_of(self.field[year]), figure_of(self.mapped[year]))

    def _between(self, start: int, first: Found, end: int, last: Found) -> Figure:
        if first.measured.plots and last.measured.plots:
            earlier, later = (self.series.field[year].plots for year in (start, end))
            if earlier and later and later.changes_since(earlier):
                title = f"BioCarbon, {self.land.name}, {start} to {end}"
                change = paired_change(self.book, title, later, first.measured, last.measured)
                return highest(first.tco2e_per_t_ha, last.tco2e_per_t_ha) * change.half_width_t_ha
        return hypot(first.half_width_tco2e, last.half_width_tco2e)

    def _field(self, year: int) -> Measured:
        found, item = self.series.field[year], self.years[year]
        if found.plots:
            return from_plots(self.book, f"BioCarbon, {self.land.name}, {year}", found.plots)
        agb_t_ha = item.given("Typed AGB", "t/ha", found.agb_t_ha)
        margin = item.given("Its margin, 90%", "share", self.land.keys.margin or 0.0)
        return Measured(agb_t_ha, agb_t_ha * margin)

    def _found(self, year: int, measured: Measured, is_mapped: bool) -> Found:
        item, source = self.years[year], "Maps" if is_mapped else "Field"
        agb_t_ha = item.let(f"{source}: AGB", "t/ha", measured.agb_t_ha)
        per_t_ha = self.tco2e_per_t_ha(item, source, agb_t_ha)
        stock = item.let(f"{source}: stock", "tCO2e", per_t_ha * agb_t_ha, "Eq. 17")
        spread = per_t_ha * measured.half_width_t_ha
        half_width = item.let(f"{source}: half-width, 90%", "tCO2e", spread, "§15")
        return Found(measured, is_mapped, per_t_ha, stock, half_width)

    def _field_tco2e(self) -> dict[int, Figure]:
        """Beside maps, plots count with their change, so both start from the maps' year 0."""
        stocks = {year: found.stock_tco2e for year, found in self.field.items()}
        if (first := min(self.mapped, default=0)) not in stocks:
            return stocks
        shift, label = self.mapped[first].stock_tco2e - stocks[first], "Field, from the maps' start"
        return {y: self.years[y].let(label, "tCO2e", stock + shift) for y, stock in stocks.items()}
