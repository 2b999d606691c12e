"""Working out one record and adding it to a ledger."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ers_pipeline.io.files import relative_path
from ers_pipeline.ledger import contents
from ers_pipeline.ledger.entries import Calculation, entries_of, next_entry
from ers_pipeline.ledger.ers_account import account_of, lacking_declarations
from ers_pipeline.ledger.records import Record, append, next_name, only_cycles
from ers_pipeline.ledger.restatement import (
    baselines_today,
    fingerprints,
    picks_of_year_0,
    restatements,
)
from ers_pipeline.pipeline.run import require_readable, result_of, with_sensitivity
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.plausibility import growth_warnings
from ers_pipeline.project.schema import Project
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.report.outputs import write_outputs
from ers_pipeline.standards.contract import Standard
from ers_pipeline.standards.ers.baseline import describe
from ers_pipeline.standards.ers.calculation import ErsFigures, first_baseline
from ers_pipeline.standards.ers.certification import certify
from ers_pipeline.standards.ers.cycles import next_cycle
from ers_pipeline.standards.ers.evidence import missing_evidence, omissions
from ers_pipeline.standards.ers.standard import ErsStandard


def asks_for_ers(project: Project) -> bool:
    """Return whether a project wants ERS figures. One with no other standard can want no other."""
    return bool(project.sites.reference or project.years or not project.sections)


@dataclass
class Step:
    """A record that is to be made: its kind and year, and what it holds besides ERS's figures.

    `keys` go into its result.json as they are, and `warnings` among its warnings.
    """

    kind: str
    year: int
    calculations: list[Calculation] = field(default_factory=list)
    keys: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def is_of_ers(self, project: Project) -> bool:
        """Return whether the record will hold ERS's certification or one of its cycles."""
        return self.kind in ("certification", "cycle") and asks_for_ers(project)


@dataclass
class Recorder:
    """Adds records to a ledger. Each starts afresh, so it is the same whichever others are made.

    With `outputs` false, a record gets only the files that later records are worked out from.
    """

    ledger: Path
    records: list[Record]
    stocks: Stocks
    project_text: bytes
    is_provisional: bool
    rasters: bool
    outputs: bool = True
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
        """The evidence for ERS that any record has lacked."""
        earlier, project = (
            self.records[-1].result["missing"] if self.records else (),
            self.inputs.project,
        )
        today = missing_evidence(project) if asks_for_ers(project) else ()
        return tuple(dict.fromkeys([*earlier, *today]))

    def add(self, step: Step) -> None:
        """Work out a record, and append it."""
        stocks, controls, findings = self._start(step)
        findings.warn(*step.warnings)
        recorded = tuple(record.cycle for record in self.cycles)
        missing = self.missing
        if step.is_of_ers(self.inputs.project):
            undeclared = lacking_declarations(stocks, self.records, findings)
            missing = tuple(dict.fromkeys([*missing, *undeclared]))
        ers, keys = ErsFigures(missing, None, None, None, self.certified, recorded), step.keys
        if step.kind == "certification" and asks_for_ers(self.inputs.project):
            findings.warn(*omissions(self.inputs.project, waiting=()))  # `verify` names those.
            keys = keys | {"stock": findings.note(stocks.site(step.year)).to_dict()}
            certification = certify(stocks, findings)
            baseline = first_baseline(controls, (), findings)
            ers = replace(ers, certification=certification, baseline=baseline)
        elif step.kind == "cycle":
            ers = self._with_cycle(ers, step.year, stocks, controls, findings)
        self._append(replace(step, keys=keys), ers, stocks, controls, findings)

    def _start(self, step: Step) -> tuple[Stocks, DynamicBaseline | None, Findings]:
        """Open the project afresh, with the step's standards as they were calculated."""
        years = [record.year for record in self.cycles] + [step.year] * (step.kind == "cycle")
        sections = {one.standard.key: one.section for one in step.calculations}
        inputs = replace(
            self.inputs,
            project=self.inputs.project.model_copy(update=sections),
            years=tuple(years),
            opened_boundaries={},
            opened_maps={},
        )
        stocks, findings = replace(self.stocks, inputs=inputs), Findings(inputs.open_data.warnings)
        controls = DynamicBaseline.of(stocks)
        require_readable(inputs, controls, findings)
        return stocks, controls, findings

    def _with_cycle(
        self,
        ers: ErsFigures,
        year: int,
        stocks: Stocks,
        controls: DynamicBaseline | None,
        findings: Findings,
    ) -> ErsFigures:
        findings.warn(*(str(r) for r in restatements(stocks, self.records, findings) if r.is_new))
        account = account_of(self.records, self.inputs.year_0)
        picks = picks_of_year_0(controls, self.records, findings)
        account.baselines_today = baselines_today(controls, self.records, findings, picks)
        if picks:
            account.picks = picks[account.year]
            if owed_tco2e := account.unpaid_baseline_tco2e():
                findings.warn(
                    "Earlier cycles replaced control plots on indicators from after year 0. With "
                    f"the plots of year 0 their baseline is {owed_tco2e:,.1f} tCO2e higher, which "
                    "this cycle deducts. Their records stay as they are."
                )
        cycle = next_cycle(stocks, controls, year, account, findings)
        findings.warn(*growth_warnings(stocks, cycle.opening.year, year))
        baseline = None
        if controls and cycle.baseline:
            baseline = describe(controls, cycle.baseline.plots, findings)
        return replace(ers, baseline=baseline, cycles=(cycle,))

    def _append(
        self,
        step: Step,
        ers: ErsFigures,
        stocks: Stocks,
        controls: DynamicBaseline | None,
        findings: Findings,
    ) -> None:
        inputs, earlier, entries = stocks.inputs, entries_of(self.records), []
        for one in step.calculations:
            findings.update(one.findings)
            entries.append(next_entry(one, earlier.get(one.standard, []), findings))
            inputs.opened_boundaries.update(one.stocks.inputs.opened_boundaries)
            inputs.opened_maps.update(one.stocks.inputs.opened_maps)
        joined = dict.fromkeys([*earlier, *(entry.standard for entry in entries)])
        if step.kind != "amendment":
            has_ers = ers.cycles or ers.recorded_cycles
            findings.warn(*same_carbon([ErsStandard(), *joined] if has_ers else list(joined)))
        keys = [standard.key for standard in joined]
        boundaries = contents.boundaries_of(inputs, keys)
        figures = {ErsStandard(): ers} | {one.standard: one.figures for one in step.calculations}
        result = result_of(figures, stocks, controls, findings)
        maps = fingerprints(inputs)  # before the sensitivity, which may open other years
        result = with_sensitivity(result) if self.outputs else result
        document = result.to_dict() | {e.standard.key: e.part() for e in entries} | step.keys

        def fill(folder: Path) -> None:
            contents.write_basis(document, self.project_text, boundaries, folder)
            for entry in entries:
                entry.write(folder)
            if result.baseline:
                contents.write_picks(result.baseline.plots.picks, folder)
            if self.outputs and step.kind != "amendment":
                write_outputs(result, folder, self.rasters)

        name = next_name(self.records, step.year, step.kind)
        self.records.append(append(self.ledger, name, self._manifest(step, keys, maps), fill))
        self.added.append(self.records[-1])

    def _manifest(self, step: Step, keys: Sequence[str], maps: Mapping[str, Any]) -> dict[str, Any]:
        project = self.inputs.project
        path = project.path.parent.resolve() / project.path.name
        return {
            "kind": step.kind,
            "year": step.year,
            "recorded_at": datetime.now(UTC).isoformat(timespec="seconds"),
            "previous": self.records[-1].hash if self.records else None,
            "provisional": self.is_provisional,
            "project": relative_path(path, self.ledger.resolve()),
            "settings": contents.settings_of(project),
            "sections": contents.section_settings(project, keys),
            "maps": maps,
        }


def same_carbon(standards: Sequence[Standard[Any]]) -> list[str]:
    """Return a warning if more than one standard has units."""
    if len(standards) < 2:
        return []
    *first, last = (standard.name for standard in standards)
    return [
        f"{', '.join(first)} and {last} count the same carbon, so only one of them may issue it. "
        "Their units do not add up."
    ]
