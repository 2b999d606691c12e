"""A site's stock, and its parcels', from one pass over the maps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

import numpy as np
import shapely
from shapely import Geometry

from ers_pipeline.array_types import Floats, Geometries
from ers_pipeline.engine.plan import BLOCK_SIZE, plan
from ers_pipeline.engine.zonal_stats import Sums, sum_blocks
from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.io.raster.legend import check_legend
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.vector.boundary import (
    Boundary,
    BoundarySource,
    ParcelId,
    from_shape,
    parcels_by,
    read_boundary,
)
from ers_pipeline.settings import Ecology, Parameters
from ers_pipeline.stages import quality
from ers_pipeline.stages import totals as pools
from ers_pipeline.stages.stock import PlotStocks, Stock
from ers_pipeline.stages.totals import COVER, NonWoody, Totals, agb_steps, root_ratios
from ers_pipeline.tables.vegetation import root_bands
from ers_pipeline.validation import parse

# Called with what is being measured, the blocks that are done, and the blocks in all.
Progress = Callable[[str, int, int], None]


def stock(
    site: BoundarySource,
    maps: Maps,
    ecology: Ecology | None = None,
    parameters: Parameters | None = None,
    *,
    by: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Stock:
    """Measure the carbon stock of a site, and of its parcels, in one year.

    Parameters
    ----------
    site : Boundary, GeoDataFrame or path
        The land, as anything that `read_boundary` takes.
    maps : Maps
        One year's maps from `open_maps`. For several years, use `stocks`.
    ecology : Ecology, optional
        Where the site lies, which chooses the root ratios and the biomass of non-woody land.
    parameters : Parameters, optional
        The choices that ERS M001 leaves open.
    by : str, optional
        A field of the site. `parcels` then holds a stock for each of its values.
    threads : int, optional
        How many blocks to work on at once. By default it is the number of cores, up to 8.
    progress : callable, optional
        It is called with what is being measured, the blocks that are done, and their total.

    Returns
    -------
    Stock
        Areas in ha, biomass in t, and the stock with its uncertainty in tCO2e.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> demo = ers.write_demo(tempfile.mkdtemp()).parent
    >>> maps = ers.open_maps(agb=demo / "agb_2020.tif", agb_se="10%", land_cover="bare")
    >>> found = ers.stock(demo / "restoration.shp", maps, None, ers.Parameters(root_shoot=0.25))
    >>> round(found.biomass_t / found.woody_agb_t, 6)
    1.25
    """
    boundary, (maps, *later) = read_boundary(site), require_maps(maps).by_year
    if later:
        raise InputError("these maps are of several years. Use `stocks`, or open one year.")
    calculator = StockCalculator(
        parse(Ecology, ecology or {}), parse(Parameters, parameters or {}), threads, progress
    )
    return calculator.measure(boundary, maps, None if by is None else parcels_by(boundary, by))


def require_maps(maps: Maps) -> Maps:
    """Return the maps, and refuse anything else that was passed in their place."""
    if not isinstance(maps, Maps):
        raise InputError(f"maps: a {type(maps).__name__} is no `Maps`. Pass it to `open_maps`.")
    return maps


@dataclass(frozen=True)
class StockCalculator:
    """Measures any number of sites with the same settings."""

    ecology: Ecology
    parameters: Parameters
    threads: int | None = None
    progress: Progress | None = None
    block_size: int = BLOCK_SIZE

    def measure(
        self,
        site: Boundary,
        maps: Maps,
        parcels: Mapping[ParcelId, Geometry] | None = None,
        woody_only: bool = False,
        earlier: tuple[Maps, ...] = (),
    ) -> Stock:
        """Return the stock of a site, and of any parcels, which lie within it and share its CRS.

        `woody_only` counts no other biomass.
        Land that was woody in any of the `earlier` maps, and is so no more, is bare.
        """
        return self.measure_years([site], [maps], parcels, woody_only, earlier)[0]

    def measure_years(
        self,
        sites: Sequence[Boundary],
        years: Sequence[Maps],
        parcels: Mapping[ParcelId, Geometry] | None = None,
        woody_only: bool = False,
        earlier: tuple[Maps, ...] = (),
    ) -> list[Stock]:
        """Return each year's stock from one pass. `sites` is the same land, named by year."""
        shapes, found = np.array(list(parcels.values())) if parcels else None, []
        by_year = zip(sites, years, self._sums(sites[0], years, shapes, earlier), strict=True)
        for site, maps, sums in by_year:
            whole, totals, roots, non_woody = self._site_stock(
                site, maps, sums, woody_only, earlier
            )
            parts = totals.parcels(list(parcels or {}), roots, non_woody, self.parameters)
            patchy = quality.patchy_parcels(parts, self.parameters.max_gap)
            warnings = (*whole.warnings, *(f"{site.name}: {note}" for note in patchy))
            found.append(replace(whole, parcels=parts, warnings=warnings))
            earlier = (*earlier, maps)
        return found

    def measure_plots(
        self, name: str, plots: Geometries, maps: Maps, earlier: tuple[Maps, ...] = ()
    ) -> PlotStocks:
        """Return the stocks of many plots, which are in the AGB map's CRS and do not overlap."""
        return self.measure_plots_in_years([name], plots, [maps], earlier)[0]

    def measure_plots_in_years(
        self,
        names: Sequence[str],
        plots: Geometries,
        years: Sequence[Maps],
        earlier: tuple[Maps, ...],
    ) -> list[PlotStocks]:
        site, found = from_shape(names[0], shapely.multipolygons(plots), years[0].agb.grid.crs), []
        by_year = zip(names, years, self._sums(site, years, plots, earlier), strict=True)
        for name, maps, sums in by_year:
            named = replace(site, name=name)
            whole, totals, roots, non_woody = self._site_stock(named, maps, sums, False, earlier)
            found.append(PlotStocks(whole, *totals.per_hectare(roots, non_woody, self.parameters)))
            earlier = (*earlier, maps)
        return found

    def _sums(
        self,
        site: Boundary,
        years: Sequence[Maps],
        parcels: Geometries | None,
        earlier: tuple[Maps, ...],
    ) -> list[Sums]:
        """Return each year's zonal sums, from one pass for the years that share a grid."""
        grid = years[0].agb.grid
        first, *later = takewhile(lambda maps: grid.locate(maps.agb.grid), years)
        steps = agb_steps(root_bands(self.ecology, self.parameters))
        work = plan(site, first, self.parameters, parcels, self.block_size, earlier, tuple(later))
        report = partial(self.progress or (lambda *_: None), site.name)
        labels = 1 if parcels is None else len(parcels) + 1
        with blame(site.name):
            sums = sum_blocks(work, labels, steps, self.threads, report)
        rest = years[len(sums) :]
        return sums + (self._sums(site, rest, parcels, (*earlier, first, *later)) if rest else [])

    def _site_stock(
        self, site: Boundary, maps: Maps, sums: Sums, woody_only: bool, earlier: tuple[Maps, ...]
    ) -> tuple[Stock, Totals, Floats, NonWoody]:
        """Return the site's checked stock, and the totals and factors that give its parcels'."""
        bands = root_bands(self.ecology, self.parameters)
        with blame(site.name):
            notes = list(quality.excuse_missing_cover(sums)) if woody_only else []
            checks = quality.assess(sums)
            # Land cover that dates from an earlier year is bound to disagree where trees grew.
            is_dated = any(old.land_cover == maps.land_cover for old in earlier)
            notes += quality.review(checks, sums, maps, self.parameters.max_gap)
            notes += () if is_dated else quality.disagreement(checks, sums)

        totals = Totals.of(sums)
        has_biomass = totals.agb_t[0] > 0
        counted = [] if woody_only else [COVER[i] for i in np.flatnonzero(totals.cover_ha[0])]
        with Problems() as problems:
            with problems.collect():
                root_shoot = root_ratios(self.ecology, bands, has_biomass)
            with problems.collect():
                non_woody = pools.non_woody(
                    self.ecology, "shrubland" in counted, "grassland" in counted
                )

        used = [band for band, is_used in zip(bands, has_biomass, strict=True) if is_used]
        fallbacks = [
            f"IPCC 2019 has no root-to-shoot ratio for {band} here, so {band.ratio:g} is taken "
            f"from {band.source}."
            for band in used
            if band.is_fallback
        ]
        whole = replace(
            totals.stock(0, root_shoot, non_woody, self.parameters),
            quality=checks,
            defaults=(*filter(None, (band.as_default() for band in used)), *non_woody.defaults),
            warnings=(
                *site.warnings,
                *maps.warnings,
                *check_legend(maps.land_cover, self.parameters.land_cover_classes),
                *fallbacks,
                *(f"{site.name}: {note}" for note in notes),
            ),
        )
        return whole, totals, root_shoot, non_woody
