"""Each cycle's leakage: ERS M001 Eq. 12 and 16, less what earlier cycles deducted."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ers_pipeline.report.workbook.book import Book
from ers_pipeline.report.workbook.ers.losses import add_losses
from ers_pipeline.report.workbook.formulas import Figure
from ers_pipeline.report.workbook.functions import if_, total
from ers_pipeline.report.workbook.layout import Item
from ers_pipeline.workflows.cycles.result import Cycle

HOSTING = "Leakage in hosting areas", "tCO2e"
EARLIER = "Leakage before submission", "tCO2e"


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

        title, place = f"Before submission, {of_cycle}", f"{path}.leakage.pre_submission"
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
