"""What a run returns, and its form in JSON."""

from dataclasses import dataclass, field, is_dataclass
from typing import Any

from ers_pipeline.stages.stock import Stock
from ers_pipeline.workflows.biocarbon.result import BioCarbon
from ers_pipeline.workflows.certification import Certification
from ers_pipeline.workflows.gold_standard.result import GoldStandard
from ers_pipeline.workflows.provenance import Provenance
from ers_pipeline.workflows.side_by_side import Standard

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Result:
    """While `missing` lists any evidence, the units are provisional."""

    name: str
    warnings: tuple[str, ...]
    missing: tuple[str, ...]
    certification: Certification | None
    provenance: Provenance = field(repr=False)
    gold_standard: GoldStandard | None = None
    biocarbon: BioCarbon | None = None
    standards: tuple[Standard, ...] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        return {"format_version": FORMAT_VERSION, **_plain(self)}


def _plain(value: Any) -> Any:
    """Dataclasses as dictionaries, without the parts that are absent, and tuples as lists."""
    if isinstance(value, Stock):
        return value.to_dict()
    if is_dataclass(value):
        return {name: _plain(part) for name, part in vars(value).items() if part is not None}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
