"""Gold Standard A/R under the contract for standards."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from rich.console import RenderableType

from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.documents import json_form
from ers_pipeline.render.page import Section
from ers_pipeline.render.tables import Json
from ers_pipeline.render.vector_files import VectorLayer
from ers_pipeline.render.workbook.book import Book
from ers_pipeline.standards.contract import (
    Forecast,
    Issuance,
    Standard,
    Totals,
    Units,
    withheld_by_rule,
)
from ers_pipeline.standards.gold_standard import tables
from ers_pipeline.standards.gold_standard.calculation import gold_standard
from ers_pipeline.standards.gold_standard.recording import GoldStandardRecording
from ers_pipeline.standards.gold_standard.result import GoldStandard
from ers_pipeline.standards.gold_standard.settings import GoldStandardSection
from ers_pipeline.standards.gold_standard.sheets import add_gold_standard
from ers_pipeline.standards.gold_standard.wording import INTRODUCTION, WORDING, plan
from ers_pipeline.standards.planting.sensitivity import Change, Recalculation
from ers_pipeline.standards.planting.tables import eligibility_layers
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.standards.sensitivity import Alternative
from ers_pipeline.standards.settlement import withheld_tco2e
from ers_pipeline.tables import Default
from ers_pipeline.tables.factors import gold_standard as default_of

CARBON_FRACTIONS = {
    0.47: "The carbon fraction if the 5 of 0.475 is struck out",
    0.475: "The carbon fraction in our copy of version 2.1",
}


class GoldStandardAR(Standard[GoldStandard]):
    """Gold Standard's methodology for afforestation and reforestation, versions 1 and 2.1."""

    key = "gold_standard"
    name = "Gold Standard"
    section = GoldStandardSection
    recording = GoldStandardRecording()
    wording = WORDING
    frames: ClassVar[Mapping[str, tuple[Sequence[str], str]]] = {key: ([key, "years"], "year")}

    def calculate(
        self, stocks: Stocks, controls: DynamicBaseline | None, findings: Findings
    ) -> GoldStandard:
        section = stocks.inputs.project.section(GoldStandardSection)
        return gold_standard(Workings.of(self, stocks, controls, findings), section)

    def sensitivity(
        self,
        figures: GoldStandard,
        stocks: Stocks,
        controls: DynamicBaseline | None,
        defaults: Sequence[Default],
    ) -> Iterator[Alternative]:
        workings = Workings.of(self, stocks, controls, Findings())
        section = stocks.inputs.project.section(GoldStandardSection)
        again = Recalculation(replace(workings, readings=figures.readings), section, _units)
        yield from again.of_parameters(reads_maps=any(unit.mapped for unit in figures.grown))
        yield from again.of_section(_other_values(figures, section))
        low_roots = default_of(section.version, "root_shoot").value
        if any(unit.root_shoot not in (None, low_roots) for unit in section.modelling_units):
            reading = "The methodology's default for the roots of planted trees"
            yield from again.of_each("modelling_units", [("root_shoot", low_roots, reading)])
        reason = "The versions differ in which land is eligible, too."
        yield Alternative("gold_standard.version", None, "", not_calculated=reason)

    def totals(self, figures: GoldStandard, stocks: Stocks, latest_year: int) -> Totals:
        has_soil = any(year.soil_tco2e for year in figures.years)
        rules = Totals(
            name=tables.title(figures.version),
            provisional=bool(figures.missing),
            area_ha=math.fsum(unit.area_ha for unit in figures.modelling_units),
            pools=("trees", "soil") if has_soil else ("trees",),
            carbon_fraction=figures.carbon_fraction,
            baseline="stock before planting",
            precision="90% margin above 20%",
            planned_units=figures.planned_units,
        )
        verified = [year for year in figures.years if year.verified]
        if not (years := verified or [year for year in figures.years if year.year <= latest_year]):
            return rules
        deduction_tco2e = math.fsum(unit.deduction_tco2e for unit in figures.modelling_units)
        buffer_units = sum(year.buffer_units for year in years)
        credited_tco2e = math.fsum(year.removal_tco2e + year.soil_tco2e for year in years)
        return replace(
            rules,
            through=years[-1].year,
            measured=bool(verified),
            removal_tco2e=credited_tco2e + deduction_tco2e,
            baseline_tco2e=figures.baseline_tco2e,
            leakage_tco2e=figures.leakage_tco2e,
            emissions_tco2e=math.fsum(year.other_tco2e for year in years),
            deduction_tco2e=deduction_tco2e,
            withheld_tco2e=withheld_tco2e(entry for year in years for entry in year.withheld),
            reserve_tco2e=float(buffer_units),
            units=sum(year.vers for year in years) - buffer_units,
        )

    def issuances(self, part: Json) -> Sequence[Issuance]:
        """Each verified year is a vintage. A deficit is what the total lacks of its highest."""
        before_tco2e = highest_tco2e = held_tco2e = 0.0
        issued = []
        for year in part["years"]:
            total_tco2e, withheld = year["cumulative_tco2e"], withheld_by_rule(year)
            held_tco2e += sum(withheld.values())
            highest_tco2e = max(highest_tco2e, total_tco2e - held_tco2e)
            if year["verified"]:
                issuance = Issuance(
                    start=year["year"] - 1,
                    end=year["year"],
                    net_tco2e=total_tco2e - before_tco2e,
                    units=year["vers"],
                    buffer_units=year.get("buffer_units", 0),
                    deficit_tco2e=highest_tco2e - (total_tco2e - held_tco2e),
                    reversal=year["reversal"],
                    withheld=withheld,
                )
                issued.append(issuance)
            before_tco2e = total_tco2e
        return issued

    def units(self, part: Json) -> Iterator[Units]:
        title, last = tables.title(part["version"]), part["years"][-1]["year"]
        planned, is_provisional = part["planned_units"], bool(self.missing(part))
        yield Units("planned", title, "Planned units", last, planned, is_provisional)
        for issued in super().units(part):
            yield replace(issued, key="ver", standard=title, kind="VERs")

    def portfolio_figures(self, part: Json | None) -> dict[str, Any]:
        return {
            "gold_standard_vers": part and part["verified_vers"],
            "gold_standard_planned_units": part and part["planned_units"],
        }

    def portfolio_headings(self) -> dict[str, str]:
        return {
            "gold_standard_vers": "VERs",
            "gold_standard_planned_units": "Planned",
        }

    def terminal(self, figures: GoldStandard) -> Iterator[RenderableType]:
        return tables.for_terminal(figures)

    def sections(self, figures: GoldStandard) -> Iterator[Section]:
        blocks = [INTRODUCTION, *tables.for_page(json_form(figures))]
        yield Section("gold-standard", tables.title(figures.version), blocks, self.name)

    def forecast(self, figures: GoldStandard) -> Forecast:
        return plan(figures)

    def add_sheets(self, book: Book, figures: GoldStandard, stocks: Stocks) -> None:
        add_gold_standard(book, figures, stocks.inputs)

    def layers(self, figures: GoldStandard, inputs: Inputs) -> Iterable[VectorLayer]:
        return eligibility_layers(self.key, figures.modelling_units)


def _units(workings: Workings, section: GoldStandardSection) -> tuple[int, int]:
    figures = gold_standard(workings, section)
    return figures.verified_vers, figures.planned_units


def _other_values(figures: GoldStandard, section: GoldStandardSection) -> Iterator[Change]:
    """Yield the other values of the section's own keys that a reviewer may ask about."""
    for fraction, reading in CARBON_FRACTIONS.items():
        if fraction != figures.carbon_fraction:
            yield "carbon_fraction", fraction, reading
    for key, plants in (
        ("baseline_root_shoot", "trees"),
        ("baseline_non_tree_root_shoot", "grass"),
    ):
        default = default_of(section.version, key).value
        if getattr(section, key) not in (None, default):
            yield (
                key,
                default,
                f"The methodology's default for the roots of the baseline's {plants}",
            )
    yield "crediting_years", len(figures.years) + 10, "A crediting period ten years longer"
