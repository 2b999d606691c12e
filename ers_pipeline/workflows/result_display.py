"""A result as tables and as a plot. They are made from its JSON form."""

from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from pandas import DataFrame

from ers_pipeline.errors import InputError, suggest
from ers_pipeline.stages.display import DISTINCT, axes, html_table
from ers_pipeline.workflows.units import Units, units_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each table's place in result.json, and the column that names its rows.
TABLES = {
    "cycles": (["cycles"], "year"),
    "clusters": (["baseline", "clusters"], "id"),
    "balance": (["baseline", "balance"], "indicator"),
    "gold_standard": (["gold_standard", "years"], "year"),
    "biocarbon": (["biocarbon", "periods"], "end"),
    "standards": (["standards"], "name"),
    "sensitivity": (["sensitivity"], "parameter"),
}


def frame(document: Mapping[str, Any], table: str) -> DataFrame:
    if table == "units":
        units = DataFrame(units_of(document), columns=[part.name for part in fields(Units)])
        return units.astype({"through": "Int64"}).set_index("key")
    if table not in TABLES:
        raise InputError(f"A result has no table {table}. {suggest(table, ['units', *TABLES])}")
    path, index = TABLES[table]
    rows: Any = document
    for key in path:
        rows = rows.get(key, {})
    flat = [{k: v for k, v in row.items() if not isinstance(v, dict | list)} for row in rows]
    return DataFrame(flat, columns=None if flat else [index]).set_index(index)


def html(document: Mapping[str, Any]) -> str:
    parts = (document, document.get("gold_standard", {}), document.get("biocarbon", {}))
    missing = [f"Missing evidence: {item}" for part in parts for item in part.get("missing", ())]
    table = frame(document, "units").set_index(["standard", "kind"])
    table["through"] = table.through.astype("string").fillna("")
    table["units"] = table.units.map("{:,}".format)
    return html_table(document["name"], table, [*missing, *document["warnings"]])


def plot(name: str, table: DataFrame, given: "Axes | None") -> "Axes":
    ax, places = axes(given, name), range(len(table))
    colours = [DISTINCT[code] for code in table.standard.factorize()[0]]
    bars = ax.barh(places, table.units, 0.6, color=colours)
    notes = table.provisional.map({True: " (provisional)", False: ""})
    ax.bar_label(bars, [f" {n:,}{note}" for n, note in zip(table.units, notes, strict=True)])
    years = (" to " + table.through.astype("string")).fillna("")
    rows = zip(table.standard, table.kind, years, strict=True)
    ax.set_yticks(places, [f"{standard}\n{kind}{until}" for standard, kind, until in rows])
    ax.set(xlabel="units of 1 tCO2e")
    ax.margins(x=0.3)
    ax.invert_yaxis()
    return ax
