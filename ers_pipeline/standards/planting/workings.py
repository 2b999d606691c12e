"""What one standard's calculation used and lacked, gathered as it goes."""

from dataclasses import dataclass, field

from ers_pipeline.errors import InputError
from ers_pipeline.io.references import VectorFile
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.standards.settlement import missing_evidence
from ers_pipeline.tables import Default, vegetation


@dataclass
class Workings:
    stocks: Stocks
    controls: DynamicBaseline | None
    findings: Findings
    key: str  # of the standard's section in the project file
    title: str
    defaults: dict[Default, None] = field(default_factory=dict)
    missing: dict[str, None] = field(default_factory=dict)
    sampled: dict[object, str] = field(default_factory=dict)  # the land that each plot stands for

    @property
    def inputs(self) -> Inputs:
        return self.stocks.inputs

    @property
    def start_year(self) -> int:
        return self.inputs.year_0

    def boundary(self, key: str, files: tuple[VectorFile, ...]) -> Boundary:
        """Return the boundary under a key of the standard's section, and note its warnings."""
        boundary = self.inputs.boundary(f"{self.key}.{key}", files)
        self.findings.warn(*boundary.warnings)
        return boundary

    def use(self, *defaults: Default) -> None:
        self.defaults |= dict.fromkeys(defaults)
        self.findings.add_defaults(*defaults)

    def value(self, default: Default, given: float | None = None) -> float:
        """The user's value, or else the default, which is then listed."""
        if given is not None:
            return given
        self.use(default)
        return default.value

    def warn(self, warning: str) -> None:
        self.findings.warn(f"{self.title}: {warning}")

    def lacks(self, evidence: str, key: str) -> None:
        self.missing[missing_evidence(evidence, f"{self.key}.{key}")] = None

    def forest_agb_t_ha(self, needed_by: str) -> float:
        ecology = self.inputs.project.ecology
        try:
            return ecology.forest_agb or self.value(vegetation.forest_agb(ecology))
        except InputError:
            raise InputError(
                f"{needed_by} depends on the AGB of the region's forest. Give ecology.forest_agb."
            ) from None

    def note_undeclared_leakage(self) -> None:
        declared = self.inputs.project.leakage
        if declared.displaced_activities or declared.hosting_areas:
            self.lacks("the leakage of the activities that the project displaces", "leakage")
