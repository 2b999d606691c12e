"""The keys of a project file. docs/project-file.md describes each."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import Field, PrivateAttr, StringConstraints, model_validator

from ers_pipeline.baseline.settings import BaselineSection
from ers_pipeline.errors import InputError
from ers_pipeline.io.raster.layers import Layers, _has_arrived, awaited
from ers_pipeline.io.references import RasterFiles, VectorFile, VectorFiles
from ers_pipeline.settings import Ecology, Parameters
from ers_pipeline.validation import (
    ONE_OR_LIST,
    Model,
    NonNegative,
    Positive,
    Share,
    Year,
    require_one_area,
)


class Sites(Model):
    IF_MISSING: ClassVar[Mapping[str, str]] = {
        "restoration": "Add the boundary of the land that the project restores."
    }

    restoration: VectorFiles
    reference: VectorFiles | None = None
    earlier_loss: Annotated[str, StringConstraints(strip_whitespace=True)] | None = None


class DisplacedActivity(Model):
    IF_MISSING: ClassVar[Mapping[str, str]] = {
        "share": "Add the share of the activity that moves out of the site, as in `share: 40%`."
    }

    name: str | None = None
    area: VectorFiles | None = None
    area_ha: NonNegative | None = None
    share: Share
    hosting_area: VectorFiles | None = None

    @model_validator(mode="after")
    def _has_one_area(self) -> Self:
        require_one_area(self.area, self.area_ha)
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


class LossEvent(Model):
    name: str
    area: VectorFiles
    before: Year
    after: Year


class ChangeLayers(Model):
    change: RasterFiles
    change_se: RasterFiles
    p_value: RasterFiles


class AlertsSection(Model):
    hansen: RasterFiles | None = None
    gfw: RasterFiles | None = None
    min_ha: NonNegative = 0.5


class VerificationSection(Model):
    years: Annotated[tuple[Year, ...], ONE_OR_LIST] = ()
    loss_events: Annotated[tuple[LossEvent, ...], ONE_OR_LIST] = ()
    change_layers: dict[Year, ChangeLayers] = Field(default_factory=dict)


class StandardSection(Model):
    """The base of a standard's section, which also says what to download for that standard.

    Maps are downloaded over every boundary in the section, except under the keys in `UNMEASURED`.
    """

    UNMEASURED: ClassVar[tuple[str, ...]] = ()

    def stock_years(self, start_year: int) -> Iterable[int]:
        """Return the years whose biomass maps it needs, besides year 0 and the cycles' years."""
        return ()

    def cover_years(self, start_year: int) -> Iterable[int]:
        """Return the further years whose maps of cover it needs, as for a check of eligibility."""
        return ()


SectionT = TypeVar("SectionT", bound=StandardSection)


class Project(Model):
    """A validated project file, with its paths resolved.

    These are the shared sections. `standards.registry` adds a key for each standard's own.
    """

    IF_MISSING: ClassVar[Mapping[str, str]] = {
        "start_year": "Add the year in which the project starts, as in `start_year: 2020`.",
        "sites": "Add it, with `restoration` under it.",
    }

    name: str | None = None
    start_year: Year
    sites: Sites
    ecology: Ecology = Ecology()
    layers: Layers | None = None
    leakage: LeakageSection = LeakageSection()
    baseline: BaselineSection | None = None
    verification: VerificationSection | None = None
    alerts: AlertsSection | None = None
    parameters: Parameters = Parameters()

    _file: Path | None = PrivateAttr()

    def model_post_init(self, context: Any) -> None:
        self._file = context["path"]

    @property
    def file(self) -> Path | None:
        """The project file, or None for a project that was given as a dictionary."""
        return self._file

    @property
    def path(self) -> Path:
        """The project file, for a step that cannot do without one."""
        if self._file is None:
            raise InputError(
                "A ledger keeps a copy of the project file, so it needs files on the disk and no "
                "dictionary. Save the project as YAML, with its maps as files, and give that path."
            )
        return self._file

    @property
    def folder(self) -> Path:
        """The folder that relative paths start from."""
        return self._file.parent if self._file else Path()

    @property
    def title(self) -> str:
        return self.name or (self._file.stem if self._file else "Unnamed project")

    @property
    def sections(self) -> dict[str, StandardSection]:
        """The standards' sections that are given, by their keys."""
        return {key: value for key, value in self if isinstance(value, StandardSection)}

    def section(self, kind: type[SectionT]) -> SectionT:
        """Return the section of a standard that the project asks for."""
        (section,) = (value for value in self.sections.values() if type(value) is kind)
        return section

    @property
    def years(self) -> list[int]:
        """The verification years, in order."""
        return sorted(self.verification.years if self.verification else ())

    @property
    def has_baseline(self) -> bool:
        """Whether control plots can be matched, which takes at least one indicator."""
        return bool(self.baseline and self.baseline.indicators)

    def boundaries(self) -> dict[str, tuple[VectorFile, ...]]:
        """Return the boundaries that the shared sections give, by their keys."""
        named = {
            "sites.restoration": self.sites.restoration,
            "sites.reference": self.sites.reference,
            "leakage.hosting_areas": self.leakage.hosting_areas,
            "baseline.jurisdiction": self.baseline and self.baseline.jurisdiction,
        }
        lists = {
            "leakage.displaced_activities": self.leakage.displaced_activities,
            "leakage.pre_submission": self.leakage.pre_submission,
            "verification.loss_events": self.verification.loss_events if self.verification else (),
        }
        for key, items in lists.items():
            for index, item in enumerate(items):
                for name in ("area", "hosting_area"):
                    named[f"{key}[{index}].{name}"] = getattr(item, name, None)
        return {key: files for key, files in named.items() if isinstance(files, tuple)}

    def settings(self) -> dict[str, Any]:
        """Return every setting that is no file, with its default filled in."""
        matching = {"search_km", "clusters", "context", "neighbours", "caliper"}
        return {
            "start_year": self.start_year,
            "belt_km": self.leakage.belt_km,
            **self.ecology.model_dump(mode="json"),
            **self.parameters.model_dump(mode="json"),
            **(self.baseline.model_dump(include=matching) if self.baseline else {}),
        }


def conflicts(project: Project) -> Iterator[str]:
    """Yield a problem for each year that does not fit the project's other years."""
    start = project.start_year
    for index, activity in enumerate(project.leakage.pre_submission):
        if activity.since >= start:
            yield (
                f"leakage.pre_submission[{index}].since: {activity.since} is not before "
                f"start_year ({start}). Give the last year before the activity began."
            )
    if project.verification:
        years = project.verification.years
        if len(set(years)) < len(years) or any(year <= start for year in years):
            yield f"verification.years: list each year once, and only those after {start}."
        period = project.parameters.crediting_years
        if period and (late := [year for year in years if year > start + period]):
            yield (
                f"verification.years: {late[0]} is after the crediting period, which ends in "
                f"{start + period}. Remove the year, or raise parameters.crediting_years."
            )
        for year in sorted(project.verification.change_layers.keys() - set(years)):
            yield f"verification.change_layers: no cycle ends in {year}. Use a verification year."
        for index, event in enumerate(project.verification.loss_events):
            if event.after <= event.before:
                yield f"verification.loss_events[{index}]: `after` must be later than `before`."


def awaited_inputs(project: Project, year: int) -> list[str]:
    """Return the keys of the maps that a cycle still lacks, with its land cover and change maps."""
    layers, section = project.layers, project.verification
    named = {}
    if layers and isinstance(cover := layers.land_cover, dict) and year in cover:
        named["layers.land_cover"] = cover[year]
    if section and year in section.change_layers:
        for name, files in dict(section.change_layers[year]).items():
            named[f"verification.change_layers.{year}.{name}"] = files
    return [
        *(f"layers.{name}" for name in awaited(layers, year)),
        *(key for key, layer in named.items() if not _has_arrived({year: layer}, year)),
    ]
