"""ERS M001 under the contract for standards."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from rich.console import RenderableType

from ers_pipeline.errors import Problems
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.page import Section
from ers_pipeline.render.tables import Json
from ers_pipeline.render.vector_files import VectorLayer
from ers_pipeline.render.workbook.book import Book
from ers_pipeline.standards.contract import (
    Forecast,
    Issuance,
    MapContent,
    Standard,
    Totals,
    Units,
    withheld_by_rule,
)
from ers_pipeline.standards.ers import tables
from ers_pipeline.standards.ers.calculation import ErsFigures, ers, first_baseline
from ers_pipeline.standards.ers.certification import certify
from ers_pipeline.standards.ers.cycles import all_cycles
from ers_pipeline.standards.ers.evidence import all_missing_evidence, omissions
from ers_pipeline.standards.ers.layers import baseline_layers
from ers_pipeline.standards.ers.sections import ers_sections
from ers_pipeline.standards.ers.sensitivity import sensitivity
from ers_pipeline.standards.ers.sheets import add_ers
from ers_pipeline.standards.ers.wording import WORDING, projection
from ers_pipeline.standards.sensitivity import Alternative
from ers_pipeline.standards.settlement import whole_units, withheld_tco2e
from ers_pipeline.tables import Default


class ErsStandard(Standard[ErsFigures]):
    """It reads the project file's shared sections, and its figures are a result's top level."""

    key = "ers"
    name = "ERS M001"
    section = None
    wording = WORDING
    frames: ClassVar[Mapping[str, tuple[Sequence[str], str]]] = {
        "cycles": (["cycles"], "year"),
        "clusters": (["baseline", "clusters"], "id"),
        "balance": (["baseline", "balance"], "indicator"),
    }

    def omissions(self, inputs: Inputs) -> Iterable[str]:
        return omissions(inputs.project, inputs.waiting_years)

    def calculate(
        self, stocks: Stocks, controls: DynamicBaseline | None, findings: Findings
    ) -> ErsFigures:
        return ers(stocks, controls, findings)

    def check(
        self,
        stocks: Stocks,
        controls: DynamicBaseline | None,
        findings: Findings,
        problems: Problems,
    ) -> Iterable[str]:
        """Try each step by itself, so that one that fails hides no other."""
        project, pru, cycles = stocks.inputs.project, None, None
        with problems.collect():
            if certification := certify(stocks, findings):
                pru = certification.pru
        for year in [project.start_year, *stocks.inputs.years] if project.layers else ():
            with problems.collect():
                findings.note(stocks.site(year))
        with problems.collect():
            cycles = all_cycles(stocks, controls, pru, findings)
        with problems.collect():
            first_baseline(controls, cycles or (), findings)
        with problems.collect():
            return all_missing_evidence(stocks, findings)
        return ()

    def sensitivity(
        self,
        figures: ErsFigures,
        stocks: Stocks,
        controls: DynamicBaseline | None,
        defaults: Sequence[Default],
    ) -> Iterable[Alternative]:
        own = figures.certification, figures.cycles, figures.recorded_cycles
        return sensitivity(stocks, controls, defaults, *own) or ()

    def totals(self, figures: ErsFigures, stocks: Stocks, latest_year: int) -> Totals:
        certified = figures.certification
        rules = Totals(
            name=self.name,
            provisional=bool(figures.missing),
            area_ha=stocks.site(stocks.inputs.year_0).forestable_ha,
            pools=("trees", "shrubs", "grass"),
            carbon_fraction=stocks.inputs.project.parameters.carbon_fraction,
            baseline="change on control plots" if figures.baseline else "none",
            precision="all of the 95% margin",
            planned_units=whole_units(certified.pru) if certified else None,
        )
        if not (cycles := figures.cycles):
            return rules
        buffer_units = sum(cycle.buffer_units for cycle in cycles)
        change_tco2e = math.fsum(cycle.change_tco2e for cycle in cycles)
        return replace(
            rules,
            through=cycles[-1].year,
            measured=True,
            removal_tco2e=change_tco2e,
            baseline_tco2e=math.fsum(cycle.baseline_tco2e for cycle in cycles),
            leakage_tco2e=math.fsum(cycle.leakage_tco2e for cycle in cycles),
            emissions_tco2e=0.0,
            deduction_tco2e=change_tco2e - math.fsum(c.change_conservative_tco2e for c in cycles),
            withheld_tco2e=withheld_tco2e(entry for cycle in cycles for entry in cycle.withheld),
            reserve_tco2e=float(buffer_units),
            units=sum(cycle.issuable for cycle in cycles) - buffer_units,
        )

    def part_of(self, document: Json) -> Json | None:
        return document if document.get("certification") or document.get("cycles") else None

    def issuances(self, part: Json) -> Sequence[Issuance]:
        return [
            Issuance(
                start=cycle["opening"]["year"],
                end=cycle["year"],
                net_tco2e=cycle["vru"],
                units=cycle["issuable"],
                buffer_units=cycle["buffer_units"],
                deficit_tco2e=cycle["deficit_tco2e"],
                reversal=cycle["reversal"],
                withheld=withheld_by_rule(cycle),
            )
            for cycle in part.get("cycles", ())
        ]

    def units(self, part: Json) -> Iterator[Units]:
        if certified := part.get("certification"):
            pru = whole_units(certified["pru"])
            yield Units("pru", self.name, "PRUs", None, pru, bool(self.missing(part)))
        for issued in super().units(part):
            yield replace(issued, key="vru", kind="Issuable VRUs")

    def sensitivity_columns(self, part: Json) -> dict[str, tuple[str, float]]:
        cycles = part.get("cycles", ())
        return {
            "pru": ("PRUs", part.get("certification", {}).get("pru", 0.0)),
            "vru": ("VRUs", math.fsum(cycle["vru"] for cycle in cycles)),
            "issuable": ("Issuable", sum(cycle["issuable"] for cycle in cycles)),
        }

    def portfolio_figures(self, part: Json | None) -> dict[str, Any]:
        part = part or {}
        cycles = part.get("cycles")
        return {
            "pru": part.get("certification", {}).get("pru"),
            "issuable": cycles[-1]["issued_so_far"] if cycles else None,
            "deficit_tco2e": cycles[-1]["deficit_tco2e"] if cycles else None,
        }

    def portfolio_headings(self) -> dict[str, str]:
        return {"pru": "PRUs", "issuable": "Issuable"}

    def terminal(self, figures: ErsFigures) -> Iterator[RenderableType]:
        return tables.for_terminal(figures)

    def sections(self, figures: ErsFigures) -> Iterator[Section]:
        return ers_sections(figures)

    def forecast(self, figures: ErsFigures) -> Forecast:
        planned = projection(figures.certification)
        return replace(planned, text=f"{_interval(figures)} {planned.text}".strip())

    def assumptions(self, figures: ErsFigures) -> Iterator[str]:
        if figures.cycles and not figures.baseline:
            yield "With no control plots, the baseline is taken as 0."

    def map_content(self, figures: ErsFigures) -> MapContent:
        cycles, certified = figures.cycles or (), figures.certification
        openings = {cycle.opening.year: cycle.opening.stock for cycle in cycles[:1]}
        return MapContent(
            site_stocks=openings | {cycle.year: cycle.stock for cycle in cycles},
            control_plots=figures.baseline.plots if figures.baseline else None,
            has_belt_sample=bool(certified and certified.leakage.belt),
        )

    def add_sheets(self, book: Book, figures: ErsFigures, stocks: Stocks) -> None:
        if figures.has_units:
            add_ers(book, figures, stocks)

    def layers(self, figures: ErsFigures, inputs: Inputs) -> Iterable[VectorLayer]:
        return baseline_layers(figures)


def _interval(figures: ErsFigures) -> str:
    """Return a sentence on the uncertainty of the latest cycle's baseline, if it has one."""
    last = figures.cycles[-1].baseline if figures.cycles else None
    if last is None:
        return ""
    return (
        f"From {last.start} to {last.end} the baseline is {last.change_tco2e:z,.0f} ± "
        f"{last.half_width_tco2e:,.0f} tCO₂e, as a 95% interval that is not deducted."
    )
