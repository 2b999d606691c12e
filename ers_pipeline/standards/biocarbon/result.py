"""What BioCarbon BCR0001 gives a project. Fields kept out of the JSON feed the workbook."""

from dataclasses import dataclass, field

from ers_pipeline.render.documents import NOT_JSON
from ers_pipeline.stages.stock import Cover
from ers_pipeline.standards.biocarbon.pools import StratumAccount
from ers_pipeline.standards.planting.eligibility import Eligibility
from ers_pipeline.standards.planting.trees import Measurement
from ers_pipeline.tables import Default


@dataclass(frozen=True)
class Period:
    """Each pool's figure is its change. `default_deduction_tco2e` is ours, where it gave way."""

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
    """`cover_ha` is of year 0, where maps were read."""

    name: str
    area_ha: float
    planted: int
    cover_ha: Cover | None
    measurements: tuple[Measurement, ...]
    eligibility: Eligibility | None


@dataclass(frozen=True)
class Leak:
    name: str
    year: int
    exemption: str | None
    leakage_tco2e: float
    half_width_tco2e: float
    area_ha: float = field(metadata=NOT_JSON)


@dataclass(frozen=True)
class BioCarbon:
    """While `missing` lists any evidence, the units are provisional."""

    missing: tuple[str, ...]
    pools: tuple[str, ...]
    carbon_fraction: float
    reserve_share: float
    periods: tuple[Period, ...]
    strata: tuple[StratumFigures, ...]
    displacements: tuple[Leak, ...]
    defaults: tuple[Default, ...]
    accounts: tuple[StratumAccount, ...] = field(repr=False, compare=False, metadata=NOT_JSON)
