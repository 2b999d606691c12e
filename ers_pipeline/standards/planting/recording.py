"""What Gold Standard and BioCarbon share in a ledger: both are measured land by land."""

from collections.abc import Mapping
from typing import Any

from ers_pipeline.io.references import FileReference
from ers_pipeline.standards.recording import Recording
from ers_pipeline.validation import Model


class PlantingRecording(Recording):
    """`plantings` is the section's key for its list of lands.

    `measured_keys` are the keys of a land that may hold measurements by year.
    """

    plantings: str
    measured_keys: tuple[str, ...]

    def measurements(self, section: Any, year_0: int) -> Mapping[int, Mapping[str, FileReference]]:
        found: dict[int, dict[str, FileReference]] = {}
        for index, planting in enumerate(getattr(section, self.plantings)):
            first = max(year_0, planting.planted or year_0)
            for key, by_year in _by_year(planting, self.measured_keys).items():
                for year in (year for year in by_year if year > first):
                    files = found.setdefault(year, {})
                    if isinstance(by_year[year], FileReference):
                        files[f"{self.plantings}[{index}].{key}[{year}]"] = by_year[year]
        return found

    def until(self, section: Any, year: int) -> Any:
        plantings = (
            cut_after(planting, self.measured_keys, year)
            for planting in getattr(section, self.plantings)
        )
        return section.model_copy(update={self.plantings: tuple(plantings)})


def cut_after(settings: Model, keys: tuple[str, ...], year: int) -> Any:
    """Return the settings without what some of their keys give for later years."""
    kept = {
        key: {own: value for own, value in by_year.items() if own <= year}
        for key, by_year in _by_year(settings, keys).items()
    }
    return settings.model_copy(update=kept)


def _by_year(settings: Model, keys: tuple[str, ...]) -> dict[str, dict[int, Any]]:
    return {key: value for key, value in settings if key in keys and isinstance(value, dict)}
