"""From the modelling units' years to the VERs: Gold Standard A/R Eq. 1 to 3 and 5."""

from dataclasses import dataclass, field

from ers_pipeline.report.workbook.book import Book, titled
from ers_pipeline.report.workbook.formulas import ZERO, Figure
from ers_pipeline.report.workbook.functions import highest, total
from ers_pipeline.report.workbook.gold_standard import deductions
from ers_pipeline.report.workbook.gold_standard.factors import Factors
from ers_pipeline.report.workbook.gold_standard.modelling_units import UnitCells
from ers_pipeline.report.workbook.layout import Item
from ers_pipeline.report.workbook.series import whole_units
from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.gold_standard.result import CreditingYear, GoldStandard

PATH = "gold_standard"


def add_gold_standard(book: Book, result: GoldStandard, context: Context) -> None:
    assert context.project.gold_standard is not None
    factors = Factors(book, context.project.gold_standard)
    units = [
        UnitCells(factors, unit, f"{PATH}.modelling_units[{at}]")
        for at, unit in enumerate(result.grown)
        if unit.land.area_ha
    ]
    baseline = deductions.add_baseline(factors, result)
    leakage = deductions.add_leakage(factors, result.shifted_activities)
    item = book.gold_standard.table("Deductions of the first year").add("Project", PATH)
    years = Years(
        factors,
        units,
        baseline,
        item.let("Baseline", "tCO2e", baseline.tco2e, "Eq. 3", "baseline_tco2e"),
        item.let("Leakage", "tCO2e", leakage, "Eq. 5", "leakage_tco2e"),
        result.years[0].year,
    )
    for at, year in enumerate(result.years):
        years.add(book.gold_standard.table("Years").add(year.year, f"{PATH}.years[{at}]"), year)
    _add_totals(book, titled(f"Gold Standard A/R v{result.version}", result.missing), years)


@dataclass
class Years:
    """Adds the crediting years in order. The figures from `standing` on are the last year's."""

    factors: Factors
    units: list[UnitCells]
    baseline: deductions.Baseline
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
        other = deductions.other_tco2e(self.factors, item, year, self.first, self.baseline_tco2e)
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
    table = book.gold_standard.table("Long-term removal")
    parts = [table.add(u.name).let("Removal", "tCO2e", u.long_term_tco2e) for u in years.units]
    item = book.gold_standard.table("Totals").add("Project", PATH)
    for label, unit, figures, equation, key in (
        ("Long-term removal", "tCO2e", [*parts, years.standing], "§3.6", "long_term_tco2e"),
        ("VERs of the verified years", "units", years.verified, "Eq. 2", "verified_vers"),
        ("Planned units", "units", years.planned, "Eq. 2", "planned_units"),
    ):
        cell = item.let(label, unit, total(figures), equation, key)
        book.headline(title, label, cell, unit, equation)
