"""The workbook's formulas for a modelling unit: Gold Standard A/R §3.6, §3.11 and Eq. 4."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ers_pipeline.render.workbook.book import Book, Tab
from ers_pipeline.render.workbook.formulas import ZERO, Figure, Item, Number, Table
from ers_pipeline.render.workbook.functions import (
    average,
    highest,
    if_,
    interpolate,
    lowest,
    neighbours,
)
from ers_pipeline.standards.gold_standard.equations import ALLOWED_MARGIN
from ers_pipeline.standards.gold_standard.growth import Stand, curve_years, stand_age
from ers_pipeline.standards.gold_standard.modelling_units import Unit, plots_decide
from ers_pipeline.standards.gold_standard.safeguards import UnitStocks, standing_stocks
from ers_pipeline.standards.gold_standard.settings import GoldStandardSection
from ers_pipeline.standards.planting.sheets import Measured, from_map, from_plots
from ers_pipeline.tables import Default
from ers_pipeline.tables.factors import gold_standard

MODELLING_UNITS = Tab("Modelling units", "Gold Standard A/R: each unit's trees")

UNITS = {
    "wood_density": "t/m³",
    "baseline_wood_density": "t/m³",
    "fertiliser_tco2e_kg_n": "tCO2e/kg",
}

ByYear = Mapping[int, Figure]

PER_HA = "tCO2e/ha"


@dataclass(frozen=True)
class Factors:
    """Adds the conversion factors that the formulas use to the sheet Parameters."""

    book: Book
    section: GoldStandardSection

    def shared(self, parameter: str) -> Figure:
        """Return the cell of the section's own value, or else of the version's default."""
        unit = UNITS.get(parameter, "ratio")
        if (given := getattr(self.section, parameter.removeprefix("tree_"), None)) is not None:
            return self.book.default("gs", Default(parameter, given, "The project file"), unit)
        return self.book.default("gs", gold_standard(self.section.version, parameter), unit)

    def own(self, item: Item, label: str, unit: str, parameter: str, given: float | None) -> Figure:
        if given is None:
            return item.let(label, unit, self.shared(parameter))
        return item.given(label, unit, given)

    def tco2e_per_t(self, root_shoot: Figure, kind: str = "tree") -> Figure:
        """Gold Standard A/R §3.9.4, for a tonne of AGB."""
        fraction = self.shared(f"{kind}_carbon_fraction")
        return (1 + root_shoot) * fraction * self.book.co2_per_carbon


class UnitCells:
    """Adds a unit's tables. `removals` and `stocks` are per hectare, in each crediting year."""

    def __init__(self, factors: Factors, unit: Unit, path: str) -> None:
        self.factors, self.book, self.unit = factors, factors.book, unit
        self.name, keys = unit.land.name, unit.land.keys
        self.item = item = self.table("factors").add("Unit", path)
        item.note("System", keys.system or "conservation")
        item.note("Planted", unit.land.planted)
        self.area_ha = item.given("Eligible area", "ha", unit.land.area_ha)
        roots = factors.own(item, "Root-to-shoot ratio", "ratio", "root_shoot", keys.root_shoot)
        self.tco2e_per_t = item.let("CO2 in a tonne of AGB", "tCO2e/t", factors.tco2e_per_t(roots))

        curve = self._curve()
        measured, means = self._measured()
        self.years = self._years("years")
        model = self._model(curve)
        own = StandCells(unit.stand, item, self.years, model, measured)
        credited = confirmed_stocks = own.credited_from(min(unit.soil))
        self.removals = {year: self._removal(year, credited) for year in credited}
        long_term = own.long_term(max(measured, default=0)) * self.area_ha
        key = "long_term_tco2e"
        self.long_term_tco2e = item.let("Long-term removal", "tCO2e", long_term, "§3.6", key)
        if unit.next_inventories:
            confirmed_stocks = self._confirmed(model, measured).credited_from(min(unit.soil))
        year_0 = min(unit.soil) - 1
        standing = standing_stocks(
            unit, year_0, means, model, lambda: (own.stock(year_0), own.credited(year_0))
        )
        self.stocks = UnitStocks(
            unit,
            credited,
            confirmed_stocks,
            {y: item.let(f"Trees that stood in {y}", PER_HA, one) for y, one in standing.items()},
            {year: self._soil(year, rate) for year, rate in unit.soil.items()},
        )

    def table(self, subject: str) -> Table:
        return self.book.sheet(MODELLING_UNITS).table(f"{self.name}: {subject}")

    def _years(self, subject: str) -> dict[int, Item]:
        known = [*(self.unit.stand.model or ()), *self.unit.stand.measured, *self.unit.soil]
        return {year: self.table(subject).add(year) for year in range(min(known), max(known) + 1)}

    def _curve(self) -> dict[int, Figure]:
        table = self.table("growth curve")
        return {
            age: table.add(f"Age {age}").given("Stem volume", "m³/ha", volume)
            for age, volume in sorted(self.unit.curve.items())
        }

    def _measured(self) -> tuple[dict[int, Figure], dict[int, Figure]]:
        """Return the stock that counts in each measured year, and the same before any deduction."""
        unit, table, title = self.unit, self.table("measurements"), f"Gold Standard, {self.name}"
        items = {year: table.add(year) for year in sorted(unit.stand.measured)}
        mapped = {y: from_map(self.book, title, y, stock) for y, stock in unit.map_stocks.items()}
        plots = {
            year: from_plots(self.book, f"{title}, {year}", found.plots)
            for year, found in unit.inventories.items()
            if found.plots
        }
        accountable = (
            {year: self._accountable(items[year], source, one) for year, one in found.items()}
            for source, found in (("Maps", mapped), ("Plots", plots))
        )
        stocks: dict[int, Figure] = {}
        for year, counted in plots_decide(*accountable).items():
            agb_t_ha = items[year].let("AGB that counts", "t/ha", counted, "§3.11")
            stocks[year] = items[year].let("Stock", PER_HA, agb_t_ha * self.tco2e_per_t, "§3.9.4")
        means = ({year: one.agb_t_ha for year, one in found.items()} for found in (mapped, plots))
        return stocks, {
            year: t_ha * self.tco2e_per_t for year, t_ha in plots_decide(*means).items()
        }

    def _accountable(self, item: Item, source: str, found: Measured) -> Figure:
        allowed = self.book.parameter(
            "gs_allowed_margin", ALLOWED_MARGIN, "share", "Gold Standard A/R section 3.11.5"
        )
        mean = item.let(f"{source}: AGB", "t/ha", found.agb_t_ha)
        half_width = item.let(f"{source}: half-width, 90%", "t/ha", found.half_width_t_ha)
        least = highest(0, mean - highest(0, half_width - allowed * mean))
        return item.let(f"{source}: AGB less the excess margin", "t/ha", least, "§3.11.5")

    def _model(self, curve: dict[int, Figure]) -> dict[int, Figure]:
        land, model = self.unit.land, dict[int, Figure]()
        if not curve:
            return model
        tco2e_m3 = self._tco2e_per_m3()
        rotation_years = self.unit.stand.rotation_years
        for year in self.unit.stand.model or ():
            item, age = self.years[year], stand_age(year - land.planted, rotation_years)
            item.note("Age", age)
            volume = item.let("Stem volume", "m³/ha", interpolate(curve, age))
            model[year] = item.let("Modelled stock", PER_HA, volume * tco2e_m3, "§3.9.4")
        return model

    def _tco2e_per_m3(self) -> Figure:
        item, keys, own = self.item, self.unit.land.keys, self.factors.own
        if keys.bcef:
            bcef: Figure = item.given("The model's BCEF", "t/m³", keys.bcef)
        else:
            bcef = own(item, "The model's wood density", "t/m³", "wood_density", keys.wood_density)
            bcef *= own(item, "The model's BEF", "ratio", "bef", keys.bef)
        survival = own(item, "Survival", "share", "survival", keys.survival)
        per_m3 = bcef * self.tco2e_per_t * survival
        return item.let("CO2 in a cubic metre of stem", "tCO2e/m³", per_m3, "§3.9.4")

    def _removal(self, year: int, credited: ByYear) -> Figure:
        rise = credited[year] - credited[year - 1] if year - 1 in credited else credited[year]
        return self.years[year].let("Removal", PER_HA, rise, "Eq. 1")

    def _confirmed(self, model: ByYear, measured: ByYear) -> "StandCells":
        """Return the stand once more, with no map above what the next inventory finds."""
        item = self.table("as plots confirm it").add("Unit")
        years = self._years("years, as plots confirm them")
        limited = self.unit.confirm(measured).items()
        stocks = {year: years[year].let("Measured stock", PER_HA, one) for year, one in limited}
        return StandCells(self.unit.confirmed, item, years, model, stocks)

    def _soil(self, year: int, rate: float) -> Figure:
        has_soil = any(self.unit.soil.values())
        return self.years[year].given("Gain in the soil", PER_HA, rate) if has_soil else ZERO


class StandCells:
    """Adds the lines of `growth.Stand` to a unit's own `item` and to its `years`."""

    def __init__(
        self, stand: Stand, item: Item, years: Mapping[int, Item], model: ByYear, measured: ByYear
    ) -> None:
        self.stand, self.item, self.years, self.measured = stand, item, years, measured
        self.model = self._repeated(measured) if stand.repeats else model
        self.adjusted = self._adjusted(self.model, measured)
        self._long_terms: dict[int, Figure] = {}

    def stock(self, year: int) -> Figure:
        """Return what stands in a year."""
        reached = self.adjusted.reached(year)
        if not self.stand.is_rotation:
            return reached
        return _after_harvests(reached, self.model[year], self.adjusted.planned[year])

    def credited(self, year: int) -> Figure:
        """Return the stock up to the long-term removal, as known when the year is verified."""
        reached = self.adjusted.reached(year)
        if not self.model:
            return reached
        reached = self.years[year].let("Stock reached", PER_HA, reached, "§3.11.1")
        latest = max(self.measured, default=0)
        known_in = min((later for later in self.measured if later >= year), default=latest)
        return lowest(reached, self.long_term(known_in))

    def credited_from(self, first_year: int) -> dict[int, Figure]:
        """Return the credited stock of each year. Wood cut before the first earns nothing."""
        stocks, stood = dict[int, Figure](), ZERO
        for year in range(first_year, self.stand.last_year + 1):
            item, stock = self.years[year], self.credited(year)
            if self.stand.is_rotation and year > self.stand.planted:
                stood = item.let("Most that has stood", PER_HA, highest(stood, self.stock(year)))
                stock = lowest(stock, stood)
            stocks[year] = item.let("Credited stock", PER_HA, stock, "§3.6")
        return stocks

    def long_term(self, known_in: int) -> Figure:
        """Return the long-term removal per hectare, from the measurements up to a year."""
        if known_in not in self._long_terms:
            as_known = f", as known in {known_in}" if known_in else ""
            removal, equation = self._long_term(known_in, as_known)
            label = f"Long-term removal per hectare{as_known}"
            self._long_terms[known_in] = self.item.let(label, PER_HA, removal, equation)
        return self._long_terms[known_in]

    def _long_term(self, known_in: int, as_known: str) -> tuple[Figure, str]:
        model, adjusted = self.model, self.adjusted.as_known_in(known_in)
        known = {year: stock for year, stock in self.measured.items() if year <= known_in}
        if self.stand.repeats and len(known) < len(self.measured):
            model = self._repeated(known, as_known)
            adjusted = self._adjusted(model, known, as_known)
        if not self.stand.is_rotation:
            return adjusted.reached(self.stand.last_year), "§3.6"
        standing = []
        for year in range(self.stand.planted + 1, self.stand.last_year + 1):
            item, reached = self.years[year], adjusted.reached(year)
            reached = item.let(f"Before harvests{as_known}", PER_HA, reached, "§3.11.1")
            stock = _after_harvests(reached, model[year], adjusted.planned[year])
            standing.append(item.let(f"Standing{as_known}", PER_HA, stock))
        return average(standing), "Eq. 4"

    def _repeated(self, measured: ByYear, as_known: str = "") -> dict[int, Figure]:
        """Return the model of a rotation that has only measurements."""
        stand = self.stand
        assert stand.rotation_years
        curve: dict[int, Figure] = {0: ZERO}
        for age, year in curve_years(measured, stand.planted, stand.rotation_years).items():
            peak = highest(curve[max(curve)], measured[year])
            curve[age] = self.years[year].let(f"Most that was measured{as_known}", PER_HA, peak)
        model: dict[int, Figure] = {}
        for year in stand.model or ():
            stock = interpolate(curve, stand_age(year - stand.planted, stand.rotation_years))
            model[year] = self.years[year].let(f"Modelled stock{as_known}", PER_HA, stock, "§3.6")
        return model

    def _adjusted(self, model: ByYear, measured: ByYear, as_known: str = "") -> "AdjustedModel":
        stand = self.stand
        if not stand.is_rotation:
            return AdjustedModel(stand.planted, model, measured)
        peaks: dict[int, Figure] = {}
        for year, stock in model.items():
            peak = highest(peaks.get(year - 1, ZERO), stock)
            peaks[year] = self.years[year].let(f"Modelled, before harvests{as_known}", PER_HA, peak)
        anchors: dict[int, Figure] = {}
        for year, stock in sorted(measured.items()):
            if year in stand.anchors:  # Land that was felled as planned shows nothing.
                modelled, planned = model.get(year, ZERO), peaks.get(year, ZERO)
                anchor = _before_harvests(stock, modelled, planned, anchors)
                label = f"Measured, before harvests{as_known}"
                anchors[year] = self.years[year].let(label, PER_HA, anchor)
        return AdjustedModel(stand.planted, peaks, anchors)


@dataclass(frozen=True)
class AdjustedModel:
    """A growth model before a rotation's harvests, and the measurements that it is adjusted to."""

    planted: int
    planned: ByYear
    anchors: ByYear

    def as_known_in(self, year: int) -> "AdjustedModel":
        return replace(self, anchors={y: stock for y, stock in self.anchors.items() if y <= year})

    def reached(self, year: int) -> Figure:
        """Return a year's stock. A stand that lags goes on lagging, but no lead is projected."""
        planned, anchors = self.planned.get(year, ZERO), self.anchors
        if not anchors:
            return planned
        if self.planted < min(anchors):
            anchors = {self.planted: ZERO, **anchors}
        if not self.planned:
            return interpolate(anchors, year)
        if year <= (last := max(anchors)):
            return self._between(anchors, year)
        stock, then = anchors[last], self.planned.get(last, ZERO)
        most = highest(planned, stock)
        return if_(then.equals(0), most, lowest(planned * stock / then, most))

    def _between(self, anchors: ByYear, year: int) -> Figure:
        """Return a stock between two anchors, on the model's curve if it rises, or a line."""
        before, after = neighbours(anchors, year)
        if before == after:
            return anchors[before]
        low, now, high = (self.planned.get(at, ZERO) for at in (before, year, after))
        on_curve = lowest(1, highest(0, (now - low) / (high - low)))
        progress = if_(low < high, on_curve, Number(year - before) / (after - before))
        return anchors[before] + (anchors[after] - anchors[before]) * progress


def _before_harvests(stock: Figure, modelled: Figure, planned: Figure, earlier: ByYear) -> Figure:
    """Return a measurement as the same share of the plan before harvests as it is after them."""
    scaled = lowest(planned * stock / modelled, highest(planned, *earlier.values()))
    return if_(modelled.equals(planned), stock, scaled)


def _after_harvests(reached: Figure, modelled: Figure, planned: Figure) -> Figure:
    return if_(planned.equals(0), reached, reached * modelled / planned)
