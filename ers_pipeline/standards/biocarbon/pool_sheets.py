"""The workbook's formulas for a stratum's trees, shrubs, soil and emissions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ers_pipeline.render.workbook.book import Book, Tab
from ers_pipeline.render.workbook.formulas import Figure, Item, Table
from ers_pipeline.render.workbook.functions import (
    exp,
    highest,
    hypot,
    if_,
    interpolate,
    ln,
    lower_stocks,
    lowest,
    rounded,
)
from ers_pipeline.standards.biocarbon import equations
from ers_pipeline.standards.biocarbon.equations import LEAST_SHRUB_COVER, ROOT_INTERCEPT, ROOT_SLOPE
from ers_pipeline.standards.biocarbon.pools import Shrubs, farming_factors, reference_t_c_ha
from ers_pipeline.standards.biocarbon.result import Leak
from ers_pipeline.standards.biocarbon.settings import Displacement, Farming, Fire, Soil, SoilKind
from ers_pipeline.standards.biocarbon.trees import CARBON_FRACTION, TreeSeries
from ers_pipeline.standards.planting.sheets import (
    MAPPED_TREES,
    Measured,
    from_map,
    from_plots,
    paired_change,
)
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.tables import factors
from ers_pipeline.tables.factors import cdm

STRATA = Tab("Strata", "BioCarbon BCR0001: each stratum's pools")

FACTORS = ("land use", "management", "input")


def add_maps(book: Book, strata: Sequence[TreeSeries]) -> list[dict[int, Measured]]:
    """By stratum and year. Clusters' errors are scaled to add up to the whole site's Eq. 23."""
    maps = [
        {
            y: from_map(book, f"BioCarbon, {s.land.name}", y, stock)
            for y, stock in s.map_stocks.items()
        }
        for s in strata
    ]
    clusters = {s.land.name: own for s, own in zip(strata, maps, strict=True) if s.pooled_stocks}
    pooled = next((series.pooled_stocks for series in strata if series.pooled_stocks), {})
    for year, stock in pooled.items():
        whole_t = from_map(book, "BioCarbon's clusters as one", year, stock).se_t
        item = book.sheet(MAPPED_TREES).table("Pooling the clusters' errors").add(year)
        apart_t = hypot(
            *(item.let(f"Error of {name}", "t", own[year].se_t) for name, own in clusters.items())
        )
        scale = item.let("Scale", "ratio", if_(apart_t > 0, whole_t / apart_t, 1))
        for own in clusters.values():
            own[year] = replace(own[year], half_width_t_ha=own[year].half_width_t_ha * scale)
    return maps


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
        return self.book.sheet(STRATA).table(f"{self.land.name}: {subject}")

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


@dataclass(frozen=True)
class SoilCells:
    years: Figure
    loss_t_c_ha: Figure
    rate_t_c_ha_yr: Figure

    def change_t_c_ha(self, start: int, end: int, planted: int, is_first: bool) -> Figure:
        gaining_years = highest(0, lowest(end, planted + self.years) - max(start, planted))
        gain = self.rate_t_c_ha_yr * gaining_years
        return gain - self.loss_t_c_ha if is_first else gain


def add_soil(book: Book, item: Item, workings: Workings, keys: Soil) -> SoilCells:
    reference = reference_stock(item, workings, keys)
    initial = farmed_t_c_ha(item, "Soil at the start", reference, workings, keys, keys)
    share = 1.0 if keys.disturbed_share is None else keys.disturbed_share
    disturbed = item.given("Share that is disturbed", "share", share)
    is_disturbed = disturbed > book.default("bcr", equations.HARMLESS_DISTURBANCE)
    lost = if_(is_disturbed, initial * book.default("bcr", equations.LOST_SHARE), 0)
    loss = item.let("Loss from disturbance", "tC/ha", lost, "Eq. 10")
    years = book.default("bcr", equations.YEARS, "years")
    most = book.default("bcr", equations.HIGHEST_RATE, "tC/ha/yr")
    rate = lowest((reference - (initial - loss)) / years, most)
    return SoilCells(years, loss, item.let("Rate of gain", "tC/ha/yr", rate, "Eq. 11"))


def reference_stock(item: Item, workings: Workings, kind: SoilKind) -> Figure:
    return item.given("Reference soil carbon", "tC/ha", reference_t_c_ha(workings, kind))


def farmed_t_c_ha(
    item: Item, name: str, stock: Figure, workings: Workings, kind: SoilKind, farming: Farming
) -> Figure:
    for label, factor in zip(FACTORS, farming_factors(workings, kind, farming), strict=True):
        stock *= item.given(f"{name}: factor of {label}", "ratio", factor.value)
    return item.let(name, "tC/ha", stock, "Eq. 9")


def site_burning_tco2e(trees: Trees, year: int, shrub_agb_t_ha: Figure) -> Figure:
    book, item = trees.book, trees.table("burning to prepare the site").add(year)
    area_ha = trees.area_ha * item.given("Share burnt", "share", trees.land.keys.burned_share)
    in_trees = item.let("Tree AGB", "t/ha", trees.agb_t_ha(year))
    in_shrubs = item.let("Shrub AGB", "t/ha", shrub_agb_t_ha)
    carbon_t_ha = in_trees * book.default("fire", equations.BURNT_TREE_CARBON)
    carbon_t_ha += in_shrubs * book.default("fire", equations.BURNT_SHRUB_CARBON)
    share = book.default("fire", equations.NON_CO2_SHARE)
    emitted = share * area_ha * book.co2_per_carbon * carbon_t_ha
    return item.let("Emissions", "tCO2e", emitted, "AR-TOOL08")


def wildfire_tco2e(trees: Trees, fire: Fire, verified: int, biome: str, dead: Figure) -> Figure:
    """`dead` is dead wood and litter as a share of the trees."""
    book, item = trees.book, trees.table("wildfires").add(fire.year)
    area_ha = item.given("Area burnt", "ha", fire.area_ha)
    agb_t_ha = item.let("Tree AGB when last measured", "t/ha", trees.agb_t_ha(verified))
    stock = trees.tco2e_per_t_ha(item, "Trees", agb_t_ha) * agb_t_ha * area_ha / trees.area_ha
    dead_tco2e = item.let("Dead wood and litter there", "tCO2e", stock * dead, "Eq. 6, 7")
    combustion = factors.combustion_factor(biome, fire.year - trees.land.planted)
    burnt_t = area_ha * agb_t_ha * item.given("Combustion factor", "share", combustion.value)
    methane, nitrous_oxide = (
        book.default("fire", factors.emission_factor(biome, gas), "g/kg")
        * book.default("fire", warming)
        for gas, warming in (("ch4", equations.GWP_CH4), ("n2o", equations.GWP_N2O))
    )
    emitted = 0.001 * burnt_t * (methane + nitrous_oxide)
    emitted += book.default("fire", equations.NON_CO2_SHARE) * dead_tco2e
    return item.let("Emissions", "tCO2e", emitted, "AR-TOOL08")


def displacement_tco2e(
    book: Book, item: Item, workings: Workings, leak: Leak, keys: Displacement
) -> tuple[Figure, Figure]:
    """The leakage of an activity that is not exempt, and its half-width."""
    area_ha = item.given("Area that receives it", "ha", leak.area_ha)
    trees = item.given("Tree AGB there", "t/ha", keys.tree_agb or 0.0)
    trees_t_ha = book.default("leakage", equations.WITH_DEAD_MATTER) * trees
    trees_t_ha *= 1 + book.default("leakage", equations.CLEARED_TREE_ROOTS)
    shrubs = item.given("Shrub AGB there", "t/ha", keys.shrub_agb)
    shrubs_t_ha = shrubs * (1 + book.default("leakage", equations.CLEARED_SHRUB_ROOTS))
    carbon_t_ha = (trees_t_ha + shrubs_t_ha) * book.default("leakage", equations.CLEARED_CARBON)
    if soil := keys.soil:
        reference = reference_stock(item, workings, soil)
        before = farmed_t_c_ha(item, "Soil before", reference, workings, soil, soil.before)
        after = farmed_t_c_ha(item, "Soil after", reference, workings, soil, soil.after)
        carbon_t_ha += highest(0, before - after)
    lost = book.co2_per_carbon * area_ha * carbon_t_ha
    leakage = item.let("Leakage", "tCO2e", lost, "AR-TOOL15", "leakage_tco2e")
    spread = item.given("Margin, 90%", "share", keys.margin) * leakage
    return leakage, item.let("Half-width, 90%", "tCO2e", spread, "§15", "half_width_tco2e")
