"""The workbook's formulas for a stratum's trees, shrubs, soil and emissions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache

from ers_pipeline.render.workbook.book import Book, Tab
from ers_pipeline.render.workbook.formulas import ZERO, Figure, Item, Table
from ers_pipeline.render.workbook.functions import (
    exp,
    highest,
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
from ers_pipeline.standards.biocarbon.uncertainty import Source, Sources
from ers_pipeline.standards.planting.sheets import (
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


class Trees:
    """Adds a stratum's factors and measurements. `stocks_tco2e` is what counts in each year."""

    def __init__(self, book: Book, series: TreeSeries) -> None:
        self.book, self.series, self.land = book, series, series.land
        self.title = f"BioCarbon, {self.land.name}"
        self.factors = self.table("factors").add("Stratum")
        self.factors.note("Planted", self.land.planted)
        self.area_ha = self.factors.given("Eligible area", "ha", self.land.area_ha)
        self.root_shoot = None
        if (given := self.land.keys.root_shoot) is not None:
            self.root_shoot = self.factors.given("Root-to-shoot ratio", "ratio", given)

        self.years = {year: self.table("trees").add(year) for year in series.stocks_tco2e}
        stocks = series.map_stocks.items()
        self.mapped = {year: from_map(book, self.title, year, stock) for year, stock in stocks}
        self.field = {year: self._field(year) for year in series.field}
        self._per_t_ha: dict[int, Figure] = {}  # of the field's measurements
        mapped = {year: self._map_source(year) for year in self.mapped}
        field = self._from_the_first_map(mapped, {y: self._field_source(y) for y in self.field})
        self.sources = Sources(mapped, field, cache(self._paired))
        by_source = ({year: one.stock for year, one in own.items()} for own in (mapped, field))
        self.stocks_tco2e = {
            year: self.years[year].let("Stock that counts", "tCO2e", stock, "Annex 1")
            for year, stock in lower_stocks(*by_source).items()
        }

    def table(self, subject: str) -> Table:
        return self.book.sheet(STRATA).table(f"{self.land.name}: {subject}")

    def tco2e_per_t_ha(self, item: Item, name: str, agb_t_ha: Figure) -> Figure:
        """Return the stratum's stock for each t/ha of AGB. By default, roots follow Eq. 8."""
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
        """Return the higher of the latest measurements, as is cautious for baselines and fires."""
        year, sources = self.series.latest(year), (self.mapped, self.field)
        return highest(*(found[year].agb_t_ha for found in sources if year in found))

    def _field(self, year: int) -> Measured:
        found, item = self.series.field[year], self.years[year]
        if found.plots:
            return from_plots(self.book, f"{self.title}, {year}", found.plots)
        agb_t_ha = item.given("Typed AGB", "t/ha", found.agb_t_ha)
        margin = item.given("Its margin, 90%", "share", self.land.keys.margin or 0.0)
        return Measured(agb_t_ha, agb_t_ha * margin)

    def _map_source(self, year: int) -> Source:
        item, found = self.years[year], self.mapped[year]
        per_t_ha, stock, half_width = self._in_tco2e(item, "Maps", found)
        per_t = per_t_ha / item.given("Mapped area", "ha", self.series.map_stocks[year].area_ha)
        errors = item.let("Maps: sum of the errors", "tCO2e", found.se_sum_t * per_t)
        squares = item.let(
            "Maps: sum of their squares", "tCO2e²", found.se_square_sum_t2 * per_t**2
        )
        return Source("remote_sensing", stock, half_width, errors, squares)

    def _field_source(self, year: int) -> Source:
        figures = self._in_tco2e(self.years[year], "Field", self.field[year])
        self._per_t_ha[year], stock, half_width = figures
        return Source(self.series.field[year].source, stock, half_width)

    def _in_tco2e(self, item: Item, name: str, found: Measured) -> tuple[Figure, Figure, Figure]:
        """Return the stock for each t/ha, the whole stock, and its half-width."""
        agb_t_ha = item.let(f"{name}: AGB", "t/ha", found.agb_t_ha)
        per_t_ha = self.tco2e_per_t_ha(item, name, agb_t_ha)
        stock = item.let(f"{name}: stock", "tCO2e", per_t_ha * agb_t_ha, "Eq. 17")
        spread = per_t_ha * found.half_width_t_ha
        return per_t_ha, stock, item.let(f"{name}: half-width, 90%", "tCO2e", spread, "§15")

    def _from_the_first_map(
        self, mapped: Mapping[int, Source], field: dict[int, Source]
    ) -> dict[int, Source]:
        """Return the field's stocks, which beside maps count with their change since the first."""
        if (first := min(mapped, default=0)) not in field:
            return field
        shift, label = mapped[first].stock - field[first].stock, "Field, from the maps' start"
        return {
            year: replace(own, stock=self.years[year].let(label, "tCO2e", own.stock + shift))
            for year, own in field.items()
        }

    def _paired(self, start: int, end: int) -> Figure | None:
        earlier, later = (self.series.field[year].plots for year in (start, end))
        if not (earlier and later and later.changes_since(earlier)):
            return None
        title = f"{self.title}, {start} to {end}"
        change = paired_change(self.book, title, later, self.field[start], self.field[end])
        return highest(self._per_t_ha[start], self._per_t_ha[end]) * change.half_width_t_ha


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
        """Return the shrubs' AGB in a fire. AR-TOOL08 burns them however thin their cover is."""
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
    """What a stratum's soil loses once, and gains in each of the `years` after planting."""

    years: Figure
    loss_tco2e: Figure
    gain_tco2e_yr: Figure

    def change_tco2e(self, start: int, end: int, planted: int, is_first: bool) -> Figure:
        gaining_years = highest(0, lowest(end, planted + self.years) - max(start, planted))
        gain = self.gain_tco2e_yr * gaining_years
        return gain - self.loss_tco2e if is_first else gain


def add_soil(trees: Trees, workings: Workings, keys: Soil, gains: bool) -> SoilCells:
    """Return a stratum's soil, after adding the table that leads to it."""
    book, item = trees.book, trees.table("soil").add("Stratum")
    reference = reference_stock(item, workings, keys)
    initial = farmed_t_c_ha(item, "Soil at the start", reference, workings, keys, keys)
    share = 1.0 if keys.disturbed_share is None else keys.disturbed_share
    disturbed = item.given("Share that is disturbed", "share", share)
    is_disturbed = disturbed > book.default("bcr", equations.HARMLESS_DISTURBANCE)
    lost = if_(is_disturbed, initial * book.default("bcr", equations.LOST_SHARE), 0)
    loss = item.let("Loss from disturbance", "tC/ha", lost, "Eq. 10")
    years = book.default("bcr", equations.YEARS, "years")
    most = book.default("bcr", equations.HIGHEST_RATE, "tC/ha/yr")
    rate = lowest((reference - (initial - loss)) / years, most) if gains else ZERO
    rate = item.let("Rate of gain", "tC/ha/yr", rate, "Eq. 11")
    per_t_c_ha = book.co2_per_carbon * trees.area_ha
    return SoilCells(
        years,
        item.let("The stratum's loss", "tCO2e", per_t_c_ha * loss, "Eq. 12"),
        item.let("The stratum's gain in a year", "tCO2e", per_t_c_ha * rate, "Eq. 12"),
    )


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
    """Return a wildfire's emissions. `dead` is dead wood and litter as a share of the trees."""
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
    """Return the leakage of an activity that is not exempt, and its half-width."""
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
