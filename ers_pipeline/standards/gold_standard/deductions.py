"""The baseline, leakage, burning and fertiliser: Gold Standard A/R §3.5, §3.7 and §3.8."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ers_pipeline.errors import InputError, blame
from ers_pipeline.fieldwork.allometry import bcef_t_m3
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.stages import totals
from ers_pipeline.stages.quality import hectares
from ers_pipeline.stages.stock import Cover
from ers_pipeline.standards.gold_standard import equations
from ers_pipeline.standards.gold_standard.factors import Factors
from ers_pipeline.standards.gold_standard.result import BaselineStock, Shift
from ers_pipeline.standards.gold_standard.settings import (
    BaselineStratum,
    ModellingUnit,
    ShiftedActivity,
)
from ers_pipeline.standards.planting import trees
from ers_pipeline.standards.planting.land import MOST_SHARED, Land, typed_or_drawn_ha
from ers_pipeline.standards.planting.workings import Workings

NEVER_WOODY_T_HA = 1e9


@dataclass(frozen=True)
class Baseline:
    """The biomass that stood before planting.

    `standing_tco2e` is the stock of its trees that are kept, in each crediting year.
    """

    strata: tuple[BaselineStock, ...]
    standing_tco2e: dict[int, float]

    @property
    def tco2e(self) -> float:
        return _total_tco2e(self.strata)

    @property
    def deducted_trees_tco2e(self) -> float:
        """The trees that it deducts, without those that are kept and so credited apart."""
        kept_tco2e = self.standing_tco2e[min(self.standing_tco2e)]
        return math.fsum(stratum.tree_tco2e for stratum in self.strata) - kept_tco2e

    def change_tco2e(self, year: int) -> float:
        return self.standing_tco2e[year] - self.standing_tco2e.get(year - 1, 0.0)


def baseline(factors: Factors, lands: Sequence[Land[ModellingUnit]], years: range) -> Baseline:
    """Return the baseline, from its typed strata or from the maps."""
    given, standing = factors.section.baseline, dict.fromkeys(years, 0.0)
    if given is None:
        factors.workings.lacks("the biomass that stood before planting", "baseline")
        return Baseline((), standing)
    if isinstance(given, str):
        with blame("gold_standard.baseline"):
            mapped = [stock for land in lands if land.area_ha for stock in _mapped(factors, land)]
        return Baseline(tuple(mapped), standing)
    strata = tuple(_typed(factors, f"baseline[{at}]", keys) for at, keys in enumerate(given))
    for year in years:
        pairs = zip(strata, given, strict=True)
        standing[year] = math.fsum(s.tree_tco2e * standing_share(keys, year) for s, keys in pairs)
    covered_ha = math.fsum(stratum.area_ha for stratum in strata)
    planted_ha = math.fsum(land.area_ha for land in lands)
    if strata and abs(covered_ha - planted_ha) > MOST_SHARED * planted_ha:
        factors.workings.warn(
            f"the baseline's strata cover {hectares(covered_ha)}, but {hectares(planted_ha)} is "
            "credited. They should be the same land."
        )
    return Baseline(strata, standing)


def _typed(factors: Factors, key: str, keys: BaselineStratum) -> BaselineStock:
    area_ha = typed_or_drawn_ha(factors.workings, key, keys.area, keys.area_ha)
    tree_t_ha = keys.tree_agb or 0.0
    if keys.stem_volume:
        density = factors.value("baseline_wood_density", keys.wood_density)
        tree_t_ha = keys.stem_volume * bcef_t_m3(density, factors.value("baseline_bef", keys.bef))
    return BaselineStock(
        keys.name or key,
        area_ha,
        factors.baseline_tree_tco2e(area_ha * tree_t_ha, keys.root_shoot),
        factors.non_tree_tco2e(area_ha * (keys.non_tree_agb or 0.0), keys.non_tree_root_shoot),
        tree_t_ha,
        keys.non_tree_agb or 0.0,
    )


def standing_share(keys: BaselineStratum, year: int) -> float:
    """Return the share of a stratum's trees that stands. A share holds until the next is given."""
    shares = keys.trees_standing
    if not isinstance(shares, dict):
        return shares or 0.0
    return shares[max((given for given in shares if given <= year), default=min(shares))]


def _mapped(factors: Factors, land: Land[ModellingUnit]) -> list[BaselineStock]:
    """Return the strata of year 0, or of the last map up to a later planting if it holds more."""
    start, *later = trees.map_years(factors.workings)
    years = {start, max((year for year in later if year <= land.planted), default=start)}
    return max((list(_by_cover(factors, land, year)) for year in sorted(years)), key=_total_tco2e)


def _by_cover(factors: Factors, land: Land[ModellingUnit], year: int) -> Iterator[BaselineStock]:
    """Yield a stratum for each kind of cover. Land with no boundary takes the site's mix.

    Shrubs are trees (§1.1.1), and woody land that the land cover calls shrubland holds at least
    their default. Grass grows under trees too, so it follows the land cover alone.
    """
    workings = factors.workings
    boundary = land.boundary or workings.inputs.site
    stock = trees.counted_stock(workings, boundary, year, woody_only=False)
    cover, scale = stock.cover_ha, land.area_ha / stock.area_ha
    under_ha = _cover_under_trees_ha(workings, boundary, year, cover)
    open_land = totals.non_woody(
        workings.inputs.project.ecology,
        has_shrubland=cover.shrubland + under_ha.shrubland > 0,
        has_grassland=cover.grassland + under_ha.grassland > 0,
    )
    workings.use(*(used for used in open_land.defaults if not used.name.startswith("non_woody")))
    woody_t_ha = stock.woody_agb_t / cover.woody if cover.woody else 0.0
    shrubs_t = under_ha.shrubland * max(0.0, open_land.shrubland_agb_t_ha - woody_t_ha)
    grass_t = open_land.agb_t(0.0, under_ha.grassland)
    for name, area_ha, tree_t, non_tree_t in (
        ("woody", cover.woody, stock.woody_agb_t + shrubs_t, grass_t),
        ("shrubland", cover.shrubland, open_land.agb_t(cover.shrubland, 0.0), 0.0),
        ("grassland", cover.grassland, 0.0, open_land.agb_t(0.0, cover.grassland)),
        ("no biomass", cover.bare_or_crop + cover.non_forestable, 0.0, 0.0),
    ):
        if area_ha:
            yield BaselineStock(
                f"{land.name}: {name}",
                area_ha * scale,
                factors.baseline_tree_tco2e(tree_t * scale),
                factors.non_tree_tco2e(non_tree_t * scale),
                tree_t / area_ha,
                non_tree_t / area_ha,
            )


def _cover_under_trees_ha(workings: Workings, boundary: Boundary, year: int, cover: Cover) -> Cover:
    """Return the shrubland and the grassland that the land cover shows on the woody land."""

    def measure(with_woody: bool) -> Cover:
        """Return the cover with the class of trees left bare, with or without the woody land."""
        maps, used = workings.inputs.maps(year), workings.stocks.calculator.parameters
        legend = used.land_cover_classes.items()
        changes: dict[str, object] = {
            "root_shoot": 0.0,
            "max_gap": 0.999,
            "land_cover_classes": {c: "bare_or_crop" if n == "trees" else n for c, n in legend},
        }
        if not with_woody:
            changes |= {"woody_min_agb": NEVER_WOODY_T_HA, "nodata_means": "non_woody"}
            maps = replace(maps, woody_mask=None)
        calculator = replace(workings.stocks.calculator, parameters=used.model_copy(update=changes))
        return calculator.measure(boundary, maps, woody_only=True).cover_ha

    def under() -> Cover:
        whole, open_land = measure(with_woody=False), measure(with_woody=True)
        shrubland_ha = max(0.0, round(whole.shrubland - open_land.shrubland, 9))
        grassland_ha = max(0.0, round(whole.grassland - open_land.grassland, 9))
        return Cover(0.0, shrubland_ha, grassland_ha, 0.0, 0.0)

    if not cover.woody:
        return Cover(0.0, 0.0, 0.0, 0.0, 0.0)
    return workings.read_once(("cover under trees", boundary.outline, year), under)


def _total_tco2e(strata: Sequence[BaselineStock]) -> float:
    return math.fsum(stratum.tree_tco2e + stratum.non_tree_tco2e for stratum in strata)


def shifts(factors: Factors) -> tuple[Shift, ...]:
    """Return the leakage of each activity that the project shifts elsewhere."""
    activities = factors.section.leakage
    if activities is None:
        factors.workings.note_undeclared_leakage()
    return tuple(
        _shift(factors, f"leakage[{at}]", keys) for at, keys in enumerate(activities or ())
    )


def other_tco2e(factors: Factors, baseline_tco2e: float, years: range) -> dict[int, float]:
    """Return each year's burning and fertiliser. The first bears what was emitted before it."""
    section, emitted = factors.section, dict.fromkeys(years, 0.0)
    if section.burned_share:
        factor = factors.value("burning_factor", section.burning_factor)
        emitted[years[0]] += equations.burning_tco2e(baseline_tco2e, section.burned_share, factor)
    for year, nitrogen_kg in section.fertiliser_kg_n.items():
        if year > years[-1]:
            raise InputError(
                f"gold_standard.fertiliser_kg_n: {year} is after the crediting period, which "
                f"ends in {years[-1]}. Check the year."
            )
        factor = factors.value("fertiliser_tco2e_kg_n", section.fertiliser_tco2e_kg_n)
        emitted[max(year, years[0])] += equations.fertiliser_tco2e(nitrogen_kg, factor)
    return emitted


def _shift(factors: Factors, key: str, keys: ShiftedActivity) -> Shift:
    name, stock_tco2e_ha = keys.name or keys.kind or key, keys.stock_tco2e_ha
    forest_t_ha = 0.0
    if stock_tco2e_ha is None:  # Where it goes is not known, so it is taken to go to forest.
        with blame(f"gold_standard.{key}"):
            forest_t_ha = factors.workings.forest_agb_t_ha("with no `stock_tco2e_ha`, leakage")
        stock_tco2e_ha = factors.baseline_tree_tco2e(forest_t_ha)
    if keys.heads is not None and keys.ha_per_head:
        tco2e = equations.livestock_leakage_tco2e(keys.heads, keys.ha_per_head, stock_tco2e_ha)
        return Shift(name, tco2e, keys.heads * keys.ha_per_head, forest_t_ha)
    area_ha = typed_or_drawn_ha(factors.workings, key, keys.area, keys.area_ha)
    tco2e = equations.activity_leakage_tco2e(area_ha, keys.share or 0.0, stock_tco2e_ha)
    return Shift(name, tco2e, area_ha, forest_t_ha)
