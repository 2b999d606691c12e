"""What BioCarbon BCR0001 gives a project. Fields kept out of the JSON feed the workbook."""

from dataclasses import dataclass, field

from ers_pipeline.render.documents import NOT_JSON
from ers_pipeline.stages.stock import Cover
from ers_pipeline.standards.biocarbon.pools import StratumAccount
from ers_pipeline.standards.planting.eligibility import Eligibility
from ers_pipeline.standards.planting.trees import Measurement
from ers_pipeline.standards.planting.workings import Readings
from ers_pipeline.standards.settlement import Withheld
from ers_pipeline.tables import Default


@dataclass(frozen=True)
class Period:
    """One monitoring period, in which each pool's figure is its change.

    `withheld` and the deduction come off `net_tco2e` before the reserve. The half-width and the
    margin are those of the net removal since year 0, and the deduction is the change in what they
    call for. Where the project file gives the deduction, `default_deduction_tco2e` is ours.
    """

    start: int
    end: int
    trees_tco2e: float
    shrubs_tco2e: float
    dead_wood_tco2e: float
    litter_tco2e: float
    soil_tco2e: float
    baseline_tco2e: float
    emissions_tco2e: float
    leakage_tco2e: float
    net_tco2e: float
    withheld: tuple[Withheld, ...]
    half_width_tco2e: float
    margin: float | None
    deduction_tco2e: float
    default_deduction_tco2e: float | None
    reserve_tco2e: float
    issuable: int
    reversal: bool
    reserve_used_tco2e: float
    reserve_balance_tco2e: float
    deficit_tco2e: float


@dataclass(frozen=True)
class StratumFigures:
    """What the result says of a stratum. `cover_ha` is that of year 0, if maps were read."""

    name: str
    area_ha: float
    planted: int
    cover_ha: Cover | None
    measurements: tuple[Measurement, ...]
    eligibility: Eligibility | None


@dataclass(frozen=True)
class Leak:
    """An activity that moves out of the project, and its leakage."""

    name: str
    year: int
    exemption: str | None
    leakage_tco2e: float
    half_width_tco2e: float
    area_ha: float = field(metadata=NOT_JSON)


@dataclass(frozen=True)
class BioCarbon:
    """A project's units under BCR0001. They are provisional while evidence is `missing`."""

    missing: tuple[str, ...]
    safeguards: bool
    pools: tuple[str, ...]
    carbon_fraction: float
    reserve_share: float
    periods: tuple[Period, ...]
    strata: tuple[StratumFigures, ...]
    displacements: tuple[Leak, ...]
    defaults: tuple[Default, ...]
    accounts: tuple[StratumAccount, ...] = field(repr=False, compare=False, metadata=NOT_JSON)
    whole_pixels: dict[int, float] = field(repr=False, compare=False, metadata=NOT_JSON)
    readings: Readings = field(repr=False, compare=False, metadata=NOT_JSON)
