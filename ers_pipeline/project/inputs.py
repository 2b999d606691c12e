"""A project's boundaries and maps, each opened once."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Self

from ers_pipeline.errors import InputError, blame
from ers_pipeline.io.raster.layers import awaited
from ers_pipeline.io.raster.maps import Maps, maps_of_year
from ers_pipeline.io.references import VectorFile
from ers_pipeline.io.vector.boundary import Boundary, read_boundary
from ers_pipeline.project.open_data import OpenData, open_data
from ers_pipeline.project.schema import Project
from ers_pipeline.stages.measure import Progress

HOSTING = ".hosting_area"  # in the key of every hosting area


@dataclass(frozen=True)
class Inputs:
    """A project whose data is all local, with the files that have been opened for it.

    `years` are the verification years that are due, in order.
    """

    project: Project
    open_data: OpenData
    years: tuple[int, ...]
    opened_boundaries: dict[str, Boundary] = field(default_factory=dict)
    opened_maps: dict[int, Maps] = field(default_factory=dict)

    @classmethod
    def of(cls, project: Project, progress: Progress | None, may_download: bool = True) -> Self:
        """Return a project's inputs, after fetching the open data and URLs that it names."""
        local, years = open_data(project, progress, may_download), []
        for year in project.years:
            if year >= date.today().year and awaited(local.project.layers, year):
                break  # A cycle that is still running is no fault of the project file.
            years.append(year)
        return cls(local.project, local, tuple(years))

    def with_years(self, years: Iterable[int]) -> Self:
        """Return the same opened files, with further years that count as verification years."""
        return replace(self, years=tuple(sorted({*self.years, *years})))

    @property
    def year_0(self) -> int:
        return self.project.start_year

    @property
    def waiting_years(self) -> list[int]:
        """The verification years whose maps are still to come."""
        return [year for year in self.project.years if year not in self.years]

    @property
    def files(self) -> list[Path]:
        """The project file, and the files behind every boundary and map that has been opened."""
        opened: list[Boundary | Maps] = [
            *self.opened_boundaries.values(),
            *self.opened_maps.values(),
        ]
        own = [self.project.file] if self.project.file else []
        return [*own, *(file for each in opened for file in each.files)]

    @property
    def site(self) -> Boundary:
        return self.boundary("sites.restoration")

    def boundary(self, key: str, files: tuple[VectorFile, ...] | None = None) -> Boundary:
        """Return the boundary under a key. A key of `Project.boundaries` needs no `files`."""
        if key not in self.opened_boundaries:
            with blame(key):
                self.opened_boundaries[key] = read_boundary(files or self.project.boundaries()[key])
        return self.opened_boundaries[key]

    def boundaries(self, part_of_key: str = "") -> dict[str, Boundary]:
        """Return all of `Project.boundaries`, or those with some text in their key."""
        return {key: self.boundary(key) for key in self.project.boundaries() if part_of_key in key}

    def hosting_areas(self) -> list[Boundary]:
        """Return the hosting areas of certification, and those of the displaced activities."""
        return list(self.boundaries(HOSTING).values())

    def pre_submission_areas(self) -> list[Boundary]:
        """Return the areas of `leakage.pre_submission`, in its order."""
        return list(self.boundaries(".pre_submission").values())

    def maps(self, year: int) -> Maps:
        if self.project.layers is None:
            raise InputError(
                "layers: a stock needs `agb`, `agb_se` and `land_cover`. Add them. Without maps of "
                "the last two, `agb_se: 15%` and `land_cover: grassland` assume them."
            )
        if year not in self.opened_maps:
            with blame("layers", joint="."):
                self.opened_maps[year] = maps_of_year(self.project.layers, year, self.year_0)
        return self.opened_maps[year]

    def maps_before(self, year: int) -> tuple[Maps, ...]:
        """Return the maps of year 0 and of each verification year before a year.

        They show which land has been cleared since.
        """
        years = (self.year_0, *self.years)
        return tuple(self.maps(earlier) for earlier in years if self.year_0 <= earlier < year)
