"""The rows of an inventory table that count, and the plot that each belongs to."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ers_pipeline.errors import InputError
from ers_pipeline.fieldwork.allometry import Equations
from ers_pipeline.fieldwork.censuses import choose, one_census
from ers_pipeline.fieldwork.columns import (
    MEASURES,
    columns_of,
    is_mapped,
    numbers,
    read_columns,
    unit_advice,
)
from ers_pipeline.fieldwork.status import Status
from ers_pipeline.io.table import Table, TableFile, heading_key, refuse
from ers_pipeline.validation import ONE_OR_LIST, Year, one_of

WoodDensity = Annotated[float, Field(ge=0.05, le=1.5)]
PlotSize = Annotated[float, Field(ge=1, le=1e6)]
Text = Annotated[str, BeforeValidator(str)]  # YAML reads a code such as 1 as a number

TOTAL = re.compile(r"(grand |sub-?)?total[es]?( .*)?|suma?|soma|somme", re.IGNORECASE)
MEAN = re.compile(r"mean|average|avg|m[eé]dia|moyenne|promedio", re.IGNORECASE)

NAMES = ("plot", "stratum", "site", "tag")  # the columns in which such a word may stand

Key = tuple[str | None, str]  # a plot's stratum and name


def _spelled_codes(codes: Any) -> Any:
    """Refuse the codes that YAML has read as true or false, whose spelling is lost."""
    if isinstance(codes, Mapping) and any(isinstance(code, bool) for code in codes):
        raise ValueError("put quotes around a code such as 'yes', 'no' or 'true'.")
    return codes


StatusCodes = Annotated[
    dict[Text, Annotated[Status, one_of(Status)]], BeforeValidator(_spelled_codes)
]


class InventoryFile(TableFile):
    """A table of plots or trees, and how to read it. docs/inventory.md describes each key."""

    year: Year | None = None
    census: Text | None = None
    stratum: str | None = None
    ignore: Annotated[tuple[Text, ...], ONE_OR_LIST] = ()
    status: StatusCodes = Field(default_factory=dict)
    plot_m2: PlotSize | None = None
    nested: bool = False
    wood_density: WoodDensity | None = None
    wood_densities: TableFile | None = None
    equations: Equations | None = None
    stress: Annotated[float, Field(ge=-1, le=3)] | None = None
    fit_heights: bool = False

    @model_validator(mode="after")
    def _has_one_way_to_heights(self) -> Self:
        if self.fit_heights and self.stress is not None:
            raise ValueError(
                "`fit_heights` and `stress` both serve trees with no height. Give one."
            )
        return self


def read_rows(
    file: InventoryFile,
    name: str | None = None,
    names: Collection[str] = (),
    also: Collection[str] = (),
) -> Table:
    """Return the rows of the file's census and stratum, in which each plot has its own name.

    Where strata bear any of `names`, the table serves several lands, and `name` takes its own.
    `also` names further columns of numbers to read.
    """
    unwanted = [] if file.equations else ["group", "collar_cm"]
    if not (file.equations or file.wood_densities):
        unwanted += ["species", "genus", "family"]
    table = read_columns(file, unwanted, file.ignore, file.year, also)
    refuse(_summary_rows(table))
    table = one_census(_filled_down(table), file.year, file.census)
    return _named_by_site(_of_stratum(table, file, name, names))


def column_or(table: Table, column: str, stand_in: float | None) -> list[float]:
    """Return a column's numbers, with the stand-in for those that it lacks."""
    if column not in table:
        if stand_in is None:
            raise InputError(
                f"{table.name} has no column {column}. Add it, map it with `columns`, or give "
                f"one `{column}` for all rows.{unit_advice(table, column)}"
            )
        return [stand_in] * len(table.rows)
    given = numbers(table, column, may_be_blank=stand_in is not None)
    return [stand_in if stand_in and math.isnan(number) else number for number in given]


def distinct_labels(table: Table, column: str) -> list[str]:
    """Return a column's labels. Two that differ only in case would split a plot: refuse them."""
    labels, spelling = table.labels(column), dict[str, str]()
    distinct = set(labels)
    if len(set(map(_plain_label, distinct))) == len(distinct):
        return labels
    refuse(
        f"{table.place(index, column)}: {label} is also written {first}. Write it one way."
        for index, label in enumerate(labels)
        if (first := spelling.setdefault(_plain_label(label), label)) != label
    )
    return labels


def plot_keys(table: Table) -> list[Key]:
    """Return each row's plot. With no such column, a plot is named after its place in the table."""
    count = len(table.rows)
    plots = distinct_labels(table, "plot") if "plot" in table else map(str, range(1, count + 1))
    strata = table.labels("stratum") if "stratum" in table else [None] * count
    shared: dict[Key, Key] = {}  # so that a plot's many rows hold one object
    return [shared.setdefault(key, key) for key in zip(strata, plots, strict=True)]


def require_one_row_each(table: Table, keys: list[Key]) -> None:
    """Refuse a table in which a plot has several rows."""
    first: dict[Key, int] = {}
    refuse(
        f"{table.place(index, 'plot')}: plot {key[1]} is also in row "
        f"{table.rows[first[key]]}. Give each plot one row."
        for index, key in enumerate(keys)
        if first.setdefault(key, index) != index
    )


def strata_ha(table: Table, keys: list[Key]) -> dict[str | None, float]:
    """Return each stratum's area, which one of its rows is enough to give."""
    areas: dict[str | None, float] = {}
    given = numbers(table, "stratum_ha", may_be_blank=True) if "stratum_ha" in table else []
    refuse(
        f"{table.place(index, 'stratum_ha')}: {area_ha:g} differs from the {first:g} that an "
        "earlier row gives the stratum. Give each stratum one area."
        for index, area_ha in enumerate(given)
        if area_ha > 0 and (first := areas.setdefault(keys[index][0], area_ha)) != area_ha
    )
    return areas


def _plain_label(label: str) -> str:
    return label.casefold().replace(" ", "")


def _of_stratum(
    table: Table, file: InventoryFile, name: str | None, names: Collection[str]
) -> Table:
    if "stratum" not in table:
        if file.stratum:
            raise InputError(f"{table.name} has no column stratum to choose {file.stratum} from.")
        return table
    strata = {text.casefold() for text in table.texts("stratum")}
    is_shared = strata.intersection(other.casefold() for other in names)
    if wanted := file.stratum or (name if is_shared else None):
        return choose(table, "stratum", distinct_labels(table, "stratum"), wanted)
    is_named = heading_key(table.headings["stratum"]) == "stratum"
    if not (is_named or is_mapped(table, file, "stratum") or "stratum_ha" in table):
        return table.without("stratum")  # With no areas it may be no stratum, but a canopy layer.
    distinct_labels(table, "stratum")
    return table


def _named_by_site(table: Table) -> Table:
    """Return the table with plots named site/plot, if several sites use the same plot names."""
    columns = [name for name in columns_of(table, "site") if len(set(table.texts(name))) > 1]
    if not columns or "plot" not in table:
        return table
    keys = plot_keys(table)
    if len(set(zip(keys, *map(table.texts, columns), strict=True))) == len(set(keys)):
        return table
    sites = zip(*(distinct_labels(table, column) for column in columns), strict=True)
    plots = ["/".join([*site, plot]) for site, (_, plot) in zip(sites, keys, strict=True)]
    heading = table.headings[columns[0]]
    return table.with_cells("plot", plots).noting(
        f"plot names repeat across column {heading}, so each site's plots are taken as its own, "
        f"with names such as {plots[0]}."
    )


def _filled_down(table: Table) -> Table:
    """Return a table of trees in which a plot that is named only in its first row fills the rest.

    That is how merged cells look in a CSV file. A name that is missing only here and there
    is not filled in.
    """
    plots = table.texts("plot")
    if not (plots[0] and "" in plots and columns_of(table, *MEASURES[2:])):
        return table
    named = [plot for plot in plots if plot]
    if len(named) > len(plots) / 2 or any(one == other for one, other in pairwise(named)):
        return table
    for column in columns_of(table, "plot", "plot_m2", "site", "stratum", "year", "date", "census"):
        texts = table.texts(column)
        if any(text and not plot for text, plot in zip(texts, plots, strict=True)):
            continue  # It varies within plots.
        cells = list(table.cells[column])
        for index in range(1, len(cells)):
            if not texts[index] and not (column == "plot_m2" and plots[index]):
                cells[index] = cells[index - 1]
        table = table.with_cells(column, cells)
    return table.noting(
        f"column {table.headings['plot']} names each plot once, and is filled down from there."
    )


def _summary_rows(table: Table) -> Iterator[str]:
    """Yield a problem for each row of totals or means.

    Beside a plot's name, a word for a mean is a class of land, as in alta, media and baja.
    """
    columns = {name: table.cells[name] for name in NAMES if name in table}
    words = (str(cell).strip(" :") for cells in columns.values() for cell in set(cells))
    if not any(TOTAL.fullmatch(word) or MEAN.fullmatch(word) for word in words):
        return
    for index in range(len(table.rows)):
        names = {column: str(cells[index]).strip(" :") for column, cells in columns.items()}
        for column, name in names.items():
            if column == "site" and names.get("plot"):
                continue
            is_class = column == "stratum" and names.get("plot")
            if TOTAL.fullmatch(name) or (MEAN.fullmatch(name) and not is_class):
                yield f"{table.place(index, column)}: the row sums up others. Remove it."
