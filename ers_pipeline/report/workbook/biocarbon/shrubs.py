"""A stratum's shrubs, from their crown cover: BCR0001 Eq. 4 and 5."""

from collections.abc import Iterable

from ers_pipeline.methods.biocarbon.pools import LEAST_SHRUB_COVER
from ers_pipeline.report.workbook.biocarbon.trees import Trees
from ers_pipeline.report.workbook.formulas import Figure
from ers_pipeline.report.workbook.functions import if_, lowest, rounded
from ers_pipeline.report.workbook.layout import Item
from ers_pipeline.report.workbook.series import interpolate
from ers_pipeline.tables.factors import cdm
from ers_pipeline.workflows.biocarbon.shrubs import Shrubs


class ShrubCells:
    """Adds a table of the years with a known cover, and of those that bound a period."""

    def __init__(
        self, trees: Trees, subject: str, shrubs: Shrubs, bounds: Iterable[int], forest_t_ha: float
    ) -> None:
        self.book, self.shrubs = trees.book, shrubs
        years = {year: trees.table(subject).add(year) for year in sorted({*shrubs.cover, *bounds})}
        forest = self.book.parameter("bcr_forest_agb", forest_t_ha, "t/ha", "Of the region")
        self.full_t_ha = self._default("shrub_to_forest_biomass_ratio") * forest
        self.cover = self._cover(years)
        self.stocks_tco2e = {
            y: self._stock_tco2e(item, y, trees.area_ha) for y, item in years.items()
        }

    def fuel_t_ha(self, year: int) -> Figure:
        """AR-TOOL08 burns shrubs however thin their cover is."""
        return self.full_t_ha * interpolate(self.cover, year)

    def _cover(self, years: dict[int, Item]) -> dict[int, Figure]:
        if not self.shrubs.is_mapped:
            given = self.shrubs.cover.items()
            return {year: years[year].given("Crown cover", "share", cover) for year, cover in given}
        shares: dict[int, Figure] = {}
        for year, stock in self.shrubs.map_stocks.items():  # Only the losses of shrubland count.
            item = years[year]
            shrubland_ha = item.given("Shrubland on the map", "ha", stock.cover_ha.shrubland)
            share = shrubland_ha / item.given("Mapped area", "ha", stock.area_ha)
            least = lowest(shares[max(shares)], share) if shares else share
            shares[year] = item.let("Its lowest share so far", "share", least)
        return shares

    def _stock_tco2e(self, item: Item, year: int, area_ha: Figure) -> Figure:
        cover = interpolate(self.cover, year)
        agb = self.full_t_ha * cover
        if not self.shrubs.is_mapped:
            agb = if_(rounded(cover, 12) < self.book.default("bcr", LEAST_SHRUB_COVER), 0, agb)
        agb_t_ha = item.let("AGB", "t/ha", agb, "Eq. 5")
        per_t = self.book.co2_per_carbon * self._default("carbon_fraction_shrub")
        stock = per_t * (1 + self._default("root_shoot_shrub")) * area_ha * agb_t_ha
        return item.let("Stock", "tCO2e", stock, "Eq. 4")

    def _default(self, parameter: str) -> Figure:
        return self.book.default("bcr", cdm(14, parameter))
