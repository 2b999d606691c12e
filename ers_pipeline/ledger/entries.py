"""Recording the standards that have a section of their own, such as Gold Standard and BioCarbon.

Such a standard is calculated afresh from year 0, as it stood in a year of measurement. An entry
then settles only what that total holds beyond the tonnes already recorded. So no unit is issued
twice, and whatever raises or lowers an earlier year is made good without touching its record.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from ers_pipeline.errors import InputError, blame
from ers_pipeline.io.files import relative_path, sha256_of
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.ledger import contents
from ers_pipeline.ledger.land import withheld_for_land
from ers_pipeline.ledger.records import Record
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.schema import Project
from ers_pipeline.project.stocks import Stocks, in_year
from ers_pipeline.render.documents import json_form
from ers_pipeline.render.files import to_json
from ers_pipeline.standards.contract import Issuance, Standard
from ers_pipeline.standards.recording import CreditedLand, Json, LandAccount, Recording
from ers_pipeline.standards.registry import all_standards
from ers_pipeline.standards.settlement import NEGLIGIBLE_TCO2E, Account

NOTABLE_TCO2E = 0.05


def recording_of(standard: Standard[Any]) -> Recording:
    assert standard.recording is not None
    return standard.recording


@dataclass(frozen=True)
class Calculation:
    """A standard as it stood in a year: on today's inputs, less all later measurements."""

    standard: Standard[Any]
    year: int
    figures: Any
    document: Json
    stocks: Stocks
    findings: Findings

    @classmethod
    def of(cls, standard: Standard[Any], year: int, stocks: Stocks, map_years: list[int]) -> Self:
        project = stocks.inputs.project
        section = recording_of(standard).until(project.sections[standard.key], year)
        inputs = replace(
            stocks.inputs,
            project=project.model_copy(update={standard.key: section}),
            years=tuple(map_years),
            opened_boundaries=dict(stocks.inputs.opened_boundaries),
            opened_maps={},
        )
        stocks, findings = replace(stocks, inputs=inputs), Findings()
        figures = standard.calculate(stocks, DynamicBaseline.of(stocks), findings)
        return cls(standard, year, figures, json_form(figures), stocks, findings)

    @property
    def section(self) -> Any:
        return self.stocks.inputs.project.sections[self.standard.key]

    @property
    def missing(self) -> Sequence[str]:
        return self.standard.missing(self.document)

    @property
    def through(self) -> int:
        """The last year that it issues for, or 0."""
        return max((one.end for one in self.standard.issuances(self.document)), default=0)


@dataclass(frozen=True)
class Settlement:
    """One vintage as the ledger settled it.

    `tco2e` went into the `account`. It is the vintage's own net removal, less what the standard
    withholds and what is `withheld_for_land`, plus `restated_tco2e`: the change of earlier years.
    """

    year: int
    tco2e: float
    restated_tco2e: float
    withheld_for_land: dict[str, float]
    account: Account
    buffer_units: int


@dataclass(frozen=True)
class Entry:
    """What one record holds of one standard, in a JSON file named by the standard's key.

    `calculation` is the standard's own result as of `measured_in`, on the maps of `map_years` and
    the `tables` with these hashes. `land` is what it credited in the last year that was settled.
    """

    standard: Standard[Any]
    measured_in: int
    map_years: list[int]
    tables: dict[str, str]
    calculation: Json
    land: LandAccount
    settlements: list[Settlement]
    record: Record | None = None

    @classmethod
    def read(cls, standard: Standard[Any], record: Record) -> Self | None:
        if (stored := record.read_json(f"{standard.key}.json")) is None:
            return None
        lands = tuple(CreditedLand(**land) for land in stored["land"]["lands"])
        stored["land"] = LandAccount(lands, stored["land"]["debit_tco2e"])
        stored["settlements"] = [
            Settlement(**one | {"account": Account(**one["account"])})
            for one in stored["settlements"]
        ]
        return cls(standard, **stored, record=record)

    def write(self, folder: Path) -> None:
        stored = {
            "measured_in": self.measured_in,
            "map_years": self.map_years,
            "tables": self.tables,
            "settlements": [asdict(one) for one in self.settlements],
            "land": json_form(self.land),
            "calculation": self.calculation,
        }
        (folder / f"{self.standard.key}.json").write_bytes(to_json(stored).encode())
        drawn = {land.name: land.boundary for land in self.land.lands if land.boundary}
        contents.write_credited_land(drawn, self.standard.key, folder)

    @property
    def through(self) -> int:
        return self.settlements[-1].year

    def drawn_land(self) -> LandAccount:
        """Return the recorded land with its boundaries, which are stored in a file apart."""
        assert self.record is not None
        drawn = contents.read_credited_land(self.record, self.standard.key)
        lands = (replace(land, boundary=drawn.get(land.name)) for land in self.land.lands)
        return replace(self.land, lands=tuple(lands))

    def rows(self) -> Iterator[Json]:
        """Yield the years or periods that it recorded, in the form that they have in a run."""
        recording = recording_of(self.standard)
        rows = {row[recording.row_year]: row for row in self.calculation[recording.rows]}
        for one in self.settlements:
            row = rows[one.year]
            for_land = [{"rule": rule, "tco2e": t} for rule, t in one.withheld_for_land.items()]
            yield recording.settled_row(row, one.account, one.buffer_units) | {
                "withheld": [*row.get("withheld", ()), *for_land],
                "restated_tco2e": one.restated_tco2e,
            }

    def part(self) -> Json:
        """Return the standard's part of the record's result.json."""
        return recording_of(self.standard).with_rows(self.calculation, list(self.rows()))

    def issuances(self) -> Iterator[tuple[Issuance, float]]:
        """Yield what it issued for each vintage, with the correction of earlier years in that."""
        own = {one.end: one for one in self.standard.issuances(self.calculation)}
        for one in self.settlements:
            withheld = dict(own[one.year].withheld)
            for rule, tco2e in one.withheld_for_land.items():
                withheld[rule] = withheld.get(rule, 0.0) + tco2e
            issuance = replace(
                own[one.year],
                units=one.account.issuable,
                buffer_units=one.buffer_units,
                reserve_tco2e=one.account.reserved_tco2e,
                deficit_tco2e=one.account.deficit_tco2e,
                withheld=withheld,
            )
            yield issuance, one.restated_tco2e


def entries_of(records: Sequence[Record]) -> dict[Standard[Any], list[Entry]]:
    """Return each standard that the records hold, with its entries from the oldest."""
    found = {
        standard: list(filter(None, (Entry.read(standard, record) for record in records)))
        for standard in all_standards()
        if standard.recording
    }
    return {standard: entries for standard, entries in found.items() if entries}


def whole_ledger_part(entries: Sequence[Entry]) -> Json:
    """Return a standard's figures as a run gives them, with every recorded row as it was recorded.

    All else is of the newest entry, including any forecast. Evidence that any lacked stays missing.
    """
    last, recording = entries[-1], recording_of(entries[-1].standard)
    later = [r for r in last.calculation[recording.rows] if r[recording.row_year] > last.through]
    rows = [*(row for entry in entries for row in entry.rows()), *later]
    missing = (one for entry in entries for one in last.standard.missing(entry.calculation))
    return recording.with_rows(last.calculation, rows) | {"missing": list(dict.fromkeys(missing))}


def next_entry(calculation: Calculation, earlier: Sequence[Entry], findings: Findings) -> Entry:
    """Return the entry that settles a calculation, and warn of what it corrects or withholds."""
    standard, recording = calculation.standard, recording_of(calculation.standard)
    for_land = _withheld_for_land(calculation, earlier[-1], findings) if earlier else {}
    settlements = settle_new_vintages(standard, calculation.document, earlier, for_land)
    for rule, tco2e in for_land.items():
        findings.warn(
            f"{standard.name}: the credited land has changed since {earlier[-1].through}, and "
            f"{tco2e:,.1f} tCO2e is withheld, as {rule.replace('_', ' ')}."
        )
    if abs(restated_tco2e := sum(one.restated_tco2e for one in settlements)) > NOTABLE_TCO2E:
        findings.warn(_restated(standard, earlier[-1].through, restated_tco2e, "this record"))
    return Entry(
        standard=standard,
        measured_in=calculation.year,
        map_years=list(calculation.stocks.inputs.years),
        tables=_table_hashes(calculation.stocks.inputs.project, standard),
        calculation=calculation.document,
        land=recording.land_account(calculation.figures, calculation.through),
        settlements=settlements,
    )


def settle_new_vintages(
    standard: Standard[Any], document: Json, earlier: Sequence[Entry], for_land: dict[str, float]
) -> list[Settlement]:
    """Settle the vintages of a calculation that come after those of the earlier entries.

    What earlier years have lost since comes off the first new vintage. What they have gained goes
    to the last, so that it is issued only if it still stands when it is measured.
    """
    recorded = [one for entry in earlier for one in entry.settlements]
    through, account = (recorded[-1].year, recorded[-1].account) if recorded else (0, Account())
    new = {year: t for year, t in _net_tco2e(standard, document).items() if year > through}
    restated_tco2e = change_of_recorded_tco2e(standard, document, earlier)
    is_gain = restated_tco2e > math.fsum(for_land.values())
    corrected_in = max(new) if is_gain else min(new)
    recording, settlements = recording_of(standard), list[Settlement]()
    rows = {row[recording.row_year]: row for row in document[recording.rows]}
    for year, own_tco2e in new.items():
        restated, withheld = (restated_tco2e, for_land) if year == corrected_in else (0.0, {})
        tco2e = own_tco2e + restated - math.fsum(withheld.values())
        account = recording.settle(account, tco2e, rows[year], document)
        issued = sum(one.account.issuable for one in (*recorded, *settlements))
        to_buffer = recording.buffer_units(issued + account.issuable, document)
        to_buffer -= recording.buffer_units(issued, document)  # Only the total is rounded up.
        settlements.append(Settlement(year, tco2e, restated, withheld, account, to_buffer))
    return settlements


def change_of_recorded_tco2e(
    standard: Standard[Any], document: Json, entries: Sequence[Entry]
) -> float:
    """Return how much more a calculation gives the recorded years than their last entry did."""
    if not entries:
        return 0.0
    now, then = (
        math.fsum(t for year, t in _net_tco2e(standard, one).items() if year <= entries[-1].through)
        for one in (document, entries[-1].calculation)
    )
    return now - then if abs(now - then) > NEGLIGIBLE_TCO2E else 0.0


def restated_by_tables(
    entries: Sequence[Entry], project: Project, calculate: Callable[[int], Calculation]
) -> tuple[list[int], list[str]]:
    """Return the recorded years whose figures an edited table has changed, and any warning.

    `calculate` gives a `Calculation` as of a year. It is called only if a table has changed since
    the newest entry.
    """
    last, standard = entries[-1], entries[-1].standard
    today = _table_hashes(project, standard)
    edited = [
        entry
        for entry in entries
        if any(today.get(path, recorded) != recorded for path, recorded in entry.tables.items())
    ]
    document, warnings = last.calculation, []
    if edited and edited[-1] is last:
        document = calculate(last.measured_in).document
        if abs(change := change_of_recorded_tco2e(standard, document, entries)) > NOTABLE_TCO2E:
            warnings.append(_restated(standard, last.through, change, "the next record"))
    years = [
        entry.through
        for entry in edited
        if abs(change_of_recorded_tco2e(standard, document, [entry])) > NOTABLE_TCO2E
    ]
    return years, warnings


def _table_hashes(project: Project, standard: Standard[Any]) -> dict[str, str]:
    """Return the SHA-256 of each table in a standard's section, by its path from the project."""
    paths = {file.path for file in contents.tables_in(project.sections.get(standard.key))}
    folder = project.path.parent
    return {
        relative_path(path, folder): sha256_of(path) for path in sorted(paths) if path.is_file()
    }


def _net_tco2e(standard: Standard[Any], document: Json) -> Mapping[int, float]:
    """Return each vintage's net removal, less what the standard's safeguards withhold."""
    return {
        one.end: one.net_tco2e - math.fsum(one.withheld.values())
        for one in standard.issuances(document)
    }


def _restated(standard: Standard[Any], through: int, change_tco2e: float, record: str) -> str:
    return (
        f"{standard.name}: the years to {through} were restated since they were recorded. Today's "
        f"inputs and land give them a difference of {change_tco2e:+,.1f} tCO2e. Their records stay "
        f"as they are, and {record} takes the difference."
    )


def _withheld_for_land(today: Calculation, last: Entry, findings: Findings) -> dict[str, float]:
    def agb_t(year: int, land: Boundary) -> float | None:
        if year not in today.stocks.inputs.years:
            return None
        try:
            with blame("the land that joined or left"):
                return today.stocks.measure(in_year(land, year), year, woody_only=True).woody_agb_t
        except InputError as error:
            findings.warn(f"{today.standard.name}: no map measures {error.problems[0]}")
            return None

    land = recording_of(today.standard).land_account(today.figures, last.through)
    then, now = (partial(agb_t, year) for year in (last.through, today.through))
    return withheld_for_land(last.drawn_land(), land, then, now)
