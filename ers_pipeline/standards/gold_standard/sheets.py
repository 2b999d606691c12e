"""The workbook's formulas for deductions and VERs: Gold Standard A/R Eq. 1 to 3 and 5 to 7."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ers_pipeline.project.inputs import Inputs
from ers_pipeline.render.workbook.book import Book, Tab, titled
from ers_pipeline.render.workbook.formulas import ZERO, Figure, Item
from ers_pipeline.render.workbook.functions import highest, total, whole_units
from ers_pipeline.standards.gold_standard.deductions import standing_share
from ers_pipeline.standards.gold_standard.result import (
    BaselineStock,
    CreditingYear,
    GoldStandard,
    Shift,
)
from ers_pipeline.standards.gold_standard.settings import (
    BaselineStratum,
    GoldStandardSection,
    ShiftedActivity,
)
from ers_pipeline.standards.gold_standard.unit_sheets import MODELLING_UNITS, Factors, UnitCells
from ers_pipeline.standards.planting.sheets import FIELD_PLOTS, MAPPED_TREES

GOLD_STANDARD = Tab("Gold Standard", "Gold Standard A/R: deductions and VERs")

PATH = "gold_standard"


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
        item = factors.book.sheet(GOLD_STANDARD).table("Baseline").add(stratum.name, path)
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
        item = factors.book.sheet(GOLD_STANDARD).table("Leakage").add(shift.name, path)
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


def add_gold_standard(book: Book, result: GoldStandard, inputs: Inputs) -> None:
    book.add_tabs(MAPPED_TREES, FIELD_PLOTS, MODELLING_UNITS, GOLD_STANDARD)
    factors = Factors(book, inputs.project.section(GoldStandardSection))
    units = [
        UnitCells(factors, unit, f"{PATH}.modelling_units[{at}]")
        for at, unit in enumerate(result.grown)
        if unit.land.area_ha
    ]
    baseline = add_baseline(factors, result)
    leakage = add_leakage(factors, result.shifted_activities)
    item = book.sheet(GOLD_STANDARD).table("Deductions of the first year").add("Project", PATH)
    years = Years(
        factors,
        units,
        baseline,
        item.let("Baseline", "tCO2e", baseline.tco2e, "Eq. 3", "baseline_tco2e"),
        item.let("Leakage", "tCO2e", leakage, "Eq. 5", "leakage_tco2e"),
        result.years[0].year,
    )
    for at, year in enumerate(result.years):
        years.add(
            book.sheet(GOLD_STANDARD).table("Years").add(year.year, f"{PATH}.years[{at}]"), year
        )
    _add_totals(book, titled(f"Gold Standard A/R v{result.version}", result.missing), years)


@dataclass
class Years:
    """Adds the crediting years in order. The figures from `standing` on are the last year's."""

    factors: Factors
    units: list[UnitCells]
    baseline: Baseline
    baseline_tco2e: Figure
    leakage_tco2e: Figure
    first: int
    verified: list[Figure] = field(default_factory=list)
    planned: list[Figure] = field(default_factory=list)
    standing: Figure = ZERO
    cumulative: Figure = ZERO
    soil: Figure = ZERO
    highest_whole: Figure = ZERO
    highest_without_soil: Figure = ZERO

    def add(self, item: Item, crediting: CreditingYear) -> None:
        year = crediting.year
        item.note("Rests on", "measurements" if crediting.verified else "the model")
        trees, soil = self._trees_tco2e(item, year), self._soil_tco2e(item, year)
        other = other_tco2e(self.factors, item, year, self.first, self.baseline_tco2e)
        net = trees + soil - other
        if year == self.first:
            net = net - self.baseline_tco2e - self.leakage_tco2e
        so_far = total([self.cumulative, item.let("Net removal", "tCO2e", net, "Eq. 1")])
        self.cumulative = item.let("Cumulative", "tCO2e", so_far, "Eq. 2", "cumulative_tco2e")

        before, most = self.highest_whole, highest(self.highest_whole, whole_units(self.cumulative))
        self.highest_whole = item.let("Highest whole total so far", "units", most)
        vers = item.let("VERs", "units", self.highest_whole - before, "§3.3.3", "vers")
        if crediting.verified:
            self.verified.append(vers)
        self._plan(item, soil, crediting.verified)

    def _trees_tco2e(self, item: Item, year: int) -> Figure:
        parts: list[Figure] = [
            item.let(f"Trees of {unit.name}", "tCO2e", unit.removals[year] * unit.area_ha)
            for unit in self.units
        ]
        if self.baseline.kept:
            before, self.standing = self.standing, self.baseline.standing_tco2e(item, year)
            parts.append(self.standing - before)
        return item.let("Removal in trees", "tCO2e", total(parts), "Eq. 1", "removal_tco2e")

    def _soil_tco2e(self, item: Item, year: int) -> Figure:
        parts = [
            item.let(f"Soil of {unit.name}", "tCO2e", unit.soil[year] * unit.area_ha)
            for unit in self.units
            if unit.soil[year] is not ZERO
        ]
        return item.let("Removal in soil", "tCO2e", total(parts), "Eq. 1", "soil_tco2e")

    def _plan(self, item: Item, soil: Figure, is_verified: bool) -> None:
        """Planned units count no soil, and no year that is verified."""
        self.soil = item.let("Cumulative in soil", "tCO2e", total([self.soil, soil]))
        before = self.highest_without_soil
        most = highest(before, whole_units(self.cumulative - highest(0, self.soil)))
        self.highest_without_soil = item.let("Highest whole total without soil", "units", most)
        rise = ZERO if is_verified else self.highest_without_soil - before
        self.planned.append(item.let("Planned units", "units", rise, "§3.3.3", "planned_units"))


def _add_totals(book: Book, title: str, years: Years) -> None:
    table = book.sheet(GOLD_STANDARD).table("Long-term removal")
    parts = [table.add(u.name).let("Removal", "tCO2e", u.long_term_tco2e) for u in years.units]
    item = book.sheet(GOLD_STANDARD).table("Totals").add("Project", PATH)
    for label, unit, figures, equation, key in (
        ("Long-term removal", "tCO2e", [*parts, years.standing], "§3.6", "long_term_tco2e"),
        ("VERs of the verified years", "units", years.verified, "Eq. 2", "verified_vers"),
        ("Planned units", "units", years.planned, "Eq. 2", "planned_units"),
    ):
        cell = item.let(label, unit, total(figures), equation, key)
        book.headline(title, label, cell, unit, equation)
