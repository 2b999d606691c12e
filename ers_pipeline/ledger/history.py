"""A ledger's whole history, as its records tell it. No map is read and nothing is calculated."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ers_pipeline.ledger.entries import Entry
from ers_pipeline.ledger.records import Record
from ers_pipeline.render.tables import Table, number
from ers_pipeline.standards.contract import Issuance, Standard
from ers_pipeline.standards.registry import all_standards


@dataclass(frozen=True)
class Vintage:
    """What a record issued under one standard, for the growth of `first_year` to `last_year`.

    `buffer_units` are a part of the `units`, and `reserve_tco2e` was set aside before them.
    `restated_tco2e` corrects earlier years, and `deficit_tco2e` is left for later ones to repay.
    """

    standard: str
    first_year: int
    last_year: int
    units: int
    buffer_units: int
    reserve_tco2e: float
    withheld_tco2e: float
    restated_tco2e: float
    deficit_tco2e: float
    reversal: bool
    provisional: bool
    record: str
    record_hash: str

    @property
    def label(self) -> str:
        years = dict.fromkeys([self.first_year, self.last_year])
        return " to ".join(map(str, years)) + (" (reversal)" if self.reversal else "")


def vintages_of(records: Sequence[Record]) -> list[Vintage]:
    """Return all that the records issued, standard by standard and from the oldest."""
    vintages = []
    for standard in all_standards():
        is_provisional = False
        for record in records:
            if (part := standard.part_of(record.result)) is None:
                continue
            is_provisional = is_provisional or bool(standard.missing(part))
            vintages += [
                Vintage(
                    standard=standard.name,
                    first_year=issued.start + 1,
                    last_year=issued.end,
                    units=issued.units,
                    buffer_units=issued.buffer_units,
                    reserve_tco2e=issued.reserve_tco2e,
                    withheld_tco2e=float(sum(issued.withheld.values())),
                    restated_tco2e=restated_tco2e,
                    deficit_tco2e=issued.deficit_tco2e,
                    reversal=issued.reversal,
                    provisional=is_provisional,
                    record=record.name,
                    record_hash=record.hash,
                )
                for issued, restated_tco2e in _issuances(standard, record)
            ]
    return vintages


def _issuances(standard: Standard[Any], record: Record) -> Iterator[tuple[Issuance, float]]:
    if entry := Entry.read(standard, record):
        yield from entry.issuances()
    elif record.kind == "cycle":
        restated_tco2e = record.cycle["restated_tco2e"] - record.cycle["baseline_restated_tco2e"]
        yield from ((issued, restated_tco2e) for issued in standard.issuances(record.result))


def vintage_table(standard: str, vintages: Sequence[Vintage], with_records: bool = False) -> Table:
    """Return one standard's vintages. Of the deductions, only those that occur get a column."""
    own = [vintage for vintage in vintages if vintage.standard == standard]
    optional = {
        "Restated, tCO₂e": [one.restated_tco2e for one in own],
        "Withheld, tCO₂e": [one.withheld_tco2e for one in own],
        "Reserve, tCO₂e": [one.reserve_tco2e for one in own],
        "Deficit, tCO₂e": [one.deficit_tco2e for one in own],
    }
    columns: dict[str, Sequence[float]] = {
        head: values for head, values in optional.items() if any(round(v, 2) for v in values)
    }
    columns["Units"] = [one.units for one in own]
    if any(buffers := [one.buffer_units for one in own]):
        columns["Of them, buffer"] = buffers
    # A deficit is a balance, so the last one stands for all.
    totals = [v[-1] if head.startswith("Deficit") else sum(v) for head, v in columns.items()]
    rows = [
        [one.label, *map(number, row)] for one, *row in zip(own, *columns.values(), strict=True)
    ]
    rows.append(["In all", *map(number, totals)])
    head, kinds = ["Vintage", *columns], "t" + "n" * len(columns)
    if with_records:
        names = [*(one.record for one in own), ""]
        rows = [[*row, name] for row, name in zip(rows, names, strict=True)]
        head, kinds = [*head, "Record"], f"{kinds}u"
    title = f"{standard} (provisional)" if own[-1].provisional else standard
    return Table(title, kinds, head, rows, totals=["In all"])


def amendments_of(records: Sequence[Record]) -> list[dict[str, Any]]:
    """Return each amendment's record, reason and differences."""
    amended = (record for record in records if record.kind == "amendment")
    return [{"record": record.name, **record.result["amendment"]} for record in amended]


def accepted_maps(records: Sequence[Record]) -> list[dict[str, Any]]:
    """Return the record, year, ratio and reason of each implausible map that was accepted."""
    return [{"record": r.name, **one} for r in records for one in r.result.get("accepted", ())]
