"""The figures of a verification cycle, as a result gives them."""

from dataclasses import dataclass, field

from ers_pipeline.baseline.change import BaselineChange
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.ers.change_layers import ProviderChange
from ers_pipeline.standards.ers.leakage import Loss
from ers_pipeline.standards.ers.safeguards import SinceYear0
from ers_pipeline.standards.settlement import Withheld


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
    withheld: tuple[Withheld, ...]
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
    since_year_0: SinceYear0 = field(repr=False)
    provider_change: ProviderChange | None = field(repr=False)
