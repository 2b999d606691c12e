"""One page for a ledger's whole history, with a CSV of its issuances beside it."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Any

from ers_pipeline.errors import InputError, LedgerError
from ers_pipeline.ledger.contents import read_boundaries
from ers_pipeline.ledger.history import (
    Vintage,
    accepted_maps,
    amendments_of,
    vintage_table,
    vintages_of,
)
from ers_pipeline.ledger.recording import same_carbon
from ers_pipeline.ledger.records import Record, passed_over, read_records
from ers_pipeline.render.files import require_folder, write_text
from ers_pipeline.render.page import Block, Card, Headline, Note, Notes, Section
from ers_pipeline.render.tables import Table, number
from ers_pipeline.report.html import write_page
from ers_pipeline.standards.registry import all_standards, missing_by_standard

RESTATED = "were restated since they were recorded"  # in every warning of a restatement


def write_history(ledger: Path, output: Path | None = None) -> dict[str, Any]:
    """Write a ledger's page and CSV once its hashes are checked, and return what they hold.

    `output` is the page's name if it ends in .html, and else its folder. By default it lies beside
    the ledger.
    """
    if not ledger.is_dir():
        raise InputError(f"{ledger} is no folder. Give the folder that `ers verify` wrote.")
    page = _page_path(ledger, output)
    if not (records := read_records(ledger)):
        raise LedgerError(f"{ledger} holds no record.")
    vintages, table = vintages_of(records), page.with_suffix(".csv")
    sections = [
        Section("issuances", "Issuances", list(_issuances(vintages))),
        Section("amendments", "Amendments", [_amendments(records)]),
        Section("restatements", "Restatements", [_restatements(records)]),
        Section("accepted", "Accepted maps", [_accepted(records)]),
        Section("records", "Records", _records(records)),
    ]
    name, last_year = records[-1].result["name"], max(record.year for record in records)
    lead = f"The ledger from {records[0].year} to {last_year} · head {records[-1].hash}"
    write_page(page, name, lead, sections, list(_opening(records, vintages)))
    _write_csv(vintages, table)
    return {
        "page": str(page),
        "csv": str(table),
        "head": records[-1].hash,
        "issuances": [*map(asdict, vintages)],
        "warnings": passed_over(records),
    }


def _page_path(ledger: Path, output: Path | None) -> Path:
    home = ledger.resolve()
    page = output or (ledger.parent if ledger.name == home.name else home.parent)
    if page.suffix.lower() != ".html":
        page /= f"{home.name}-report.html"
    if page.resolve().is_relative_to(home):
        raise InputError(f"{page} would lie inside the ledger. Choose a place outside it with -o.")
    require_folder(page.parent)
    table, header = (
        page.with_suffix(".csv"),
        f"{fields(Vintage)[0].name},{fields(Vintage)[1].name},",
    )
    if table.exists() and not table.read_bytes().startswith(header.encode()):
        raise InputError(f"{table} is no table of issuances, and would be replaced. Change -o.")
    return page


def _write_csv(vintages: Sequence[Vintage], path: Path) -> None:
    text = io.StringIO()
    rows = [[part.name for part in fields(Vintage)], *map(astuple, vintages)]
    csv.writer(text, lineterminator="\n").writerows(rows)
    write_text(text.getvalue(), path)


def _opening(records: Sequence[Record], vintages: Sequence[Vintage]) -> Iterator[Block]:
    issuing = [s for s in all_standards() if any(one.standard == s.name for one in vintages)]
    for standard in issuing:
        own = [one for one in vintages if one.standard == standard.name]
        units, last = sum(one.units for one in own), own[-1]
        card = Card(standard.key, units, f"units to {last.last_year}", last.provisional)
        yield Headline(standard.name, " ".join(_sentences(own)), [card])
    cautions = same_carbon(issuing)
    if records[-1].manifest["provisional"]:
        lacked = (missing_by_standard(record.result).items() for record in records)
        cautions.append("The ledger is provisional for good, as it has accepted missing evidence.")
        cautions += [
            f"{name} lacked {one}." for own in lacked for name, all_ in own for one in all_
        ]
    if cautions:
        yield Notes("cautions", "Cautions", [*map(Note, dict.fromkeys(cautions))])


def _sentences(own: Sequence[Vintage]) -> Iterator[str]:
    years = dict.fromkeys([own[0].first_year, own[-1].last_year])
    yield f"The ledger holds its units for {' to '.join(map(str, years))}."
    if to_buffer := sum(one.buffer_units for one in own):
        yield f"Of these, {to_buffer:,} go to the buffer."
    if reserve_tco2e := round(sum(one.reserve_tco2e for one in own)):
        yield f"Besides them, {reserve_tco2e:,} tCO₂e were set aside for the reserve."
    if deficit_tco2e := round(own[-1].deficit_tco2e):
        yield f"A deficit of {deficit_tco2e:,} tCO₂e must be repaid before any more are issued."


def _issuances(vintages: Sequence[Vintage]) -> Iterator[Block]:
    if not vintages:
        yield "No measurement has been recorded yet."
        return
    yield (
        "A vintage is the years in which the carbon was removed. Its figures never change. If "
        "later inputs give earlier years more or less, a later vintage takes the difference. A "
        "deficit is the loss that is still to be repaid at the end of a vintage."
    )
    for standard in dict.fromkeys(one.standard for one in vintages):
        yield vintage_table(standard, vintages, with_records=True)


def _amendments(records: Sequence[Record]) -> Block:
    names, rows = [record.name for record in records], []
    for one in amendments_of(records):
        at = names.index(one["record"])
        sites = (
            read_boundaries(record)["sites.restoration"] for record in records[at - 1 : at + 1]
        )
        areas = [number(site.area_ha) for site in sites]
        rows.append([one["record"], one["reason"], *areas, "; ".join(one["differences"])])
    head = ["Record", "Reason", "Site before, ha", "Site after, ha", "What changed"]
    return Table("", "ttnns", head, rows) if rows else "The project has not been amended."


def _restatements(records: Sequence[Record]) -> Block:
    rows = [
        [record.name, warning]
        for record in records
        for warning in record.result["warnings"]
        if RESTATED in warning
    ]
    none = "No record was made on restated maps or tables."
    return Table("", "tt", ["Record", "What it found"], rows) if rows else none


def _accepted(records: Sequence[Record]) -> Block:
    rows = [
        [one["record"], str(one["year"]), number(one["ratio"]), one["reason"]]
        for one in accepted_maps(records)
    ]
    head = ["Record", "Map", "Ratio to the earlier map, on mature land", "Reason"]
    return Table("", "ttns", head, rows) if rows else "No implausible map has been accepted."


def _records(records: Sequence[Record]) -> list[Block]:
    rows = [[r.name, r.kind, r.manifest["recorded_at"][:10], r.hash] for r in records]
    return [
        "Each record holds the hash of the one before it, and the last hash is the head. Every "
        "file had its recorded hash when this page was written. The command ers audit also works "
        "out the figures again.",
        Table("", "ttts", ["Record", "Kind", "Recorded on", "SHA-256"], rows),
    ]
