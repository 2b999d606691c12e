"""What a cycle gives, and the running account of the cycles so far."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ers_pipeline.baseline.change import BaselineChange
from ers_pipeline.baseline.control_plots import Picks
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.ers.change_layers import ProviderChange
from ers_pipeline.standards.ers.equations import LAST_LEAKAGE_YEAR, leakage_correction_tco2e
from ers_pipeline.standards.ers.leakage import Loss


@dataclass(frozen=True)
class Opening:
    """The site's stock when the cycle began, and in year 0, on the maps that the cycle used."""

    year: int
    stock: Stock
    year_0_tco2e: float


@dataclass(frozen=True)
class Correction:
    """`hosting_tco2e` is Eq. 16. The loss before submission comes off the first cycle."""

    hosting_tco2e: float
    pre_submission_tco2e: float
    hosting_areas: tuple[Loss, ...]
    pre_submission: tuple[Loss, ...]


@dataclass(frozen=True)
class LossEvent:
    name: str
    change_tco2e: float
    area_ha: float
    before: int
    after: int
    before_tco2e: float
    after_tco2e: float


@dataclass(frozen=True)
class Split:
    """A change, as what the maps show and what the two kinds of default value add."""

    mapped_tco2e: float
    non_woody_tco2e: float
    root_jump_tco2e: float

    @classmethod
    def of(cls, change_tco2e: float, non_woody_tco2e: float, root_jump_tco2e: float) -> "Split":
        return cls(
            change_tco2e - non_woody_tco2e - root_jump_tco2e, non_woody_tco2e, root_jump_tco2e
        )

    @property
    def defaults_tco2e(self) -> float:
        return self.non_woody_tco2e + self.root_jump_tco2e


@dataclass(frozen=True)
class Cycle:
    """docs/verification.md describes each figure."""

    year: int
    stock: Stock
    change_tco2e: float
    change_conservative_tco2e: float
    leakage_tco2e: float
    baseline_tco2e: float
    vru: float
    issuable: int
    deficit_tco2e: float
    reversal: bool
    loss_events: tuple[LossEvent, ...]
    buffer_units: int
    issued_so_far: int
    share_of_pru: float | None
    baseline_se_tco2e: float
    replaced_plots: int
    baseline_unreplaced_tco2e: float | None
    restated_tco2e: float
    baseline_restated_tco2e: float
    opening: Opening = field(repr=False)
    leakage: Correction = field(repr=False)
    baseline: BaselineChange | None = field(repr=False)
    site_split: Split = field(repr=False)
    baseline_split: Split = field(repr=False)
    provider_change: ProviderChange | None = field(repr=False)


@dataclass
class Account:
    """What the next cycle needs from those before it. It takes them in their JSON form."""

    year_0: int
    pru: float | None
    cycles: list[Mapping[str, Any]] = field(default_factory=list)
    picks: Picks | None = None

    @property
    def year(self) -> int:
        return int(self.cycles[-1]["year"]) if self.cycles else self.year_0

    @property
    def deficit_tco2e(self) -> float:
        return float(self.cycles[-1]["deficit_tco2e"]) if self.cycles else 0.0

    def total(self, key: str) -> float:
        return float(sum(cycle[key] for cycle in self.cycles))

    def leakage_due(
        self, hosting: Sequence[Mapping[str, Any]], pre_submission: Sequence[Mapping[str, Any]]
    ) -> tuple[float, float]:
        """What the pieces of both kinds have lost, less what has been deducted.

        Regrowth gives leakage back only until year 4, and while the hosting areas are the same.
        Otherwise drawing them anew would earn units.
        """
        past = [cycle["leakage"] for cycle in self.cycles]

        def undeducted(pieces: Sequence[Mapping[str, Any]], key: str) -> float:
            losses_tco2e = [piece["leakage_tco2e"] for piece in pieces]
            return leakage_correction_tco2e(losses_tco2e, sum(leaked[key] for leaked in past))

        hosting_tco2e = undeducted(hosting, "hosting_tco2e")
        drawings = {
            tuple(sorted(round(piece["area_ha"], 2) for piece in pieces))
            for pieces in (hosting, *(leaked["hosting_areas"] for leaked in past))
        }
        if len(drawings) > 1 or self.year - self.year_0 >= LAST_LEAKAGE_YEAR:
            hosting_tco2e = _if_owed(hosting_tco2e)
        return hosting_tco2e, _if_owed(undeducted(pre_submission, "pre_submission_tco2e"))


def _if_owed(tco2e: float) -> float:
    return tco2e if tco2e > 1e-6 else 0.0
