"""The workbook's formulas for losses and PRUs: ERS M001 Eq. 10 to 17, 20 and 29 to 33."""

from collections.abc import Sequence

from ers_pipeline.render.workbook.book import Book, Tab
from ers_pipeline.render.workbook.formulas import ZERO, Figure, Item
from ers_pipeline.render.workbook.functions import highest, hypot, total
from ers_pipeline.standards.ers.certification import Certification
from ers_pipeline.standards.ers.leakage import Leakage, Loss
from ers_pipeline.standards.ers.result import LossEvent
from ers_pipeline.standards.ers.stock_sheets import StockCells, add_stock

LOSSES = Tab("Losses", "ERS M001: carbon lost on each separate polygon", runs_down=True)
CERTIFICATION = Tab("Certification", "ERS M001: capacity, leakage and PRUs")

PATH, LEAKAGE = "certification", "certification.leakage"


def add_losses(book: Book, title: str, equation: str, pieces: Sequence[Loss], path: str) -> Figure:
    """Add each polygon's loss and return their sum. Growth in one makes up for none in another."""
    losses = []
    for at, piece in enumerate(pieces):
        heading = (
            f"Polygon {at + 1} of {len(pieces)} ({piece.area_ha:,.2f} ha): loss since {piece.since}"
        )
        item = book.sheet(LOSSES).table(title).add(heading, f"{path}[{at}]")
        earlier, later = _stocks_tco2e(book, item, piece.earlier_tco2e, piece.later_tco2e)
        loss = highest(0, earlier - later)
        losses.append(item.let("Leakage", "tCO2e", loss, equation, "leakage_tco2e"))
    return total(losses)


def add_loss_events(book: Book, events: Sequence[LossEvent], path: str) -> None:
    table = book.sheet(LOSSES).table("Loss events, already in the site's change")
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


def add_certification(book: Book, title: str, certified: Certification, site: StockCells) -> Figure:
    """Returns the PRUs."""
    reference = add_stock(book, "Reference site", certified.reference, f"{PATH}.reference")
    item = book.sheet(CERTIFICATION).table("Removal capacity").add("Project", PATH)
    mean, spread = _per_hectare(item, "Reference site", reference, "Eq. 10")
    area_ha = item.let("Forestable area", "ha", site.forestable_ha, "Eq. 11")
    initial = item.let("Initial stock", "tCO2e", site.stock_tco2e, "Eq. 6")
    doubt = item.let("Its uncertainty, 95%", "tCO2e", site.uncertainty_tco2e, "Eq. 28")
    capacity = item.let("Capacity", "tCO2e", area_ha * mean - initial, "Eq. 11", "capacity_tco2e")
    least = area_ha * (mean - spread) - (initial + doubt)
    conservative = item.let(
        "Conservative capacity", "tCO2e", least, "Eq. 32", "capacity_conservative_tco2e"
    )

    leakage = _leakage_tco2e(book, certified.leakage)
    item = book.sheet(CERTIFICATION).table("Projected Restoration Units").add("Project", PATH)
    pru = item.let("PRUs", "tCO2e", highest(0, conservative - leakage), "Eq. 20", "pru")
    book.headline(title, "Removal capacity", capacity, "tCO2e", "Eq. 11")
    book.headline(title, "Conservative capacity", conservative, "tCO2e", "Eq. 32")
    book.headline(title, "Conservative leakage", leakage, "tCO2e", "Eq. 33")
    book.headline(title, "PRUs", pru, "tCO2e", "Eq. 20")
    return pru


def _per_hectare(item: Item, name: str, stock: StockCells, equation: str) -> tuple[Figure, Figure]:
    mean, spread = stock.stock_tco2e / stock.area_ha, stock.uncertainty_tco2e / stock.area_ha
    return (
        item.let(f"{name}: mean stock", "tCO2e/ha", mean, equation),
        item.let(f"{name}: its uncertainty, 95%", "tCO2e/ha", spread, "Eq. 29"),
    )


def _leakage_tco2e(book: Book, leakage: Leakage) -> Figure:
    """Return the conservative leakage."""
    hosting = hosting_spread = ZERO
    if leakage.hosting_areas:
        stock = add_stock(book, "Hosting areas", leakage.hosting_areas, f"{LEAKAGE}.hosting_areas")
        hosting, hosting_spread = stock.stock_tco2e, stock.uncertainty_tco2e
    displaced, displaced_spread = _displaced_tco2e(book, leakage)
    title, path = "Land cleared before year 0, for the PRUs", f"{LEAKAGE}.pre_submission"
    earlier = add_losses(book, title, "Eq. 12", leakage.pre_submission, path)

    item = book.sheet(CERTIFICATION).table("Leakage").add("Project", LEAKAGE)
    parts = (
        item.let("Hosting areas", "tCO2e", hosting, "Eq. 6", "hosting_tco2e"),
        item.let("Displaced activities", "tCO2e", displaced, "Eq. 14", "displaced_tco2e"),
        item.let("Before submission", "tCO2e", earlier, "Eq. 12", "pre_submission_tco2e"),
    )
    in_all = item.let("Leakage", "tCO2e", total(parts), "Eq. 15", "total_tco2e")
    both = hypot(hosting_spread, displaced_spread)
    spread = item.let("Its uncertainty, 95%", "tCO2e", both, "Eq. 31", "uncertainty_tco2e")
    most = in_all + spread
    return item.let("Conservative leakage", "tCO2e", most, "Eq. 33", "conservative_tco2e")


def _displaced_tco2e(book: Book, leakage: Leakage) -> tuple[Figure, Figure]:
    """Return the activities' leakage, and its uncertainty."""
    if leakage.belt is None:
        return ZERO, ZERO
    path = f"{LEAKAGE}.belt.plots_stock"
    plots = add_stock(book, "Sample plots in the belt", leakage.belt.plots_stock, path)
    belt = book.sheet(CERTIFICATION).table("Leakage belt").add("Project")
    mean, spread = _per_hectare(belt, "Sample plots", plots, "Eq. 13")
    losses, spreads = [], []
    for at, activity in enumerate(leakage.displaced_activities):
        path = f"{LEAKAGE}.displaced_activities[{at}]"
        item = book.sheet(CERTIFICATION).table("Displaced activities").add(activity.name, path)
        area_ha = item.given("Area", "ha", activity.area_ha)
        share = item.given("Share that is displaced", "share", activity.share)
        loss, doubt = area_ha * mean * share, area_ha * spread * share
        losses.append(item.let("Leakage", "tCO2e", loss, "Eq. 14", "leakage_tco2e"))
        spreads.append(item.let("Uncertainty, 95%", "tCO2e", doubt, "Eq. 30", "uncertainty_tco2e"))
    return total(losses), total(spreads)
