"""What a run returns, and its form in JSON."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ers_pipeline.workflows import result_display
from ers_pipeline.workflows.baseline import Baseline
from ers_pipeline.workflows.biocarbon.result import BioCarbon
from ers_pipeline.workflows.certification import Certification
from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.cycles.result import Cycle
from ers_pipeline.workflows.gold_standard.result import GoldStandard
from ers_pipeline.workflows.plain import NOT_JSON, plain
from ers_pipeline.workflows.provenance import Provenance
from ers_pipeline.workflows.side_by_side import Standard
from ers_pipeline.workflows.what_if.alternatives import Alternative

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

FORMAT_VERSION = 1

Json = dict[str, Any]


class Opened:
    """A run's opened inputs. Copies and pickles of a result go without them, as plain data."""

    def __init__(self, context: Context) -> None:
        self.context = context

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()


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
    sensitivity: tuple[Alternative, ...] | None = field(default=None, repr=False)
    # For the writers of files: the opened inputs, and what a ledger held before this record.
    opened: Opened | None = field(default=None, repr=False, compare=False, metadata=NOT_JSON)
    recorded_certification: Json | None = field(default=None, repr=False, metadata=NOT_JSON)
    recorded_cycles: tuple[Json, ...] = field(default=(), repr=False, metadata=NOT_JSON)

    @property
    def context(self) -> Context | None:
        return self.opened.context if self.opened else None

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        return {"format_version": FORMAT_VERSION, **plain(self)}

    def to_frame(self, table: str = "units") -> "DataFrame":
        """The units of every standard, or another of the tables that docs/outputs.md lists."""
        return result_display.frame(self.to_dict(), table)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Each standard's units, as bars."""
        return result_display.plot(self.name, self.to_frame(), ax)

    def _repr_html_(self) -> str:
        return result_display.html(self.to_dict())
