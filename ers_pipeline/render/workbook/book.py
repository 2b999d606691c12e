"""The workbook's sheets, the parameters that they share, and the checks against result.json."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ers_pipeline.render.workbook.formulas import Cell, Figure, Line, Number, Sheet
from ers_pipeline.render.workbook.functions import if_, size, sqrt, total
from ers_pipeline.settings import Ecology, Parameters
from ers_pipeline.tables import Default

VALUE = Line("Value")

TOLERANCE = 1e-9  # of the figure, or of 1,000 if it is smaller: the rounding of long sums


@dataclass(frozen=True)
class Tab:
    """The name and the purpose of a sheet that a standard adds.

    Items run across the sheet, or down it where there may be thousands.
    """

    name: str
    purpose: str
    runs_down: bool = False


class Book:
    """A workbook in the making. The standards' sheets lie between the parameters and the checks."""

    def __init__(self, name: str, ecology: Ecology, settings: Parameters) -> None:
        self.summary = Sheet("Summary", name, runs_down=True)
        self.parameters = Sheet("Parameters", "Formulas call these by name", runs_down=True)
        self.checks = Sheet("Checks", "These formulas against result.json", runs_down=True)
        self.inputs = Sheet("Inputs", "What these figures were made from", runs_down=True)
        self._of_standards: dict[Tab, Sheet] = {}

        self.ecology, self.settings = ecology, settings
        self._named: dict[str, Cell] = {}
        self.correlation = self.parameter(
            "pixel_correlation", settings.pixel_correlation, "share", "r in ERS M001 Eq. 23"
        )

    @property
    def sheets(self) -> list[Sheet]:
        """The sheets in the order of their tabs, without those that stayed empty."""
        sheets = (
            self.summary,
            self.parameters,
            *self._of_standards.values(),
            self.checks,
            self.inputs,
        )
        return [sheet for sheet in sheets if sheet.filled()]

    def sheet(self, tab: Tab) -> Sheet:
        """Return the sheet of a tab, which is added after the others if it is new."""
        return self._of_standards.setdefault(tab, Sheet(tab.name, tab.purpose, tab.runs_down))

    def add_tabs(self, *tabs: Tab) -> None:
        """Fix the order of some sheets, before they are filled in another order."""
        for tab in tabs:
            self.sheet(tab)

    def standard_error_t(self, se_sum_t: Figure, se_square_sum_t2: Figure) -> Figure:
        """Return the standard error of a sum of pixels whose errors correlate."""
        return sqrt((1 - self.correlation) * se_square_sum_t2 + self.correlation * se_sum_t**2)

    @cached_property
    def co2_per_carbon(self) -> Figure:
        return self.parameter("co2_per_carbon", Number(44) / 12, "tCO2e/tC", "Molar masses")

    @cached_property
    def tco2e_per_t(self) -> Figure:
        """The tCO2e in a tonne of biomass, by the project's own carbon fraction."""
        fraction, source = self.settings.carbon_fraction, "Of biomass, for ERS M001 alone"
        return self.parameter("carbon_fraction", fraction, "share", source) * self.co2_per_carbon

    def biomass_t(self, stock_tco2e: float) -> float:
        """Return the biomass behind a reported stock, for the carbon fraction to act on."""
        return stock_tco2e / self.tco2e_per_t.value

    def parameter(self, name: str, value: Figure | float, unit: str, source: str) -> Cell:
        """Return the named cell of a parameter, which is added if it is new."""
        if name not in self._named:
            formula = value if isinstance(value, Figure) else None
            number = value.value if isinstance(value, Figure) else value
            item = self.parameters.table("Name").add(name)
            item.cells[VALUE] = self._named[name] = Cell(number, unit, formula, name=name)
            item.note("Unit", unit)
            item.note("Meaning or source", source)
        return self._named[name]

    def default(self, prefix: str, default: Default, unit: str = "ratio") -> Cell:
        return self.parameter(f"{prefix}_{default.name}", default.value, unit, default.source)

    def headline(self, standard: str, label: str, shown: Figure, unit: str, equation: str) -> None:
        item = self.summary.table(standard).add(label)
        item.cells[VALUE] = Cell(shown.value, unit, shown)
        item.note("Unit", unit)
        item.note("Equation", equation)

    def remark(self, title: str, text: str) -> None:
        self.summary.table(title).add(text)


def titled(standard: str, missing: tuple[str, ...]) -> str:
    return f"{standard} (provisional)" if missing else standard


def add_checks(book: Book, document: dict[str, Any]) -> None:
    """Compare each cell that has a key with the figure of that key in result.json."""
    differing = []
    for cell in (cell for sheet in book.sheets for cell in sheet.cells()):
        if cell.key is None or (reported := look_up(document, cell.key)) is None:
            continue
        item = book.checks.table("Key in result.json").add(cell.key)
        as_number = cell * 1 if isinstance(cell.value, bool) else cell
        here = item.let("In this workbook", "", as_number)
        difference = item.let("Less the reported figure", "", here - reported)
        is_other = size(difference) > TOLERANCE * max(1000, abs(reported))
        differs = item.let("Differs", "", if_(is_other, 1, 0))
        differs.unit = "count"  # for the format of the cell, and not the heading of its column
        differing.append(differs)
        item.note("Unit", cell.unit)
    if differing:
        label = f"Of {len(differing):,} figures, those that differ"
        book.headline("Against result.json", label, total(differing), "count", "")
    if total(differing).value:
        book.remark(
            "Fault",
            "These formulas do not give the figures of result.json, though no input was changed. "
            "Use neither until the sheet Checks is explained.",
        )


def look_up(document: Any, key: str) -> float | None:
    """Return a figure by its key, or None where the result leaves it out.

    >>> look_up({"cycles": [{"vru": 1.5}]}, "cycles[0].vru")
    1.5
    """
    *path, last = re.findall(r"\w+", key)
    for step in path:
        document = document[int(step) if step.isdigit() else step]
    return float(document[last]) if last in document else None
