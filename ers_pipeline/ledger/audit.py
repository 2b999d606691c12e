"""Checking a ledger: its hashes, its arithmetic and, where the maps are at hand, its stocks."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ers_pipeline.errors import InputError, LedgerError
from ers_pipeline.io.files import require_file
from ers_pipeline.ledger import arithmetic, contents, remeasure
from ers_pipeline.ledger.arithmetic import Claims, Json
from ers_pipeline.ledger.entries import Entry, entries_of, settle_new_vintages
from ers_pipeline.ledger.records import Record, only_cycles, passed_over, read_records, with_stocks
from ers_pipeline.stages.measure import Progress
from ers_pipeline.standards.registry import all_standards

# Arithmetic agrees to rounding. Stocks may differ a little more under other libraries.
ARITHMETIC, STOCKS, NEGLIGIBLE = 1e-9, 1e-6, 1e-3
HASH_PREFIX = re.compile(r"[0-9a-f]{12,64}")


@dataclass(frozen=True)
class Audit:
    """The outcome of an audit of a ledger.

    Attributes
    ----------
    passed : bool
        Whether every hash and every figure that could be worked out again is as recorded.
    problem : str or None
        The first thing that differs, if the audit failed. The attributes below are then empty.
    head : str or None
        The SHA-256 of the newest record.
    provisional : bool
        Whether the ledger has ever accepted missing evidence.
    records : list of str
        The names of all records, from the oldest.
    remeasured : list of str
        The records that were also calculated again from the maps and tables.
    warnings : list of str
        Why any record could not be calculated again, and which files were passed over.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> found = ers.audit("configs")  # a folder that is no ledger
    >>> found.passed, found.problem
    (False, 'configs holds no record.')
    """

    passed: bool
    problem: str | None = None
    head: str | None = None
    provisional: bool = False
    records: list[str] = field(default_factory=list)
    remeasured: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Return what `ers audit --json` prints."""
        return asdict(self)


def audit(
    ledger: str | os.PathLike[str],
    *,
    project: str | os.PathLike[str] | None = None,
    head: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Audit:
    """Check a ledger's hashes, and work out its figures again.

    Every record's arithmetic is repeated. Where the recorded maps and tables are at hand, so are
    its measurements. Nothing is written or downloaded.

    Parameters
    ----------
    ledger : str or path-like
        The ledger's folder.
    project : str or path-like, optional
        The project file beside which the maps and tables lie. By default they are looked for where
        they lay, seen from the ledger, when each record was made.
    head : str, optional
        A hash that was published earlier, or its first 12 characters or more. One of the records
        must have it.
    threads : int, optional
        How many threads read the maps. The default is one for each core, up to 8.
    progress : callable, optional
        Called with the name of a task, its parts that are done, and its parts in all.

    Returns
    -------
    Audit
        Whether it passed, and if not, the first thing that differs. A failure raises no error.

    Raises
    ------
    InputError
        If `ledger` or `project` does not exist, or `head` is no hash.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> with tempfile.TemporaryDirectory() as ledger:
    ...     done = ers.verify("configs/minimal.yaml", ledger, provisional=True, rasters=False)
    ...     found = ers.audit(ledger, head=done.head[:12])
    >>> found.passed, found.records, found.remeasured
    (True, ['2020'], ['2020'])
    """
    folder = Path(ledger)
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Give the folder that `ers verify` wrote.")
    if project is not None:
        require_file(Path(project))
    if head is not None and not HASH_PREFIX.fullmatch(head := head.strip().lower()):
        raise InputError(
            f"--head {head!r:.80} is not a hash. Give the published hash, or at least its first 12 "
            "characters."
        )
    remeasured = []
    try:
        records = _chain(folder, head)
        warnings = passed_over(records)
        for index, record in enumerate(records):
            earlier = records[:index]
            _require(record, _arithmetic(record, earlier), ARITHMETIC, "its other figures give")
            if not (with_stocks([record]) or entries_of([record])):
                continue
            inputs = Path(project or folder / record.manifest["project"])
            try:
                stocks = _stocks(record, earlier, inputs, threads, progress)
                _require(
                    record,
                    stocks,
                    STOCKS,
                    "the maps give" if record.manifest["maps"] else "the tables give",
                )
                remeasured.append(record.name)
            except InputError as error:
                warnings.append(
                    f"The stocks of {record.name} were not recomputed: {error.problems[0]}"
                )
    except LedgerError as error:
        return Audit(False, str(error))
    return Audit(
        passed=True,
        head=records[-1].hash,
        provisional=any(record.manifest["provisional"] for record in records),
        records=[record.name for record in records],
        remeasured=remeasured,
        warnings=warnings,
    )


def _chain(folder: Path, head: str | None) -> list[Record]:
    records = read_records(folder)
    if not records:
        raise LedgerError(f"{folder} holds no record.")
    if head is not None and not any(record.hash.startswith(head) for record in records):
        raise LedgerError(
            f"No record has the hash {head}: records were removed or rewritten since it was "
            "published."
        )
    return records


def _arithmetic(record: Record, earlier: Sequence[Record]) -> Claims:
    result = record.result
    if "stock" in result:
        yield from arithmetic.of_stock(result["stock"], "stock", result["provenance"])
    if "certification" in result:
        yield from arithmetic.of_certification(result["certification"], result["provenance"])
    if record.kind == "cycle":
        yield "cycle.year", record.cycle["year"], record.year
        if baseline := record.cycle.get("baseline"):
            yield from arithmetic.of_baseline(baseline, contents.read_plots(record))
        cycles = [other.cycle for other in only_cycles(earlier)]
        yield from arithmetic.of_cycle(record.cycle, cycles, result["provenance"])
        last, maps = [r for r in earlier if r.kind != "measurement"][-1], record.manifest["maps"]
        if with_stocks([last]) and last.manifest["maps"].items() <= maps.items():
            yield from _unmoved(record.cycle, last)
    settled = entries_of([record])
    for standard in filter(lambda standard: standard.recording, all_standards()):
        yield f"whether it holds {standard.key}", standard.key in result, standard in settled
    for entry, before in _entries(record, earlier):
        for_land = {k: t for one in entry.settlements for k, t in one.withheld_for_land.items()}
        again = settle_new_vintages(entry.standard, entry.calculation, before, for_land)
        yield from remeasure.of_settlements(entry, again)


def _entries(record: Record, earlier: Sequence[Record]) -> Iterator[tuple[Entry, list[Entry]]]:
    """Yield each of a record's entries, with the earlier entries of its standard."""
    for standard, (entry,) in entries_of([record]).items():
        yield entry, entries_of(earlier).get(standard, [])


def _unmoved(cycle: Json, last: Record) -> Claims:
    """On the same maps and settings, a cycle starts from the stocks of the record before it."""
    opening, before = cycle["opening"], last.stock
    is_first = last.kind != "cycle"
    first_tco2e = before["stock_tco2e"] if is_first else last.cycle["opening"]["year_0_tco2e"]
    # A boundary may be saved again with a sliver more or less, and is then no amendment.
    if opening["stock"]["area_ha"] == before["area_ha"]:
        yield "cycle.opening.year_0_tco2e", opening["year_0_tco2e"], first_tco2e
        for key in ("stock_tco2e", "uncertainty_tco2e"):
            yield f"cycle.opening.stock.{key}", opening["stock"][key], before[key]


def _stocks(
    record: Record,
    earlier: Sequence[Record],
    project: Path,
    threads: int | None,
    progress: Progress | None,
) -> Claims:
    years = [other.year for other in only_cycles([*earlier, record])]
    stocks = remeasure.as_recorded(record, years, project, threads, progress)
    if record.kind == "cycle":
        yield from remeasure.of_cycle(record, earlier, stocks)
    elif with_stocks([record]):
        yield from remeasure.of_certification(record, stocks)
    for entry, before in _entries(record, earlier):
        yield from remeasure.of_entry(entry, before, stocks)


def _require(record: Record, claims: Claims, tolerance: float, source: str) -> None:
    try:
        for key, recorded, again in claims:
            if not math.isclose(recorded, again, rel_tol=tolerance, abs_tol=NEGLIGIBLE):
                raise LedgerError(
                    f"{record.folder}: {key} is recorded as {recorded:.12g}, but {source} "
                    f"{again:.12g}."
                )
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
        raise LedgerError(
            f"{record.folder} lacks a figure or has a wrong one: {error!r}."
        ) from None
