"""What happens in one stratum in each period: its pools, its baseline and its fires."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from ers_pipeline.report.workbook.biocarbon import emissions
from ers_pipeline.report.workbook.biocarbon.shrubs import ShrubCells
from ers_pipeline.report.workbook.biocarbon.soil import SoilCells, add_soil
from ers_pipeline.report.workbook.biocarbon.trees import Trees
from ers_pipeline.report.workbook.formulas import ZERO, Figure
from ers_pipeline.report.workbook.functions import highest, total
from ers_pipeline.report.workbook.layout import Item
from ers_pipeline.tables.factors import dead_matter_share
from ers_pipeline.workflows.biocarbon import schedule
from ers_pipeline.workflows.biocarbon.changes import StratumAccount
from ers_pipeline.workflows.biocarbon.shrubs import Shrubs
from ers_pipeline.workflows.planting.workings import Workings

# The keys of a period's figures that strata add up to, with their labels and equations.
PARTS = {
    "trees_tco2e": ("Trees", "Eq. 17"),
    "shrubs_tco2e": ("Shrubs", "Eq. 4"),
    "dead_wood_tco2e": ("Dead wood", "Eq. 6"),
    "litter_tco2e": ("Litter", "Eq. 7"),
    "soil_tco2e": ("Soil", "Eq. 12"),
    "emissions_tco2e": ("Emissions from fires", "AR-TOOL08"),
    "baseline_tco2e": ("Baseline", "Eq. 1"),
}


class Stratum:
    """A table is added when a period first needs it. `workings` looks up default values."""

    def __init__(
        self, trees: Trees, account: StratumAccount, workings: Workings, bounds: Sequence[int]
    ) -> None:
        self.trees, self.account, self.workings, self.land = trees, account, workings, trees.land
        self.starts = {end: start for start, end in schedule.spans(account.series, bounds)}
        self.bounds = [account.series.opening, *self.starts]

    def add_period(self, item: Item, end: int) -> dict[str, Figure]:
        """The figures of `PARTS`, and the half-width of the trees' change."""
        start, account, stocks = self.starts[end], self.account, self.trees.stocks_tco2e
        cells: dict[str, Figure] = {}

        def add(key: str, change: Figure) -> None:
            cells[key] = item.let(PARTS[key][0], "tCO2e", change, PARTS[key][1])

        add("trees_tco2e", stocks[end] - stocks[start])
        if "shrubs" in account.pools:
            add("shrubs_tco2e", self._shrubs.stocks_tco2e[end] - self._shrubs.stocks_tco2e[start])
        for pool, share in self._dead_shares.items():
            add(f"{pool}_tco2e", cells["trees_tco2e"] * share)
        if "soil" in account.pools:
            is_first = start == account.series.opening
            gain = self._soil.change_t_c_ha(start, end, self.land.planted, is_first)
            add("soil_tco2e", self.trees.book.co2_per_carbon * self.trees.area_ha * gain)
        add("emissions_tco2e", total(self._fires_tco2e(start, end)))
        add("baseline_tco2e", self._baseline_tco2e(start, end))
        spread = self.trees.half_width_tco2e(start, end)
        return cells | {"half_width_tco2e": item.let("Half-width, 90%", "tCO2e", spread, "§15")}

    def _fires_tco2e(self, start: int, end: int) -> Iterator[Figure]:
        for fire in self.account.fires(start, end):
            dead = total(self._dead_shares.values())
            yield emissions.wildfire_tco2e(self.trees, fire, start, self.account.biome, dead)
        if self.land.keys.burned_share and self.account.is_prepared(start, end):
            yield emissions.site_burning_tco2e(self.trees, start, self._shrubs.fuel_t_ha(start))

    def _baseline_tco2e(self, start: int, end: int) -> Figure:
        change = self._baseline_trees_tco2e[end] - self._baseline_trees_tco2e[start]
        if self._dead_shares:
            change *= 1 + total(self._dead_shares.values())
        if shrubs := self._baseline_shrubs:
            change = change + shrubs.stocks_tco2e[end] - shrubs.stocks_tco2e[start]
        return change

    @cached_property
    def _baseline_trees_tco2e(self) -> dict[int, Figure]:
        trees, stocks = self.trees, dict[int, Figure]()
        for year, grown_t_ha in self._baseline_growth_t_ha().items():
            item = self._baseline_years[year]
            agb_t_ha = item.let("AGB", "t/ha", total([trees.agb_t_ha(self.bounds[0]), grown_t_ha]))
            stock = trees.tco2e_per_t_ha(item, "Trees", agb_t_ha) * agb_t_ha
            stocks[year] = item.let("Stock", "tCO2e", stock, "§13.2")
        return stocks

    def _baseline_growth_t_ha(self) -> dict[int, Figure]:
        growth, (opening, *ends) = self.land.keys.baseline_growth, self.bounds
        if not isinstance(growth, str):
            rate = self.trees.factors.given("Growth with no project", "t/ha/yr", growth or 0.0)
            return {opening: ZERO} | {year: rate * (year - opening) for year in ends}
        label, grown = f"Growth on the control plots since {opening}", self.account.control_t_ha
        return {opening: ZERO} | {
            y: highest(0, self._baseline_years[y].given(label, "t/ha", grown[y])) for y in ends
        }

    @cached_property
    def _baseline_years(self) -> dict[int, Item]:
        return {year: self.trees.table("baseline trees").add(year) for year in self.bounds}

    @cached_property
    def _dead_shares(self) -> dict[str, Figure]:
        keys, shares = self.land.keys, dict[str, Figure]()
        for pool in ("dead_wood", "litter"):
            if pool in self.account.pools:
                place = self.account.biome, keys.elevation_m, keys.precipitation_mm
                label = f"{PARTS[f'{pool}_tco2e'][0]}, as a share of the trees"
                share = dead_matter_share(pool, *place).value
                shares[pool] = self.trees.factors.given(label, "share", share, "AR-TOOL12")
        return shares

    @cached_property
    def _shrubs(self) -> ShrubCells:
        return self._add_shrubs("shrubs", self.account.shrubs)

    @cached_property
    def _baseline_shrubs(self) -> ShrubCells | None:
        if not (cover := self.land.keys.baseline_shrub_cover):
            return None
        return self._add_shrubs("baseline shrubs", Shrubs(self.workings, self.land.area_ha, cover))

    def _add_shrubs(self, subject: str, shrubs: Shrubs) -> ShrubCells:
        forest_t_ha = self.workings.forest_agb_t_ha("shrub biomass")
        return ShrubCells(self.trees, subject, shrubs, self.bounds, forest_t_ha)

    @cached_property
    def _soil(self) -> SoilCells:
        assert self.land.keys.soil is not None
        item = self.trees.table("soil").add("Stratum")
        return add_soil(self.trees.book, item, self.workings, self.land.keys.soil)
