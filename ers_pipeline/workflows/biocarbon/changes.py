"""What happens in one stratum in one period: its pools, its baseline and its fires."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

from ers_pipeline.errors import InputError, blame
from ers_pipeline.methods.biocarbon import emissions, pools, removals
from ers_pipeline.project.biocarbon import Fire
from ers_pipeline.tables import factors
from ers_pipeline.workflows.biocarbon.shrubs import Shrubs, shrubs_of
from ers_pipeline.workflows.biocarbon.soil import soil_change_tco2e
from ers_pipeline.workflows.biocarbon.tree_series import TreeSeries
from ers_pipeline.workflows.planting.workings import Workings


@dataclass(frozen=True)
class Changes:
    """In tCO2e."""

    trees: float
    shrubs: float
    dead_wood: float
    litter: float
    soil: float
    baseline: float
    emissions: float
    half_width: float


@dataclass(frozen=True)
class StratumAccount:
    """`fire_years` are those in which enough of the project burnt for it to count.

    `control_t_ha` gathers the control plots' growth up to each year, for the workbook.
    """

    workings: Workings
    series: TreeSeries
    pools: Collection[str]
    fire_years: Collection[int]
    control_t_ha: dict[int, float] = field(default_factory=dict)

    @cached_property
    def shrubs(self) -> Shrubs:
        needed_by = "the pool shrubs" if "shrubs" in self.pools else "burning"
        return shrubs_of(self.workings, self.series, needed_by)

    def is_prepared(self, start: int, end: int) -> bool:
        """Whether the site was prepared in this period."""
        planted = self.series.land.planted
        return planted <= end and (start < planted or start == self.series.opening)

    def fires(self, start: int, end: int) -> list[Fire]:
        return [
            fire
            for fire in self.series.land.keys.fires
            if fire.year in self.fire_years and fire.year <= end
            if fire.year > start or start == self.series.opening
        ]

    def changes(self, start: int, end: int) -> Changes:
        series, land = self.series, self.series.land
        is_prepared = self.is_prepared(start, end)
        trees = series.stocks_tco2e[end] - series.stocks_tco2e[start]
        shrubs = soil = 0.0
        if "shrubs" in self.pools:
            shrubs = self.shrubs.change_tco2e(start, end)
        if "soil" in self.pools:
            soil = soil_change_tco2e(self.workings, land, start, end, start == series.opening)
        fires = [self._wildfire_tco2e(fire, start) for fire in self.fires(start, end)]
        return Changes(
            trees=trees,
            shrubs=shrubs,
            dead_wood=self._dead_tco2e("dead_wood", trees),
            litter=self._dead_tco2e("litter", trees),
            soil=soil,
            baseline=self._baseline_tco2e(start, end),
            emissions=math.fsum(fires) + (self._site_burning_tco2e(start) if is_prepared else 0.0),
            half_width=series.half_width_tco2e(start, end),
        )

    def _dead_tco2e(self, pool: str, trees_tco2e: float) -> float:
        if pool not in self.pools:
            return 0.0
        keys = self.series.land.keys
        share = factors.dead_matter_share(pool, self.biome, keys.elevation_m, keys.precipitation_mm)
        return pools.dead_matter_tco2e(trees_tco2e, self.workings.value(share))

    def _baseline_tco2e(self, start: int, end: int) -> float:
        land, shrubs = self.series.land, 0.0
        trees = self._baseline_trees_tco2e(end) - self._baseline_trees_tco2e(start)
        if cover := land.keys.baseline_shrub_cover:
            if "shrubs" not in self.pools:
                raise InputError("`baseline_shrub_cover` needs the pool shrubs. Add it.")
            shrubs = Shrubs(self.workings, land.area_ha, cover).change_tco2e(start, end)
        dead_wood, litter = (self._dead_tco2e(pool, trees) for pool in ("dead_wood", "litter"))
        return removals.baseline_tco2e(trees, shrubs, dead_wood, litter)

    def _baseline_trees_tco2e(self, year: int) -> float:
        series, growth = self.series, self.series.land.keys.baseline_growth
        standing_t_ha = series.agb_t_ha(series.opening)
        if growth is None and standing_t_ha:
            raise InputError(
                f"trees stand in {series.opening}, and would grow without the project. Give "
                "`baseline_growth`: t/ha a year, an explicit 0, or control_plots."
            )
        if not isinstance(growth, str):
            return series.tco2e(standing_t_ha + (growth or 0.0) * (year - series.opening))
        if year == series.opening:
            return series.tco2e(standing_t_ha)
        with blame("baseline_growth"):
            grown_t_ha = self.workings.context.control_growth_t_ha(series.opening, year)
        self.control_t_ha[year] = grown_t_ha
        return series.tco2e(standing_t_ha + max(0.0, grown_t_ha))

    def _site_burning_tco2e(self, year: int) -> float:
        series, land = self.series, self.series.land
        if not land.keys.burned_share:
            return 0.0
        self.workings.use(
            emissions.NON_CO2_SHARE, emissions.BURNT_TREE_CARBON, emissions.BURNT_SHRUB_CARBON
        )
        return emissions.site_burning_tco2e(
            area_ha=land.area_ha * land.keys.burned_share,
            tree_agb_t_ha=series.agb_t_ha(year),
            shrub_agb_t_ha=self.shrubs.fuel_t_ha(year),
        )

    def _wildfire_tco2e(self, fire: Fire, verified: int) -> float:
        land, value = self.series.land, self.workings.value
        self.workings.use(emissions.NON_CO2_SHARE, emissions.GWP_CH4, emissions.GWP_N2O)
        agb_t_ha = self.series.agb_t_ha(verified)
        burnt_share = value(factors.combustion_factor(self.biome, fire.year - land.planted))
        trees_tco2e = self.series.tco2e(agb_t_ha) * fire.area_ha / land.area_ha
        return emissions.wildfire_tco2e(
            burnt_agb_t=fire.area_ha * agb_t_ha * burnt_share,
            ch4_g_kg=value(factors.emission_factor(self.biome, "ch4")),
            n2o_g_kg=value(factors.emission_factor(self.biome, "n2o")),
            dead_matter_tco2e=sum(
                self._dead_tco2e(p, trees_tco2e) for p in ("dead_wood", "litter")
            ),
        )

    @property
    def biome(self) -> str:
        return factors.biome(self.workings.context.project.ecology)
