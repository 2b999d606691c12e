"""IPCC, CDM and ERS default values as CSV files, each row with its source.

An empty bound is open, `above` excludes its bound and `up_to` includes it. `americas` is both
continents, and `any` means that the table does not distinguish.
"""

import csv
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

Row = dict[str, str]


@dataclass(frozen=True)
class Default:
    """A value that was taken from a table, and where it is printed."""

    name: str
    value: float
    source: str


def rows(table: str, **wanted: str | None) -> list[Row]:
    """Return the rows of a table that apply where each named column has the wanted value.

    >>> [row["agb_t_ha"] for row in rows("ers_m001_grassland", climate_zone="boreal")]
    ['1.7']
    """
    return [
        row
        for row in _read(table)
        if all(_applies(row[column], value) for column, value in wanted.items())
    ]


def _applies(cell: str, value: str | None) -> bool:
    return cell in (value, "any") or (cell == "americas" and str(value).endswith("_america"))


@cache
def _read(table: str) -> list[Row]:
    text = files(__name__).joinpath(f"{table}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))
