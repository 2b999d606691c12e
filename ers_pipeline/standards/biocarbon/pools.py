"""What happens in one stratum in one period: its pools, its baseline and its fires."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from ers_pipeline.errors import InputError, blame
from ers_pipeline.project.dynamic_baseline import required
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.biocarbon import equations
from ers_pipeline.standards.biocarbon.settings import (
    BioCarbonSection,
    Farming,
    Fire,
    Soil,
    SoilKind,
    Stratum,
)
from ers_pipeline.standards.biocarbon.trees import TreeSeries
from ers_pipeline.standards.planting import trees
from ers_pipeline.standards.planting.land import Land
from ers_pipeline.standards.planting.trees import interpolate
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.tables import Default, factors
from ers_pipeline.tables.factors import cdm
from ers_pipeline.tables.soil import Practice, is_excluded, reference_stock, stock_factors


@dataclass(frozen=True)
class Changes:
    """What one period changes in a stratum or in the project, in tCO2e."""

    trees: float
    shrubs: float
    dead_wood: float
    litter: float
    soil: float
    baseline: float
    emissions: float


@dataclass(frozen=True)
class StratumAccount:
    """The pools, the baseline and the fires of one stratum.

    `fire_years` are those in which enough of the project burnt for it to count.
    """

    workings: Workings
    section: BioCarbonSection
    series: TreeSeries
    fire_years: Collection[int]

    @property
    def pools(self) -> Collection[str]:
        return self.section.pools

    @property
    def biome(self) -> str:
        return factors.biome(self.workings.inputs.project.ecology)

    def changes(self, start: int, end: int) -> Changes:
        """Return a period's changes. Trees count as last measured, and are never interpolated."""
        series, stocks = self.series, self.series.stocks_tco2e
        trees = stocks[series.latest(end)] - stocks[series.latest(start)]
        shrubs = soil = 0.0
        if "shrubs" in self.pools:
            shrubs = self.shrubs.change_tco2e(start, end)
        if "soil" in self.pools and self.soil:
            soil = self.soil.gain_tco2e_yr * equations.gaining_years(
                start, end, series.land.planted
            )
            # The first period bears the loss, even if the stratum is planted later.
            soil -= self.soil.loss_tco2e if start == series.opening else 0.0
        emissions = [self._wildfire_tco2e(fire, start) for fire in self.fires(start, end)]
        if self.is_prepared(start, end):
            emissions.append(self._site_burning_tco2e(start))
        return Changes(
            trees=trees,
            shrubs=shrubs,
            dead_wood=self.dead_tco2e("dead_wood", trees),
            litter=self.dead_tco2e("litter", trees),
            soil=soil,
            baseline=self._baseline_tco2e(start, end),
            emissions=math.fsum(emissions),
        )

    @cached_property
    def shrubs(self) -> "Shrubs":
        needed_by = "the pool shrubs" if "shrubs" in self.pools else "burning"
        return shrubs_of(self.workings, self.series, needed_by)

    @cached_property
    def counts_shrubs(self) -> bool:
        """Whether shrubs are among the pools, or are left out but lose cover (§9.1)."""
        if "shrubs" in self.pools or self.series.land.keys.shrub_cover is None:
            return "shrubs" in self.pools
        covers = (cover for _, cover in sorted(self.shrubs.cover.items()))
        return any(round(before - after, 9) > 0 for before, after in pairwise(covers))

    @cached_property
    def baseline_shrubs(self) -> "Shrubs | None":
        land = self.series.land
        if not (cover := land.keys.baseline_shrub_cover):
            return None
        if "shrubs" not in self.pools:
            raise InputError("`baseline_shrub_cover` needs the pool shrubs. Add it.")
        return Shrubs(self.workings, land.area_ha, cover)

    @cached_property
    def soil(self) -> "SoilChange | None":
        """The soil's change, if it is among the pools, or is left out but disturbed (§9.1)."""
        land, declared = self.series.land, self.section.conditions
        keys, is_counted = land.keys.soil, "soil" in self.pools
        if keys is None and is_counted:
            raise InputError("the pool soil needs `soil`. Describe it, or remove the pool.")
        harmless = equations.HARMLESS_DISTURBANCE.value
        if keys is None or not (is_counted or (keys.disturbed_share or 0) > harmless):
            return None
        has_no_gain = is_excluded(_region(self.workings, keys, keys), _practice(keys))
        if has_no_gain and is_counted:
            raise InputError(
                f"soil: AR-TOOL16 excludes {keys.land_use} that is {keys.management} with "
                f"{keys.input} input in this climate, as its soil has nothing to gain. Remove the "
                "pool soil."
            )
        gains = not (has_no_gain or declared.litter_removed or declared.repeated_disturbance)
        return _soil_change(self.workings, land, keys, gains)

    def is_prepared(self, start: int, end: int) -> bool:
        """Return whether the site was prepared in this period."""
        planted = self.series.land.planted
        return planted <= end and (start < planted or start == self.series.opening)

    def fires(self, start: int, end: int) -> list[Fire]:
        return [
            fire
            for fire in self.series.land.keys.fires
            if fire.year in self.fire_years and fire.year <= end
            if fire.year > start or start == self.series.opening
        ]

    def dead_tco2e(self, pool: str, trees_tco2e: float) -> float:
        """Return the dead wood or the litter that goes with some trees, if that pool counts."""
        if pool not in self.pools:
            return 0.0
        keys = self.series.land.keys
        share = factors.dead_matter_share(pool, self.biome, keys.elevation_m, keys.precipitation_mm)
        return equations.dead_matter_tco2e(trees_tco2e, self.workings.value(share))

    def baseline_years(self, ends: Iterable[int]) -> list[int]:
        """Return the years in which the baseline is needed: also at planting, if it can be had."""
        series, growth = self.series, self.series.land.keys.baseline_growth
        before_planting = series.latest(series.land.planted)
        is_known = not isinstance(growth, str) or before_planting in self.workings.inputs.years
        return sorted({series.opening, *ends, *([before_planting] if is_known else [])})

    def baseline_trees_tco2e(self, year: int) -> float:
        """Return the stock that the trees would have in a year with no project (§13.2)."""
        series, growth = self.series, self.series.land.keys.baseline_growth
        standing_t_ha = series.agb_t_ha(series.opening)
        if growth is None and standing_t_ha:
            raise InputError(
                f"trees stand in {series.opening}, and would grow without the project. Give "
                "`baseline_growth`: t/ha a year, an explicit 0, or control_plots."
            )
        if isinstance(growth, str):
            return series.tco2e(standing_t_ha + max(0.0, self.control_growth_t_ha(year)))
        return series.tco2e(standing_t_ha + (growth or 0.0) * (year - series.opening))

    def control_growth_t_ha(self, year: int) -> float:
        """Return the woody growth on the control plots, from the opening to a year."""
        workings, opening = self.workings, self.series.opening

        def measure() -> float:
            with blame("baseline_growth"):
                controls = required(workings.controls)
                return controls.woody_growth_t_ha(opening, year, workings.findings)

        return workings.read_once(("controls", opening, year), measure) if year > opening else 0.0

    def _baseline_tco2e(self, start: int, end: int) -> float:
        trees = self.baseline_trees_tco2e(end) - self.baseline_trees_tco2e(start)
        shrubs = self.baseline_shrubs.change_tco2e(start, end) if self.baseline_shrubs else 0.0
        dead_wood, litter = (self.dead_tco2e(pool, trees) for pool in ("dead_wood", "litter"))
        return equations.baseline_tco2e(trees, shrubs, dead_wood, litter)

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
            dead_matter_tco2e=sum(self.dead_tco2e(p, trees_tco2e) for p in ("dead_wood", "litter")),
        )


@dataclass(frozen=True)
class Shrubs:
    """The shrubs of a stratum.

    `cover` is their crown cover by year or, on maps, the share of the land that they cover fully.
    """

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
        return self.stock_tco2e(end) - self.stock_tco2e(start)

    def fuel_t_ha(self, year: int) -> float:
        """Return the shrubs' AGB in a fire. AR-TOOL08 burns them however thin their cover is."""
        return self._agb_t_ha(1.0) * interpolate(self.cover, year)

    def stock_tco2e(self, year: int) -> float:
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
    stocks = series.map_stocks or trees.mapped_stocks(workings, land, "shrub_cover")
    for year, stock in stocks.items():
        shares[year] = lowest = min(lowest, stock.cover_ha.shrubland / stock.area_ha)
    return Shrubs(workings, land.area_ha, shares, stocks)


@dataclass(frozen=True)
class SoilChange:
    """What a stratum's soil loses once by disturbance, and then gains in each of 20 years.

    `gains` is false for a soil that the pool's conditions exclude, and that is only deducted.
    """

    loss_tco2e: float
    gain_tco2e_yr: float
    gains: bool


def _soil_change(workings: Workings, land: Land[Stratum], keys: Soil, gains: bool) -> SoilChange:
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
    loss_tco2e, gain_tco2e_yr = (equations.change_tco2e(land.area_ha, t_c) for t_c in (loss, rate))
    return SoilChange(loss_tco2e, gain_tco2e_yr if gains else 0.0, gains)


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
    """Return the climate of the soil's factors. Boreal cropland has a dry set and a moist one."""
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
