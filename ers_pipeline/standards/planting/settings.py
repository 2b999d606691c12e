"""The keys that Gold Standard's modelling units and BioCarbon's strata share."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from ers_pipeline.fieldwork.rows import InventoryFile, WoodDensity
from ers_pipeline.io.references import FileReference, RasterFiles, VectorFile, VectorFiles
from ers_pipeline.validation import (
    ONE_OR_LIST,
    Model,
    NonNegative,
    Positive,
    Share,
    Year,
    one_of,
    snake_case,
)

Agb = Annotated[NonNegative, Field(le=2000)]
Volume = Annotated[NonNegative, Field(le=5000)]
Bef = Annotated[float, Field(ge=1, le=10)]
RootShoot = Annotated[NonNegative, Field(le=10)]
Hectares = Annotated[Positive, Field(le=1e9)]
Amount = Annotated[NonNegative, Field(le=1e9)]  # of hectares, animals or kilograms
CreditingYears = Annotated[int, Field(ge=1, le=100)]
RemoteSensing = Annotated[Literal["remote_sensing"], one_of(Literal["remote_sensing"])]
OpenClass = Literal["shrubland", "grassland"]


def either(choose: Callable[[Any], Any]) -> PlainValidator:
    """Return a validator that chooses a type by the value's form, so errors name only that one."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        return TypeAdapter(choose(value)).validate_python(value, context=info.context)

    return PlainValidator(validate)


def by_year(kind: Any) -> Any:
    return Annotated[dict[Year, kind], Field(min_length=1)]


def one_or_by_year(kind: Any) -> PlainValidator:
    return either(lambda value: by_year(kind) if is_numbered(value) else kind)


def is_numbered(value: object) -> bool:
    """Return whether a value is a mapping by year or by age."""
    return isinstance(value, Mapping) and "path" not in value


def is_word(value: object) -> bool:
    """Return whether a value is a keyword, and neither a number nor a file."""
    return isinstance(value, str) and snake_case(value).replace("_", "").isalpha()


def _area(value: object) -> Any:
    is_clusters = isinstance(value, str) and snake_case(value) == "clusters"
    return Annotated[str, one_of(Literal["clusters"])] if is_clusters else VectorFiles


class Planting(Model):
    """Land with one planting year. With neither kind of area, it is the restoration site."""

    name: str | None = None
    area: Annotated[tuple[VectorFile, ...] | Literal["clusters"] | None, either(_area)] = None
    area_ha: Hectares | None = None
    planted: Year | None = None
    inventories: dict[Year, InventoryFile] = Field(default_factory=dict)
    wood_density: WoodDensity | None = None
    bef: Bef | None = None
    bcef: Annotated[Positive, Field(le=15)] | None = None
    root_shoot: RootShoot | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.area and self.area_ha:
            raise ValueError("give only one of `area` (a boundary) and `area_ha`.")
        if self.bcef and (self.wood_density or self.bef):
            raise ValueError("`bcef` already holds `wood_density` and `bef`. Give it or them.")
        return self


class EligibilitySection(Model):
    """The maps that show which land may be credited. The word `maps` stands for no keys."""

    woody_mask: Annotated[Any, one_or_by_year(RasterFiles)] = None
    tree_cover: Annotated[Any, one_or_by_year(RasterFiles)] = None
    land_cover: Annotated[Any, one_or_by_year(RasterFiles)] = None
    forest_min_area_ha: Annotated[NonNegative, Field(le=100)] | None = None
    forest_min_cover: Share | None = None
    years_before: Annotated[int, Field(ge=5, le=50)] = 5
    wetland_codes: Annotated[tuple[int, ...], ONE_OR_LIST] | None = None
    water_codes: Annotated[tuple[int, ...], ONE_OR_LIST] | None = None
    natural_vegetation: (
        Annotated[tuple[Annotated[OpenClass, one_of(OpenClass)], ...], ONE_OR_LIST] | None
    ) = None
    report: FileReference | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_word(cls, value: Any) -> Any:
        return {} if isinstance(value, str) and snake_case(value) == "maps" else value

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.report and self.model_fields_set != {"report"}:
            raise ValueError("`report` is an analysis in place of ours. Remove it, or the rest.")
        if self.tree_cover and self.woody_mask:
            raise ValueError("give only one of `tree_cover` and `woody_mask`.")
        if self.forest_min_cover is not None and not self.tree_cover:
            raise ValueError("`forest_min_cover` needs a map of crown cover. Give `tree_cover`.")
        return self


def eligibility_years(
    section: EligibilitySection | None, plantings: Sequence[Planting], start_year: int, least: int
) -> set[int]:
    """Return the years whose maps show whether the land is eligible.

    `least` is the number of years that the standard looks back at least.
    """
    if section is None:
        return set()
    planted = {planting.planted for planting in plantings if planting.planted}
    first = min([start_year - max(least, section.years_before), *planted])
    return set(range(first, max([start_year, *planted]) + 1))


def require_distinct(key: str, plantings: Sequence[Planting]) -> None:
    if not plantings:
        raise ValueError(f"`{key}` is empty. List at least one.")
    for name, count in Counter(planting.name for planting in plantings).items():
        if name and count > 1:
            raise ValueError(f"`{key}` has {count} named {name}. Give each its own name.")
