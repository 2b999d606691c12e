"""The rows of an inventory table that count, and the plot that each belongs to."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from ers_pipeline.errors import InputError, suggest
from ers_pipeline.io.table import Range, Table, TableFile, read_table, refuse
from ers_pipeline.validation import Year

WoodDensity = Annotated[float, Field(ge=0.05, le=1.5)]
PlotSize = Annotated[float, Field(ge=1, le=1e6)]

LABELS = ("plot", "stratum", "status")
NUMBERS = {
    "agb_t_ha": Range(0, 2000, "t/ha"),
    "volume_m3_ha": Range(0, 5000, "m3/ha"),
    "dbh_cm": Range(0.1, 1000, "cm"),
    "height_m": Range(0.1, 130, "m"),
    "wood_density": Range(0.05, 1.5, "g/cm3"),
    "volume_m3": Range(0, 1500, "m3"),
    "plot_m2": Range(1, 1e6, "m2"),
    "stratum_ha": Range(1e-4, 1e9, "ha"),
    "planted": Range(1, 1e6, "trees"),
    "alive": Range(0, 1e6, "trees"),
    "year": Range(1900, 2200),
}
TOTAL = re.compile(r"(grand |sub-?)?total[es]?( .*)?|suma?|soma|somme", re.IGNORECASE)
MEAN = re.compile(r"mean|average|avg|m[eé]dia|moyenne|promedio", re.IGNORECASE)

Key = tuple[str | None, str]  # a plot's stratum and name


class InventoryFile(TableFile):
    """A table of plots or trees. `year` and `stratum` choose rows; the rest fill in for columns."""

    year: Year | None = None
    stratum: str | None = None
    plot_m2: PlotSize | None = None
    wood_density: WoodDensity | None = None
    stress: Annotated[float, Field(ge=-1, le=3)] | None = None
    nested: bool = False


def read_rows(file: InventoryFile, name: str | None = None, names: Collection[str] = ()) -> Table:
    """The rows of the file's year and stratum.

    Where strata bear any of `names`, the table serves several lands, and `name` takes its own.
    """
    table = read_table(file, NUMBERS, LABELS)
    refuse(_summary_rows(table))
    if "year" in table:
        years = [f"{year:g}" for year in numbers(table, "year")]
        if file.year is None and len(set(years)) > 1:
            listed = ", ".join(sorted(set(years)))
            raise InputError(f"{table.name} holds the years {listed}. Choose one with `year`.")
        table = _choose(table, "year", years, str(file.year or years[0]))
    if "stratum" not in table:
        if file.stratum:
            raise InputError(f"{table.name} has no column stratum to choose {file.stratum} from.")
        return table
    strata = distinct_labels(table, "stratum")
    is_shared = {other.casefold() for other in names} & {text.casefold() for text in strata}
    wanted = file.stratum or (name if is_shared else None)
    return _choose(table, "stratum", strata, wanted) if wanted else table


def numbers(table: Table, column: str, may_be_blank: bool = False) -> list[float]:
    return table.numbers(column, NUMBERS[column], may_be_blank)


def column_or(table: Table, column: str, stand_in: float | None) -> list[float]:
    """A column's numbers, with the stand-in for those that it lacks."""
    if column not in table:
        if stand_in is None:
            raise InputError(
                f"{table.name} has no column {column}. Add it, map it with `columns`, or give "
                f"one `{column}` for all rows."
            )
        return [stand_in] * len(table.rows)
    given = numbers(table, column, may_be_blank=stand_in is not None)
    return [stand_in if stand_in and math.isnan(number) else number for number in given]


def distinct_labels(table: Table, column: str) -> list[str]:
    """Labels that differ in case alone would split one plot or stratum into two."""
    labels, spelling = table.labels(column), dict[str, str]()
    refuse(
        f"{table.place(index, column)}: {label} is also written {first}. Write it one way."
        for index, label in enumerate(labels)
        if (first := spelling.setdefault(label.casefold().replace(" ", ""), label)) != label
    )
    return labels


def plot_keys(table: Table) -> list[Key]:
    """Each row's plot. With no such column, a plot is named after its place in the table."""
    count = len(table.rows)
    plots = distinct_labels(table, "plot") if "plot" in table else map(str, range(1, count + 1))
    strata = table.labels("stratum") if "stratum" in table else [None] * count
    return list(zip(strata, plots, strict=True))


def require_one_row_each(table: Table, keys: list[Key]) -> None:
    first: dict[Key, int] = {}
    refuse(
        f"{table.place(index, 'plot')}: plot {key[1]} is also in row "
        f"{table.rows[first[key]][0]}. Give each plot one row."
        for index, key in enumerate(keys)
        if first.setdefault(key, index) != index
    )


def strata_ha(table: Table, keys: list[Key]) -> dict[str | None, float]:
    """Each stratum's area, which one of its rows is enough to give."""
    areas: dict[str | None, float] = {}
    given = numbers(table, "stratum_ha", may_be_blank=True) if "stratum_ha" in table else []
    refuse(
        f"{table.place(index, 'stratum_ha')}: {area_ha:g} differs from the {first:g} that an "
        "earlier row gives the stratum. Give each stratum one area."
        for index, area_ha in enumerate(given)
        if area_ha > 0 and (first := areas.setdefault(keys[index][0], area_ha)) != area_ha
    )
    return areas


def _choose(table: Table, column: str, labels: list[str], wanted: str) -> Table:
    pairs = zip(table.rows, labels, strict=True)
    rows = [row for row, label in pairs if label.casefold() == wanted.casefold()]
    if not rows:
        hint = suggest(wanted, sorted(set(labels)))
        raise InputError(f"{table.name} has no row of the {column} {wanted}. {hint}")
    return replace(table, rows=rows)


def _summary_rows(table: Table) -> Iterator[str]:
    """Beside a plot's name, a word for a mean is a class of land, as in alta, media and baja."""
    for index, (_, cells) in enumerate(table.rows):
        names = {column: str(cells.get(column, "")).strip(" :") for column in ("plot", "stratum")}
        for column, name in names.items():
            is_class = column == "stratum" and names["plot"]
            if TOTAL.fullmatch(name) or (MEAN.fullmatch(name) and not is_class):
                yield f"{table.place(index, column)}: the row sums up others. Remove it."
