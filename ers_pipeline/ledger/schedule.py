"""Which measurements are due, and which are still awaited. Nothing is measured here."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Self

from ers_pipeline.errors import InputError
from ers_pipeline.io.files import relative_path
from ers_pipeline.ledger.entries import Entry, recording_of
from ers_pipeline.ledger.records import Record, only_cycles
from ers_pipeline.project.awaited import awaited_files
from ers_pipeline.project.schema import Project
from ers_pipeline.standards.contract import Standard
from ers_pipeline.standards.settlement import is_forecast

Awaited = Mapping[str, Sequence[str]]  # the files that have not arrived, by their keys


@dataclass(frozen=True)
class Schedule:
    """One standard's years that are not recorded yet.

    The first year that is `waiting` holds up those after it. It lacks what is `awaited`. If it
    lacks nothing, it is a year that is still to come.
    """

    due: Sequence[int] = ()
    waiting: Sequence[int] = ()
    awaited: Awaited = field(default_factory=dict)

    @classmethod
    def of(cls, years: list[int], awaited_in: Callable[[int], Awaited]) -> Self:
        for at, year in enumerate(years):
            if (awaited := awaited_in(year)) or is_forecast(year):
                return cls(years[:at], years[at:], awaited)
        return cls(years)

    def forecast_warnings(self, what: str) -> Iterator[str]:
        if self.waiting and not self.awaited:
            yield (
                f"{what} of {self.waiting[0]} can only be a forecast, since that year is still to "
                "come, and was not recorded. Check the year."
            )


def cycle_schedule(
    project: Project, named: Project, records: Sequence[Record], until: int
) -> Schedule:
    """Return ERS's cycles up to a year. `named` is the project before its maps were fetched."""
    recorded = [record.year for record in only_cycles(records)]
    if recorded and recorded[0] <= project.start_year:
        raise InputError(
            f"start_year: {project.start_year} is not before the recorded cycle of {recorded[0]}, "
            "which no amendment can undo. Restore the start year."
        )
    years = [year for year in project.years if year not in recorded]
    reached = recorded[-1] if recorded else records[0].year if records else 0
    if years and years[0] <= reached:
        raise InputError(
            f"verification.years: {years[0]} has no cycle in the ledger, which already reaches "
            f"{reached}. Its growth is counted there. Remove the year."
        )
    years = [year for year in years if year <= until]
    return Schedule.of(years, lambda year: awaited_files(project, year, named))


def standard_schedule(
    standard: Standard[Any],
    project: Project,
    entries: Sequence[Entry],
    cycles: Schedule,
    until: int,
) -> Schedule:
    """Return a standard's measurements up to a year. If it reads maps, it waits for them too."""
    recording, section = recording_of(standard), project.sections[standard.key]
    files = recording.measurements(section, project.start_year)
    map_years = project.years if recording.reads_maps(section) else []
    through = entries[-1].through if entries else project.start_year
    years = sorted(year for year in {*files, *map_years} if through < year <= until)

    def awaited(year: int) -> Awaited:
        absent = {
            f"{standard.key}.{key}": [relative_path(file.path, project.path.parent)]
            for key, file in files.get(year, {}).items()
            if not file.path.exists()
        }
        return absent | dict(cycles.awaited if year in map_years and year in cycles.waiting else {})

    return Schedule.of(years, awaited)


def is_overdue(year: int, grace_months: int, today: date) -> bool:
    """Return whether a number of whole months have passed since a year ended.

    >>> is_overdue(2024, 9, date(2025, 9, 30)), is_overdue(2024, 9, date(2025, 10, 1))
    (False, True)
    """
    return 12 * (today.year - year - 1) + today.month - 1 >= grace_months
