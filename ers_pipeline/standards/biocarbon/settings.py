"""The keys of a project file's `biocarbon` section. docs/biocarbon.md describes each."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ers_pipeline.io.references import VectorFiles
from ers_pipeline.project.schema import StandardSection
from ers_pipeline.standards.planting.settings import (
    Agb,
    Amount,
    CreditingYears,
    EligibilitySection,
    Hectares,
    Planting,
    RemoteSensing,
    by_year,
    either,
    eligibility_years,
    is_word,
    one_or_by_year,
    require_distinct,
)
from ers_pipeline.validation import (
    ONE_OR_LIST,
    Model,
    NonNegative,
    Positive,
    Share,
    Year,
    one_of,
    require_one_area,
)

YEARS_BEFORE = 5  # for which the land must not have been forest or natural vegetation

Pool = Literal["trees", "shrubs", "dead_wood", "litter", "soil"]
SoilType = Literal["hac", "lac", "sandy", "spodic", "volcanic"]
LandUse = Literal["grassland", "long_term_cultivated", "short_term_or_set_aside"]
Management = Literal[
    "non_degraded", "moderately_degraded", "severely_degraded", "full_tillage", "reduced_tillage"
]
Input = Literal["low", "medium", "high", "high_without_manure"]
Moisture = Literal["dry", "moist"]
Exemption = Literal["grazing_land", "grassland", "abandoned_cropland", "forest", "zero_grazing"]
ControlPlots = Annotated[Literal["control_plots"], one_of(Literal["control_plots"])]
SoilCarbon = Annotated[Positive, Field(le=1000)]


def _typed_or_mapped(kind: Any) -> Any:
    return either(lambda value: RemoteSensing if is_word(value) else by_year(kind))


def _growth(value: object) -> Any:
    return ControlPlots if is_word(value) else Annotated[NonNegative, Field(le=100)]


class Farming(Model):
    land_use: Annotated[LandUse, one_of(LandUse)]
    management: Annotated[Management, one_of(Management)]
    input: Annotated[Input, one_of(Input)]


class SoilKind(Model):
    type: Annotated[SoilType, one_of(SoilType)] | None = None
    soc_ref_t_c_ha: SoilCarbon | None = None
    moisture: Annotated[Moisture, one_of(Moisture)] | None = None


class Soil(Farming, SoilKind):
    disturbed_share: Share | None = None


class ReceivingSoil(SoilKind):
    before: Farming
    after: Farming


class Fire(Model):
    year: Year
    area_ha: Hectares


class Stratum(Planting):
    tree_agb: Annotated[dict[int, float] | str | None, _typed_or_mapped(Agb)] = None
    margin: Share | None = None
    baseline_growth: Annotated[float | str | None, either(_growth)] = None
    shrub_cover: Annotated[dict[int, float] | str | None, _typed_or_mapped(Share)] = None
    baseline_shrub_cover: Annotated[dict[Year, Share], Field(min_length=2)] | None = None
    elevation_m: Annotated[float, Field(ge=-500, le=6000)] | None = None
    precipitation_mm: Annotated[NonNegative, Field(le=15_000)] | None = None
    soil: Soil | None = None
    burned_share: Share = 0.0
    fires: Annotated[tuple[Fire, ...], ONE_OR_LIST] = ()
    added: Year | None = None

    @model_validator(mode="after")
    def _has_trees(self) -> Self:
        if not (self.tree_agb or self.inventories):
            raise ValueError("give `tree_agb` (by year, or remote_sensing) or `inventories`.")
        typed = self.tree_agb if isinstance(self.tree_agb, dict) else {}
        if twice := typed.keys() & self.inventories.keys():
            raise ValueError(f"{min(twice)} is in both `tree_agb` and `inventories`. Keep one.")
        if self.area == "clusters" and (typed or self.fires):
            raise ValueError(
                "typed stocks and fires cannot be shared out among clusters. Draw strata."
            )
        return self


class Displacement(Model):
    """Farming that moves out of the project, with the biomass and soil of the land it goes to."""

    name: str | None = None
    year: Year | None = None
    area: VectorFiles | None = None
    area_ha: Amount | None = None
    tree_agb: Agb | None = None
    shrub_agb: Agb = 0.0
    soil: ReceivingSoil | None = None
    margin: Share = 0.0
    drains_wetland: bool = False
    exemption: Annotated[Exemption, one_of(Exemption)] | None = None
    heads: Amount | None = None
    existing_heads: Amount | None = None
    capacity_heads: Amount | None = None
    abandoned: Year | None = None

    @model_validator(mode="after")
    def _can_be_judged(self) -> Self:
        needs = {
            None: ["tree_agb"],
            "grazing_land": ["heads", "existing_heads", "capacity_heads"],
            "grassland": ["heads", "capacity_heads"],
            "abandoned_cropland": ["abandoned"],
        }.get(self.exemption, [])
        if lacking := [f"`{key}`" for key in needs if getattr(self, key) is None]:
            case = f"the exemption {self.exemption}" if self.exemption else "leakage"
            raise ValueError(f"{case} needs {' and '.join(lacking)}. Give what is missing.")
        if self.exemption is None or self.tree_agb is not None:
            require_one_area(self.area, self.area_ha)
        return self


class Conditions(Model):
    """What the project holder declares, for the conditions of §6 and §13.3.3. None is silence."""

    wetland: bool | None = None
    organic_soil: bool | None = None
    flood_irrigation: bool | None = None
    invasive_species: bool | None = None
    litter_removed: bool | None = None
    repeated_disturbance: bool | None = None


class BioCarbonSection(StandardSection):
    UNMEASURED: ClassVar[tuple[str, ...]] = ("other_projects",)

    pools: Annotated[tuple[Annotated[Pool, one_of(Pool)], ...], ONE_OR_LIST] = ("trees",)
    strata: Annotated[tuple[Stratum, ...], ONE_OR_LIST]
    risk_reserve: Annotated[Share, Field(le=0.9)] | None = None
    deduction: Annotated[float | dict[int, float] | None, one_or_by_year(Share)] = None
    leakage: Annotated[tuple[Displacement, ...], ONE_OR_LIST] | None = None
    restoration: bool = False
    eligibility: EligibilitySection | None = None
    conditions: Conditions = Conditions()
    crediting_years: CreditingYears | None = None
    registered: Year | None = None
    new_area_years: CreditingYears = 5
    other_projects: VectorFiles | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require_distinct("strata", self.strata)
        if "trees" not in self.pools:
            raise ValueError("`pools` must hold trees (Table 1). Add them.")
        if any(stratum.added for stratum in self.strata) and not self.registered:
            raise ValueError(
                "the time limit on new areas runs from registration. Give `registered`."
            )
        return self

    def cover_years(self, start_year: int) -> set[int]:
        return eligibility_years(self.eligibility, self.strata, start_year, YEARS_BEFORE)
