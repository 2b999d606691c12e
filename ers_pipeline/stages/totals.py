"""From the engine's sums to the stocks of a site and its parcels, with their gaps filled."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ers_pipeline.array_types import Flags, Floats
from ers_pipeline.collector import collector_paused
from ers_pipeline.engine.land_cover import CLASSES
from ers_pipeline.engine.pixels import Status
from ers_pipeline.engine.zonal_stats import Sums
from ers_pipeline.errors import InputError, Problems
from ers_pipeline.io.vector.boundary import ParcelId
from ers_pipeline.settings import Ecology, Parameters
from ers_pipeline.stages import equations
from ers_pipeline.stages.equations import (
    SHRUB_TO_FOREST_RATIO,
    Amount,
    shrub_agb_t_ha,
    with_gap_filled,
)
from ers_pipeline.stages.stock import Band, Cover, RasterSums, Stock, stock_of
from ers_pipeline.tables import Default, vegetation
from ers_pipeline.tables.vegetation import RootBand

COVER = tuple(Cover.__annotations__)


@dataclass(frozen=True)
class NonWoody:
    """The biomass of non-woody land. With no arguments, land whose biomass is not counted."""

    shrubland_agb_t_ha: float = 0.0
    grassland_agb_t_ha: float = 0.0
    root_shoot: float = 0.0
    relative_uncertainty: float = 0.0
    defaults: tuple[Default, ...] = ()

    def agb_t(self, shrubland_ha: Amount, grassland_ha: Amount) -> Amount:
        return shrubland_ha * self.shrubland_agb_t_ha + grassland_ha * self.grassland_agb_t_ha


def non_woody(ecology: Ecology, has_shrubland: bool, has_grassland: bool) -> NonWoody:
    """Return the default biomass of the kinds of non-woody land that a site has."""
    if not (has_shrubland or has_grassland):
        return NonWoody()
    defaults, forest_agb_t_ha = [], ecology.forest_agb or 0.0
    with Problems() as problems:
        with problems.collect():
            grass = vegetation.grassland(ecology)
        with problems.collect():
            if has_shrubland and ecology.forest_agb is None:
                defaults.append(vegetation.forest_agb(ecology))
                forest_agb_t_ha = defaults[0].value
    if has_shrubland:
        defaults.append(
            Default("shrub_to_forest_ratio", SHRUB_TO_FOREST_RATIO, "ERS M001 v1.1 Appendix 3")
        )
    if has_grassland:
        defaults.append(Default("grassland_agb_t_ha", grass.agb_t_ha, grass.source))
    defaults += [
        Default("non_woody_root_shoot", grass.root_shoot, grass.source),
        Default("non_woody_relative_uncertainty", grass.relative_uncertainty, grass.source),
    ]
    return NonWoody(
        shrub_agb_t_ha(forest_agb_t_ha),
        grass.agb_t_ha,
        grass.root_shoot,
        grass.relative_uncertainty,
        tuple(defaults),
    )


def agb_steps(bands: Sequence[RootBand]) -> list[float]:
    """Return the AGB values, in t/ha, above which the next root ratio applies."""
    return [band.up_to_t_ha for band in bands[:-1]]


def root_ratios(ecology: Ecology, bands: Sequence[RootBand], has_biomass: Flags) -> Floats:
    """Return each band's root-to-shoot ratio, and refuse a band that has biomass but no ratio."""
    for band, is_needed in zip(bands, has_biomass, strict=True):
        if is_needed and math.isnan(band.ratio):
            raise InputError(
                f"The IPCC tables have no root-to-shoot ratio for {band} in "
                f"{ecology.ecological_zone}. Give root_shoot."
                if ecology.continent and ecology.ecological_zone
                else "Woody roots need a root-to-shoot ratio. Give root_shoot, or give both "
                "continent and ecological_zone for the IPCC default."
            )
    return np.nan_to_num([band.ratio for band in bands])


def cover_classes(woody: Any, land_cover: Iterable[Any]) -> list[Any]:
    """Return the hectares, or flags, of the five classes. Trees that are not woody are shrubs."""
    trees, shrubs, grass, bare, non_forestable, _ = land_cover
    return [woody, trees + shrubs, grass, bare, non_forestable]


def gaps_ha(status_ha: Floats, land_cover_ha: Floats) -> Floats:
    """Return the hectares that the maps do not measure, for whatever reason."""
    unread_ha = status_ha[..., Status.OUTSIDE :].sum(axis=-1)
    return np.asarray(unread_ha + land_cover_ha[..., CLASSES.index("missing")])


@dataclass(frozen=True)
class Totals:
    """The sums of each label, with its gap filled by the mean of the site's measured land.

    Since parcels take the site's mean and not their own, they add up to the site. A filled gap
    repeats the errors of the land that it copies, so its standard error adds linearly.
    """

    area_ha: Floats
    gap_ha: Floats
    cover_ha: Floats
    agb_t: Floats
    se_t: Floats
    se_norm_t: Floats  # the root of the sum of squares
    moved_agb_t: Floats

    @classmethod
    def of(cls, sums: Sums) -> "Totals":
        area_ha, gap_ha = sums.status_ha.sum(axis=1), gaps_ha(sums.status_ha, sums.cover_ha)
        cover_ha = np.column_stack(cover_classes(sums.status_ha[:, Status.WOODY], sums.cover_ha.T))
        measured = cover_ha, sums.agb_t, sums.se_t, np.sqrt(sums.se_square_t2), sums.moved_agb_t
        filled = (
            with_gap_filled(table, gap_ha[:, None], table[0], area_ha[0] - gap_ha[0])
            for table in measured
        )
        return cls(area_ha, gap_ha, *filled)

    def stock(
        self, label: int, root_shoot: Floats, non_woody: NonWoody, parameters: Parameters
    ) -> Stock:
        (stock,) = self._stocks(slice(label, label + 1), [None], root_shoot, non_woody, parameters)
        return stock

    @collector_paused()
    def parcels(
        self,
        ids: Sequence[ParcelId],
        root_shoot: Floats,
        non_woody: NonWoody,
        parameters: Parameters,
    ) -> tuple[Stock, ...]:
        return tuple(self._stocks(slice(1, None), ids, root_shoot, non_woody, parameters))

    def _stocks(
        self,
        labels: slice,
        ids: Sequence[ParcelId | None],
        root_shoot: Floats,
        non_woody: NonWoody,
        parameters: Parameters,
    ) -> Iterator[Stock]:
        ratios = root_shoot.tolist()
        defaults = (
            non_woody.shrubland_agb_t_ha,
            non_woody.grassland_agb_t_ha,
            non_woody.root_shoot,
            non_woody.relative_uncertainty,
        )
        tables = self.area_ha, self.gap_ha, self.cover_ha, self.moved_agb_t @ root_shoot
        by_band = self.agb_t, self.se_t, self.se_norm_t**2
        rows = zip(ids, *(table[labels].tolist() for table in (*tables, *by_band)), strict=True)
        for id_, area_ha, gap_ha, cover, root_jump_t, *bands in rows:
            sums = RasterSums(tuple(map(Band, ratios, *bands)), *defaults)
            yield stock_of(area_ha, gap_ha, Cover(*cover), sums, parameters, root_jump_t, id_)

    def per_hectare(
        self, root_shoot: Floats, non_woody: NonWoody, parameters: Parameters
    ) -> list[Floats]:
        """Return the arrays of `PlotStocks`, for all parcels at once."""
        cover = dict(zip(COVER, self.cover_ha.T, strict=True))
        pools = equations.biomass_pools(
            zip(self.agb_t.T, root_shoot, strict=True),
            non_woody.agb_t(cover["shrubland"], cover["grassland"]),
            non_woody.root_shoot,
        )
        masses_t = pools.biomass_t, pools.non_woody_t, self.moved_agb_t @ root_shoot
        tco2e_per_t = equations.carbon_stock_tco2e(1.0, parameters.carbon_fraction)
        amounts = [
            *(tco2e_per_t * mass_t for mass_t in masses_t),
            pools.woody_agb_t,
            cover["shrubland"],
        ]
        return [(amount / self.area_ha)[1:] for amount in amounts]
