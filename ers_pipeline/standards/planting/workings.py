"""What one standard's calculation used and lacked, gathered as it goes."""

from dataclasses import dataclass, field

from ers_pipeline.errors import InputError
from ers_pipeline.project.context import Context
from ers_pipeline.tables import Default, vegetation


@dataclass
class Workings:
    context: Context
    key: str  # of the standard's section in the project file
    title: str
    defaults: dict[Default, None] = field(default_factory=dict)
    missing: dict[str, None] = field(default_factory=dict)
    sampled: dict[object, str] = field(default_factory=dict)  # the land that each plot stands for

    @property
    def start_year(self) -> int:
        return self.context.project.start_year

    @property
    def waiting_years(self) -> list[int]:
        """The verification years whose maps are still to come."""
        return [year for year in self.context.project.years if year not in self.context.years]

    def use(self, *defaults: Default) -> None:
        self.defaults |= dict.fromkeys(defaults)
        self.context.defaults += defaults

    def value(self, default: Default, given: float | None = None) -> float:
        """The user's value, or else the default, which is then listed."""
        if given is not None:
            return given
        self.use(default)
        return default.value

    def warn(self, warning: str) -> None:
        self.context.warnings.append(f"{self.title}: {warning}")

    def lacks(self, evidence: str, key: str) -> None:
        self.missing[f"{evidence} ({self.key}.{key})"] = None

    def forest_agb_t_ha(self, needed_by: str) -> float:
        ecology = self.context.project.ecology
        try:
            return ecology.forest_agb or self.value(vegetation.forest_agb(ecology))
        except InputError:
            raise InputError(
                f"{needed_by} depends on the AGB of the region's forest. Give ecology.forest_agb."
            ) from None

    def note_undeclared_leakage(self) -> None:
        declared = self.context.project.leakage
        if declared.displaced_activities or declared.hosting_areas:
            self.lacks("the leakage of the activities that the project displaces", "leakage")
