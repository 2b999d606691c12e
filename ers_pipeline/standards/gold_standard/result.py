"""What Gold Standard A/R gives a project. Fields kept out of the JSON feed the workbook."""

from dataclasses import dataclass, field

from ers_pipeline.render.documents import NOT_JSON
from ers_pipeline.standards.gold_standard.modelling_units import Unit, UnitFigures
from ers_pipeline.standards.planting.workings import Readings
from ers_pipeline.standards.settlement import Withheld
from ers_pipeline.tables import Default


@dataclass(frozen=True)
class CreditingYear:
    """One year of the crediting period. Until it is `verified`, its figures are a forecast.

    `cumulative_tco2e` is the result of Eq. 2, and `withheld` comes off it before the `vers`.
    `buffer_units` of those go to the registry's buffer.
    """

    year: int
    removal_tco2e: float
    soil_tco2e: float
    other_tco2e: float
    cumulative_tco2e: float
    withheld: tuple[Withheld, ...]
    vers: int
    buffer_units: int
    planned_units: int
    verified: bool
    reversal: bool


@dataclass(frozen=True)
class BaselineStock:
    """The biomass of one stratum of the baseline."""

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
    """A project's units under Gold Standard A/R. They are provisional while evidence is `missing`.

    `buffer_units` of the `verified_vers` go to the registry's buffer. `issuable_planned_units` are
    the `planned_units` of the next five years, and `planned_buffer_units` of them go there too.
    """

    missing: tuple[str, ...]
    safeguards: bool
    version: str
    carbon_fraction: float
    long_term_tco2e: float
    baseline_tco2e: float
    leakage_tco2e: float
    verified_vers: int
    buffer_share: float
    buffer_units: int
    planned_units: int
    issuable_planned_units: int
    planned_buffer_units: int
    years: tuple[CreditingYear, ...]
    modelling_units: tuple[UnitFigures, ...]
    baseline_strata: tuple[BaselineStock, ...]
    shifted_activities: tuple[Shift, ...]
    defaults: tuple[Default, ...]
    grown: tuple[Unit, ...] = field(repr=False, compare=False, metadata=NOT_JSON)
    readings: Readings = field(repr=False, compare=False, metadata=NOT_JSON)
