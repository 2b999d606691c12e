"""The workbook's formulas for deductions and VERs: Gold Standard A/R Eq. 1 to 3 and 5 to 7."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ers_pipeline.project.inputs import Inputs
from ers_pipeline.render.workbook.book import Book, Tab, titled
from ers_pipeline.render.workbook.formulas import ZERO, Figure, Item
from ers_pipeline.render.workbook.functions import highest, total, whole_units
from ers_pipeline.standards.gold_standard.calculation import years_ahead
from ers_pipeline.standards.gold_standard.deductions import standing_share
from ers_pipeline.standards.gold_standard.equations import PLANNED_YEARS, REGISTRY
from ers_pipeline.standards.gold_standard.result import (
    BaselineStock,
    CreditingYear,
    GoldStandard,
    Shift,
)
from ers_pipeline.standards.gold_standard.safeguards import project_totals
from ers_pipeline.standards.gold_standard.settings import (
    BaselineStratum,
    GoldStandardSection,
    ShiftedActivity,
)
from ers_pipeline.standards.gold_standard.unit_sheets import MODELLING_UNITS, Factors, UnitCells
from ers_pipeline.standards.planting.safeguards import last_inventory
from ers_pipeline.standards.planting.sheets import FIELD_PLOTS, MAPPED_TREES
from ers_pipeline.standards.settlement import withheld_label
from ers_pipeline.standards.settlement_sheets import WithheldCells, buffer_units

GOLD_STANDARD = Tab("Gold Standard", "Gold Standard A/R: deductions and VERs")

PATH = "gold_standard"


def add_gold_standard(book: Book, result: GoldStandard, inputs: Inputs) -> None:
    """Add the sheets that lead from the measurements and the model to the VERs."""
    book.add_tabs(MAPPED_TREES, FIELD_PLOTS, MODELLING_UNITS, GOLD_STANDARD)
    factors = Factors(book, inputs.project.section(GoldStandardSection))
    units = [
        UnitCells(factors, unit, f"{PATH}.modelling_units[{at}]")
        for at, unit in enumerate(result.grown)
        if unit.land.area_ha
    ]
    baseline = _add_baseline(factors, result)
    leakage = _add_leakage(factors, result.shifted_activities)
    sheet, first = book.sheet(GOLD_STANDARD), result.years[0].year
    item = sheet.table("Deductions of the first year").add("Project", PATH)
    trees = baseline.trees_tco2e - baseline.standing_tco2e(item, first)
    years = _Years(
        factors,
        units,
        baseline,
        item.let("Baseline", "tCO2e", baseline.tco2e, "Eq. 3", "baseline_tco2e"),
        item.let("Baseline trees that are not kept", "tCO2e", trees, "§3.6.4"),
        item.let("Leakage", "tCO2e", leakage, "Eq. 5", "leakage_tco2e"),
        book.parameter("gs_buffer_share", result.buffer_share, "share", REGISTRY),
        first,
        inputs.project.parameters.safeguards,
    )
    for at, year in enumerate(result.years):
        years.add(sheet.table("Years").add(year.year, f"{PATH}.years[{at}]"), year)
    _add_totals(book, result, years)


@dataclass
class _Years:
    """Adds the crediting years in order. The fields with a default are running figures."""

    factors: Factors
    units: list[UnitCells]
    baseline: "_Baseline"
    baseline_tco2e: Figure
    baseline_trees_tco2e: Figure
    leakage_tco2e: Figure
    buffer_share: Figure
    first: int
    is_guarded: bool
    vers: dict[int, Figure] = field(default_factory=dict)
    buffers: dict[int, Figure] = field(default_factory=dict)
    planned: dict[int, Figure] = field(default_factory=dict)
    withheld: WithheldCells = field(default_factory=WithheldCells)
    standing: Figure = ZERO
    cumulative: Figure = ZERO
    soil: Figure = ZERO
    issued: Figure = ZERO
    buffered: Figure = ZERO
    issued_without_soil: Figure = ZERO

    @property
    def last_inventory(self) -> int:
        return last_inventory(cells.unit.land for cells in self.units)

    def add(self, item: Item, crediting: CreditingYear) -> None:
        year = crediting.year
        item.note("Rests on", "measurements" if crediting.verified else "the model")
        trees, soil = self._trees_tco2e(item, year), self._soil_tco2e(item, year)
        other = _other_tco2e(self.factors, item, year, self.first, self.baseline_tco2e)
        net = trees + soil - other
        if year == self.first:
            net = net - self.baseline_tco2e - self.leakage_tco2e
        so_far = total([self.cumulative, item.let("Net removal", "tCO2e", net, "Eq. 1")])
        self.cumulative = item.let("Cumulative", "tCO2e", so_far, "Eq. 2", "cumulative_tco2e")
        held = project_totals((self._held(u, year) for u in self.units), self.baseline_trees_tco2e)
        self.withheld.add(item, held, crediting.withheld)
        counted = self.cumulative - total(self.withheld.held.values())
        counted = item.let("Cumulative, less what is withheld", "tCO2e", counted)
        self._issue(item, year, counted)
        self._plan(item, crediting, counted, soil)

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
            item.let(f"Soil of {unit.name}", "tCO2e", unit.stocks.soil[year] * unit.area_ha)
            for unit in self.units
            if unit.stocks.soil[year] is not ZERO
        ]
        return item.let("Removal in soil", "tCO2e", total(parts), "Eq. 1", "soil_tco2e")

    def _held(self, unit: UnitCells, year: int) -> dict[str, Figure]:
        """Return what each safeguard holds back of a unit, after adding it to the unit's year."""
        held, item = (
            unit.stocks.held_back(year, self.last_inventory, self.is_guarded),
            unit.years[year],
        )
        return {
            rule: item.let(f"{withheld_label(rule)}, since year 0", "tCO2e", per_ha * unit.area_ha)
            for rule, per_ha in held.items()
        }

    def _issue(self, item: Item, year: int, counted: Figure) -> None:
        before, most = self.issued, highest(self.issued, whole_units(counted))
        self.issued = item.let("Highest whole total so far", "units", most)
        self.vers[year] = item.let("VERs", "units", self.issued - before, "§3.3.3", "vers")
        before, buffered = self.buffered, buffer_units(self.issued, self.buffer_share)
        self.buffered = item.let("In the buffer so far", "units", buffered)
        rise = self.buffered - before
        self.buffers[year] = item.let(
            "Of the VERs, to the buffer", "units", rise, "", "buffer_units"
        )

    def _plan(self, item: Item, crediting: CreditingYear, counted: Figure, soil: Figure) -> None:
        """Add the planned units, which count no soil and no year that is verified."""
        year, last = crediting.year, self.last_inventory
        self.soil = item.let("Cumulative in soil", "tCO2e", total([self.soil, soil]))
        parts = ((u.stocks.soil_held_back(year, last, self.is_guarded), u) for u in self.units)
        held = total(per_ha * unit.area_ha for per_ha, unit in parts if per_ha is not ZERO)
        before = self.issued_without_soil
        most = highest(before, whole_units(counted - highest(0, self.soil - held)))
        self.issued_without_soil = item.let("Highest whole total without soil", "units", most)
        rise = ZERO if crediting.verified else self.issued_without_soil - before
        self.planned[year] = item.let("Planned units", "units", rise, "§3.3.3", "planned_units")


def _add_totals(book: Book, result: GoldStandard, years: _Years) -> None:
    table = book.sheet(GOLD_STANDARD).table("Long-term removal")
    parts = [table.add(u.name).let("Removal", "tCO2e", u.long_term_tco2e) for u in years.units]
    item = book.sheet(GOLD_STANDARD).table("Totals").add("Project", PATH)
    title = titled(f"Gold Standard A/R v{result.version}", result.missing)

    def add(label: str, unit: str, figures: Iterable[Figure], equation: str, key: str) -> Figure:
        cell = item.let(label, unit, total(figures), equation, key)
        book.headline(title, label, cell, unit, equation)
        return cell

    verified = [year.year for year in result.years if year.verified]
    ahead = [year.year for year in years_ahead(result.years, int(PLANNED_YEARS.value))]
    add("Long-term removal", "tCO2e", [*parts, years.standing], "§3.6", "long_term_tco2e")
    vers, buffers = ([own[year] for year in verified] for own in (years.vers, years.buffers))
    add("VERs of the verified years", "units", vers, "Eq. 2", "verified_vers")
    add("Of those VERs, to the buffer", "units", buffers, "", "buffer_units")
    add("Planned units", "units", years.planned.values(), "Eq. 2", "planned_units")
    soon = [years.planned[year] for year in ahead]
    issuable = add(
        "Planned units of the next five years", "units", soon, "", "issuable_planned_units"
    )
    buffered = [buffer_units(issuable, years.buffer_share)]
    add("Of those planned units, to the buffer", "units", buffered, "", "planned_buffer_units")


@dataclass(frozen=True)
class _Baseline:
    """The baseline's cells. `kept` has the trees, name and keys of each stratum that keeps any."""

    tco2e: Figure
    trees_tco2e: Figure
    kept: list[tuple[Figure, str, BaselineStratum]]

    def standing_tco2e(self, item: Item, year: int) -> Figure:
        stocks = [
            stock * item.given(f"Share of {name} that stands", "share", standing_share(keys, year))
            for stock, name, keys in self.kept
        ]
        return item.let("Baseline trees that stand", "tCO2e", total(stocks), "§3.6.4")


def _add_baseline(factors: Factors, result: GoldStandard) -> _Baseline:
    given, stocks, all_trees, kept = factors.section.baseline, [], [], []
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
        all_trees.append(trees)
        if keys and keys.trees_standing:
            kept.append((trees, f"stratum {at + 1}", keys))
    return _Baseline(total(stocks), total(all_trees), kept)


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


def _add_leakage(factors: Factors, shifts: Sequence[Shift]) -> Figure:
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


def _other_tco2e(factors: Factors, item: Item, year: int, first: int, baseline: Figure) -> Figure:
    """Return a year's burning and fertiliser. The first bears what was emitted before it."""
    section, emitted = factors.section, []
    if section.burned_share and year == first:
        share = item.given("Share of the baseline that is burnt", "share", section.burned_share)
        emitted.append(baseline * share * factors.shared("burning_factor"))
    if used := [kg for at, kg in section.fertiliser_kg_n.items() if max(at, first) == year]:
        nitrogen_kg = item.given("Nitrogen in fertiliser", "kg", sum(used))
        emitted.append(nitrogen_kg * factors.shared("fertiliser_tco2e_kg_n"))
    return item.let("Other emissions", "tCO2e", total(emitted), "§3.8", "other_tco2e")
