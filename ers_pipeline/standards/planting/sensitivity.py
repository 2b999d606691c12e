"""What the units of Gold Standard and BioCarbon would be if one key had another value."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from ers_pipeline.errors import InputError
from ers_pipeline.project.findings import Findings
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.standards.sensitivity import Alternative
from ers_pipeline.validation import Model

CORRELATIONS = {
    0.0: "The errors of pixels are independent",
    0.1: "The errors of pixels are correlated by 0.1",
    1.0: "The errors of all pixels move as one",
}

SectionT = TypeVar("SectionT", bound=Model)

# A key, another value for it, and the words that explain that value.
Change = tuple[str, float | bool | None, str]


@dataclass(frozen=True)
class Recalculation(Generic[SectionT]):
    """Calculates a standard again on the `readings` of its `workings`, with one key changed.

    `units` returns the units of the measured periods, and the planned units if there are any.
    """

    workings: Workings
    section: SectionT
    units: Callable[[Workings, SectionT], tuple[int, int | None]]

    def of_parameters(self, reads_maps: bool) -> Iterator[Alternative]:
        """Yield the alternatives for the project's own `parameters`."""
        used = self.workings.parameters
        reading = "Without the optional safeguards" if used.safeguards else "With all safeguards"
        changes: list[Change] = [("safeguards", not used.safeguards, reading)]
        if reads_maps:
            others = (pair for pair in CORRELATIONS.items() if pair[0] != used.pixel_correlation)
            changes += [("pixel_correlation", *pair) for pair in others]
        for key, value, reading in changes:
            workings = replace(self.workings, parameters=used.model_copy(update={key: value}))
            yield self._calculated(Alternative(key, value, reading), workings, self.section)

    def of_section(self, changes: Iterable[Change]) -> Iterator[Alternative]:
        """Yield the alternatives for keys of the standard's section."""
        for key, value, reading in changes:
            alternative = Alternative(f"{self.workings.key}.{key}", value, reading)
            section = self.section.model_copy(update={key: value})
            yield self._calculated(alternative, self.workings, section)

    def of_each(self, plantings: str, changes: Iterable[Change]) -> Iterator[Alternative]:
        """Yield the alternatives for a key that is changed in every unit or stratum."""
        for key, value, reading in changes:
            alternative = Alternative(f"{self.workings.key}.{plantings}.{key}", value, reading)
            each = tuple(
                own.model_copy(update={key: value}) for own in getattr(self.section, plantings)
            )
            section = self.section.model_copy(update={plantings: each})
            yield self._calculated(alternative, self.workings, section)

    def _calculated(self, named: Alternative, workings: Workings, section: SectionT) -> Alternative:
        named = replace(named, standard=workings.key)
        fresh = replace(workings, findings=Findings(), defaults={}, missing={}, land_of_plot={})
        try:
            units, planned_units = self.units(fresh, section)
        except InputError as error:
            return replace(named, not_calculated=f"The run would be refused: {error}")
        return replace(named, units=units, planned_units=planned_units)
