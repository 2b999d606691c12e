"""What pieces of land lost between two years: ERS M001 Eq. 12, 16 and 17."""

from collections.abc import Sequence

from ers_pipeline.report.workbook.book import Book
from ers_pipeline.report.workbook.formulas import Figure
from ers_pipeline.report.workbook.functions import highest, total
from ers_pipeline.report.workbook.layout import Item
from ers_pipeline.workflows.cycles.result import LossEvent
from ers_pipeline.workflows.leakage import Loss


def add_losses(book: Book, title: str, equation: str, pieces: Sequence[Loss], path: str) -> Figure:
    """The loss of them all. Growth in one piece makes up for none in another."""
    losses = []
    for at, piece in enumerate(pieces):
        heading = f"Piece {at + 1}: {piece.area_ha:,.2f} ha, since {piece.since}"
        item = book.losses.table(title).add(heading, f"{path}[{at}]")
        earlier, later = _stocks_tco2e(book, item, piece.earlier_tco2e, piece.later_tco2e)
        loss = highest(0, earlier - later)
        losses.append(item.let("Leakage", "tCO2e", loss, equation, "leakage_tco2e"))
    return total(losses)


def add_loss_events(book: Book, events: Sequence[LossEvent], path: str) -> None:
    table = book.losses.table("Loss events, already in the site's change")
    for at, event in enumerate(events):
        item = table.add(f"{event.name}, {event.before} to {event.after}", f"{path}[{at}]")
        earlier, later = _stocks_tco2e(book, item, event.before_tco2e, event.after_tco2e)
        item.let("Change", "tCO2e", later - earlier, "Eq. 17", "change_tco2e")


def _stocks_tco2e(book: Book, item: Item, earlier: float, later: float) -> tuple[Figure, Figure]:
    earlier_t = item.given("Earlier biomass", "t", book.biomass_t(earlier), "Eq. 5")
    later_t = item.given("Later biomass", "t", book.biomass_t(later), "Eq. 5")
    return (
        item.let("Earlier stock", "tCO2e", book.tco2e_per_t * earlier_t, "Eq. 6"),
        item.let("Later stock", "tCO2e", book.tco2e_per_t * later_t, "Eq. 6"),
    )
