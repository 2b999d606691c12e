"""Recording all that is due. It is safe to call again, twice at once, or after a crash."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from ers_pipeline.errors import InputError, LedgerError
from ers_pipeline.ledger.entries import entries_of, restated_by_tables, whole_ledger_part
from ers_pipeline.ledger.history import accepted_maps, amendments_of, vintages_of
from ers_pipeline.ledger.planning import Plan, Request
from ers_pipeline.ledger.recording import Recorder
from ers_pipeline.ledger.records import Record, locked, only_cycles, passed_over, read_records
from ers_pipeline.ledger.restatement import restatements
from ers_pipeline.ledger.schedule import is_overdue
from ers_pipeline.pipeline.loading import load_project
from ers_pipeline.project.findings import Findings
from ers_pipeline.render.files import require_folder
from ers_pipeline.stages.display import Tabled
from ers_pipeline.stages.measure import Progress

CYCLE_COLUMNS = ["year", "change_tco2e", "leakage_tco2e", "baseline_tco2e", "vru", "issuable"]
GRACE_MONTHS = 9


@dataclass(frozen=True)
class Verification(Tabled):
    """What one call of `verify` did, and the whole ledger's figures in their JSON form.

    Attributes
    ----------
    recorded : list of int
        The years that this call recorded, under any standard.
    restated : list of int
        The recorded years whose maps or tables have changed since.
    waiting : list of int
        The years that some standard cannot record yet.
    awaited : list of str
        The project file's keys for what each standard's first waiting year lacks.
    provisional : bool
        Whether the ledger has ever accepted missing evidence.
    missing : list of str
        The evidence for ERS M001 that any record lacked. Other standards list their own.
    warnings : list of str
        The warnings of this call.
    head : str or None
        The SHA-256 of the newest record, to publish. A dry run gives that of the ledger as it is,
        or None if there is no ledger yet.
    amendments : list of dict
        The `record`, `reason` and `differences` of each amendment.
    certification : dict or None
        ERS M001's certification, as in a run, if the project has a reference site.
    cycles : list of dict
        ERS M001's cycles, as in a run.
    awaited_files : list of str
        The files behind `awaited`, relative to the project file.
    overdue : list of int
        The waiting years that ended longer ago than the grace period.
    added : list of str
        The names of the records that this call added.
    accepted : list of dict
        The `record`, `year`, `ratio` and `reason` of each implausible map that was accepted.
    issuances : list of dict
        The units of every standard by vintage, as in the CSV of `ers report`.
    standards : dict of str to dict
        The figures of each other standard in the ledger, as in a run, by its key. They are also
        the attributes `gold_standard` and `biocarbon`, which are None until those are recorded.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> done = ers.verify("configs/minimal.yaml", "ledger", dry_run=True)
    >>> done.recorded, done.provisional, round(done.certification["pru"])
    ([2020], False, 249984)
    """

    recorded: list[int]
    restated: list[int]
    waiting: list[int]
    awaited: list[str]
    provisional: bool
    missing: list[str]
    warnings: list[str]
    head: str | None
    amendments: list[dict[str, Any]]
    certification: dict[str, Any] | None = field(repr=False)
    cycles: list[dict[str, Any]] = field(repr=False)
    awaited_files: list[str] = field(default_factory=list)
    overdue: list[int] = field(default_factory=list)
    added: list[str] = field(default_factory=list)
    accepted: list[dict[str, Any]] = field(default_factory=list)
    issuances: list[dict[str, Any]] = field(default_factory=list, repr=False)
    standards: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)

    PLOTTED = ("vru", "issuable")

    @property
    def gold_standard(self) -> dict[str, Any] | None:
        return self.standards.get("gold_standard")

    @property
    def biocarbon(self) -> dict[str, Any] | None:
        return self.standards.get("biocarbon")

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each of the ledger's ERS cycles."""
        return pd.DataFrame(self.cycles, columns=CYCLE_COLUMNS).set_index("year")

    def to_dict(self) -> dict[str, Any]:
        """Return what `ers verify --json` prints."""
        document = {key: value for key, value in asdict(self).items() if value is not None}
        standards: dict[str, Any] = document.pop("standards")
        return document | standards


def verify(
    project: str | os.PathLike[str],
    ledger: str | os.PathLike[str],
    *,
    year: int | None = None,
    provisional: bool = False,
    amend: str | None = None,
    accept: str | None = None,
    dry_run: bool = False,
    grace_months: int = GRACE_MONTHS,
    wait_s: float = 0,
    rasters: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Record in a ledger every measurement that is due, under each standard of a project.

    A record never changes, so calling it again records nothing until a further map or inventory
    has arrived.

    Parameters
    ----------
    project : str or path-like
        The project file.
    ledger : str or path-like
        The ledger's folder, which is made if it does not exist.
    year : int, optional
        The last year to record.
    provisional : bool, default False
        Whether to accept missing evidence, which marks the ledger as provisional for good.
    amend : str, optional
        The reason for a changed boundary or setting. Without one, such a change is refused.
    accept : str, optional
        The reason why an implausible map is right. Without one, such a map is refused.
    dry_run : bool, default False
        Whether to return what the call would, and write nothing.
    grace_months : int, default 9
        How many months after its end a waiting year becomes `overdue`.
    wait_s : float, default 0
        How many seconds to wait for another job that is using the ledger.
    rasters : bool, default True
        Whether the records hold GeoTIFFs.
    threads : int, optional
        How many threads read the maps. The default is one for each core, up to 8.
    progress : callable, optional
        Called with the name of a task, its parts that are done, and its parts in all.

    Returns
    -------
    Verification
        What was recorded and what is awaited, with the figures of the whole ledger.

    Raises
    ------
    InputError
        If the input is bad, evidence is missing, the project has changed or a map is implausible.
    LedgerError
        If the ledger is damaged, or in use.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> with tempfile.TemporaryDirectory() as ledger:
    ...     first = ers.verify("configs/minimal.yaml", ledger, provisional=True, rasters=False)
    ...     again = ers.verify("configs/minimal.yaml", ledger)
    >>> first.recorded, again.recorded, again.head == first.head
    ([2020], [], True)
    """
    loaded, folder = load_project(project), Path(ledger)
    text = loaded.path.read_bytes()
    require_folder(folder)
    if year is not None and year < loaded.start_year:
        raise InputError(f"--year {year} is before start_year ({loaded.start_year}). Give a later.")
    request = Request(loaded, year, provisional, amend, accept, threads, progress)
    if dry_run:
        plan = Plan.make(request, _records_in(folder) if folder.exists() else [])
        with TemporaryDirectory() as scratch:
            records = _carry_out(plan, Path(scratch), text, rasters=False, outputs=False)
            return _report(plan, records, plan.records, grace_months)
    first = None if folder.exists() else Plan.make(request, [])  # A refusal leaves no folder.
    with locked(folder, wait_s):
        records = _records_in(folder)
        plan = first if first and not records else Plan.make(request, records)
        records = _carry_out(plan, folder, text, rasters, outputs=True)
        return _report(plan, records, records, grace_months)


def _records_in(folder: Path) -> list[Record]:
    try:
        return read_records(folder)
    except LedgerError as error:
        raise LedgerError(f"{error} Nothing was added. Restore the ledger from a copy.") from None


def _carry_out(plan: Plan, folder: Path, text: bytes, rasters: bool, outputs: bool) -> list[Record]:
    """Add a plan's records in a folder, and return them after the earlier ones."""
    if not plan.steps:
        return plan.records
    records = list(plan.records)
    recorder = Recorder(folder, records, plan.stocks, text, plan.is_provisional, rasters, outputs)
    with _telling_what_was_recorded(recorder):
        for step in plan.steps:
            recorder.add(step)
    return records


@contextmanager
def _telling_what_was_recorded(recorder: Recorder) -> Iterator[None]:
    """Add the records made so far to a failure's message, since no later call will name them."""
    try:
        yield
    except InputError as error:
        told = [
            f"{record.name} was recorded before this. {' '.join(record.result['warnings'])}".strip()
            for record in recorder.added
        ]
        raise InputError(*error.problems, *(told if recorder.outputs else ())) from None


def _report(plan: Plan, records: list[Record], on_disk: list[Record], grace: int) -> Verification:
    added, schedules = records[len(plan.records) :], [plan.cycles, *plan.schedules.values()]
    restated, of_restated = _restated(plan, records)
    warnings = [warning for record in added for warning in record.result["warnings"]]
    awaited = {key: files for schedule in schedules for key, files in schedule.awaited.items()}
    return Verification(
        recorded=sorted({record.year for record in added if record.kind != "amendment"}),
        restated=restated,
        waiting=plan.waiting,
        awaited=list(awaited),
        provisional=any(record.manifest["provisional"] for record in records),
        missing=list(dict.fromkeys([*records[-1].result["missing"], *plan.ers_missing])),
        warnings=list(
            dict.fromkeys([*warnings, *plan.warnings, *of_restated, *passed_over(records)])
        ),
        head=on_disk[-1].hash if on_disk else None,
        amendments=amendments_of(records),
        certification=records[0].result.get("certification"),
        cycles=[record.cycle for record in only_cycles(records)],
        awaited_files=list(dict.fromkeys(file for files in awaited.values() for file in files)),
        overdue=[year for year in plan.waiting if is_overdue(year, grace, date.today())],
        added=[record.name for record in added],
        accepted=accepted_maps(records),
        issuances=[asdict(vintage) for vintage in vintages_of(records)],
        standards={s.key: whole_ledger_part(own) for s, own in entries_of(records).items()},
    )


def _restated(plan: Plan, records: list[Record]) -> tuple[list[int], list[str]]:
    """Return the years whose maps or tables have changed, and warnings of those that are new."""
    stocks = plan.maps_only
    inputs = stocks.inputs.with_years(record.year for record in only_cycles(records))
    of_maps = restatements(replace(stocks, inputs=inputs), records, Findings())
    years, warnings = [one.year for one in of_maps], [str(one) for one in of_maps if one.is_new]
    for standard, entries in entries_of(records).items():
        edited, told = restated_by_tables(
            entries, inputs.project, partial(plan.calculate, standard)
        )
        years, warnings = [*years, *edited], [*warnings, *told]
    return sorted(set(years)), warnings
