"""Working out one record and adding it: the certification, a cycle or an amendment."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ers_pipeline.io.files import relative_path
from ers_pipeline.ledger import contents
from ers_pipeline.ledger.contents import settings_of
from ers_pipeline.ledger.records import Record, append, only_cycles
from ers_pipeline.ledger.restatement import fingerprints, restatements, unpaid_baseline_tco2e
from ers_pipeline.pipeline.result import Result
from ers_pipeline.pipeline.run import require_readable, result_of, with_sensitivity
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.report.outputs import write_outputs
from ers_pipeline.standards.ers.account import Account
from ers_pipeline.standards.ers.baseline import Baseline, describe
from ers_pipeline.standards.ers.calculation import ErsFigures, first_baseline
from ers_pipeline.standards.ers.certification import (
    Certification,
    certify,
    missing_evidence,
    omissions,
)
from ers_pipeline.standards.ers.cycles import next_cycle
from ers_pipeline.standards.ers.result import Cycle
from ers_pipeline.standards.ers.standard import ErsStandard


@dataclass
class Recorder:
    """Each record starts afresh, so it is the same whichever others are made in the same call."""

    ledger: Path
    records: list[Record]
    stocks: Stocks
    project_text: bytes
    rasters: bool
    added: list[Record] = field(default_factory=list)

    @property
    def inputs(self) -> Inputs:
        return self.stocks.inputs

    @property
    def cycles(self) -> list[Record]:
        return only_cycles(self.records)

    @property
    def certified(self) -> dict[str, Any] | None:
        """The certification, once it is recorded, of a project with a reference site."""
        return self.records[0].result.get("certification") if self.records else None

    @property
    def missing(self) -> tuple[str, ...]:
        """Evidence that any record lacked keeps the whole ledger provisional."""
        earlier = self.records[-1].result["missing"] if self.records else ()
        return tuple(dict.fromkeys([*earlier, *missing_evidence(self.inputs.project)]))

    def start(self, *due: int) -> tuple[Stocks, DynamicBaseline | None, Findings]:
        """Open the project afresh, for the recorded cycles and those that are due."""
        years = (*(record.year for record in self.cycles), *due)
        inputs = Inputs(self.inputs.project, self.inputs.open_data, years)
        stocks, findings = replace(self.stocks, inputs=inputs), Findings(inputs.open_data.warnings)
        controls = DynamicBaseline.of(stocks)
        require_readable(inputs, controls, findings)
        return stocks, controls, findings

    def certification(self) -> None:
        stocks, controls, findings = self.start()
        year = self.inputs.year_0
        findings.warn(*omissions(self.inputs.project, waiting=()))  # `verify` reports those years.
        stock = findings.note(stocks.site(year))
        certification = certify(stocks, findings)
        baseline = first_baseline(controls, (), findings)
        result = self._result(stocks, controls, findings, certification, baseline)
        self._add(stocks.inputs, "certification", year, result, {"stock": stock.to_dict()})

    def cycle(self, year: int) -> None:
        stocks, controls, findings = self.start(year)
        findings.warn(*(str(r) for r in restatements(stocks, self.records, findings) if r.is_new))
        account = Account(
            self.inputs.year_0,
            self.certified["pru"] if self.certified else None,
            [record.cycle for record in self.cycles],
            contents.read_picks((self.cycles or self.records[:1])[-1]),
        )
        unpaid_tco2e = unpaid_baseline_tco2e(controls, self.records, findings)
        cycle = next_cycle(stocks, controls, year, account, findings, unpaid_tco2e)
        baseline = None
        if controls and cycle.baseline:
            baseline = describe(controls, cycle.baseline.plots, findings)
        result = self._result(stocks, controls, findings, baseline=baseline, cycles=(cycle,))
        self._add(stocks.inputs, "cycle", year, result, {})

    def amendment(self, reason: str, differences: Sequence[str]) -> None:
        stocks, controls, findings = self.start()
        findings.warn(f"The project was amended ({reason}): {'; '.join(differences)}.")
        amendment = {"reason": reason, "differences": list(differences)}
        year, result = self.records[-1].year, self._result(stocks, controls, findings)
        self._add(stocks.inputs, "amendment", year, result, {"amendment": amendment})

    def _result(
        self,
        stocks: Stocks,
        controls: DynamicBaseline | None,
        findings: Findings,
        certification: Certification | None = None,
        baseline: Baseline | None = None,
        cycles: tuple[Cycle, ...] | None = None,
    ) -> Result:
        recorded = tuple(record.cycle for record in self.cycles)
        figures = ErsFigures(
            self.missing, certification, baseline, cycles, self.certified, recorded
        )
        return result_of({ErsStandard(): figures}, stocks, controls, findings)

    def _add(
        self, inputs: Inputs, kind: str, year: int, result: Result, more: dict[str, Any]
    ) -> None:
        maps = fingerprints(inputs)  # before the sensitivity, which may open other years
        result = with_sensitivity(result)

        def fill(folder: Path) -> None:
            contents.write_basis(inputs, self.project_text, result.to_dict() | more, folder)
            if kind != "amendment":
                write_outputs(result, folder, self.rasters)
            if result.baseline:
                contents.write_picks(result.baseline.plots.picks, folder)

        project = inputs.project.path
        same_year = sum(record.year == year for record in self.records)
        name = f"{year}-amendment-{same_year:02}" if kind == "amendment" else str(year)
        manifest = {
            "kind": kind,
            "year": year,
            "recorded_at": datetime.now(UTC).isoformat(timespec="seconds"),
            "previous": self.records[-1].hash if self.records else None,
            "provisional": bool(result.missing),
            "project": relative_path(
                project.parent.resolve() / project.name, self.ledger.resolve()
            ),
            "settings": settings_of(inputs.project),
            "maps": maps,
        }
        self.records.append(append(self.ledger, name, manifest, fill))
        self.added.append(self.records[-1])
