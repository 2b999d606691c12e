"""The baseline, leakage, burning and fertiliser: Gold Standard A/R §3.5, §3.7 and §3.8."""

from collections.abc import Sequence
from dataclasses import dataclass

from ers_pipeline.project.gold_standard import BaselineStratum, ShiftedActivity
from ers_pipeline.report.workbook.formulas import Figure
from ers_pipeline.report.workbook.functions import total
from ers_pipeline.report.workbook.gold_standard.factors import Factors
from ers_pipeline.report.workbook.layout import Item
from ers_pipeline.workflows.gold_standard.baseline import standing_share
from ers_pipeline.workflows.gold_standard.result import BaselineStock, GoldStandard, Shift


@dataclass(frozen=True)
class Baseline:
    """`kept` has the stock of each stratum whose trees are kept, with its name and keys."""

    tco2e: Figure
    kept: list[tuple[Figure, str, BaselineStratum]]

    def standing_tco2e(self, item: Item, year: int) -> Figure:
        stocks = [
            stock * item.given(f"Share of {name} that stands", "share", standing_share(keys, year))
            for stock, name, keys in self.kept
        ]
        return item.let("Baseline trees that stand", "tCO2e", total(stocks), "§3.6.4")


def add_baseline(factors: Factors, result: GoldStandard) -> Baseline:
    given, stocks, kept = factors.section.baseline, [], []
    for at, stratum in enumerate(result.baseline_strata):
        keys = given[at] if isinstance(given, tuple) else None
        path = f"gold_standard.baseline_strata[{at}]"
        item = factors.book.gold_standard.table("Baseline").add(stratum.name, path)
        area_ha = item.given("Area", "ha", stratum.area_ha)
        trees = _trees_tco2e(factors, item, stratum, keys, area_ha)
        agb_t = area_ha * item.given("Non-tree AGB", "t/ha", stratum.non_tree_agb_t_ha)
        own = keys.non_tree_root_shoot if keys else None
        roots = factors.own(item, "Its roots", "ratio", "baseline_non_tree_root_shoot", own)
        stock = agb_t * factors.tco2e_per_t(roots, "non_tree")
        others = item.let("Non-tree stock", "tCO2e", stock, "§3.9.4", "non_tree_tco2e")
        stocks.append(item.let("Stock", "tCO2e", trees + others, "§3.5"))
        if keys and keys.trees_standing:
            kept.append((trees, f"stratum {at + 1}", keys))
    return Baseline(total(stocks), kept)


def _trees_tco2e(
    factors: Factors,
    item: Item,
    stratum: BaselineStock,
    keys: BaselineStratum | None,
    area_ha: Figure,
) -> Figure:
    if keys and keys.stem_volume:
        volume = item.given("Stem volume", "m³/ha", keys.stem_volume)
        density = factors.own(
            item, "Wood density", "t/m³", "baseline_wood_density", keys.wood_density
        )
        bef = factors.own(item, "BEF", "ratio", "baseline_bef", keys.bef)
        agb_t_ha = item.let("Tree AGB", "t/ha", volume * density * bef)
    else:
        agb_t_ha = item.given("Tree AGB", "t/ha", stratum.tree_agb_t_ha)
    own = keys.root_shoot if keys else None
    roots = factors.own(item, "The trees' roots", "ratio", "baseline_root_shoot", own)
    stock = area_ha * agb_t_ha * factors.tco2e_per_t(roots)
    return item.let("Tree stock", "tCO2e", stock, "§3.9.4", "tree_tco2e")


def add_leakage(factors: Factors, shifts: Sequence[Shift]) -> Figure:
    losses = []
    for at, (shift, keys) in enumerate(zip(shifts, factors.section.leakage or (), strict=True)):
        path = f"gold_standard.shifted_activities[{at}]"
        item = factors.book.gold_standard.table("Leakage").add(shift.name, path)
        loss = _shifted_ha(item, shift, keys) * _receiving_tco2e_ha(factors, item, shift, keys)
        losses.append(item.let("Leakage", "tCO2e", loss, "Eq. 6, 7", "leakage_tco2e"))
    return total(losses)


def _shifted_ha(item: Item, shift: Shift, keys: ShiftedActivity) -> Figure:
    if keys.heads is not None and keys.ha_per_head:
        heads = item.given("Animals", "count", keys.heads)
        return heads * item.given("Land for each", "ha", keys.ha_per_head)
    area_ha = item.given("Area", "ha", shift.area_ha)
    return area_ha * item.given("Share that shifts", "share", keys.share or 0.0)


def _receiving_tco2e_ha(
    factors: Factors, item: Item, shift: Shift, keys: ShiftedActivity
) -> Figure:
    label = "Stock of the land that receives it"
    if keys.stock_tco2e_ha is not None:
        return item.given(label, "tCO2e/ha", keys.stock_tco2e_ha)
    forest_t_ha = item.given("AGB of the region's forest", "t/ha", shift.forest_agb_t_ha)
    stock = forest_t_ha * factors.tco2e_per_t(factors.shared("baseline_root_shoot"))
    return item.let(label, "tCO2e/ha", stock)


def other_tco2e(factors: Factors, item: Item, year: int, first: int, baseline: Figure) -> Figure:
    """What was emitted before the first year is deducted in it."""
    section, emitted = factors.section, []
    if section.burned_share and year == first:
        share = item.given("Share of the baseline that is burnt", "share", section.burned_share)
        emitted.append(baseline * share * factors.shared("burning_factor"))
    if used := [kg for at, kg in section.fertiliser_kg_n.items() if max(at, first) == year]:
        nitrogen_kg = item.given("Nitrogen in fertiliser", "kg", sum(used))
        emitted.append(nitrogen_kg * factors.shared("fertiliser_tco2e_kg_n"))
    return item.let("Other emissions", "tCO2e", total(emitted), "§3.8", "other_tco2e")
