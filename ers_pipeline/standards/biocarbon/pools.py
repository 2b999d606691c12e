"""What happens in one stratum in one period: its pools, its baseline and its fires."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ers_pipeline.errors import InputError, blame
from ers_pipeline.project.dynamic_baseline import required
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.biocarbon import equations
from ers_pipeline.standards.biocarbon.settings import Farming, Fire, SoilKind, Stratum
from ers_pipeline.standards.biocarbon.trees import TreeSeries
from ers_pipeline.standards.planting import trees
from ers_pipeline.standards.planting.land import Land
from ers_pipeline.standards.planting.trees import interpolate
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.tables import Default, factors
from ers_pipeline.tables.factors import cdm
from ers_pipeline.tables.soil import Practice, is_excluded, reference_stock, stock_factors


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
        return equations.shrub_stock_tco2e(
            area_ha=self.area_ha * cover if self.is_mapped else self.area_ha,
            agb_t_ha=self._agb_t_ha(1.0 if self.is_mapped else cover),
            root_shoot=value(cdm(14, "root_shoot_shrub")),
            carbon_fraction=value(cdm(14, "carbon_fraction_shrub")),
        )

    def _agb_t_ha(self, crown_cover: float) -> float:
        self.workings.use(equations.LEAST_SHRUB_COVER)
        ratio = self.workings.value(cdm(14, "shrub_to_forest_biomass_ratio"))
        forest_t_ha = self.workings.forest_agb_t_ha("shrub biomass")
        return equations.shrub_agb_t_ha(crown_cover, forest_t_ha, ratio)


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


def soil_change_tco2e(
    workings: Workings, land: Land[Stratum], start: int, end: int, is_first: bool
) -> float:
    """The stratum's first period bears the loss from disturbance, even if it is planted later."""
    keys = land.keys.soil
    if keys is None:
        raise InputError("the pool soil needs `soil`. Describe it, or remove the pool.")
    if is_excluded(_region(workings, keys, keys), _practice(keys)):
        raise InputError(
            f"soil: AR-TOOL16 excludes {keys.land_use} that is {keys.management} with {keys.input} "
            "input in this climate, as its soil has nothing to gain. Remove the pool soil."
        )
    if keys.disturbed_share is None:
        workings.lacks(f"how much of {land.name} is disturbed", f"{land.key}.soil.disturbed_share")
    workings.use(
        equations.YEARS,
        equations.HIGHEST_RATE,
        equations.HARMLESS_DISTURBANCE,
        equations.LOST_SHARE,
    )
    initial = farmed_t_c_ha(workings, keys, keys)
    disturbed_share = 1.0 if keys.disturbed_share is None else keys.disturbed_share
    loss = equations.loss_t_c_ha(initial, disturbed_share)
    rate = equations.rate_t_c_ha_yr(reference_t_c_ha(workings, keys), initial, loss)
    gain = rate * equations.gaining_years(start, end, land.planted)
    return equations.change_tco2e(land.area_ha, gain - loss if is_first else gain)


def farmed_t_c_ha(workings: Workings, kind: SoilKind, farming: Farming) -> float:
    factors = farming_factors(workings, kind, farming)
    return equations.initial_t_c_ha(reference_t_c_ha(workings, kind), *map(workings.value, factors))


def farming_factors(workings: Workings, kind: SoilKind, farming: Farming) -> list[Default]:
    return stock_factors(_region(workings, kind, farming), _practice(farming))


def reference_t_c_ha(workings: Workings, kind: SoilKind) -> float:
    if kind.soc_ref_t_c_ha:
        return kind.soc_ref_t_c_ha
    if kind.type is None:
        raise InputError("soil: give its `type`, or its reference stock, `soc_ref_t_c_ha`.")
    return workings.value(reference_stock(_climate(workings), kind.type))


def _region(workings: Workings, kind: SoilKind, farming: Farming) -> str:
    """The boreal factors come in two sets, which differ only for cropland."""
    climate = _climate(workings)
    if climate != "boreal":
        return climate
    if kind.moisture is None and farming.land_use != "grassland":
        raise InputError("soil: boreal cropland needs `moisture`. Give dry or moist.")
    return f"boreal_{kind.moisture or 'moist'}"


def _climate(workings: Workings) -> str:
    if (zone := workings.inputs.project.ecology.climate_zone) is None:
        raise InputError("soil: its defaults depend on the climate. Give ecology.climate_zone.")
    return zone


def _practice(farming: Farming) -> Practice:
    return Practice(farming.land_use, farming.management, farming.input)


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
        return equations.dead_matter_tco2e(trees_tco2e, self.workings.value(share))

    def _baseline_tco2e(self, start: int, end: int) -> float:
        land, shrubs = self.series.land, 0.0
        trees = self._baseline_trees_tco2e(end) - self._baseline_trees_tco2e(start)
        if cover := land.keys.baseline_shrub_cover:
            if "shrubs" not in self.pools:
                raise InputError("`baseline_shrub_cover` needs the pool shrubs. Add it.")
            shrubs = Shrubs(self.workings, land.area_ha, cover).change_tco2e(start, end)
        dead_wood, litter = (self._dead_tco2e(pool, trees) for pool in ("dead_wood", "litter"))
        return equations.baseline_tco2e(trees, shrubs, dead_wood, litter)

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
            controls = required(self.workings.controls)
            grown_t_ha = controls.woody_growth_t_ha(series.opening, year, self.workings.findings)
        self.control_t_ha[year] = grown_t_ha
        return series.tco2e(standing_t_ha + max(0.0, grown_t_ha))

    def _site_burning_tco2e(self, year: int) -> float:
        series, land = self.series, self.series.land
        if not land.keys.burned_share:
            return 0.0
        self.workings.use(
            equations.NON_CO2_SHARE, equations.BURNT_TREE_CARBON, equations.BURNT_SHRUB_CARBON
        )
        return equations.site_burning_tco2e(
            area_ha=land.area_ha * land.keys.burned_share,
            tree_agb_t_ha=series.agb_t_ha(year),
            shrub_agb_t_ha=self.shrubs.fuel_t_ha(year),
        )

    def _wildfire_tco2e(self, fire: Fire, verified: int) -> float:
        land, value = self.series.land, self.workings.value
        self.workings.use(equations.NON_CO2_SHARE, equations.GWP_CH4, equations.GWP_N2O)
        agb_t_ha = self.series.agb_t_ha(verified)
        burnt_share = value(factors.combustion_factor(self.biome, fire.year - land.planted))
        trees_tco2e = self.series.tco2e(agb_t_ha) * fire.area_ha / land.area_ha
        return equations.wildfire_tco2e(
            burnt_agb_t=fire.area_ha * agb_t_ha * burnt_share,
            ch4_g_kg=value(factors.emission_factor(self.biome, "ch4")),
            n2o_g_kg=value(factors.emission_factor(self.biome, "n2o")),
            dead_matter_tco2e=sum(
                self._dead_tco2e(p, trees_tco2e) for p in ("dead_wood", "litter")
            ),
        )

    @property
    def biome(self) -> str:
        return factors.biome(self.workings.inputs.project.ecology)
