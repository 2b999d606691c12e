"""The workbook's sheets, and the parameters that they share."""

from functools import cached_property

from ers_pipeline.report.workbook.formulas import Figure, Number
from ers_pipeline.report.workbook.layout import Cell, Line, Sheet
from ers_pipeline.settings import Parameters
from ers_pipeline.tables import Default

VALUE = Line("Value")


class Book:
    """Its sheets are in the order of their tabs. One that stays empty is not written."""

    def __init__(self, name: str, settings: Parameters) -> None:
        self.summary = Sheet("Summary", name, runs_down=True)
        self.parameters = Sheet("Parameters", "Formulas call these by name", runs_down=True)
        self.stocks = Sheet("Stocks", "ERS M001: from the rasters' sums to carbon stocks")
        self.losses = Sheet("Losses", "ERS M001: carbon lost on pieces of land", runs_down=True)
        self.certification = Sheet("Certification", "ERS M001: capacity, leakage and PRUs")
        self.baseline = Sheet("Baseline", "ERS M001: the change on the control plots")
        self.cycles = Sheet("Cycles", "ERS M001: from each cycle's change to its units")
        self.maps = Sheet("Mapped trees", "Gold Standard and BioCarbon: from the rasters' sums")
        self.plots = Sheet("Field plots", "From field plots to means and margins", runs_down=True)
        self.modelling_units = Sheet("Modelling units", "Gold Standard A/R: each unit's trees")
        self.gold_standard = Sheet("Gold Standard", "Gold Standard A/R: deductions and VERs")
        self.strata = Sheet("Strata", "BioCarbon BCR0001: each stratum's pools")
        self.biocarbon = Sheet("BioCarbon", "BioCarbon BCR0001: net removals and units")
        self.checks = Sheet("Checks", "These formulas against result.json", runs_down=True)

        self.settings = settings
        self._named: dict[str, Cell] = {}
        self.correlation = self.parameter(
            "pixel_correlation", settings.pixel_correlation, "share", "r in ERS M001 Eq. 23"
        )

    @property
    def sheets(self) -> list[Sheet]:
        return [part for part in vars(self).values() if isinstance(part, Sheet) and part.filled()]

    @cached_property
    def co2_per_carbon(self) -> Figure:
        return self.parameter("co2_per_carbon", Number(44) / 12, "tCO2e/tC", "Molar masses")

    @cached_property
    def tco2e_per_t(self) -> Figure:
        """Of biomass under ERS M001."""
        fraction, source = self.settings.carbon_fraction, "Of biomass, for ERS M001 alone"
        return self.parameter("carbon_fraction", fraction, "share", source) * self.co2_per_carbon

    def biomass_t(self, stock_tco2e: float) -> float:
        """The biomass behind a stock that the run reported, for the carbon fraction to act on."""
        return stock_tco2e / self.tco2e_per_t.value

    def parameter(self, name: str, value: Figure | float, unit: str, source: str) -> Cell:
        """The cell of this name, which is added if it is new."""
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
