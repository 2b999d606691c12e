"""What a run returns, and its form as JSON, tables and a plot."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pandas import DataFrame

from ers_pipeline.errors import InputError, suggest
from ers_pipeline.project.provenance import Provenance
from ers_pipeline.render.documents import NOT_JSON, json_form
from ers_pipeline.render.files import require_folder, write_json
from ers_pipeline.render.tables import Json
from ers_pipeline.report.folder import RESULT, replacing_results, require_no_input
from ers_pipeline.report.outputs import write_outputs
from ers_pipeline.report.reportable import OpenProject, opened
from ers_pipeline.stages.display import DISTINCT, axes, html_table
from ers_pipeline.standards.biocarbon.result import BioCarbon
from ers_pipeline.standards.contract import Standard, Totals
from ers_pipeline.standards.ers.baseline import Baseline
from ers_pipeline.standards.ers.calculation import ErsFigures
from ers_pipeline.standards.ers.certification import Certification
from ers_pipeline.standards.ers.result import Cycle
from ers_pipeline.standards.ers.standard import ErsStandard
from ers_pipeline.standards.gold_standard.result import GoldStandard
from ers_pipeline.standards.registry import all_standards, missing_by_standard, units_of
from ers_pipeline.standards.sensitivity import Alternative

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT_VERSION = 1


# The standards whose figures are a field of a result. ERS M001's are several fields.
OWN_FIELDS = ("gold_standard", "biocarbon")
UNIT_COLUMNS = ["key", "standard", "kind", "through", "units", "provisional"]

# Besides the standards' own: each table's place in result.json, and the column that names its rows.
TABLES: dict[str, tuple[Sequence[str], str]] = {
    "standards": (["standards"], "name"),
    "sensitivity": (["sensitivity"], "parameter"),
}


@dataclass(frozen=True)
class Result:
    """The figures of a run. Each is in the unit that ends its name.

    A part that the project does not ask for is None. docs/outputs.md describes every figure.

    Attributes
    ----------
    name : str
        The project's name.
    warnings : tuple of str
        What a reader should know before relying on the figures.
    missing : tuple of str
        The evidence that ERS M001 asks for and the project lacks. While there is any, its units
        are provisional. Each other standard has its own ``missing``.
    certification : Certification or None
        The stocks in year 0, the leakage, and the Projected Restoration Units in tCO2e.
    provenance : Provenance
        The versions, parameters, default values and input files behind the figures.
    baseline : Baseline or None
        The clusters of the site, and how well the control plots match it.
    cycles : tuple of Cycle or None
        Each verification cycle of ERS M001, with its Verified Restoration Units in tCO2e.
    gold_standard : GoldStandard or None
        The figures under Gold Standard A/R.
    biocarbon : BioCarbon or None
        The figures under BioCarbon BCR0001.
    standards : tuple of Totals or None
        The standards side by side, if there are at least two.
    sensitivity : tuple of Alternative or None
        What the units would be if one parameter at a time had another value.
    others : mapping
        The figures of standards that other packages provide, by their keys.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> project = ers.read_project("configs/minimal.yaml")
    >>> del project["baseline"]
    >>> result = ers.run(project)
    >>> result.to_frame().loc["pru", ["standard", "units", "provisional"]].to_dict()
    {'standard': 'ERS M001', 'units': 249983, 'provisional': True}
    """

    name: str
    warnings: tuple[str, ...]
    missing: tuple[str, ...]
    certification: Certification | None
    provenance: Provenance = field(repr=False)
    baseline: Baseline | None = None
    cycles: tuple[Cycle, ...] | None = None
    gold_standard: GoldStandard | None = None
    biocarbon: BioCarbon | None = None
    standards: tuple[Totals, ...] | None = None
    sensitivity: tuple[Alternative, ...] | None = field(default=None, repr=False)
    # For the writers of files: the opened inputs, and what a ledger held before this record.
    opened: OpenProject | None = field(default=None, repr=False, compare=False, metadata=NOT_JSON)
    recorded_certification: Json | None = field(default=None, repr=False, metadata=NOT_JSON)
    recorded_cycles: tuple[Json, ...] = field(default=(), repr=False, metadata=NOT_JSON)
    others: Mapping[str, Any] = field(default_factory=dict, repr=False, metadata=NOT_JSON)

    @classmethod
    def of(cls, figures: Mapping[Standard[Any], Any], **shared: Any) -> Self:
        """Return the result that holds these figures. Built-in standards have their own fields."""
        by_key = {standard.key: own for standard, own in figures.items()}
        ers = by_key.pop(ErsStandard.key, ErsFigures(missing=()))
        in_fields = {key: by_key.pop(key) for key in list(by_key) if key in OWN_FIELDS}
        return cls(**shared, **vars(ers), **in_fields, others=by_key)

    @property
    def figures(self) -> dict[Standard[Any], Any]:
        """The figures of each standard that was calculated."""
        ers = ErsFigures(**{part.name: getattr(self, part.name) for part in fields(ErsFigures)})
        by_key = {ErsStandard.key: ers, **{k: getattr(self, k) for k in OWN_FIELDS}, **self.others}
        return {s: by_key[s.key] for s in all_standards() if by_key.get(s.key) is not None}

    def to_dict(self) -> dict[str, Any]:
        """Return the content of result.json, as plain dictionaries, lists and numbers."""
        others = {key: json_form(figures) for key, figures in self.others.items()}
        return {"format_version": FORMAT_VERSION, **json_form(self), **others}

    def write(self, folder: str | os.PathLike[str], *, rasters: bool = True) -> None:
        """Write what ``ers run`` writes: result.json, the report, the workbook and the layers.

        Parameters
        ----------
        folder : str or path-like
            It is made if need be. An earlier run's files in it are replaced, but only once all the
            new ones have been written. Other files stay.
        rasters : bool, default True
            Whether to write the maps of cover, biomass and change as GeoTIFFs too.

        Raises
        ------
        InputError
            If the folder is a ledger's record, if one of the project's inputs would be replaced,
            or if this result is a pickled copy, which no longer has its maps.
        """
        folder = Path(folder)
        require_folder(folder)
        require_no_input(folder, opened(self).files)
        with replacing_results(folder) as scratch:
            write_outputs(self, scratch, rasters)
            write_json(self.to_dict(), scratch / RESULT)

    def to_frame(self, table: str = "units") -> DataFrame:
        """Return one of the result's tables.

        Parameters
        ----------
        table : str, default "units"
            ``units`` has the headline units of every standard. The others are ``cycles``,
            ``clusters``, ``balance``, ``gold_standard``, ``biocarbon``, ``standards`` and
            ``sensitivity``. A table that the project does not ask for is empty.
        """
        return _frame(self.to_dict(), table)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each standard's units as bars, on `ax` or on new axes, and return those axes."""
        return _plot(self.name, self.to_frame(), ax)

    def _repr_html_(self) -> str:
        return _html(self.to_dict())


def _frame(document: Mapping[str, Any], table: str) -> DataFrame:
    if table == "units":
        units = DataFrame(map(vars, units_of(document)), columns=UNIT_COLUMNS)
        return units.astype({"through": "Int64"}).set_index("key")
    tables = {k: v for each in all_standards() for k, v in each.frames.items()} | TABLES
    if table not in tables:
        raise InputError(f"A result has no table {table}. {suggest(table, ['units', *tables])}")
    path, index = tables[table]
    rows: Any = document
    for key in path:
        rows = rows.get(key, {})
    flat = [{k: v for k, v in row.items() if not isinstance(v, dict | list)} for row in rows]
    return DataFrame(flat, columns=None if flat else [index]).set_index(index)


def _html(document: Mapping[str, Any]) -> str:
    lacking = missing_by_standard(document).values()
    missing = [f"Missing evidence: {item}" for evidence in lacking for item in evidence]
    table = _frame(document, "units").set_index(["standard", "kind"])
    table["through"] = table.through.astype("string").fillna("")
    table["units"] = table.units.map("{:,}".format)
    return html_table(document["name"], table, [*missing, *document["warnings"]])


def _plot(name: str, table: DataFrame, given: "Axes | None") -> "Axes":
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
