"""The zonal means of each biomass map, and how far they are from those of the reference."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pyproj import CRS

from ers_pipeline.analyses.compare.cells import GridCells
from ers_pipeline.analyses.compare.result import Provider, Support
from ers_pipeline.array_types import Flags, Floats, Geometries
from ers_pipeline.engine.plan import blocks_under, plan
from ers_pipeline.engine.zonal_stats import MapSums, zonal_agb
from ers_pipeline.errors import InputError, blame
from ers_pipeline.io.raster.layers import Layers
from ers_pipeline.io.raster.maps import Maps, maps_of_year
from ers_pipeline.io.vector.boundary import SLIVER_HA, Boundary
from ers_pipeline.project.open_data import open_layers
from ers_pipeline.settings import Z_95, Parameters
from ers_pipeline.stages.equations import total_variance_t2
from ers_pipeline.stages.measure import Progress
from ers_pipeline.stages.quality import hectares, implausible_means
from ers_pipeline.validation import parse

LEAST_MAPPED = 0.95  # of a plot or cell, for a map to speak of it

ROUNDING_T_HA = 1e-9  # so that an interval of no width holds an equal reference


@dataclass(frozen=True)
class Shapes:
    """The polygons of field plots."""

    polygons: Geometries
    crs: CRS

    def sums(self, maps: Maps, parameters: Parameters, threads: int | None) -> MapSums:
        """Return a map's sums in each polygon."""
        blocks = blocks_under(self.polygons, self.crs, maps.agb.grid)
        return zonal_agb(maps, parameters, blocks, len(self.polygons), threads)


@dataclass(frozen=True)
class Means:
    """Each shape's mean AGB and error. NaN means too little of it is mapped, or has an error."""

    area_ha: Floats
    agb_t_ha: Floats
    se_t_ha: Floats

    def __getitem__(self, which: Flags) -> "Means":
        return Means(self.area_ha[which], self.agb_t_ha[which], self.se_t_ha[which])


@dataclass(frozen=True)
class BiomassMap:
    """One provider's map, or the reference map, opened for a comparison."""

    name: str
    maps: Maps
    parameters: Parameters
    has_errors: bool
    warnings: tuple[str, ...]

    def over_site(self, site: Boundary, threads: int | None, progress: Progress | None) -> MapSums:
        with blame(self.name), blame(site.name):
            blocks = plan(site, self.maps, self.parameters).blocks
        report = partial(progress, self.name) if progress else None
        sums = zonal_agb(self.maps, self.parameters, blocks, 1, threads, report)
        if not sums.mapped_ha[0]:
            raise InputError(
                f"{self.name}: {self.maps.agb.name} has no possible value inside {site.name}. "
                "Check its `nodata` and `scale`, or give a map that covers the site."
            )
        return sums

    def means(self, shapes: Shapes | GridCells, threads: int | None) -> Means:
        with blame(self.name):
            sums = shapes.sums(self.maps, self.parameters, threads)
        return Means(
            sums.area_ha,
            _density(sums.agb_t, sums.mapped_ha, sums.area_ha),
            _density(self.standard_error_t(sums), sums.stated_ha, sums.area_ha),
        )

    def standard_error_t(self, sums: MapSums) -> Floats:
        """Return the standard error of each shape's total, by ERS M001 Eq. 23."""
        if not self.has_errors:
            return np.full(len(sums.se_t), np.nan)
        correlation = self.parameters.pixel_correlation
        return np.asarray(np.sqrt(total_variance_t2(sums.se_t, sums.se_square_t2, correlation)))

    def findings(self, site: MapSums) -> Iterator[str]:
        sums = site.mapped_ha[0], site.agb_t[0], site.se_t[0]
        notes = [*self.warnings, *implausible_means(self.maps, *sums)]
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
    """Return a map from `layers`, which are its AGB and its error or None."""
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


@dataclass(frozen=True)
class Tally:
    """One provider's sums over the support. The fields from `weight` on are weighted sums."""

    count: int = 0
    intervals: int = 0
    area_ha: float = 0.0
    reference_t: float = 0.0
    agb_t: float = 0.0
    weight: float = 0.0
    reference: float = 0.0
    error: float = 0.0
    absolute_error: float = 0.0
    squared_error: float = 0.0
    stated: float = 0.0
    held: float = 0.0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{key: value + getattr(other, key) for key, value in vars(self).items()})

    def support(self, kind: str, cell_ha: float | None) -> Support:
        mean_t_ha = self.reference / self.weight
        return Support(kind, self.count, self.area_ha, self.reference_t, mean_t_ha, cell_ha)

    def provider(self, own: BiomassMap, site: MapSums) -> Provider:
        reference, bias = self.reference / self.weight, self.error / self.weight
        rmse = math.sqrt(self.squared_error / self.weight)
        return Provider(
            name=own.name,
            site_coverage=float(site.mapped_ha[0] / site.area_ha[0]),
            site_agb_t=float(site.agb_t[0]),
            site_se_t=float(own.standard_error_t(site)[0]) if own.has_errors else None,
            agb_t=self.agb_t,
            mean_t_ha=reference + bias,
            bias_t_ha=bias,
            relative_bias=bias / reference if reference else None,
            rmse_t_ha=rmse,
            relative_rmse=rmse / reference if reference else None,
            mae_t_ha=self.absolute_error / self.weight,
            intervals=self.intervals,
            interval_coverage=self.held / self.stated if self.intervals else None,
        )


def is_common(providers: Sequence[Means]) -> Flags:
    """Return which shapes every map covers, so that none gains by leaving hard places out."""
    return np.asarray(~np.isnan([means.agb_t_ha for means in providers]).any(axis=0))


def tallies(reference: Means, providers: Sequence[Means], weights: Floats) -> list[Tally]:
    """Return each provider's sums over the shapes that the reference and all providers cover."""
    kept = is_common([reference, *providers])
    area_ha, truth, weight = reference.area_ha[kept], reference.agb_t_ha[kept], weights[kept]

    def tally(means: Means) -> Tally:
        error, half_width = means.agb_t_ha[kept] - truth, Z_95 * means.se_t_ha[kept]
        is_stated = ~np.isnan(half_width)
        return Tally(
            count=len(truth),
            intervals=int(is_stated.sum()),
            area_ha=float(area_ha.sum()),
            reference_t=float((area_ha * truth).sum()),
            agb_t=float((area_ha * means.agb_t_ha[kept]).sum()),
            weight=float(weight.sum()),
            reference=float((weight * truth).sum()),
            error=float((weight * error).sum()),
            absolute_error=float((weight * np.abs(error)).sum()),
            squared_error=float((weight * error**2).sum()),
            stated=float(weight[is_stated].sum()),
            held=float(weight[np.abs(error) <= half_width + ROUNDING_T_HA].sum()),
        )

    return [tally(means) for means in providers]
