"""All that ERS M001 gives a project: its certification, its baseline and its cycles."""

from dataclasses import dataclass

from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.tables import Json
from ers_pipeline.standards.ers.baseline import Baseline, describe
from ers_pipeline.standards.ers.certification import Certification, certify
from ers_pipeline.standards.ers.cycles import all_cycles
from ers_pipeline.standards.ers.evidence import all_missing_evidence
from ers_pipeline.standards.ers.result import Cycle


@dataclass(frozen=True)
class ErsFigures:
    """ERS M001's figures, which stand at the top level of a result.

    In a ledger's record, the last two fields hold the JSON of what was recorded before it.
    """

    missing: tuple[str, ...]
    certification: Certification | None = None
    baseline: Baseline | None = None
    cycles: tuple[Cycle, ...] | None = None
    recorded_certification: Json | None = None
    recorded_cycles: tuple[Json, ...] = ()

    @property
    def has_units(self) -> bool:
        return bool(self.certification or self.cycles)


def ers(stocks: Stocks, controls: DynamicBaseline | None, findings: Findings) -> ErsFigures:
    """Return as many of the figures as the project file gives the inputs for."""
    certification = certify(stocks, findings)
    cycles = all_cycles(stocks, controls, certification.pru if certification else None, findings)
    baseline = first_baseline(controls, cycles or (), findings)
    return ErsFigures(all_missing_evidence(stocks, findings), certification, baseline, cycles)


def first_baseline(
    controls: DynamicBaseline | None, cycles: tuple[Cycle, ...], findings: Findings
) -> Baseline | None:
    """Describe the baseline with the plots of the first cycle, or else with those of year 0."""
    if controls is None:
        return None
    first, year_0 = cycles[0].baseline if cycles else None, controls.inputs.year_0
    plots = first.plots if first else controls.plots(year_0, year_0, findings)
    return describe(controls, plots, findings)
