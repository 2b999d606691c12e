"""What the steps of one run share: inputs that are opened once, and what they had to report."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from shapely import Geometry

from ers_pipeline.errors import InputError, blame
from ers_pipeline.io.boundary import Boundary, ParcelId, read_boundary
from ers_pipeline.io.maps import Maps, maps_of_year
from ers_pipeline.io.references import VectorFile
from ers_pipeline.project.schema import Project
from ers_pipeline.stages.measure import Surveyor
from ers_pipeline.stages.stock import Stock
from ers_pipeline.tables import Default
from ers_pipeline.workflows.open_data import OpenData


@dataclass
class Context:
    project: Project
    surveyor: Surveyor
    open_data: OpenData
    warnings: list[str] = field(default_factory=list)
    defaults: list[Default] = field(default_factory=list)
    evidence: list[Path] = field(default_factory=list)
    _boundaries: dict[str, Boundary] = field(default_factory=dict)
    _maps: dict[int, Maps] = field(default_factory=dict)

    @property
    def files(self) -> list[Path]:
        """Every file that has been opened."""
        inputs: list[Boundary | Maps] = [*self._boundaries.values(), *self._maps.values()]
        return [
            self.project.path,
            *self.evidence,
            *(file for opened in inputs for file in opened.files),
        ]

    @property
    def site(self) -> Boundary:
        return self.boundary("sites.restoration", self.project.sites.restoration)

    def boundary(self, key: str, files: tuple[VectorFile, ...]) -> Boundary:
        if key not in self._boundaries:
            with blame(key):
                self._boundaries[key] = read_boundary(files)
            self.warnings += self._boundaries[key].warnings
        return self._boundaries[key]

    def maps(self, year: int) -> Maps:
        if self.project.layers is None:
            raise InputError("layers: a stock needs `agb`, `agb_se` and `land_cover`. Add them.")
        if year not in self._maps:
            with blame("layers", joint="."):
                self._maps[year] = maps_of_year(self.project.layers, year, self.project.start_year)
        return self._maps[year]

    def measure(
        self,
        area: Boundary,
        year: int,
        parcels: Mapping[ParcelId, Geometry] | None = None,
        woody_only: bool = False,
    ) -> Stock:
        stock = self.surveyor.measure(area, self.maps(year), parcels, woody_only)
        self.warnings += stock.warnings
        self.defaults += stock.defaults
        return stock
