"""One version's conversion factors, as in `workflows.gold_standard.factors`."""

from dataclasses import dataclass

from ers_pipeline.project.gold_standard import GoldStandardSection
from ers_pipeline.report.workbook.book import Book
from ers_pipeline.report.workbook.formulas import Figure
from ers_pipeline.report.workbook.layout import Item
from ers_pipeline.tables import Default
from ers_pipeline.tables.factors import gold_standard

UNITS = {
    "wood_density": "t/m³",
    "baseline_wood_density": "t/m³",
    "fertiliser_tco2e_kg_n": "tCO2e/kg",
}


@dataclass(frozen=True)
class Factors:
    book: Book
    section: GoldStandardSection

    def shared(self, parameter: str) -> Figure:
        """The section's own value, or else the version's."""
        unit = UNITS.get(parameter, "ratio")
        if (given := getattr(self.section, parameter, None)) is not None:
            return self.book.default("gs", Default(parameter, given, "The project file"), unit)
        return self.book.default("gs", gold_standard(self.section.version, parameter), unit)

    def own(self, item: Item, label: str, unit: str, parameter: str, given: float | None) -> Figure:
        if given is None:
            return item.let(label, unit, self.shared(parameter))
        return item.given(label, unit, given)

    def tco2e_per_t(self, root_shoot: Figure, kind: str = "tree") -> Figure:
        """Gold Standard A/R §3.9.4, for a tonne of AGB."""
        fraction = self.shared(f"{kind}_carbon_fraction")
        return (1 + root_shoot) * fraction * self.book.co2_per_carbon
