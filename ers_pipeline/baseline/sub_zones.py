"""Dividing the site's forestable land into sub-zones of 1 ha, and describing their indicators."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ers_pipeline.baseline.covariates import Covariates, read_values
from ers_pipeline.baseline.indicators import Numbers, RasterIndicator, Source
from ers_pipeline.baseline.land import LandSummary
from ers_pipeline.baseline.point_samples import pixels_per_side
from ers_pipeline.baseline.squares import SIDE_M, Squares, on_squares
from ers_pipeline.errors import InputError, Problems
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.vector.boundary import SLIVER_HA, Boundary
from ers_pipeline.stages.measure import StockCalculator
from ers_pipeline.stages.quality import hectares

VERY_COARSE_M = 5 * SIDE_M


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
    """The site's squares of 1 ha, each with its forestable area and its indicators.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> project = ers.write_demo(tempfile.mkdtemp())
    >>> ers.sub_zones(project).indicators[0].name
    'land_cover'
    """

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
    land = LandSummary.of(squares, maps, calculator) if maps else None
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
