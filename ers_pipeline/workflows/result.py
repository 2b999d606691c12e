"""What a run returns, and its form in JSON."""

from dataclasses import dataclass, field
from typing import Any

from ers_pipeline.workflows.baseline import Baseline
from ers_pipeline.workflows.biocarbon.result import BioCarbon
from ers_pipeline.workflows.certification import Certification
from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.cycles.result import Cycle
from ers_pipeline.workflows.gold_standard.result import GoldStandard
from ers_pipeline.workflows.plain import plain
from ers_pipeline.workflows.provenance import Provenance
from ers_pipeline.workflows.side_by_side import Standard

FORMAT_VERSION = 1
NOT_JSON = {"json": False}

Json = dict[str, Any]


@dataclass(frozen=True)
class Result:
    """While `missing` lists any evidence, the units are provisional."""

    name: str
    warnings: tuple[str, ...]
    missing: tuple[str, ...]
    certification: Certification | None
    provenance: Provenance = field(repr=False)
    baseline: Baseline | None = None
    cycles: tuple[Cycle, ...] | None = None
    gold_standard: GoldStandard | None = None
    biocarbon: BioCarbon | None = None
    standards: tuple[Standard, ...] | None = None
    # For the writers of files: the opened inputs, and what a ledger held before this record.
    context: Context | None = field(default=None, repr=False, compare=False, metadata=NOT_JSON)
    recorded_certification: Json | None = field(default=None, repr=False, metadata=NOT_JSON)
    recorded_cycles: tuple[Json, ...] = field(default=(), repr=False, metadata=NOT_JSON)

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        return {"format_version": FORMAT_VERSION, **plain(self)}
