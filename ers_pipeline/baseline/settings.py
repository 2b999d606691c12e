"""The keys of a project file's `baseline` section. docs/baseline.md describes each."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, PlainValidator, TypeAdapter, ValidationInfo

from ers_pipeline.io.references import RasterFile, VectorFile, VectorFiles, one_or_more
from ers_pipeline.validation import Model, Positive, Year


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
    neighbours: Annotated[int, Field(ge=1, le=50)] = 5
    caliper: Positive = 1.0


class BaselineSection(Matching):
    search_km: Positive = 50.0
    jurisdiction: VectorFiles | None = None
    exclude: VectorFiles | None = None
    indicators: dict[str, IndicatorLayer] = Field(default_factory=dict)
