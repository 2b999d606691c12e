"""BioCarbon BCR0001 under the contract for standards."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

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
from ers_pipeline.standards.biocarbon import tables
from ers_pipeline.standards.biocarbon.calculation import biocarbon
from ers_pipeline.standards.biocarbon.recording import BioCarbonRecording
from ers_pipeline.standards.biocarbon.result import BioCarbon
from ers_pipeline.standards.biocarbon.settings import BioCarbonSection
from ers_pipeline.standards.biocarbon.sheets import add_biocarbon
from ers_pipeline.standards.biocarbon.wording import INTRODUCTION, WORDING
from ers_pipeline.standards.contract import Issuance, Standard, Totals, Units, withheld_by_rule
from ers_pipeline.standards.planting.sensitivity import Change, Recalculation
from ers_pipeline.standards.planting.tables import eligibility_layers
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.standards.sensitivity import Alternative
from ers_pipeline.standards.settlement import withheld_tco2e
from ers_pipeline.tables import Default

FIXED_ROOT_SHOOT = 0.25  # AR-TOOL14's, for trees whose biomass is not known


class BioCarbonStandard(Standard[BioCarbon]):
    """BioCarbon's methodology BCR0001, for afforestation, reforestation and revegetation."""

    key = "biocarbon"
    name = "BioCarbon"
    section = BioCarbonSection
    recording = BioCarbonRecording()
    wording = WORDING
    frames: ClassVar[Mapping[str, tuple[Sequence[str], str]]] = {key: ([key, "periods"], "end")}

    def calculate(
        self, stocks: Stocks, controls: DynamicBaseline | None, findings: Findings
    ) -> BioCarbon:
        section = stocks.inputs.project.section(BioCarbonSection)
        return biocarbon(Workings.of(self, stocks, controls, findings), section)

    def sensitivity(
        self,
        figures: BioCarbon,
        stocks: Stocks,
        controls: DynamicBaseline | None,
        defaults: Sequence[Default],
    ) -> Iterator[Alternative]:
        workings = Workings.of(self, stocks, controls, Findings())
        section = stocks.inputs.project.section(BioCarbonSection)
        again = Recalculation(replace(workings, readings=figures.readings), section, _units)
        reads_maps = any(account.series.mapped for account in figures.accounts)
        yield from again.of_parameters(reads_maps)
        yield from again.of_section(_other_values(section))
        roots: Change = "root_shoot", None, "Roots follow Eq. 8"
        if all(stratum.root_shoot is None for stratum in section.strata):
            roots = "root_shoot", FIXED_ROOT_SHOOT, "One root ratio, in place of Eq. 8"
        yield from again.of_each("strata", [roots])
        reason = "Only the project's own evidence can give another value."
        yield Alternative("biocarbon.strata.baseline_growth", None, "", not_calculated=reason)

    def totals(self, figures: BioCarbon, stocks: Stocks, latest_year: int) -> Totals:
        rules = Totals(
            name=tables.TITLE,
            provisional=bool(figures.missing),
            area_ha=math.fsum(stratum.area_ha for stratum in figures.strata),
            pools=figures.pools,
            carbon_fraction=figures.carbon_fraction,
            baseline="growth with no project",
            precision="90% margin above 10%",
        )
        if not (periods := figures.periods):
            return rules

        def total_tco2e(name: str) -> float:
            return math.fsum(getattr(period, f"{name}_tco2e") for period in periods)

        return replace(
            rules,
            through=periods[-1].end,
            measured=True,
            removal_tco2e=math.fsum(map(total_tco2e, figures.pools)),
            baseline_tco2e=total_tco2e("baseline"),
            leakage_tco2e=total_tco2e("leakage"),
            emissions_tco2e=total_tco2e("emissions"),
            deduction_tco2e=total_tco2e("deduction"),
            withheld_tco2e=withheld_tco2e(entry for one in periods for entry in one.withheld),
            reserve_tco2e=total_tco2e("reserve"),
            units=sum(period.issuable for period in periods),
        )

    def issuances(self, part: Json) -> Sequence[Issuance]:
        """A period's net removal is given after the deduction for its uncertainty."""
        return [
            Issuance(
                start=period["start"],
                end=period["end"],
                net_tco2e=period["net_tco2e"] - period["deduction_tco2e"],
                units=period["issuable"],
                reserve_tco2e=period["reserve_tco2e"],
                deficit_tco2e=period["deficit_tco2e"],
                reversal=period["reversal"],
                withheld=withheld_by_rule(period),
            )
            for period in part["periods"]
        ]

    def units(self, part: Json) -> Iterable[Units]:
        return [replace(issued, standard=tables.TITLE) for issued in super().units(part)]

    def terminal(self, figures: BioCarbon) -> Iterator[RenderableType]:
        return tables.for_terminal(figures)

    def sections(self, figures: BioCarbon) -> Iterator[Section]:
        blocks = [INTRODUCTION, *tables.for_page(json_form(figures))]
        yield Section(self.key, tables.TITLE, blocks, self.name)

    def add_sheets(self, book: Book, figures: BioCarbon, stocks: Stocks) -> None:
        add_biocarbon(book, figures, stocks)

    def layers(self, figures: BioCarbon, inputs: Inputs) -> Iterable[VectorLayer]:
        return eligibility_layers(self.key, figures.strata)


def _units(workings: Workings, section: BioCarbonSection) -> tuple[int, None]:
    return sum(period.issuable for period in biocarbon(workings, section).periods), None


def _other_values(section: BioCarbonSection) -> Iterator[Change]:
    """Yield the other values of the section's own keys that a reviewer may ask about."""
    riskier = round(min(0.9, (section.risk_reserve or 0.0) + 0.1), 9)
    yield "risk_reserve", riskier, "BioCarbon's risk tool adds ten points more to the reserve"
    if section.deduction is not None:
        yield "deduction", None, "Our own deduction, in place of the one from BioCarbon's tool"
