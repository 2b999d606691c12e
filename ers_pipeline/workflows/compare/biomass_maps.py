"""One provider's map, or the reference's, and what it says of any piece of land."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from pyproj import CRS

from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.map_sums import MapSums, sum_map
from ers_pipeline.engine.plan import blocks_under, plan
from ers_pipeline.errors import InputError, blame
from ers_pipeline.io.arrays import Flags, Floats, Geometries
from ers_pipeline.io.boundary import SLIVER_HA, Boundary
from ers_pipeline.io.grid import Grid
from ers_pipeline.io.layers import Layers
from ers_pipeline.io.maps import Maps, maps_of_year
from ers_pipeline.methods.ers.uncertainty import total_variance_t2
from ers_pipeline.settings import Parameters
from ers_pipeline.stages.measure import Progress
from ers_pipeline.stages.quality import hectares
from ers_pipeline.validation import parse
from ers_pipeline.workflows.open_data import open_layers

LEAST_MAPPED = 0.95  # of a plot or cell, for a map to speak of it


@dataclass(frozen=True)
class Shapes:
    """Plots or cells. Laying them on a grid is the slow step, so maps on one grid share it."""

    polygons: Geometries
    crs: CRS
    _blocks: dict[Grid, list[Block]] = field(default_factory=dict)

    def __getitem__(self, which: Flags) -> "Shapes":
        return self if which.all() else Shapes(self.polygons[which], self.crs)

    def blocks(self, grid: Grid) -> list[Block]:
        if grid not in self._blocks:
            self._blocks[grid] = blocks_under(self.polygons, self.crs, grid)
        return self._blocks[grid]


@dataclass(frozen=True)
class Means:
    """Of each shape, in t/ha. NaN where the map has too little of the shape, or no error."""

    area_ha: Floats
    agb_t_ha: Floats
    se_t_ha: Floats

    def __getitem__(self, which: Flags) -> "Means":
        return Means(self.area_ha[which], self.agb_t_ha[which], self.se_t_ha[which])


@dataclass(frozen=True)
class BiomassMap:
    name: str
    maps: Maps
    parameters: Parameters
    has_errors: bool
    warnings: tuple[str, ...]

    def over_site(self, site: Boundary, threads: int | None, progress: Progress | None) -> MapSums:
        with blame(self.name), blame(site.name):
            blocks = plan(site, self.maps, self.parameters).blocks
        report = partial(progress, self.name) if progress else None
        sums = sum_map(self.maps, self.parameters, blocks, 1, threads, report)
        if not sums.mapped_ha[0]:
            raise InputError(
                f"{self.name}: {self.maps.agb.name} has no possible value inside {site.name}. "
                "Check its `nodata` and `scale`, or give a map that covers the site."
            )
        return sums

    def means(self, shapes: Shapes, threads: int | None) -> Means:
        with blame(self.name):
            blocks = shapes.blocks(self.maps.agb.grid)
            sums = sum_map(self.maps, self.parameters, blocks, len(shapes.polygons), threads)
        return Means(
            sums.area_ha,
            _density(sums.agb_t, sums.mapped_ha, sums.area_ha),
            _density(self.standard_error_t(sums), sums.stated_ha, sums.area_ha),
        )

    def standard_error_t(self, sums: MapSums) -> Floats:
        """ERS M001 Eq. 23, for each shape."""
        if not self.has_errors:
            return np.full(len(sums.se_t), np.nan)
        correlation = self.parameters.pixel_correlation
        return np.asarray(np.sqrt(total_variance_t2(sums.se_t, sums.se_square_t2, correlation)))

    def findings(self, site: MapSums) -> Iterator[str]:
        notes = list(self.warnings)
        if (impossible_ha := site.impossible_ha[0]) > 0:
            notes.append(
                f"{hectares(impossible_ha)} of the site has impossible values, and counts as not "
                "covered. Check the map's `nodata` and `scale`."
            )
        if self.has_errors and (unstated_ha := site.mapped_ha[0] - site.stated_ha[0]) > SLIVER_HA:
            notes.append(f"{hectares(unstated_ha)} of the site has biomass, but no error.")
        return (f"{self.name}: {note}" for note in notes)


def open_map(
    name: str,
    layers: tuple[object, object],
    site: Boundary,
    year: int | None,
    parameters: Parameters,
    progress: Progress | None,
) -> BiomassMap:
    """`layers` are the AGB, and its error or None. Land cover plays no part in a comparison."""
    agb, agb_se = layers
    given = {"agb": agb, "agb_se": "0%" if agb_se is None else agb_se, "land_cover": "bare"}
    with blame(name):
        local, notes = open_layers(parse(Layers, given), site, year, progress)
        maps = maps_of_year(local, year, undated_year=year)
    # The stand-ins for land cover and for a missing error are not the user's assumptions.
    own = maps.agb.warnings if agb_se is None else replace(maps, land_cover=maps.agb).warnings
    return BiomassMap(name, maps, parameters, agb_se is not None, (*notes, *own))


def _density(amount_t: Floats, known_ha: Floats, area_ha: Floats) -> Floats:
    is_known = (known_ha > 0) & (known_ha >= LEAST_MAPPED * area_ha * (1 - 1e-9))
    return amount_t / np.where(is_known, known_ha, np.nan)
