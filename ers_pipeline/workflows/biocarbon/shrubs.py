"""A stratum's shrubs, from their crown cover: BCR0001 §13.3.1."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ers_pipeline.errors import InputError
from ers_pipeline.methods.biocarbon import pools
from ers_pipeline.methods.series import interpolate
from ers_pipeline.stages.stock import Stock
from ers_pipeline.tables.factors import cdm
from ers_pipeline.workflows.biocarbon.tree_series import TreeSeries
from ers_pipeline.workflows.planting import trees
from ers_pipeline.workflows.planting.workings import Workings


@dataclass(frozen=True)
class Shrubs:
    """By year, crown cover; or, if `is_mapped`, the share of the land that shrubs cover fully."""

    workings: Workings
    area_ha: float
    cover: Mapping[int, float]
    map_stocks: Mapping[int, Stock] = field(default_factory=dict)

    @property
    def is_mapped(self) -> bool:
        return bool(self.map_stocks)

    def change_tco2e(self, start: int, end: int) -> float:
        if start < min(self.cover) or end > max(self.cover):
            self.workings.warn(
                f"shrub cover is given for {min(self.cover)} to {max(self.cover)} only, and is "
                "taken as level beyond."
            )
        return self._stock_tco2e(end) - self._stock_tco2e(start)

    def fuel_t_ha(self, year: int) -> float:
        """AR-TOOL08 burns shrubs however thin their cover is."""
        return self._agb_t_ha(1.0) * interpolate(self.cover, year)

    def _stock_tco2e(self, year: int) -> float:
        cover, value = interpolate(self.cover, year), self.workings.value
        return pools.shrub_stock_tco2e(
            area_ha=self.area_ha * cover if self.is_mapped else self.area_ha,
            agb_t_ha=self._agb_t_ha(1.0 if self.is_mapped else cover),
            root_shoot=value(cdm(14, "root_shoot_shrub")),
            carbon_fraction=value(cdm(14, "carbon_fraction_shrub")),
        )

    def _agb_t_ha(self, crown_cover: float) -> float:
        self.workings.use(pools.LEAST_SHRUB_COVER)
        ratio = self.workings.value(cdm(14, "shrub_to_forest_biomass_ratio"))
        forest_t_ha = self.workings.forest_agb_t_ha("shrub biomass")
        return pools.shrub_agb_t_ha(crown_cover, forest_t_ha, ratio)


def shrubs_of(workings: Workings, series: TreeSeries, needed_by: str) -> Shrubs:
    land, given = series.land, series.land.keys.shrub_cover
    if given is None:
        raise InputError(f"{needed_by} needs `shrub_cover`. Give it by year, or as remote_sensing.")
    if isinstance(given, dict):
        return Shrubs(workings, land.area_ha, given)
    # Shrubland that a map gains may be a burnt or a young stand, so only its losses count.
    shares, lowest = {}, 1.0
    stocks = series.map_stocks or trees.mapped_stocks(workings, land)
    for year, stock in stocks.items():
        shares[year] = lowest = min(lowest, stock.cover_ha.shrubland / stock.area_ha)
    return Shrubs(workings, land.area_ha, shares, stocks)
