"""The keys of a project file. docs/project-file.md describes each."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from ers_pipeline.io.layers import Layers
from ers_pipeline.io.references import RasterFile, VectorFile, VectorFiles, one_or_more
from ers_pipeline.project.biocarbon import BioCarbonSection
from ers_pipeline.project.gold_standard import GoldStandardSection
from ers_pipeline.settings import Ecology, Parameters
from ers_pipeline.validation import Model, NonNegative, Positive, Share, Year, as_list

ONE_OR_LIST = BeforeValidator(as_list)


class Sites(Model):
    restoration: VectorFiles
    reference: VectorFiles | None = None


class DisplacedActivity(Model):
    name: str | None = None
    area: VectorFiles | None = None
    area_ha: NonNegative | None = None
    share: Share

    @model_validator(mode="after")
    def _has_one_area(self) -> Self:
        if (self.area is None) == (self.area_ha is None):
            raise ValueError("give exactly one of `area` (a boundary) and `area_ha`.")
        return self


class PreSubmission(Model):
    name: str | None = None
    area: VectorFiles
    since: Year


class LeakageSection(Model):
    belt_km: Annotated[Positive, Field(le=100)] = 5.0
    hosting_areas: VectorFiles | None = None
    displaced_activities: Annotated[tuple[DisplacedActivity, ...], ONE_OR_LIST] = ()
    pre_submission: Annotated[tuple[PreSubmission, ...], ONE_OR_LIST] = ()


class Indicator(RasterFile, VectorFile):
    """A raster, or a vector file of classes or roads."""

    categorical: bool | None = None
    field: str | None = None


class BaselineSection(Model):
    search_km: Positive = 50.0
    jurisdiction: VectorFiles | None = None
    exclude: VectorFiles | None = None
    indicators: dict[str, Annotated[tuple[Indicator, ...], one_or_more(Indicator)]] = Field(
        default_factory=dict
    )


class LossEvent(Model):
    name: str
    area: VectorFiles
    before: Year
    after: Year


class VerificationSection(Model):
    years: Annotated[tuple[Year, ...], ONE_OR_LIST] = ()
    loss_events: Annotated[tuple[LossEvent, ...], ONE_OR_LIST] = ()


class Project(Model):
    """A validated project file, with its paths resolved."""

    name: str | None = None
    start_year: Year
    sites: Sites
    ecology: Ecology = Ecology()
    layers: Layers | None = None
    leakage: LeakageSection = LeakageSection()
    baseline: BaselineSection | None = None
    verification: VerificationSection | None = None
    parameters: Parameters = Parameters()
    gold_standard: GoldStandardSection | None = None
    biocarbon: BioCarbonSection | None = None

    _path: Path = PrivateAttr()

    def model_post_init(self, context: Any) -> None:
        self._path = context["path"]

    @property
    def path(self) -> Path:
        return self._path

    def settings(self) -> dict[str, Any]:
        """Every setting that is no file, with its default filled in."""
        return {
            "start_year": self.start_year,
            "belt_km": self.leakage.belt_km,
            **self.ecology.model_dump(mode="json"),
            **self.parameters.model_dump(mode="json"),
        }
