"""The workbook's formulas from the strata's changes to each period's units."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ers_pipeline.project.findings import Findings
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.workbook.book import Book, Tab, titled
from ers_pipeline.render.workbook.formulas import ZERO, Figure, Item, Number
from ers_pipeline.render.workbook.functions import (
    highest,
    hypot,
    if_,
    lowest,
    rounded,
    size,
    total,
    whole_units,
)
from ers_pipeline.standards.biocarbon import pool_sheets
from ers_pipeline.standards.biocarbon.equations import ALLOWED_MARGIN, FIXED_RESERVE
from ers_pipeline.standards.biocarbon.periods import given_deductions
from ers_pipeline.standards.biocarbon.pool_sheets import (
    STRATA,
    ShrubCells,
    SoilCells,
    Trees,
    add_maps,
    add_soil,
    displacement_tco2e,
)
from ers_pipeline.standards.biocarbon.pools import Shrubs, StratumAccount
from ers_pipeline.standards.biocarbon.result import BioCarbon
from ers_pipeline.standards.biocarbon.settings import BioCarbonSection
from ers_pipeline.standards.biocarbon.trees import spans
from ers_pipeline.standards.planting.sheets import FIELD_PLOTS, MAPPED_TREES
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.tables import rows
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


class Stratum:
    """A table is added when a period first needs it. `workings` looks up default values."""

    def __init__(
        self, trees: Trees, account: StratumAccount, workings: Workings, bounds: Sequence[int]
    ) -> None:
        self.trees, self.account, self.workings, self.land = trees, account, workings, trees.land
        self.starts = {end: start for start, end in spans(account.series, bounds)}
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


def deduction_tco2e(
    book: Book, item: Item, net: Figure, half_width: Figure, given_share: float | None
) -> Figure:
    """The larger of the margin above 10% and AR-TOOL14's discount, unless a share is given."""
    relative = if_(net.equals(0), if_(half_width > 0, 1, 0), half_width / size(net))
    margin = item.let("Margin", "ratio", relative, "§15.2")
    share = item.let("Share of the half-width", "ratio", _discount_share(margin), "AR-TOOL14")
    allowed = book.parameter("bcr_allowed_margin", ALLOWED_MARGIN, "share", "BCR0001 section 15.2")
    deduction = if_(share > 0, highest(share * half_width, half_width - allowed * size(net)), 0)
    if given_share is not None:
        item.let("Our own deduction", "tCO2e", deduction, "§15.2", "default_deduction_tco2e")
        deduction = item.given("Share from BioCarbon's tool", "share", given_share) * size(net)
    return item.let("Deduction", "tCO2e", deduction, "§15.2", "deduction_tco2e")


def _discount_share(margin: Figure) -> Figure:
    *steps, last = rows("cdm_tool14_uncertainty_discount")
    share: Figure = Number(float(last["discount_fraction_of_half_width"]))
    for step in reversed(steps):
        is_within = rounded(100 * margin, 9) <= float(step["uncertainty_up_to_percent"])
        share = if_(is_within, float(step["discount_fraction_of_half_width"]), share)
    return share


@dataclass
class Reserve:
    """It covers a loss as far as it can, and later periods repay all of it."""

    book: Book
    risk_share: float
    balance: Figure = ZERO
    deficit: Figure = ZERO
    owed: Figure = ZERO

    def settle(self, item: Item, removal: Figure) -> Figure:
        """Returns the period's units."""

        def let(label: str, formula: Figure, key: str | None = None) -> Figure:
            return item.let(label, "tCO2e", formula, "§16", key)

        parameter = self.book.parameter
        share = parameter("bcr_fixed_reserve", FIXED_RESERVE, "share", "BCR0001 section 16.1")
        risk = parameter("bcr_risk_reserve", self.risk_share, "share", "The project file")
        gain = let("Gain after the deduction", highest(0, removal))
        loss = let("Loss after the deduction", gain - removal)
        reserved = let("Put in the reserve", (share + risk) * gain, "reserve_tco2e")
        drawn = let("Drawn from the reserve", lowest(self.balance, loss), "reserve_used_tco2e")
        repaid = let("Deficit repaid", lowest(self.deficit, gain - reserved))
        refilled = let("Of that, back to the reserve", lowest(self.owed, repaid))
        balance = self.balance + reserved + refilled - drawn
        self.balance = let("Balance of the reserve", balance, "reserve_balance_tco2e")
        self.owed = let("Owed to the reserve", self.owed + drawn - refilled)
        self.deficit = let("Deficit carried on", self.deficit + loss - repaid, "deficit_tco2e")
        units = whole_units(gain - reserved - repaid)
        return item.let("Issuable", "units", units, "§16", "issuable")


def add_biocarbon(book: Book, result: BioCarbon, stocks: Stocks) -> None:
    section, title = (
        stocks.inputs.project.section(BioCarbonSection),
        titled("BioCarbon BCR0001", result.missing),
    )
    book.add_tabs(MAPPED_TREES, FIELD_PLOTS, STRATA, BIOCARBON)
    # What the workbook looks up, the run has listed already.
    workings = Workings(stocks, None, Findings(), "biocarbon", "BioCarbon")
    ends = [period.end for period in result.periods]
    maps = add_maps(book, [account.series for account in result.accounts])
    strata = [
        Stratum(Trees(book, account.series, own), account, workings, [0, *ends])
        for account, own in zip(result.accounts, maps, strict=True)
    ]
    leaks = _add_leaks(book, result, section, workings)
    changes = {end: _add_changes(book, strata, end) for end in ends}
    reserve = Reserve(book, section.risk_reserve or 0.0)
    shares = given_deductions(workings, section, ends)
    for at, period in enumerate(result.periods):
        years, path = f"{period.start} to {period.end}", f"biocarbon.periods[{at}]"
        removal, precision, units = (
            book.sheet(BIOCARBON).table(name).add(years, path)
            for name in ("Net removal", "Precision", "Reserve and units")
        )
        net = _net_tco2e(removal, changes[period.end], leaks[period.end])
        spreads = [stratum["half_width_tco2e"] for stratum in changes[period.end]]
        both = hypot(*spreads, *(spread for _, spread in leaks[period.end]))
        half_width = precision.let("Half-width, 90%", "tCO2e", both, "§15", "half_width_tco2e")
        deduction = deduction_tco2e(book, precision, net, half_width, shares.get(period.end))
        issuable = reserve.settle(units, net - deduction)
        book.headline(title, f"Net removal, {years}", net, "tCO2e", "Eq. 14")
        book.headline(title, f"Issuable, {years}", issuable, "units", "§16")


def _add_leaks(
    book: Book, result: BioCarbon, section: BioCarbonSection, workings: Workings
) -> dict[int, Leaks]:
    """By the end of the period in which each is due."""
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


def _add_changes(book: Book, strata: Sequence[Stratum], end: int) -> list[dict[str, Figure]]:
    table = book.sheet(BIOCARBON).table(f"Each stratum's change up to {end}")
    return [s.add_period(table.add(s.land.name), end) for s in strata if end in s.starts]


def _net_tco2e(item: Item, strata: Sequence[Mapping[str, Figure]], leaks: Leaks) -> Figure:
    *pools, fires, baseline = (
        item.let(label, "tCO2e", total(own[key] for own in strata if key in own), equation, key)
        for key, (label, equation) in PARTS.items()
    )
    leaked = total(leakage for leakage, _ in leaks)
    leakage = item.let("Leakage", "tCO2e", leaked, "Eq. 13", "leakage_tco2e")
    change = item.let("Change in the pools", "tCO2e", total(pools), "Eq. 3")
    actual = item.let("Actual removal", "tCO2e", change - fires, "Eq. 2")
    net = item.let("Net removal", "tCO2e", actual - baseline - leakage, "Eq. 14", "net_tco2e")
    item.let("Reversal", "true/false", net < 0, "Eq. 14", "reversal")
    return net
