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
from ers_pipeline.standards.biocarbon.wording import WORDING
from ers_pipeline.standards.contract import Issuance, Standard, Totals, Units, withheld_by_rule
from ers_pipeline.standards.planting.tables import eligibility_layers
from ers_pipeline.standards.sensitivity import Alternative
from ers_pipeline.tables import Default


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
        return biocarbon(stocks, controls, findings)

    def sensitivity(
        self,
        figures: BioCarbon,
        stocks: Stocks,
        controls: DynamicBaseline | None,
        defaults: Sequence[Default],
    ) -> Iterator[Alternative]:
        parameters = "biocarbon: root_shoot, baseline_growth, deduction, risk_reserve"
        reason = "Only the project's own evidence, or BioCarbon, can give another value."
        yield Alternative(parameters, None, "", not_calculated=reason)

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
        yield Section(self.key, tables.TITLE, list(tables.for_page(json_form(figures))), self.name)

    def add_sheets(self, book: Book, figures: BioCarbon, stocks: Stocks) -> None:
        add_biocarbon(book, figures, stocks)

    def layers(self, figures: BioCarbon, inputs: Inputs) -> Iterable[VectorLayer]:
        return eligibility_layers(self.key, figures.strata)
