"""The keys of a project file's `gold_standard` section. docs/gold-standard.md describes each."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ers_pipeline.fieldwork.rows import WoodDensity
from ers_pipeline.io.references import VectorFiles
from ers_pipeline.io.table import TableFile
from ers_pipeline.project.schema import StandardSection
from ers_pipeline.standards.planting.settings import (
    Agb,
    Amount,
    Bef,
    CreditingYears,
    EligibilitySection,
    Hectares,
    Planting,
    RemoteSensing,
    RootShoot,
    Volume,
    either,
    eligibility_years,
    is_numbered,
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

YEARS_BEFORE = 10  # for which the land must not have been forest

System = Literal["conservation", "selective", "rotation"]
Activity = Literal["wood_collection", "timber", "agriculture", "livestock"]
Curve = Annotated[dict[Annotated[int, Field(ge=0, le=500)], Volume], Field(min_length=1)]
SoilRate = Annotated[float, Field(ge=-50, le=50)]
Stock = Annotated[NonNegative, Field(le=10_000)]


def _version(value: object) -> str:
    version = str(value).strip().lower().removeprefix("v").removesuffix(".0")
    if version not in ("2.1", "1"):
        raise ValueError(f"{value!r:.60} is not known. Choose 2.1 or 1.")
    return version


def _curve(value: object) -> Any:
    if is_word(value) and str(value).lower().startswith("remote"):
        raise ValueError("maps give no volume. Write `growth: remote_sensing` in its place.")
    return Curve if is_numbered(value) else TableFile


class ModellingUnit(Planting):
    system: Annotated[System, one_of(System)] | None = None
    rotation_years: Annotated[int, Field(ge=1, le=500)] | None = None
    stem_volume: Annotated[dict[int, float] | TableFile | None, either(_curve)] = None
    survival: Share | None = None
    growth: RemoteSensing | None = None
    mangrove: bool = False
    soil_tco2e_ha_yr: Annotated[float | dict[int, float] | None, one_or_by_year(SoilRate)] = None

    @model_validator(mode="after")
    def _has_growth(self) -> Self:
        if not (self.stem_volume or self.growth or self.inventories):
            raise ValueError("give `stem_volume`, `growth: remote_sensing` or `inventories`.")
        if self.rotation_years and self.system is None:
            raise ValueError("`rotation_years` needs `system: rotation`. Add it, or remove them.")
        if self.system == "rotation" and not (self.stem_volume or self.rotation_years):
            raise ValueError("a rotation's average stock needs `rotation_years`. Give them.")
        if self.survival is not None and not self.stem_volume:
            raise ValueError("`survival` scales `stem_volume`, not what is measured. Remove it.")
        return self


class BaselineStratum(Model):
    name: str | None = None
    area: VectorFiles | None = None
    area_ha: Amount | None = None
    tree_agb: Agb | None = None
    stem_volume: Volume | None = None
    wood_density: WoodDensity | None = None
    bef: Bef | None = None
    non_tree_agb: Agb | None = None
    root_shoot: RootShoot | None = None
    non_tree_root_shoot: RootShoot | None = None
    trees_standing: Annotated[float | dict[int, float] | None, one_or_by_year(Share)] = None

    @model_validator(mode="after")
    def _has_biomass(self) -> Self:
        require_one_area(self.area, self.area_ha)
        if (self.tree_agb, self.stem_volume, self.non_tree_agb) == (None, None, None):
            raise ValueError("give `tree_agb` and `non_tree_agb`, in t/ha.")
        if self.tree_agb is not None and self.stem_volume is not None:
            raise ValueError("give only one of `tree_agb` and `stem_volume`.")
        if isinstance(self.trees_standing, dict):
            shares = [share for _, share in sorted(self.trees_standing.items())]
            if shares != sorted(shares, reverse=True):
                raise ValueError("`trees_standing` rises, but a lost tree stays lost. Check it.")
        return self


def _baseline(value: object) -> Any:
    strata = Annotated[tuple[BaselineStratum, ...], ONE_OR_LIST]
    return RemoteSensing if isinstance(value, str) else strata


class ShiftedActivity(Model):
    name: str | None = None
    kind: Annotated[Activity, one_of(Activity)] | None = None
    area: VectorFiles | None = None
    area_ha: Amount | None = None
    share: Share | None = None
    heads: Amount | None = None
    ha_per_head: Hectares | None = None
    stock_tco2e_ha: Stock | None = None

    @model_validator(mode="after")
    def _fits_one_equation(self) -> Self:
        given = self.model_fields_set - {"name", "kind", "stock_tco2e_ha"}
        is_by_area = given in ({"area", "share"}, {"area_ha", "share"})
        is_by_head = given == {"heads", "ha_per_head"}
        if not (is_by_head or (is_by_area and self.kind != "livestock")):
            raise ValueError(
                "give `share` with `area` or `area_ha`; or, for livestock, `heads` with "
                "`ha_per_head`."
            )
        return self


class Conditions(Model):
    """What the developer declares of the land, for the conditions of §2.1. None is silence."""

    wetland: bool | None = None
    organic_soil: bool | None = None
    drained_or_irrigated: bool | None = None
    disturbed_share: Share | None = None
    mangrove_share: Share | None = None
    tree_height_m: Positive | None = None
    baseline_increase_tco2e: NonNegative | None = None


class GoldStandardSection(StandardSection):
    UNMEASURED: ClassVar[tuple[str, ...]] = ("baseline",)

    version: Annotated[str, BeforeValidator(_version)] = "2.1"
    crediting_years: CreditingYears | None = None
    carbon_fraction: Annotated[Share, Field(gt=0)] | None = None
    buffer_share: Share | None = None
    modelling_units: Annotated[tuple[ModellingUnit, ...], ONE_OR_LIST]
    baseline: Annotated[
        tuple[BaselineStratum, ...] | Literal["remote_sensing"] | None, either(_baseline)
    ] = None
    baseline_root_shoot: RootShoot | None = None
    baseline_non_tree_root_shoot: RootShoot | None = None
    burned_share: Share = 0.0
    burning_factor: Share | None = None
    fertiliser_kg_n: dict[Year, Amount] = Field(default_factory=dict)
    fertiliser_tco2e_kg_n: Share | None = None
    leakage: Annotated[tuple[ShiftedActivity, ...], ONE_OR_LIST] | None = None
    eligibility: EligibilitySection | None = None
    conditions: Conditions = Conditions()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require_distinct("modelling_units", self.modelling_units)
        own_factors = self.model_fields_set & {"burning_factor", "fertiliser_tco2e_kg_n"}
        if self.version == "1" and own_factors:
            raise ValueError(f"version 1 allows no `{min(own_factors)}` but its own. Remove it.")
        if self.eligibility and self.eligibility.natural_vegetation is not None:
            raise ValueError("`eligibility.natural_vegetation` is for BioCarbon alone. Remove it.")
        strata = self.baseline if isinstance(self.baseline, tuple) else ()
        if any(s.trees_standing for s in strata) and any(u.growth for u in self.modelling_units):
            raise ValueError(
                "maps already show the baseline's trees, so `trees_standing` would count them "
                "twice. Remove it."
            )
        return self

    def cover_years(self, start_year: int) -> set[int]:
        return eligibility_years(self.eligibility, self.modelling_units, start_year, YEARS_BEFORE)
