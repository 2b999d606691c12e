"""The contract that every standard fulfils, whether it is built in or comes from another package.

The pipeline, the report, the workbook and the portfolio loop over the standards, and know each
only through `Standard`. docs/architecture.md shows how to write one.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from ers_pipeline.baseline.control_plots import ControlPlots
from ers_pipeline.errors import Problems
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.schema import Project, StandardSection
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.charts import Step
from ers_pipeline.render.documents import json_form
from ers_pipeline.render.page import Section
from ers_pipeline.render.tables import Figure, Json, Table, number
from ers_pipeline.render.terminal import table_for_terminal, text
from ers_pipeline.render.vector_files import VectorLayer
from ers_pipeline.render.workbook.book import Book
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.recording import Recording
from ers_pipeline.standards.sensitivity import Alternative
from ers_pipeline.standards.settlement import withheld_label
from ers_pipeline.tables import Default

if TYPE_CHECKING:
    from rich.console import RenderableType

FiguresT = TypeVar("FiguresT")

FINAL = "No evidence is missing, so the units are final."


@dataclass(frozen=True)
class Issuance:
    """What a standard issues for one measured period, from the map of `start` to that of `end`.

    Its vintage is the years after `start`, up to `end`. `net_tco2e` is the result of the standard's
    own equations, and `withheld` gives the tonnes that each safeguard takes off it. `units` are
    whole, and `buffer_units` of them go to the registry's buffer. `reserve_tco2e` is set aside
    before any unit is issued. `deficit_tco2e` is the loss that later periods still have to repay.
    """

    start: int
    end: int
    net_tco2e: float
    units: int
    buffer_units: int = 0
    reserve_tco2e: float = 0.0
    deficit_tco2e: float = 0.0
    reversal: bool = False
    withheld: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Units:
    """A headline figure: whole units of one kind, of 1 tCO2e each, earned or planned to `through`.

    `key` names the kind in a way that never changes. Measured units have a `since`, the year
    from which they are counted, and a forecast has none.
    """

    key: str
    standard: str
    kind: str
    through: int | None
    units: int
    provisional: bool
    since: int | None = None


@dataclass(frozen=True)
class Totals:
    """A standard's column in the side-by-side table: its rules, and its totals up to `through`.

    `units` is the removal less the figures after it, except that it is whole and that a loss takes
    back no unit that was issued. Unless `measured` is true, the totals are a forecast.
    """

    name: str
    provisional: bool
    area_ha: float
    pools: tuple[str, ...]
    carbon_fraction: float
    baseline: str
    precision: str
    through: int | None = None
    measured: bool = False
    removal_tco2e: float | None = None
    baseline_tco2e: float | None = None
    leakage_tco2e: float | None = None
    emissions_tco2e: float | None = None
    deduction_tco2e: float | None = None
    withheld_tco2e: float | None = None
    reserve_tco2e: float | None = None
    units: int | None = None
    planned_units: int | None = None


@dataclass(frozen=True)
class MapContent:
    """What a standard's figures rest on that the report's maps, rasters and parcels can show."""

    site_stocks: Mapping[int, Stock] = field(default_factory=dict)
    control_plots: ControlPlots | None = None
    has_belt_sample: bool = False


@dataclass(frozen=True)
class Wording:
    """A standard's full title, the full name of its units, and its terms for the glossary."""

    title: str = ""
    units: str = "units"
    terms: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Forecast:
    """What the report's opening says of a standard's planned units, and why they would be 0."""

    text: str = ""
    why_none: str = ""


class Standard(ABC, Generic[FiguresT]):
    """A carbon standard. It holds no state: `calculate` returns figures, and the rest read them.

    The figures are a frozen dataclass with a field `missing`, which lists the evidence that is
    lacking. They stand in result.json under the standard's `key`, as `json_form` writes them.
    Methods that take `figures` get the dataclass. Those that take `part` get its JSON form, so
    that they also serve for results that a ledger has stored.

    A standard must define the attributes and the three abstract methods. Every other method has a
    plain default.
    """

    key: ClassVar[str]
    """The key of its section in the project file, and of its figures in result.json."""

    name: ClassVar[str]
    """The short name by which messages call it."""

    section: ClassVar[type[StandardSection] | None]
    """The keys of its section, which also states the maps and boundaries that it needs.

    None stands for a standard that reads only the shared sections, and so is tried on any project.
    """

    wording: ClassVar[Wording] = Wording()
    """How the report names it and its units."""

    frames: ClassVar[Mapping[str, tuple[Sequence[str], str]]] = {}
    """Its tables for `Result.to_frame`: the path of each in result.json, and its index column."""

    recording: ClassVar[Recording | None] = None
    """What `ers verify` needs to record a standard that has a section. Without it, that warns."""

    # Calculating

    def applies_to(self, project: Project) -> bool:
        """Return whether the project asks for this standard."""
        return self.section is None or self.key in project.sections

    def omissions(self, inputs: Inputs) -> Iterable[str]:
        """Return a warning for each figure that the project file gives too little to calculate."""
        return ()

    @abstractmethod
    def calculate(
        self, stocks: Stocks, controls: DynamicBaseline | None, findings: Findings
    ) -> FiguresT:
        """Return the figures of a project that asks for this standard, or raise InputError.

        `stocks` measures any land on the project's maps, and `stocks.inputs` opens its files.
        `controls` is the dynamic baseline, if the project has one. Warnings, default values and
        further input files are added to `findings`.
        """

    def check(
        self,
        stocks: Stocks,
        controls: DynamicBaseline | None,
        findings: Findings,
        problems: Problems,
    ) -> Iterable[str]:
        """Return the missing evidence for `ers check`, and add any bad input to `problems`."""
        with problems.collect():
            missing = self.missing(json_form(self.calculate(stocks, controls, findings)))
            return [f"for {self.name}, {evidence}" for evidence in missing]
        return ()

    def sensitivity(
        self,
        figures: FiguresT,
        stocks: Stocks,
        controls: DynamicBaseline | None,
        defaults: Sequence[Default],
    ) -> Iterable[Alternative]:
        """Return what the units would be if one parameter at a time had another value."""
        return ()

    @abstractmethod
    def totals(self, figures: FiguresT, stocks: Stocks, latest_year: int) -> Totals:
        """Return its column of the side-by-side table.

        `latest_year` ends the last period that any standard has measured, or is 0. A standard that
        has no measurement of its own may show its forecast up to that year.
        """

    # Reading a result in its JSON form

    def part_of(self, document: Json) -> Json | None:
        """Return its part of a result.json, or None if that has no figures of this standard."""
        return document.get(self.key)

    def missing(self, part: Json) -> Sequence[str]:
        """Return the evidence that is lacking. Until there is none, the units are provisional."""
        return tuple(part["missing"])

    @abstractmethod
    def issuances(self, part: Json) -> Sequence[Issuance]:
        """Return what it issues for each measured period, in order. Forecasts are left out."""

    def units(self, part: Json) -> Iterable[Units]:
        """Return its headline figures."""
        if not (issued := self.issuances(part)):
            return ()
        total, is_provisional = sum(one.units for one in issued), bool(self.missing(part))
        start, end = issued[0].start, issued[-1].end
        return [Units(self.key, self.name, "Issuable units", end, total, is_provisional, start)]

    def sensitivity_columns(self, part: Json) -> dict[str, tuple[str, float]]:
        """Return a heading and the result's own figure for each figure of its alternatives."""
        columns = {"units": ("Units", sum(one.units for one in self.issuances(part)))}
        return {**columns, "planned_units": ("Planned units", part.get("planned_units", 0))}

    def portfolio_figures(self, part: Json | None) -> dict[str, Any]:
        """Return its columns of a portfolio's summary.csv. With no part, every value is None."""
        return {f"{self.key}_issuable": part and sum(one.units for one in self.issuances(part))}

    def portfolio_headings(self) -> dict[str, str]:
        """Return the terminal's headings for those of its `portfolio_figures` that are units."""
        return {f"{self.key}_issuable": self.name}

    # Showing the figures

    def terminal(self, figures: FiguresT) -> Iterator["RenderableType"]:
        """Yield the tables and lines that `ers run` prints."""
        part = json_form(figures)
        yield table_for_terminal(issuance_table(self.name, self.issuances(part)))
        yield from evidence_lines(self.missing(part))

    def sections(self, figures: FiguresT) -> Iterator[Section]:
        """Yield its sections of the report."""
        table = issuance_table("", self.issuances(json_form(figures)))
        yield Section(self.key.replace("_", "-"), self.name, [table])

    def forecast(self, figures: FiguresT) -> Forecast:
        """Return what the report's opening says of the units that are not yet measured.

        The sentences on the measured units are made from `totals` and `issuances`.
        """
        return Forecast()

    def assumptions(self, figures: FiguresT) -> Iterable[str]:
        """Return the sentences that it adds to the report's assumptions."""
        return ()

    def map_content(self, figures: FiguresT) -> MapContent:
        """Return what the report's maps are to show for it."""
        return MapContent()

    def add_sheets(self, book: Book, figures: FiguresT, stocks: Stocks) -> None:
        """Add its sheets of live formulas to the workbook. The default lists the units alone."""
        for units in self.units(json_form(figures)):
            book.remark(units.standard, f"{units.kind}: {units.units:,}")

    def layers(self, figures: FiguresT, inputs: Inputs) -> Iterable[VectorLayer]:
        """Return its layers for the GeoPackages."""
        return ()


def issuance_table(title: str, issuances: Sequence[Issuance]) -> Table:
    """Return a row for each period. Of the deductions, only those that occur get a column."""
    deductions = {
        "Withheld, tCO₂e": [float(sum(one.withheld.values())) for one in issuances],
        "Reserve, tCO₂e": [one.reserve_tco2e for one in issuances],
        "Deficit, tCO₂e": [one.deficit_tco2e for one in issuances],
    }
    columns: dict[str, Sequence[float]] = {
        "Net removal, tCO₂e": [one.net_tco2e for one in issuances],
        **{heading: figures for heading, figures in deductions.items() if any(figures)},
        "Units": [one.units for one in issuances],
    }
    if any(buffers := [one.buffer_units for one in issuances]):
        columns["To the buffer"] = buffers
    rows = [
        [f"{one.start} to {one.end}", *map(number, figures)]
        for one, *figures in zip(issuances, *columns.values(), strict=True)
    ]
    return Table(title, "t" + "n" * len(columns), ["Period", *columns], rows)


def withheld_by_rule(*periods: Json) -> dict[str, float]:
    """Return the tonnes that each safeguard withholds in all, from periods in their JSON form.

    >>> period = {"withheld": [{"rule": "plots_confirm_maps", "tco2e": 40.0}]}
    >>> withheld_by_rule(period, {}, period)
    {'plots_confirm_maps': 80.0}
    """
    totals: dict[str, float] = {}
    for entry in (entry for period in periods for entry in period.get("withheld", ())):
        totals[entry["rule"]] = totals.get(entry["rule"], 0.0) + entry["tco2e"]
    return totals


def withheld_steps(*periods: Json) -> list[Step]:
    """Return a waterfall's step for each safeguard, from periods in their JSON form."""
    withheld = withheld_by_rule(*periods)
    return [Step(withheld_label(rule), -tco2e, "") for rule, tco2e in withheld.items()]


def evidence_lines(missing: Sequence[str]) -> list["RenderableType"]:
    """Return the terminal's lines on the evidence that a standard lacks, or that it lacks none."""
    return [text(f"Missing evidence: {evidence}") for evidence in missing] or [text(FINAL)]


def withheld_figures(periods: Iterable[Json]) -> list[Figure]:
    """Return a row of `figure_tables` for each safeguard that acts in any of the periods."""
    rules = withheld_by_rule(*periods)
    return [Figure(f"withheld.{rule}.tco2e", withheld_label(rule)) for rule in rules]
