"""Dividing the site's forestable land into sub-zones of 1 ha, and describing their indicators.

The sampled values here only choose and weigh land. Stocks come from the engine.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ers_pipeline.array_types import Flags, Floats
from ers_pipeline.baseline.covariates import Covariates, read_values
from ers_pipeline.baseline.indicators import Numbers, RasterIndicator, Source
from ers_pipeline.baseline.point_samples import Patch, SamplePoints, over_patches, pixels_per_side
from ers_pipeline.baseline.squares import SIDE_M, Squares, on_squares
from ers_pipeline.engine.coverage import Cells
from ers_pipeline.engine.pixels import Status, read_pixels
from ers_pipeline.errors import InputError, Problems
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.raster.raster import NO_CODE, Raster
from ers_pipeline.io.vector.boundary import SLIVER_HA, Boundary
from ers_pipeline.settings import Parameters
from ers_pipeline.stages.measure import StockCalculator
from ers_pipeline.stages.quality import hectares

POINTS_PER_SIDE = 4

VERY_COARSE_M = 5 * SIDE_M


@dataclass(frozen=True)
class LandSummary:
    """What one year's maps show in each square: gaps, the forestable share and woody AGB.

    `has_gap` misses no gap, as it looks at every pixel in the box around a square.
    """

    has_gap: Flags
    forestable: Floats  # a share
    woody_agb_t_ha: Floats

    @classmethod
    def of(
        cls, squares: Squares, maps: Maps, parameters: Parameters, threads: int | None
    ) -> "LandSummary":
        found = over_patches(
            squares, maps.rasters(), partial(_read_patch, maps, parameters), threads
        )
        gaps, forestable, woody_agb_t_ha = found.T
        return cls(gaps > 0, forestable, woody_agb_t_ha)


def _read_patch(maps: Maps, parameters: Parameters, patch: Patch) -> Floats:
    """Return the fields of `LandSummary` for each square. Land beyond the map is a gap."""
    sample = SamplePoints(patch, maps.agb.grid, POINTS_PER_SIDE)
    found = np.tile([1.0, 1.0, np.nan], (len(patch.row), 1))
    gaps, forestable, woody_agb_t_ha = found.T
    if not maps.agb.covers(sample.window).any():
        return found
    pixels = read_pixels(maps, parameters, sample.window, Cells.none(sample.window))
    is_open, is_gap = pixels.status == Status.NON_WOODY.value, pixels.status > Status.WOODY.value
    gaps[:] = sample.touches(is_gap)
    is_barren = np.full(NO_CODE + 1, maps.land_cover == "non_forestable")
    cover = None
    if isinstance(maps.land_cover, Raster):
        cover = SamplePoints(patch, maps.land_cover.grid, POINTS_PER_SIDE)
        codes, nodata = maps.land_cover.read_codes(cover.window)
        for code in nodata:
            gaps += cover.touches(codes == int(code)) & sample.touches(is_open)
        for code, name in parameters.land_cover_classes.items():
            is_barren[code] = name == "non_forestable"

    for batch in patch.batches(POINTS_PER_SIDE):
        positions = sample.positions(batch)
        open_points = is_open.take(positions)
        barren = is_barren.take(codes.take(cover.positions(batch)) if cover else 0)
        agb_t_ha = np.where(is_gap.take(positions), np.nan, pixels.agb_t_ha.take(positions))
        forestable[batch.which] = 1 - batch.mean(open_points & barren)
        woody_agb_t_ha[batch.which] = batch.mean(np.where(open_points, 0, agb_t_ha))
    return found


@dataclass(frozen=True)
class Description:
    """The coverage and resolution of an indicator within the site.

    `coded_ha` is the area that holds special codes, which count as missing.
    """

    name: str
    categorical: bool
    pixel_m: float | None
    constant: bool
    missing_ha: float
    coded_ha: float


@dataclass(frozen=True, eq=False)
class SubZones(Covariates):
    """The site's squares of 1 ha, each with its forestable area and its indicators."""

    indicators: tuple[Description, ...] = ()
    warnings: tuple[str, ...] = ()


def divide(
    site: Boundary,
    forestable_ha: float,
    sources: Sequence[Source],
    maps: Maps | None,
    calculator: StockCalculator,
) -> SubZones:
    """Return the site's sub-zones, with areas scaled to add up to the exact `forestable_ha`."""
    squares = Squares.under(*on_squares(site))
    land = (
        LandSummary.of(squares, maps, calculator.parameters, calculator.threads) if maps else None
    )
    area_ha = squares.share * (land.forestable if land else 1)
    kept = area_ha > 0
    if not (kept.any() and forestable_ha):
        raise InputError(f"{site.name} has no forestable land to match. Check its land cover.")
    squares, area_ha = squares[kept], area_ha[kept] * forestable_ha / area_ha.sum()
    zones = SubZones(
        squares,
        area_ha,
        tuple(sources),
        read_values(sources, squares, calculator),
        land.woody_agb_t_ha[kept] if land else None,
    )
    with Problems() as problems:
        for source, values in zip(sources, zones.values.T, strict=True):
            if np.isnan(values).all():
                problems.found.append(
                    f"baseline.indicators.{source.name}: it has no data anywhere in {site.name}. "
                    "Check its CRS and extent, or remove it."
                )
    indicators = tuple(_describe(zones, calculator.threads))
    warnings = tuple(note for indicator in indicators for note in _warnings(indicator))
    return replace(zones, indicators=indicators, warnings=warnings)


def _describe(zones: Covariates, threads: int | None) -> Iterator[Description]:
    squares = zones.squares
    for source, values, spread in zip(zones.sources, zones.values.T, zones.spreads, strict=True):
        grid = source.raster.grid if isinstance(source, RasterIndicator) else None
        coded = source if isinstance(source, Numbers) and source.codes else None
        yield Description(
            name=source.name,
            categorical=source.is_categorical,
            pixel_m=round(SIDE_M / pixels_per_side(squares, grid), 1) if grid else None,
            constant=not spread,
            missing_ha=float(zones.area_ha[np.isnan(values)].sum()),
            coded_ha=coded.coded_ha(squares, threads) if coded else 0.0,
        )


def _warnings(indicator: Description) -> Iterator[str]:
    key = f"baseline.indicators.{indicator.name}"
    if indicator.missing_ha > SLIVER_HA:
        yield (
            f"{key}: {hectares(indicator.missing_ha)} of the site has no value, and is matched "
            "on the other indicators."
        )
    if indicator.coded_ha > SLIVER_HA:
        yield (
            f"{key}: {hectares(indicator.coded_ha)} of the site holds the codes 101 to 103 "
            "(water, snow, no data), which are left out of its medians."
        )
    if indicator.constant and not indicator.categorical:
        yield f"{key}: it is constant within the site, so it guides matching but not clustering."
    if indicator.pixel_m and indicator.pixel_m > VERY_COARSE_M:
        yield (
            f"{key}: its pixels of {indicator.pixel_m:,.0f} m are much coarser than a sub-zone, "
            "so many sub-zones share one value."
        )
