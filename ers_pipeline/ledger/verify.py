"""Recording every cycle that is due. Safe to call again, twice at once, or after a crash."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ers_pipeline.errors import InputError, LedgerError
from ers_pipeline.ledger.contents import differences
from ers_pipeline.ledger.recording import Recorder
from ers_pipeline.ledger.records import locked, read_records
from ers_pipeline.ledger.restatement import restatements
from ers_pipeline.pipeline.loading import load_project
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.schema import Project, awaited_inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.files import require_folder
from ers_pipeline.stages.display import Tabled
from ers_pipeline.stages.measure import Progress
from ers_pipeline.standards.ers.certification import missing_evidence

CYCLE_COLUMNS = ["year", "change_tco2e", "leakage_tco2e", "baseline_tco2e", "vru", "issuable"]
MOST_AMENDMENTS = 99  # between two cycles, so that the records' names sort


@dataclass(frozen=True)
class Verification(Tabled):
    """What one call did, and the whole ledger's figures in their JSON form."""

    recorded: list[int]
    restated: list[int]
    waiting: list[int]
    awaited: list[str]
    provisional: bool
    missing: list[str]
    warnings: list[str]
    head: str
    amendments: list[dict[str, Any]]
    certification: dict[str, Any] | None = field(repr=False)
    cycles: list[dict[str, Any]] = field(repr=False)

    PLOTTED = ("vru", "issuable")

    def to_frame(self) -> pd.DataFrame:
        """A row for each of the ledger's cycles."""
        return pd.DataFrame(self.cycles, columns=CYCLE_COLUMNS).set_index("year")

    def to_dict(self) -> dict[str, Any]:
        """What `ers verify --json` prints."""
        return {key: value for key, value in asdict(self).items() if value is not None}


def verify(
    project: str | os.PathLike[str],
    ledger: str | os.PathLike[str],
    *,
    year: int | None = None,
    provisional: bool = False,
    amend: str | None = None,
    wait_s: float = 0,
    rasters: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Add the certification, and each cycle whose maps have arrived, up to `year` if given."""
    loaded, folder = load_project(project), Path(ledger)
    text = loaded.path.read_bytes()
    require_folder(folder)
    if year is not None and year < loaded.start_year:
        raise InputError(f"--year {year} is before start_year ({loaded.start_year}). Give a later.")
    if not folder.exists():
        _require_evidence(loaded, provisional)
    with locked(folder, wait_s):
        try:
            records = read_records(folder)
        except LedgerError as error:
            raise LedgerError(
                f"{error} Nothing was added. Restore the ledger from a copy."
            ) from None
        _require_evidence(loaded, provisional or any(r.manifest["provisional"] for r in records))
        recorder = Recorder(
            folder,
            records,
            Stocks.of(Inputs.of(loaded, progress), threads, progress),
            text,
            rasters,
        )
        due = [y for y in _unrecorded(recorder) if year is None or y <= year]
        notes = _amend(recorder, amend)
        with _telling_what_was_recorded(recorder):
            if not records:
                recorder.certification()
            while due and not awaited_inputs(recorder.inputs.project, due[0]):
                recorder.cycle(due.pop(0))
        return _report(recorder, due, notes)


@contextmanager
def _telling_what_was_recorded(recorder: Recorder) -> Iterator[None]:
    """The next call will not mention those records, so this failure has to."""
    try:
        yield
    except InputError as error:
        told = [
            f"{record.name} was recorded before this. {' '.join(record.result['warnings'])}".strip()
            for record in recorder.added
        ]
        raise InputError(*error.problems, *told) from None


def _require_evidence(project: Project, is_provisional: bool) -> None:
    if (missing := list(missing_evidence(project))) and not is_provisional:
        raise InputError(
            f"{project.path.name}: required evidence is missing: {'; '.join(missing)}. Add it, or "
            "give --provisional, which marks the ledger as provisional for good."
        )


def _unrecorded(recorder: Recorder) -> list[int]:
    project, recorded = recorder.inputs.project, [record.year for record in recorder.cycles]
    if recorded and recorded[0] <= project.start_year:
        raise InputError(
            f"start_year: {project.start_year} is not before the recorded cycle of {recorded[0]}, "
            "which no amendment can undo. Restore the start year."
        )
    years = [year for year in project.years if year not in recorded]
    if years and recorder.records and years[0] <= recorder.records[-1].year:
        raise InputError(
            f"verification.years: {years[0]} has no cycle in the ledger, which already reaches "
            f"{recorder.records[-1].year}. Its growth is counted there. Remove the year."
        )
    return years


def _amend(recorder: Recorder, reason: str | None) -> list[str]:
    found = differences(recorder.inputs, recorder.records)
    if not found:
        return [] if reason is None else ["--amend was given, but nothing differs from the ledger."]
    if not (reason and reason.strip()):
        raise InputError(
            *(f"{recorder.inputs.project.path.name} differs from the ledger: {d}." for d in found),
            'Undo the change, or record it as an amendment with --amend "the reason".',
        )
    if recorder.records[-1].name.endswith(f"-{MOST_AMENDMENTS}"):
        raise InputError(f"--amend: {MOST_AMENDMENTS} amendments fit between two cycles, no more.")
    recorder.amendment(reason.strip(), found)
    return []


def _report(recorder: Recorder, waiting: list[int], notes: Sequence[str]) -> Verification:
    stocks, _, findings = recorder.start()
    records, restated = recorder.records, restatements(stocks, recorder.records, findings)
    warnings = [warning for record in recorder.added for warning in record.result["warnings"]]
    warnings += [*notes, *(str(restatement) for restatement in restated if restatement.is_new)]
    return Verification(
        recorded=[record.year for record in recorder.added if record.kind != "amendment"],
        restated=[restatement.year for restatement in restated],
        waiting=waiting,
        awaited=awaited_inputs(recorder.inputs.project, waiting[0]) if waiting else [],
        provisional=bool(recorder.missing),
        missing=list(recorder.missing),
        warnings=list(dict.fromkeys(warnings)),
        head=records[-1].hash,
        amendments=[
            {"record": record.name, **record.result["amendment"]}
            for record in records
            if record.kind == "amendment"
        ],
        certification=recorder.certified,
        cycles=[record.cycle for record in recorder.cycles],
    )
