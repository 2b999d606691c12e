"""From the stocks at both ends of a cycle to its units: ERS M001 Eq. 18, 19, 21 and 22."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ers_pipeline.methods.ers.cycles import LAST_LEAKAGE_YEAR
from ers_pipeline.report.workbook.book import Book
from ers_pipeline.report.workbook.ers.baseline import add_baseline
from ers_pipeline.report.workbook.ers.leakage_due import LeakageDue
from ers_pipeline.report.workbook.ers.losses import add_loss_events
from ers_pipeline.report.workbook.ers.stocks import StockCells
from ers_pipeline.report.workbook.formulas import ZERO, Figure
from ers_pipeline.report.workbook.functions import (
    ceiling,
    either,
    floor,
    highest,
    hypot,
    if_,
    rounded,
    size,
    total,
)
from ers_pipeline.report.workbook.layout import Item
from ers_pipeline.workflows.cycles.calculation import ROUNDING
from ers_pipeline.workflows.cycles.result import Cycle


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
    deficit: Figure = ZERO

    def add_recorded(self, cycle: Mapping[str, Any]) -> None:
        """A cycle that a ledger holds never changes, so its figures are inputs."""
        item = self.book.cycles.table("Earlier cycles, as recorded").add(cycle["year"])
        self.changes.append(item.given("Change", "tCO2e", cycle["change_tco2e"], "Eq. 18"))
        self.leakage.add_recorded(item, cycle["leakage"])
        self.issued.append(item.given("Issuable", "units", cycle["issuable"], "Eq. 21"))
        self.deficit = item.given("Deficit carried on", "tCO2e", cycle["deficit_tco2e"], "Eq. 21")

    def add(self, cycle: Cycle, path: str) -> None:
        book, years = self.book, f"{cycle.opening.year} to {cycle.year}"
        change, deductions, units = (
            book.cycles.table(title).add(years, path) for title in ("Change", "Deductions", "Units")
        )
        is_early = cycle.opening.year - min(self.site) < LAST_LEAKAGE_YEAR
        net = self._conservative_tco2e(change, cycle)
        net -= self.leakage.add(deductions, cycle, path, is_early)
        net -= self._baseline_tco2e(deductions, cycle, path)
        vru = units.let("VRUs", "tCO2e", net, "Eq. 21", "vru")
        self._settle(units, vru)
        add_loss_events(book, cycle.loss_events, f"{path}.loss_events")
        book.headline(self.title, f"VRUs, {years}", vru, "tCO2e", "Eq. 21")
        book.headline(self.title, f"Issuable, {years}", self.issued[-1], "units", "Eq. 21")

    def _conservative_tco2e(self, item: Item, cycle: Cycle) -> Figure:
        """The change counts from year 0, so that restated maps never pass for growth."""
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

    def _settle(self, item: Item, vru: Figure) -> None:
        owed = item.let("Deficit brought in", "tCO2e", self.deficit, "Eq. 21")
        issuable = item.let(
            "Issuable", "units", highest(0, floor(vru - owed)), "Eq. 21", "issuable"
        )
        self.issued.append(issuable)
        left = highest(0, owed - vru)
        self.deficit = item.let("Deficit carried on", "tCO2e", left, "Eq. 21", "deficit_tco2e")
        share = self.book.parameter(
            "buffer_share", self.book.settings.buffer_share, "share", "Of the issuable ERS units"
        )
        buffer = ceiling(rounded(issuable * share, 9))
        item.let("Of the issuable, for the buffer pool", "units", buffer, key="buffer_units")
        issued = item.let("Issued so far", "units", total(self.issued), key="issued_so_far")
        if self.pru is not None:
            reached = if_(self.pru > 0, issued / self.pru, 0)
            item.let("Their share of the PRUs", "ratio", reached, key="share_of_pru")
