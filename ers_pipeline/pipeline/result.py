"""What a run returns, and its form as JSON, tables and a plot."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pandas import DataFrame

from ers_pipeline.errors import InputError, suggest
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.provenance import Provenance
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.documents import NOT_JSON, json_form
from ers_pipeline.stages.display import DISTINCT, axes, html_table
from ers_pipeline.standards.biocarbon.result import BioCarbon
from ers_pipeline.standards.ers.baseline import Baseline
from ers_pipeline.standards.ers.certification import Certification
from ers_pipeline.standards.ers.result import Cycle
from ers_pipeline.standards.gold_standard.result import GoldStandard
from ers_pipeline.standards.sensitivity import Alternative
from ers_pipeline.standards.side_by_side import Standard, Units, units_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT_VERSION = 1

Json = dict[str, Any]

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


@dataclass(frozen=True)
class Opened:
    """What the writers of files need of a run. Copies and pickles of a result go without it."""

    stocks: Stocks
    controls: DynamicBaseline | None
    files: tuple[Path, ...]

    @property
    def inputs(self) -> Inputs:
        return self.stocks.inputs

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()


@dataclass(frozen=True)
class Result:
    """While `missing` lists any evidence, the units are provisional."""

    name: str
    warnings: tuple[str, ...]
    missing: tuple[str, ...]
    certification: Certification | None
    provenance: Provenance = field(repr=False)
    baseline: Baseline | None = None
    cycles: tuple[Cycle, ...] | None = None
    gold_standard: GoldStandard | None = None
    biocarbon: BioCarbon | None = None
    standards: tuple[Standard, ...] | None = None
    sensitivity: tuple[Alternative, ...] | None = field(default=None, repr=False)
    # For the writers of files: the opened inputs, and what a ledger held before this record.
    opened: Opened | None = field(default=None, repr=False, compare=False, metadata=NOT_JSON)
    recorded_certification: Json | None = field(default=None, repr=False, metadata=NOT_JSON)
    recorded_cycles: tuple[Json, ...] = field(default=(), repr=False, metadata=NOT_JSON)

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        return {"format_version": FORMAT_VERSION, **json_form(self)}

    def to_frame(self, table: str = "units") -> "DataFrame":
        """The units of every standard, or another of the tables that docs/outputs.md lists."""
        return frame(self.to_dict(), table)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Each standard's units, as bars."""
        return plot(self.name, self.to_frame(), ax)

    def _repr_html_(self) -> str:
        return html(self.to_dict())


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
