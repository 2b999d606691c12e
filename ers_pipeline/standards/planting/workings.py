"""What the calculation of one standard has used, measured and lacked, gathered as it goes."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from ers_pipeline.errors import InputError
from ers_pipeline.io.references import VectorFile
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.settings import Parameters
from ers_pipeline.standards.contract import Standard
from ers_pipeline.standards.settlement import missing_evidence, missing_for_forecasts
from ers_pipeline.tables import Default, vegetation

T = TypeVar("T")

Readings = dict[Hashable, Any]


@dataclass
class Workings:
    """The inputs of one calculation, with the defaults and the missing evidence that it finds.

    `key` is that of the standard's section in the project file, and `title` begins its warnings.
    `readings` holds what has been read from maps and tables. The sensitivity passes them to a new
    calculation with other `parameters`, so that no file is read twice.
    """

    stocks: Stocks
    controls: DynamicBaseline | None
    findings: Findings
    key: str
    title: str
    parameters: Parameters
    readings: Readings = field(default_factory=dict)
    defaults: dict[Default, None] = field(default_factory=dict)
    missing: dict[str, None] = field(default_factory=dict)
    land_of_plot: dict[object, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        standard: Standard[Any],
        stocks: Stocks,
        controls: DynamicBaseline | None,
        findings: Findings,
    ) -> Self:
        """Return the workings with which a standard's calculation begins."""
        parameters = stocks.inputs.project.parameters
        return cls(stocks, controls, findings, standard.key, standard.name, parameters)

    @property
    def inputs(self) -> Inputs:
        return self.stocks.inputs

    @property
    def start_year(self) -> int:
        return self.inputs.year_0

    def read_once(self, key: Hashable, read: Callable[[], T]) -> T:
        """Return the reading under a key, which `read` makes if there is none yet."""
        if key not in self.readings:
            self.readings[key] = read()
        reading: T = self.readings[key]
        return reading

    def boundary(self, key: str, files: tuple[VectorFile, ...]) -> Boundary:
        """Return the boundary under a key of the standard's section, and note its warnings."""
        boundary = self.inputs.boundary(f"{self.key}.{key}", files)
        self.findings.warn(*boundary.warnings)
        return boundary

    def use(self, *defaults: Default) -> None:
        """List default values as used."""
        self.defaults |= dict.fromkeys(defaults)
        self.findings.add_defaults(*defaults)

    def value(self, default: Default, given: float | None = None) -> float:
        """Return the user's value, or else the default, which is then listed as used."""
        if given is not None:
            return given
        self.use(default)
        return default.value

    def forest_agb_t_ha(self, needed_by: str) -> float:
        """Return the AGB of the region's forest. `needed_by` begins the error if it is unknown."""
        ecology = self.inputs.project.ecology
        try:
            return ecology.forest_agb or self.value(vegetation.forest_agb(ecology))
        except InputError:
            raise InputError(
                f"{needed_by} depends on the AGB of the region's forest. Give ecology.forest_agb."
            ) from None

    def warn(self, warning: str) -> None:
        self.findings.warn(f"{self.title}: {warning}")

    def lacks(self, evidence: str, key: str) -> None:
        """List evidence as missing. `key` is where it belongs in the standard's section."""
        self.missing[missing_evidence(evidence, f"{self.key}.{key}")] = None

    def refuse_forecasts(self, what: str, years: list[int], key: str) -> None:
        """List a measurement as missing for each of the years that is still to come."""
        self.missing |= dict.fromkeys(missing_for_forecasts(what, years, f"{self.key}.{key}"))

    def note_undeclared_leakage(self) -> None:
        """List the leakage as missing if the project file shows that activities are displaced."""
        declared = self.inputs.project.leakage
        if declared.displaced_activities or declared.hosting_areas:
            self.lacks("the leakage of the activities that the project displaces", "leakage")
