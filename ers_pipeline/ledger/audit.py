"""Checking a ledger: its hashes, its arithmetic and, where the maps are at hand, its stocks."""

import math
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ers_pipeline.errors import InputError, LedgerError
from ers_pipeline.io.files import require_file
from ers_pipeline.ledger import arithmetic, contents, remeasure
from ers_pipeline.ledger.arithmetic import Claims, Json
from ers_pipeline.ledger.records import Record, only_cycles, read_records
from ers_pipeline.stages.measure import Progress

# Arithmetic agrees to rounding. Stocks may differ a little more under other libraries.
ARITHMETIC, STOCKS, NEGLIGIBLE = 1e-9, 1e-6, 1e-3


@dataclass(frozen=True)
class Audit:
    """The outcome of an audit. `problem` is the first fault, and `head` the newest hash."""

    passed: bool
    problem: str | None = None
    head: str | None = None
    provisional: bool = False
    records: list[str] = field(default_factory=list)
    remeasured: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """What `ers audit --json` prints."""
        return asdict(self)


def audit(
    ledger: str | os.PathLike[str],
    *,
    project: str | os.PathLike[str] | None = None,
    head: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Audit:
    """Maps are looked for beside `project`, or else where they lay when a record was made.

    `head` is a hash that was published earlier, which one of the records must have.
    """
    folder = Path(ledger)
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Give the folder that `ers verify` wrote.")
    if project is not None:
        require_file(Path(project))
    remeasured, warnings = [], []
    try:
        records = _chain(folder, head)
        for index, record in enumerate(records):
            earlier = records[:index]
            _require(record, _arithmetic(record, earlier), ARITHMETIC, "its other figures give")
            if record.kind == "amendment":
                continue
            inputs = Path(project or folder / record.manifest["project"])
            try:
                stocks = _stocks(record, earlier, inputs, threads, progress)
                _require(record, stocks, STOCKS, "the maps give")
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
    if head is not None and head.strip().lower() not in [record.hash for record in records]:
        raise LedgerError(
            f"No record has the hash {head}: records were removed or rewritten since it was "
            "published."
        )
    return records


def _arithmetic(record: Record, earlier: Sequence[Record]) -> Claims:
    result = record.result
    if record.kind == "certification":
        yield from arithmetic.of_stock(result["stock"], "stock", result["provenance"])
    if "certification" in result:
        yield from arithmetic.of_certification(result["certification"], result["provenance"])
    if record.kind == "cycle":
        yield "cycle.year", record.cycle["year"], record.year
        if baseline := record.cycle.get("baseline"):
            yield from arithmetic.of_baseline(baseline, contents.read_plots(record))
        cycles = [other.cycle for other in only_cycles(earlier)]
        yield from arithmetic.of_cycle(record.cycle, cycles, result["provenance"])
        last, maps = earlier[-1], record.manifest["maps"]
        if last.kind != "amendment" and last.manifest["maps"].items() <= maps.items():
            yield from _unmoved(record.cycle, last)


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
        return remeasure.of_cycle(record, earlier, stocks)
    return remeasure.of_certification(record, stocks)


def _require(record: Record, claims: Claims, tolerance: float, source: str) -> None:
    try:
        for key, recorded, again in claims:
            if not math.isclose(recorded, again, rel_tol=tolerance, abs_tol=NEGLIGIBLE):
                raise LedgerError(
                    f"{record.folder}: {key} is recorded as {recorded:.12g}, but {source} "
                    f"{again:.12g}."
                )
    except (KeyError, IndexError, TypeError, AttributeError, ZeroDivisionError) as error:
        raise LedgerError(
            f"{record.folder} lacks a figure or has a wrong one: {error!r}."
        ) from None
