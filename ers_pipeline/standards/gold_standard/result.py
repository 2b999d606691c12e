"""What Gold Standard A/R gives a project. Fields kept out of the JSON feed the workbook."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ers_pipeline.render.documents import NOT_JSON
from ers_pipeline.standards.gold_standard.modelling_units import UnitFigures
from ers_pipeline.tables import Default

if TYPE_CHECKING:
    from ers_pipeline.standards.gold_standard.modelling_units import Unit


@dataclass(frozen=True)
class CreditingYear:
    """Until a year is `verified` by measurements, its figures are the growth model's."""

    year: int
    removal_tco2e: float
    soil_tco2e: float
    other_tco2e: float
    cumulative_tco2e: float
    vers: int
    planned_units: int
    verified: bool
    reversal: bool


@dataclass(frozen=True)
class BaselineStock:
    name: str
    area_ha: float
    tree_tco2e: float
    non_tree_tco2e: float
    tree_agb_t_ha: float = field(metadata=NOT_JSON)
    non_tree_agb_t_ha: float = field(metadata=NOT_JSON)


@dataclass(frozen=True)
class Shift:
    """An activity that moves out of the project, and its leakage."""

    name: str
    leakage_tco2e: float
    area_ha: float = field(metadata=NOT_JSON)
    forest_agb_t_ha: float = field(metadata=NOT_JSON)


@dataclass(frozen=True)
class GoldStandard:
    """While `missing` lists any evidence, the units are provisional."""

    missing: tuple[str, ...]
    version: str
    carbon_fraction: float
    long_term_tco2e: float
    baseline_tco2e: float
    leakage_tco2e: float
    verified_vers: int
    planned_units: int
    years: tuple[CreditingYear, ...]
    modelling_units: tuple[UnitFigures, ...]
    baseline_strata: tuple[BaselineStock, ...]
    shifted_activities: tuple[Shift, ...]
    defaults: tuple[Default, ...]
    grown: tuple["Unit", ...] = field(repr=False, compare=False, metadata=NOT_JSON)
