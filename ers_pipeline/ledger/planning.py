"""Deciding which records a call of `verify` is to make, and refusing before it makes any."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

from ers_pipeline.errors import InputError
from ers_pipeline.ledger.contents import differences
from ers_pipeline.ledger.entries import Calculation, Entry, entries_of, recording_of
from ers_pipeline.ledger.ers_account import lacking_declarations
from ers_pipeline.ledger.recording import Step, asks_for_ers
from ers_pipeline.ledger.records import Record, only_cycles
from ers_pipeline.ledger.restatement import is_restated, year_0_beside_certified
from ers_pipeline.ledger.schedule import Schedule, cycle_schedule, standard_schedule
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.open_data import OpenData, open_data
from ers_pipeline.project.plausibility import MapComparison, compare_maps
from ers_pipeline.project.schema import Project
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.stages.measure import Progress
from ers_pipeline.standards.contract import Standard
from ers_pipeline.standards.ers.evidence import missing_evidence
from ers_pipeline.standards.registry import standards_of
from ers_pipeline.standards.settlement import is_forecast

MOST_AMENDMENTS = 99  # in one year, so that the records' names sort
NO_LIMIT = sys.maxsize


@dataclass(frozen=True)
class Request:
    """What the caller of `verify` has asked for."""

    project: Project
    year: int | None
    provisional: bool
    amend: str | None
    accept: str | None
    threads: int | None
    progress: Progress | None


@dataclass
class Plan:
    """The records that a request will add after some others. `make` works it out.

    Only the maps are fetched to find out what is due. The indicators and all other open data are
    fetched when `stocks` is first used, which a call with nothing to do never does.
    """

    request: Request
    records: list[Record]
    steps: list[Step] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    lacking: dict[Standard[Any], Sequence[str]] = field(default_factory=dict)
    final_to: dict[Standard[Any], int] = field(default_factory=dict)  # of those that are lacking
    undeclared: list[str] = field(default_factory=list)

    @classmethod
    def make(cls, request: Request, records: list[Record]) -> "Plan":
        """Return the plan, or raise an InputError if anything is to be refused."""
        plan = cls(request, records)
        plan._require_measured_start()
        plan._require_ers_evidence()
        amendments = plan._amendments()
        opening = [] if records else [Step("certification", request.project.start_year)]
        plan.steps = [*opening, *(Step("cycle", year) for year in plan.cycles.due)]
        if any(step.is_of_ers(request.project) for step in plan.steps):
            plan.undeclared = lacking_declarations(plan.stocks, records, Findings())
            plan._require_ers_evidence()
        plan.warnings += plan.cycles.forecast_warnings("The map")
        plan._place(list(plan._calculations(is_recording=bool(amendments or plan.steps))))
        plan._check_maps()
        plan.steps = [*amendments, *plan.steps]
        return plan

    @property
    def ers_missing(self) -> list[str]:
        project = self.request.project
        return [*missing_evidence(project), *self.undeclared] if asks_for_ers(project) else []

    def _require_measured_start(self) -> None:
        project = self.request.project
        if not self.records and project.layers and is_forecast(project.start_year):
            raise InputError(
                f"start_year: {project.start_year} is still to come, so its maps can only be a "
                "forecast. Correct the year, or begin the ledger once it has been measured."
            )

    def _require_ers_evidence(self) -> None:
        if self.ers_missing and not self.accepts_missing:
            raise _refusal(self.request.project, self.ers_missing)

    @property
    def accepts_missing(self) -> bool:
        return self.request.provisional or self._was_provisional

    @property
    def is_provisional(self) -> bool:
        """Whether the records that it adds mark the ledger as provisional."""
        lacks_evidence = bool(self.ers_missing or self.lacking)
        return self._was_provisional or (self.accepts_missing and lacks_evidence)

    @property
    def waiting(self) -> list[int]:
        """The years that some standard cannot record yet, for want of a file or of evidence."""
        years = [year for one in (self.cycles, *self.schedules.values()) for year in one.waiting]
        for one in () if self.accepts_missing else self.lacking:
            years += [year for year in self.schedules[one].due if year > self.final_to.get(one, 0)]
        return sorted(set(years))

    @cached_property
    def maps_only(self) -> Stocks:
        """The project with only its maps fetched."""
        project = self.request.project
        for section in ("layers", "verification"):
            project = open_data(project, self.request.progress, only=section).project
        return self._stocks_of(OpenData(project))

    @cached_property
    def stocks(self) -> Stocks:
        """The project with all of its open data fetched."""
        return self._stocks_of(open_data(self.request.project, self.request.progress))

    @cached_property
    def entries(self) -> dict[Standard[Any], list[Entry]]:
        return entries_of(self.records)

    @cached_property
    def cycles(self) -> Schedule:
        project = self.maps_only.inputs.project
        return cycle_schedule(project, self.request.project, self.records, self._until)

    @cached_property
    def schedules(self) -> dict[Standard[Any], Schedule]:
        """Those of the standards besides ERS that the project asks for, and a ledger can hold."""
        project = self.request.project
        return {
            one: standard_schedule(
                one, project, self.entries.get(one, []), self.cycles, self._until
            )
            for one in standards_of(project)
            if one.recording
        }

    def calculate(self, standard: Standard[Any], year: int, maps_until: int = 0) -> Calculation:
        """Return a standard as of a year. It sees the maps up to that year, or up to a later."""
        years = [one for one in self._map_years if one <= max(year, maps_until)]
        return Calculation.of(standard, year, self.stocks, years)

    @property
    def _until(self) -> int:
        return self.request.year or NO_LIMIT

    @property
    def _was_provisional(self) -> bool:
        return any(record.manifest["provisional"] for record in self.records)

    @property
    def _map_years(self) -> list[int]:
        return [*(record.year for record in only_cycles(self.records)), *self.cycles.due]

    def _stocks_of(self, data: OpenData) -> Stocks:
        years = tuple(record.year for record in only_cycles(self.records))
        inputs = Inputs(data.project, data, years)
        return Stocks.of(inputs, self.request.threads, self.request.progress)

    def _amendments(self) -> list[Step]:
        """Return the amendment to record, if the project differs from the ledger."""
        reason, name = (self.request.amend or "").strip(), self.request.project.path.name
        through = {standard.key: entries[-1].through for standard, entries in self.entries.items()}
        has_work = self.cycles.due or any(schedule.due for schedule in self.schedules.values())
        found = []
        if has_work or reason or differences(self.maps_only.inputs, self.records, through):
            found = differences(self.stocks.inputs, self.records, through)
        if not found:
            if self.request.amend is not None:
                self.warnings.append("--amend was given, but nothing differs from the ledger.")
            return []
        if not reason:
            raise InputError(
                *(f"{name} differs from the ledger: {difference}." for difference in found),
                'Undo the change, or record it as an amendment with --amend "the reason".',
            )
        if self.records[-1].name.endswith(f"-amendment-{MOST_AMENDMENTS}"):
            raise InputError(
                f"--amend: {MOST_AMENDMENTS} amendments fit between two cycles, no more."
            )
        keys = {"amendment": {"reason": reason, "differences": found}}
        warning = f"The project was amended ({reason}): {'; '.join(found)}."
        return [Step("amendment", self._reached, keys=keys, warnings=[warning])]

    @property
    def _reached(self) -> int:
        return max((record.year for record in self.records), default=0)

    def _calculations(self, is_recording: bool) -> Iterator[Calculation]:
        """Yield each standard besides ERS, as of every year that it can record."""
        project = self.request.project
        for standard in standards_of(project):
            if standard.section and not standard.recording:
                self.warnings.append(f"{standard.name} does not support ledgers, and is left out.")
        due = [year for schedule in self.schedules.values() for year in schedule.due]
        is_format_1 = bool(self.records) and self.records[-1].format_version == 1
        if is_format_1 and not is_recording and max(due, default=0) <= self._reached:
            joining = [one.name for one, schedule in self.schedules.items() if schedule.due]
            self.warnings += [f"{name} joins the ledger with its next record." for name in joining]
            return
        for standard, schedule in self.schedules.items():
            self.warnings += schedule.forecast_warnings(f"{standard.name}: the measurement")
            yield from self._calculations_of(standard, schedule)
        if self.accepts_missing or not self.lacking:
            return
        if self.lacking.keys() == self.schedules.keys() and not asks_for_ers(project):
            lacking = self.lacking.items()
            raise _refusal(
                project, [f"for {s.name}, {one}" for s, lacks in lacking for one in lacks]
            )
        for standard, missing in self.lacking.items():
            after = f" after {self.final_to[standard]}" if standard in self.final_to else ""
            self.warnings.append(
                f"{standard.name} waits, and was not recorded{after}, since it lacks "
                f"{'; '.join(missing)}."
            )

    def _calculations_of(
        self, standard: Standard[Any], schedule: Schedule
    ) -> Iterator[Calculation]:
        """Yield one standard's calculations, unless all that has arrived leaves evidence missing.

        Later years that have only maps wait for their plots, and hold up no earlier measurement.
        """
        project, entries = self.request.project, self.entries.get(standard, [])
        recording, section = recording_of(standard), project.sections[standard.key]
        reads_maps = recording.reads_maps(section)
        measured = recording.measurements(section, project.start_year)
        if not schedule.due:
            if not (entries or measured or reads_maps):
                self._note_missing(self.calculate(standard, self._until))
            return
        last_year = schedule.due[-1]
        latest = self.calculate(standard, last_year)
        # Later maps may show that trees have gone since the plots were measured.
        if reads_maps or max(self._map_years, default=0) <= last_year:
            self._note_missing(latest)
        else:
            self._note_missing(self.calculate(standard, last_year, maps_until=NO_LIMIT))
        if standard in self.lacking and not self.accepts_missing:
            year = max(measured.keys() & schedule.due, default=last_year)
            if year == last_year or (latest := self.calculate(standard, year)).missing:
                return
            self.final_to[standard] = year
        earlier_years = [year for year in schedule.due if year < latest.year]
        through = entries[-1].through if entries else 0
        for one in [*(self.calculate(standard, year) for year in earlier_years), latest]:
            # A year that only a later measurement confirms is recorded with that measurement.
            if one.through > through and set(one.missing) <= set(latest.missing):
                through = one.through
                yield one

    def _note_missing(self, calculation: Calculation) -> None:
        if calculation.missing:
            self.lacking[calculation.standard] = calculation.missing

    def _place(self, calculations: list[Calculation]) -> None:
        """Put each calculation into the record of its year.

        If the ledger has passed that year, it goes into the next record, where one is being made.
        """
        steps = {step.year: step for step in self.steps}
        for one in calculations:
            if one.year > self._reached:
                steps.setdefault(one.year, Step("measurement", one.year))
        for one in calculations:
            year = min((year for year in steps if year >= one.year), default=one.year)
            step = steps.setdefault(year, Step("measurement", year))
            others = [other for other in step.calculations if other.standard is not one.standard]
            step.calculations = [*others, one]  # The later of two holds the earlier's years too.
        self.steps = [steps[year] for year in sorted(steps)]

    def _check_maps(self) -> None:
        """Refuse an implausible map, unless it is accepted, which its record then says."""
        reason, found = (self.request.accept or "").strip(), self._map_comparisons()
        implausible = [one for one in found if one.is_implausible]
        if implausible and not reason:
            raise InputError(
                *map(str, implausible),
                'Nothing was recorded. Mend the map or, if it is right, give --accept "a reason".',
            )
        if self.request.accept is not None and not implausible:
            self.warnings.append("--accept was given, but no map is implausible.")
        for one in found:
            later = (step for step in self.steps if step.year >= one.year)
            step = next(later, self.steps[-1])
            if one.is_implausible:
                accepted = {"year": one.year, "ratio": one.ratio, "reason": reason}
                step.keys.setdefault("accepted", []).append(accepted)
                step.warnings.append(f"{one} It was accepted: {reason}")
            elif one.ratio is None:
                step.warnings.append(str(one))

    def _map_comparisons(self) -> list[MapComparison]:
        """Compare each map that is new or restated with its neighbours in time."""
        uses_maps = any(
            step.kind == "cycle" or any(one.stocks.inputs.opened_maps for one in step.calculations)
            for step in self.steps
        )
        if not (uses_maps and self.request.project.layers):
            return []
        inputs = replace(self.stocks.inputs, years=tuple(self._map_years))
        years = [inputs.year_0, *inputs.years]
        changed = {*self.cycles.due, *(y for y in years if is_restated(inputs, y, self.records))}
        pairs = [pair for pair in pairwise(years) if changed.intersection(pair)]
        found = list(compare_maps(inputs, pairs, self.request.threads))
        if inputs.year_0 in changed:
            found += year_0_beside_certified(self.stocks, self.records)
        return found


def _refusal(project: Project, missing: Sequence[str]) -> InputError:
    return InputError(
        f"{project.path.name}: required evidence is missing: {'; '.join(missing)}. Add it, or give "
        "--provisional, which marks the ledger as provisional for good."
    )
