"""The sheets of ERS M001, and the formulas of its cycles: Eq. 16 to 19, 21 and 22."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ers_pipeline.baseline.change import BaselineChange
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.workbook.book import Book, Tab, titled
from ers_pipeline.render.workbook.formulas import ZERO, Figure, Item
from ers_pipeline.render.workbook.functions import (
    either,
    highest,
    hypot,
    if_,
    lowest,
    size,
    total,
)
from ers_pipeline.standards.contract import withheld_by_rule
from ers_pipeline.standards.ers.account import ROUNDING
from ers_pipeline.standards.ers.calculation import ErsFigures
from ers_pipeline.standards.ers.certification_sheets import (
    CERTIFICATION,
    LOSSES,
    add_certification,
    add_loss_events,
    add_losses,
)
from ers_pipeline.standards.ers.equations import LAST_LEAKAGE_YEAR
from ers_pipeline.standards.ers.result import Cycle
from ers_pipeline.standards.ers.safeguards import DEFAULTS, UNHOSTED
from ers_pipeline.standards.ers.stock_sheets import STOCKS, StockCells, add_stock
from ers_pipeline.standards.settlement import ADDED, REMOVED, withheld_label
from ers_pipeline.standards.settlement_sheets import AccountCells, WithheldCells, buffer_units

BASELINE = Tab("Baseline", "ERS M001: the change on the control plots")
CYCLES = Tab("Cycles", "ERS M001: from each cycle's change to its units")

HOSTING = "Leakage in hosting areas", "tCO2e"
EARLIER = "Leakage before year 0", "tCO2e"


def add_ers(book: Book, result: ErsFigures, measured: Stocks) -> None:
    book.add_tabs(STOCKS, LOSSES, CERTIFICATION, BASELINE, CYCLES)
    title, year_0 = titled("ERS M001", result.missing), measured.inputs.year_0
    site = _site(book, result, measured)
    book.headline(title, f"Carbon stock, {year_0}", site[year_0].stock_tco2e, "tCO2e", "Eq. 6")
    pru: Figure | None = None
    if result.certification:
        pru = add_certification(book, title, result.certification, site[year_0])
    elif result.recorded_certification:
        item = book.sheet(CYCLES).table("Certification, as recorded").add(year_0)
        pru = item.given("PRUs", "tCO2e", result.recorded_certification["pru"], "Eq. 20")
    cycles = Cycles(book, title, site, pru, LeakageDue(book))
    for recorded in result.recorded_cycles:
        cycles.add_recorded(recorded)
    for at, cycle in enumerate(result.cycles or ()):
        cycles.add(cycle, f"cycles[{at}]")


def _site(book: Book, result: ErsFigures, measured: Stocks) -> dict[int, StockCells]:
    """Add the site's stock in year 0 and at both ends of each cycle, and return them by year."""
    year_0 = measured.inputs.year_0
    path = "certification.restoration" if result.certification else None
    stocks = {year_0: (measured.site(year_0), path)}
    for at, cycle in enumerate(result.cycles or ()):
        stocks.setdefault(cycle.opening.year, (cycle.opening.stock, f"cycles[{at}].opening.stock"))
        stocks[cycle.year] = cycle.stock, f"cycles[{at}].stock"
    return {year: add_stock(book, f"Site, {year}", *found) for year, found in stocks.items()}


def add_baseline(book: Book, baseline: BaselineChange, path: str) -> Figure:
    table = book.sheet(BASELINE).table(f"{baseline.start} to {baseline.end}")
    per_hectare, changes = [], []
    for cluster in baseline.clusters:
        item = table.add(f"Cluster {cluster.id}")
        item.note("Control plots", f"{cluster.plots:,}")
        area_ha = item.given("Area", "ha", cluster.area_ha)
        earlier, later = (
            item.given(f"Plots' weighted mean biomass, {year}", "t/ha", book.biomass_t(stock))
            for year, stock in (
                (baseline.start, cluster.earlier_tco2e_ha),
                (baseline.end, cluster.later_tco2e_ha),
            )
        )
        grown = book.tco2e_per_t * (later - earlier)
        per_hectare.append(item.let("Change per hectare", "tCO2e/ha", grown, "Eq. 6, 19"))
        changes.append(item.let("Change", "tCO2e", area_ha * per_hectare[-1], "Eq. 19"))

    item = table.add("Unmatched land")
    area_ha = item.given("Area", "ha", baseline.unmatched_ha)
    most = item.let("Change per hectare", "tCO2e/ha", highest(0, *per_hectare), "Eq. 6, 19")
    changes.append(item.let("Change", "tCO2e", area_ha * most, "Eq. 19"))
    return table.add("Site", path).let("Change", "tCO2e", total(changes), "Eq. 19", "change_tco2e")


@dataclass
class LeakageDue:
    """The lists hold each cycle's deduction, and `drawn` each way the hosting areas were drawn."""

    book: Book
    hosting: list[Figure] = field(default_factory=list)
    earlier: list[Figure] = field(default_factory=list)
    drawn: set[tuple[float, ...]] = field(default_factory=set)

    def add_recorded(self, item: Item, leakage: Mapping[str, Any]) -> None:
        self.hosting.append(item.given(*HOSTING, leakage["hosting_tco2e"], "Eq. 16"))
        self.earlier.append(item.given(*EARLIER, leakage["pre_submission_tco2e"], "Eq. 12"))
        self._note_areas(piece["area_ha"] for piece in leakage["hosting_areas"])

    def add(self, item: Item, cycle: Cycle, path: str, is_early: bool) -> Figure:
        """Regrowth gives leakage back only in an early cycle, and on the same hosting areas."""
        book, leakage, of_cycle = self.book, cycle.leakage, f"for the cycle to {cycle.year}"
        self._note_areas(piece.area_ha for piece in leakage.hosting_areas)
        title, place = f"Hosting areas, {of_cycle}", f"{path}.leakage.hosting_areas"
        due = _less(add_losses(book, title, "Eq. 16", leakage.hosting_areas, place), self.hosting)
        due = due if is_early and len(self.drawn) == 1 else _if_owed(due)
        self.hosting.append(item.let(*HOSTING, due, "Eq. 16", "leakage.hosting_tco2e"))

        title, place = (
            f"Land cleared before year 0, {of_cycle}",
            f"{path}.leakage.pre_submission",
        )
        lost = add_losses(book, title, "Eq. 12", leakage.pre_submission, place)
        due = _if_owed(_less(lost, self.earlier))
        self.earlier.append(item.let(*EARLIER, due, "Eq. 12", "leakage.pre_submission_tco2e"))
        both = self.hosting[-1] + self.earlier[-1]
        return item.let("Leakage", "tCO2e", both, "Eq. 12, 16", "leakage_tco2e")

    def _note_areas(self, areas_ha: Iterable[float]) -> None:
        self.drawn.add(tuple(sorted(round(area_ha, 2) for area_ha in areas_ha)))


def _less(lost: Figure, deducted: list[Figure]) -> Figure:
    return lost - total(deducted) if deducted else lost


def _if_owed(tco2e: Figure) -> Figure:
    return if_(tco2e > 1e-6, tco2e, 0)


@dataclass
class Cycles:
    """Adds cycles in order. `site` is the stock by year, and the lists hold what came before."""

    book: Book
    title: str
    site: Mapping[int, StockCells]
    pru: Figure | None
    leakage: LeakageDue
    changes: list[Figure] = field(default_factory=list)
    issued: list[Figure] = field(default_factory=list)
    withheld: WithheldCells = field(default_factory=WithheldCells)
    account: AccountCells = field(default_factory=lambda: AccountCells("Eq. 21"))

    def add_recorded(self, cycle: Mapping[str, Any]) -> None:
        """Add a ledger's cycle, whose figures are inputs because it never changes."""
        item = self.book.sheet(CYCLES).table("Earlier cycles, as recorded").add(cycle["year"])
        self.changes.append(item.given("Change", "tCO2e", cycle["change_tco2e"], "Eq. 18"))
        self.leakage.add_recorded(item, cycle["leakage"])
        self.issued.append(item.given("Issuable", "units", cycle["issuable"], "Eq. 21"))
        deficit_tco2e, held = cycle["deficit_tco2e"], self.withheld.held
        self.account.deficit = item.given("Deficit carried on", "tCO2e", deficit_tco2e, "Eq. 21")
        for rule, tco2e in withheld_by_rule(cycle).items():
            taken = item.given(withheld_label(rule), "tCO2e", tco2e, "Safeguard")
            held[rule] = held.get(rule, ZERO) + taken

    def add(self, cycle: Cycle, path: str) -> None:
        book, years = self.book, f"{cycle.opening.year} to {cycle.year}"
        change, deductions, units = (
            book.sheet(CYCLES).table(title).add(years, path)
            for title in ("Change", "Deductions", "Units")
        )
        is_early = cycle.opening.year - min(self.site) < LAST_LEAKAGE_YEAR
        net = self._conservative_tco2e(change, cycle)
        net -= self.leakage.add(deductions, cycle, path, is_early)
        net -= self._baseline_tco2e(deductions, cycle, path)
        vru = units.let("VRUs", "tCO2e", net, "Eq. 21", "vru")
        held = self._held_tco2e(cycle, years, path)
        self._settle(units, vru - self.withheld.add(units, held, cycle.withheld))
        add_loss_events(book, cycle.loss_events, f"{path}.loss_events")
        book.headline(self.title, f"VRUs, {years}", vru, "tCO2e", "Eq. 21")
        book.headline(self.title, f"Issuable, {years}", self.issued[-1], "units", "Eq. 21")

    def _conservative_tco2e(self, item: Item, cycle: Cycle) -> Figure:
        """Return Eq. 22. The change counts from year 0, so restated maps never pass for growth."""
        before, after = self.site[cycle.opening.year], self.site[cycle.year]
        first = item.let("Stock in year 0", "tCO2e", self.site[min(self.site)].stock_tco2e, "Eq. 6")
        counted = item.let("Change in earlier cycles", "tCO2e", total(self.changes), "Eq. 18")
        opening = item.let("Stock at the start", "tCO2e", before.stock_tco2e, "Eq. 6")
        stock = item.let("Stock at the end", "tCO2e", after.stock_tco2e, "Eq. 6")
        grown = stock - first - counted
        beyond_rounding = if_(size(grown) > ROUNDING * stock + 1e-9, grown, 0)
        change = item.let("Change", "tCO2e", beyond_rounding, "Eq. 18", "change_tco2e")
        self.changes.append(change)
        is_reversal = either(change < 0, stock - opening < -1e-6)
        item.let("Reversal", "true/false", is_reversal, "Eq. 18", "reversal")
        spread = hypot(
            item.let("Uncertainty at the start, 95%", "tCO2e", before.uncertainty_tco2e, "Eq. 28"),
            item.let("Uncertainty at the end, 95%", "tCO2e", after.uncertainty_tco2e, "Eq. 28"),
        )
        key = "change_conservative_tco2e"
        return item.let("Conservative change", "tCO2e", change - spread, "Eq. 22", key)

    def _baseline_tco2e(self, item: Item, cycle: Cycle, path: str) -> Figure:
        parts = []
        if cycle.baseline:
            parts.append(add_baseline(self.book, cycle.baseline, f"{path}.baseline"))
        if owed_tco2e := cycle.baseline_restated_tco2e:
            parts.append(item.given("Baseline that earlier cycles owe", "tCO2e", owed_tco2e))
        return item.let("Baseline", "tCO2e", total(parts), "Eq. 19", "baseline_tco2e")

    def _held_tco2e(self, cycle: Cycle, years: str, path: str) -> dict[str, Figure]:
        """Return the total that each safeguard holds back since year 0."""
        book, totals = self.book, cycle.since_year_0
        item = book.sheet(CYCLES).table("Safeguards: totals since year 0").add(years, path)

        def biomass(label: str, tco2e: float, unit: str = "t") -> Figure:
            return item.given(label, unit, book.biomass_t(tco2e))

        held_t = {}
        if book.settings.safeguards:
            gained = self.site[cycle.year].non_woody_t - self.site[min(self.site)].non_woody_t
            held_t[DEFAULTS] = (
                item.let("Grass and shrubs gained by the site", "t", gained, "Eq. 3, 4")
                + biomass("Roots gained by the site from jumps", totals.site_root_jump_tco2e)
                - biomass(
                    "Grass and shrubs gained by the baseline", totals.baseline_non_woody_tco2e
                )
                - biomass(
                    "Roots gained by the baseline from jumps", totals.baseline_root_jump_tco2e
                )
            )
            if totals.added_land_defaults_tco2e:
                label = "Defaults gained by added land before it joined"
                held_t[DEFAULTS] -= biomass(label, totals.added_land_defaults_tco2e)
            if totals.displaced_ha:
                moved_ha = item.given("Displaced with no hosting area", "ha", totals.displaced_ha)
                mean = biomass("Mean biomass of the belt's plots", totals.belt_tco2e_ha, "t/ha")
                held_t[UNHOSTED] = moved_ha * mean
        if totals.added_land_tco2e:
            grown = biomass("Growth of added land before it joined", totals.added_land_tco2e)
            label = "Its baseline in those years"
            beyond = grown - biomass(label, totals.added_land_baseline_tco2e)
            held_t[ADDED] = highest(beyond, lowest(0, grown))
        if totals.removed_land_tco2e:
            held_t[REMOVED] = biomass("Shortfall of removed land", totals.removed_land_tco2e)
        return {rule: book.tco2e_per_t * mass_t for rule, mass_t in held_t.items()}

    def _settle(self, item: Item, net: Figure) -> None:
        issuable = self.account.settle(item, net)
        self.issued.append(issuable)
        share = self.book.parameter(
            "buffer_share", self.book.settings.buffer_share, "share", "Of the issuable ERS units"
        )
        buffer = buffer_units(issuable, share)
        item.let("Of the issuable, for the buffer pool", "units", buffer, key="buffer_units")
        issued = item.let("Issued so far", "units", total(self.issued), key="issued_so_far")
        if self.pru is not None:
            reached = if_(self.pru > 0, issued / self.pru, 0)
            item.let("Their share of the PRUs", "ratio", reached, key="share_of_pru")
