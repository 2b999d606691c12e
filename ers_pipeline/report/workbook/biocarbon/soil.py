"""Soil organic carbon: BCR0001 Eq. 9 to 12."""

from dataclasses import dataclass

from ers_pipeline.methods.biocarbon import soil
from ers_pipeline.project.biocarbon import Farming, Soil, SoilKind
from ers_pipeline.report.workbook.book import Book
from ers_pipeline.report.workbook.formulas import Figure
from ers_pipeline.report.workbook.functions import highest, if_, lowest
from ers_pipeline.report.workbook.layout import Item
from ers_pipeline.workflows.biocarbon.soil import farming_factors, reference_t_c_ha
from ers_pipeline.workflows.planting.workings import Workings

FACTORS = ("land use", "management", "input")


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
    is_disturbed = disturbed > book.default("bcr", soil.HARMLESS_DISTURBANCE)
    lost = if_(is_disturbed, initial * book.default("bcr", soil.LOST_SHARE), 0)
    loss = item.let("Loss from disturbance", "tC/ha", lost, "Eq. 10")
    years = book.default("bcr", soil.YEARS, "years")
    most = book.default("bcr", soil.HIGHEST_RATE, "tC/ha/yr")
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
