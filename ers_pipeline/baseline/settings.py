"""The keys of a project file's `baseline` section. docs/baseline.md describes each."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from ers_pipeline.io.references import RasterFile, VectorFile, VectorFiles, one_or_more
from ers_pipeline.validation import Model, Positive, Year

NEIGHBOURS_IN_CONTEXT = 20


class Indicator(RasterFile, VectorFile):
    """A raster, or a vector file of classes or roads."""

    categorical: bool | None = None
    field: str | None = None


IndicatorFiles = Annotated[tuple[Indicator, ...], one_or_more(Indicator)]


def _files_or_years(value: Any, info: ValidationInfo) -> Any:
    is_by_year = isinstance(value, Mapping) and any(str(key)[:1].isdigit() for key in value)
    kind: Any = dict[Year, IndicatorFiles] if is_by_year else IndicatorFiles
    return TypeAdapter(kind).validate_python(value, context=info.context)


IndicatorLayer = Annotated[
    tuple[Indicator, ...] | dict[int, tuple[Indicator, ...]], PlainValidator(_files_or_years)
]


class Matching(Model):
    """The choices of K-means and KNN."""

    clusters: Annotated[int, Field(ge=1, le=100)] | None = None
    context: bool = False
    neighbours: Annotated[int, Field(ge=1, le=50)] = 5
    caliper: Positive = 1.0

    @model_validator(mode="after")
    def _more_neighbours_in_context(self) -> Self:
        if self.context and "neighbours" not in self.model_fields_set:
            object.__setattr__(self, "neighbours", NEIGHBOURS_IN_CONTEXT)  # The model is frozen.
        return self


def _files_or_none(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str) and value.strip().lower() == "none":
        return ()
    return TypeAdapter(VectorFiles).validate_python(value, context=info.context)


FilesOrNone = Annotated[tuple[VectorFile, ...], PlainValidator(_files_or_none)]


class Exclusions(Model):
    """The three kinds of land that control plots must avoid. The word `none` is an empty tuple."""

    protected: FilesOrNone | None = None
    carbon_projects: FilesOrNone | None = None
    plantations: FilesOrNone | None = None


def _files_or_kinds(value: Any, info: ValidationInfo) -> Any:
    is_by_kind = isinstance(value, Mapping) and value.keys().isdisjoint(VectorFile.model_fields)
    kind: Any = Exclusions if is_by_kind else VectorFiles
    return TypeAdapter(kind).validate_python(value, context=info.context)


class BaselineSection(Matching):
    search_km: Positive = 50.0
    jurisdiction: VectorFiles | None = None
    exclude: (
        Annotated[tuple[VectorFile, ...] | Exclusions, PlainValidator(_files_or_kinds)] | None
    ) = None
    indicators: dict[str, IndicatorLayer] = Field(default_factory=dict)

    @property
    def excluded_files(self) -> tuple[VectorFile, ...]:
        """The files of every kind of exclusion. One that stands for several kinds is repeated."""
        if isinstance(self.exclude, Exclusions):
            return tuple(file for _, files in self.exclude for file in files or ())
        return self.exclude or ()
