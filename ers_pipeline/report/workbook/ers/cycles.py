"""From the stocks at both ends of a cycle to its units: ERS M001 Eq. 16, 18, 19, 21 and 22."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ers_pipeline.methods.ers.cycles import LAST_LEAKAGE_YEAR
from ers_pipeline.report.workbook.book import Book
from ers_pipeline.report.workbook.ers.baseline import add_baseline
from ers_pipeline.report.workbook.ers.losses import add_loss_events, add_losses
from ers_pipeline.report.workbook.ers.stocks import StockCells
from ers_pipeline.report.workbook.formulas import ZERO, Figure
from ers_pipeline.report.workbook.functions import (
    ceiling,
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
    changes: list[Figure] = field(default_factory=list)
    hosting: list[Figure] = field(default_factory=list)
    issued: list[Figure] = field(default_factory=list)
    deficit: Figure = ZERO

    def add_recorded(self, cycle: Mapping[str, Any]) -> None:
        """A cycle that a ledger holds never changes, so its figures are inputs."""
        table = self.book.cycles.table("Earlier cycles, as the ledger records them")
        add = table.add(cycle["year"]).given
        self.changes.append(add("Change", "tCO2e", cycle["change_tco2e"], "Eq. 18"))
        hosting_tco2e = cycle["leakage"]["hosting_tco2e"]
        self.hosting.append(add("Leakage in hosting areas", "tCO2e", hosting_tco2e, "Eq. 16"))
        self.issued.append(add("Issuable", "units", cycle["issuable"]))
        self.deficit = add("Deficit carried on", "tCO2e", cycle["deficit_tco2e"])

    def add(self, cycle: Cycle, path: str) -> None:
        book, years = self.book, f"{cycle.opening.year} to {cycle.year}"
        change, deductions, units = (
            book.cycles.table(title).add(years, path) for title in ("Change", "Deductions", "Units")
        )
        net = self._conservative_tco2e(change, cycle) - self._leakage_tco2e(deductions, cycle, path)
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
        stock = item.let("Stock at the end", "tCO2e", after.stock_tco2e, "Eq. 6")
        grown = stock - first - counted
        beyond_rounding = if_(size(grown) > ROUNDING * stock + 1e-9, grown, 0)
        change = item.let("Change", "tCO2e", beyond_rounding, "Eq. 18", "change_tco2e")
        self.changes.append(change)
        item.let("Reversal", "true/false", change < 0, "Eq. 18", "reversal")
        spread = hypot(
            item.let("Uncertainty at the start, 95%", "tCO2e", before.uncertainty_tco2e, "Eq. 28"),
            item.let("Uncertainty at the end, 95%", "tCO2e", after.uncertainty_tco2e, "Eq. 28"),
        )
        key = "change_conservative_tco2e"
        return item.let("Conservative change", "tCO2e", change - spread, "Eq. 22", key)

    def _leakage_tco2e(self, item: Item, cycle: Cycle, path: str) -> Figure:
        book, leakage, due = self.book, cycle.leakage, ZERO
        if cycle.opening.year - min(self.site) < LAST_LEAKAGE_YEAR:
            title, place = f"Hosting areas in {cycle.year}", f"{path}.leakage.hosting_areas"
            due = add_losses(book, title, "Eq. 16", leakage.hosting_areas, place)
            due = due - total(self.hosting) if self.hosting else due
        title, place = "Before submission, off the first cycle", f"{path}.leakage.pre_submission"
        earlier = add_losses(book, title, "Eq. 12", leakage.pre_submission, place)
        self.hosting.append(
            item.let("Leakage in hosting areas", "tCO2e", due, "Eq. 16", "leakage.hosting_tco2e")
        )
        both = self.hosting[-1] + item.let(
            "Leakage before submission", "tCO2e", earlier, "Eq. 12", "leakage.pre_submission_tco2e"
        )
        return item.let("Leakage", "tCO2e", both, "Eq. 12, 16", "leakage_tco2e")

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
