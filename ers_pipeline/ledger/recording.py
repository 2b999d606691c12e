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
from ers_pipeline.pipeline.result import Opened, Result
from ers_pipeline.pipeline.run import first_baseline
from ers_pipeline.project.context import Context, open_inputs
from ers_pipeline.project.provenance import provenance_of
from ers_pipeline.report.outputs import write_outputs
from ers_pipeline.standards.ers.baseline import Baseline, describe
from ers_pipeline.standards.ers.certification import (
    Certification,
    certify,
    missing_evidence,
    omissions,
)
from ers_pipeline.standards.ers.cycles import next_cycle
from ers_pipeline.standards.ers.result import Account, Cycle
from ers_pipeline.standards.ers.sensitivity import with_sensitivity


@dataclass
class Recorder:
    """Each record starts afresh, so it is the same whichever others are made in the same call."""

    ledger: Path
    records: list[Record]
    opened: Context
    project_text: bytes
    rasters: bool
    added: list[Record] = field(default_factory=list)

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
        return tuple(dict.fromkeys([*earlier, *missing_evidence(self.opened.project)]))

    def context(self, *due: int) -> Context:
        opened, years = self.opened, [*(record.year for record in self.cycles), *due]
        warnings = list(opened.open_data.warnings)
        context = Context(
            opened.project, opened.calculator, opened.open_data, warnings, years=years
        )
        open_inputs(context)
        return context

    def certification(self) -> None:
        context = self.context()
        year = context.project.start_year
        # No year counts as waiting here, since `verify` reports those itself.
        context.warnings += omissions(replace(context, years=context.project.years))
        stock = context.stock(year)
        certification = certify(context)
        result = self._result(context, certification, first_baseline(context, ()))
        self._add(context, "certification", year, result, {"stock": stock.to_dict()})

    def cycle(self, year: int) -> None:
        context = self.context(year)
        context.warnings += [str(r) for r in restatements(context, self.records) if r.is_new]
        account = Account(
            context.project.start_year,
            self.certified["pru"] if self.certified else None,
            [record.cycle for record in self.cycles],
            contents.read_picks((self.cycles or self.records[:1])[-1]),
        )
        cycle = next_cycle(context, year, account, unpaid_baseline_tco2e(context, self.records))
        baseline = describe(context, cycle.baseline.plots) if cycle.baseline else None
        result = self._result(context, baseline=baseline, cycles=(cycle,))
        self._add(context, "cycle", year, result, {})

    def amendment(self, reason: str, differences: Sequence[str]) -> None:
        context = self.context()
        context.warnings.append(f"The project was amended ({reason}): {'; '.join(differences)}.")
        amendment = {"reason": reason, "differences": list(differences)}
        year = self.records[-1].year
        self._add(context, "amendment", year, self._result(context), {"amendment": amendment})

    def _result(
        self,
        context: Context,
        certification: Certification | None = None,
        baseline: Baseline | None = None,
        cycles: tuple[Cycle, ...] | None = None,
    ) -> Result:
        return Result(
            name=context.project.title,
            warnings=tuple(dict.fromkeys(context.warnings)),
            missing=self.missing,
            certification=certification,
            baseline=baseline,
            cycles=cycles,
            provenance=provenance_of(context),
            opened=Opened(context),
            recorded_certification=self.certified,
            recorded_cycles=tuple(record.cycle for record in self.cycles),
        )

    def _add(
        self, context: Context, kind: str, year: int, result: Result, more: dict[str, Any]
    ) -> None:
        result = with_sensitivity(result)

        def fill(folder: Path) -> None:
            contents.write_basis(context, self.project_text, result.to_dict() | more, folder)
            if kind != "amendment":
                write_outputs(result, folder, self.rasters)
            if result.baseline:
                contents.write_picks(result.baseline.plots.picks, folder)

        project = context.project.path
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
            "settings": settings_of(context.project),
            "maps": fingerprints(context),
        }
        self.records.append(append(self.ledger, name, manifest, fill))
        self.added.append(self.records[-1])
