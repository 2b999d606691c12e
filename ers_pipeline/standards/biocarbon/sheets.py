"""The workbook's formulas from the strata's changes to each period's units."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ers_pipeline.project.findings import Findings
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.workbook.book import Book, Tab, titled
from ers_pipeline.render.workbook.formulas import ZERO, Figure, Item
from ers_pipeline.render.workbook.functions import highest, if_, total
from ers_pipeline.standards.biocarbon import pool_sheets
from ers_pipeline.standards.biocarbon.equations import ALLOWED_MARGIN, FIXED_RESERVE
from ers_pipeline.standards.biocarbon.periods import ProjectStocks, Totals, given_deductions
from ers_pipeline.standards.biocarbon.pool_sheets import (
    STRATA,
    ShrubCells,
    SoilCells,
    Trees,
    add_soil,
    displacement_tco2e,
)
from ers_pipeline.standards.biocarbon.pools import Shrubs, StratumAccount
from ers_pipeline.standards.biocarbon.result import BioCarbon, Period
from ers_pipeline.standards.biocarbon.safeguards import StratumStocks
from ers_pipeline.standards.biocarbon.settings import BioCarbonSection
from ers_pipeline.standards.biocarbon.trees import spans
from ers_pipeline.standards.biocarbon.uncertainty import Precision
from ers_pipeline.standards.planting.sheets import FIELD_PLOTS, MAPPED_TREES, z_90
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.standards.settlement import NEGLIGIBLE_TCO2E
from ers_pipeline.standards.settlement_sheets import AccountCells, WithheldCells
from ers_pipeline.tables.factors import dead_matter_share

BIOCARBON = Tab("BioCarbon", "BioCarbon BCR0001: net removals and units")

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

Leaks = list[tuple[Figure, Figure]]  # each one's leakage and half-width


def add_biocarbon(book: Book, result: BioCarbon, stocks: Stocks) -> None:
    """Add the sheets that lead from the measurements to each period's units."""
    book.add_tabs(MAPPED_TREES, FIELD_PLOTS, STRATA, BIOCARBON)
    project, ends = stocks.inputs.project, [period.end for period in result.periods]
    section = project.section(BioCarbonSection)
    # The run has listed the default values already, so those that are looked up here are dropped.
    workings = Workings(stocks, None, Findings(), "biocarbon", "BioCarbon", project.parameters)
    strata = [_Stratum(Trees(book, own.series), own, workings, ends) for own in result.accounts]
    leaks = _add_leaks(book, result, section, workings)
    changes = {end: _add_changes(book, strata, end) for end in ends}
    counted = [stratum.stocks() for stratum in strata if stratum.starts]
    fixed = book.parameter("bcr_fixed_reserve", FIXED_RESERVE, "share", "BCR0001 section 16.1")
    risk = book.parameter(
        "bcr_risk_reserve", section.risk_reserve or 0, "share", "The project file"
    )
    periods = _Periods(
        book,
        titled("BioCarbon BCR0001", result.missing),
        ProjectStocks(counted, _precision(book, result), project.parameters.safeguards),
        given_deductions(workings, section, ends),
        AccountCells("§16", fixed + risk, carries_fraction=True),
    )
    for at, period in enumerate(result.periods):
        periods.add(period, f"biocarbon.periods[{at}]", changes[period.end], leaks[period.end])


@dataclass
class _Periods:
    """Adds the periods in order. The fields with a default are running figures since year 0."""

    book: Book
    title: str
    project: ProjectStocks
    shares: Mapping[int, float]
    account: AccountCells
    withheld: WithheldCells = field(default_factory=WithheldCells)
    leakages: list[Figure] = field(default_factory=list)
    net: Figure = ZERO
    totals: Totals = field(default_factory=lambda: Totals({}, ZERO, ZERO, ZERO, ZERO))

    def add(
        self, period: Period, path: str, changes: Sequence[Mapping[str, Figure]], leaks: Leaks
    ) -> None:
        sheet, years = self.book.sheet(BIOCARBON), f"{period.start} to {period.end}"
        removal, precision, units = (
            sheet.table(name).add(years, path)
            for name in ("Net removal", "Safeguards and deduction", "Reserve and units")
        )
        net, trees = _net_tco2e(removal, changes, leaks)
        self.net = removal.let("Net removal since year 0", "tCO2e", total([self.net, net]))
        self.leakages += [half_width for _, half_width in leaks]
        withheld, deduction = self._deductions(precision, period)
        is_loss = highest(net, net - withheld) < -NEGLIGIBLE_TCO2E
        is_loss = units.let("Reversal", "true/false", is_loss, "Eq. 14", "reversal")
        counted = units.let("Left after both", "tCO2e", net - withheld - deduction)
        issuable = self.account.settle(units, counted, if_(is_loss, trees < 0, 0))
        self.book.headline(self.title, f"Net removal, {years}", net, "tCO2e", "Eq. 14")
        if period.withheld:
            self.book.headline(self.title, f"Withheld, {years}", withheld, "tCO2e", "")
        self.book.headline(self.title, f"Issuable, {years}", issuable, "units", "§16")

    def _deductions(self, item: Item, period: Period) -> tuple[Figure, Figure]:
        """Return what is withheld from a period, and its deduction for uncertainty."""
        share, before = None, self.totals
        if period.end in self.shares:
            share = item.given("Share from BioCarbon's tool", "share", self.shares[period.end])
        table = self.book.sheet(BIOCARBON).table(f"Totals from year 0 to {period.end}")
        self.totals = now = self.project.totals(table, period.end, self.net, self.leakages, share)
        withheld = self.withheld.add(item, now.held, period.withheld)
        item.let("Half-width since year 0, 90%", "tCO2e", now.half_width, "§15", "half_width_tco2e")
        if share is not None:
            ours = now.our_deduction - before.our_deduction
            item.let("Our own deduction", "tCO2e", ours, "§15.2", "default_deduction_tco2e")
        deduction = now.deduction - before.deduction
        return withheld, item.let("Deduction", "tCO2e", deduction, "§15.2", "deduction_tco2e")


class _Stratum:
    """Adds a stratum's tables, each when a period first needs it."""

    def __init__(
        self, trees: Trees, account: StratumAccount, workings: Workings, ends: Sequence[int]
    ) -> None:
        self.trees, self.account, self.workings, self.land = trees, account, workings, trees.land
        self.starts = {end: start for start, end in spans(account.series, [0, *ends])}

    def add_period(self, item: Item, end: int) -> dict[str, Figure]:
        """Return the stratum's figures of `PARTS` in the period that ends in a year."""
        start, account, stocks = self.starts[end], self.account, self.trees.stocks_tco2e
        series, cells = account.series, dict[str, Figure]()

        def add(key: str, change: Figure) -> None:
            cells[key] = item.let(PARTS[key][0], "tCO2e", change, PARTS[key][1])

        add("trees_tco2e", stocks[series.latest(end)] - stocks[series.latest(start)])
        if "shrubs" in account.pools:
            add("shrubs_tco2e", self._shrubs.stocks_tco2e[end] - self._shrubs.stocks_tco2e[start])
        for pool, share in self._dead_shares.items():
            add(f"{pool}_tco2e", cells["trees_tco2e"] * share)
        if "soil" in account.pools and self._soil:
            is_first = start == series.opening
            add("soil_tco2e", self._soil.change_tco2e(start, end, self.land.planted, is_first))
        add("emissions_tco2e", total(self._fires_tco2e(start, end)))
        add("baseline_tco2e", self._baseline_tco2e(start, end))
        return cells

    def stocks(self) -> StratumStocks:
        """Return the cells that the safeguards work on."""
        return StratumStocks(
            self.account,
            self.trees.sources,
            self.trees.stocks_tco2e,
            total([1, *self._dead_shares.values()]),
            self._shrubs.stocks_tco2e if self.account.counts_shrubs else {},
            self._baseline_trees_tco2e,
            self._baseline_shrubs.stocks_tco2e if self._baseline_shrubs else {},
            self._soil.loss_tco2e if self._soil else ZERO,
            self._soil.gain_tco2e_yr if self._soil else ZERO,
        )

    def _fires_tco2e(self, start: int, end: int) -> Iterator[Figure]:
        for fire in self.account.fires(start, end):
            dead = total(self._dead_shares.values())
            yield pool_sheets.wildfire_tco2e(self.trees, fire, start, self.account.biome, dead)
        if self.land.keys.burned_share and self.account.is_prepared(start, end):
            yield pool_sheets.site_burning_tco2e(self.trees, start, self._shrubs.fuel_t_ha(start))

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
            agb_t_ha = item.let(
                "AGB", "t/ha", total([trees.agb_t_ha(trees.series.opening), grown_t_ha])
            )
            stock = trees.tco2e_per_t_ha(item, "Trees", agb_t_ha) * agb_t_ha
            stocks[year] = item.let("Stock", "tCO2e", stock, "§13.2")
        return stocks

    def _baseline_growth_t_ha(self) -> dict[int, Figure]:
        growth, (opening, *ends) = self.land.keys.baseline_growth, self._baseline_years
        if not isinstance(growth, str):
            rate = self.trees.factors.given("Growth with no project", "t/ha/yr", growth or 0.0)
            return {opening: ZERO} | {year: rate * (year - opening) for year in ends}
        label, grown = (
            f"Growth on the control plots since {opening}",
            self.account.control_growth_t_ha,
        )
        return {opening: ZERO} | {
            y: highest(0, self._baseline_years[y].given(label, "t/ha", grown(y))) for y in ends
        }

    @cached_property
    def _baseline_years(self) -> dict[int, Item]:
        years = self.account.baseline_years(self.starts)
        return {year: self.trees.table("baseline trees").add(year) for year in years}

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
        shrubs = self.account.baseline_shrubs
        return self._add_shrubs("baseline shrubs", shrubs) if shrubs else None

    def _add_shrubs(self, subject: str, shrubs: Shrubs) -> ShrubCells:
        forest_t_ha = self.workings.forest_agb_t_ha("shrub biomass")
        years = [*self.trees.stocks_tco2e, *self.starts]
        return ShrubCells(self.trees, subject, shrubs, years, forest_t_ha)

    @cached_property
    def _soil(self) -> SoilCells | None:
        soil, keys = self.account.soil, self.land.keys.soil
        return add_soil(self.trees, self.workings, keys, soil.gains) if soil and keys else None


def _precision(book: Book, result: BioCarbon) -> Precision:
    table = book.sheet(MAPPED_TREES).table("Pixels that BioCarbon's strata share")
    label = "Squared errors of all mapped land, over those of its strata"
    factors = {y: table.add(y).given(label, "ratio", k) for y, k in result.whole_pixels.items()}
    allowed = book.parameter("bcr_allowed_margin", ALLOWED_MARGIN, "share", "BCR0001 section 15.2")
    return Precision(book.correlation, z_90(book), allowed, factors)


def _add_leaks(
    book: Book, result: BioCarbon, section: BioCarbonSection, workings: Workings
) -> dict[int, Leaks]:
    """Return the leakages by the end of the period in which each is due."""
    due: dict[int, Leaks] = {period.end: [] for period in result.periods}
    for at, (leak, keys) in enumerate(
        zip(result.displacements, section.leakage or (), strict=True)
    ):
        path = f"biocarbon.displacements[{at}]"
        item = book.sheet(BIOCARBON).table("Displaced farming").add(leak.name, path)
        item.note("Year", leak.year)
        item.note("Exemption", leak.exemption or "none")
        if not leak.exemption:
            figures = displacement_tco2e(book, item, workings, leak, keys)
            if later := [end for end in due if end >= leak.year]:
                due[later[0]].append(figures)
    return due


def _add_changes(book: Book, strata: Sequence[_Stratum], end: int) -> list[dict[str, Figure]]:
    table = book.sheet(BIOCARBON).table(f"Each stratum's change up to {end}")
    return [s.add_period(table.add(s.land.name), end) for s in strata if end in s.starts]


def _net_tco2e(
    item: Item, strata: Sequence[Mapping[str, Figure]], leaks: Leaks
) -> tuple[Figure, Figure]:
    """Return a period's net removal, and the change in its trees."""
    *pools, fires, baseline = (
        item.let(label, "tCO2e", total(own[key] for own in strata if key in own), equation, key)
        for key, (label, equation) in PARTS.items()
    )
    leaked = total(leakage for leakage, _ in leaks)
    leakage = item.let("Leakage", "tCO2e", leaked, "Eq. 13", "leakage_tco2e")
    change = item.let("Change in the pools", "tCO2e", total(pools), "Eq. 3")
    actual = item.let("Actual removal", "tCO2e", change - fires, "Eq. 2")
    net = item.let("Net removal", "tCO2e", actual - baseline - leakage, "Eq. 14", "net_tco2e")
    return net, pools[0]
