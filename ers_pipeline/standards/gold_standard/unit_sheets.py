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
    lower_stocks,
    lowest,
    neighbours,
)
from ers_pipeline.standards.gold_standard.equations import ALLOWED_MARGIN
from ers_pipeline.standards.gold_standard.growth import curve_years, stand_age
from ers_pipeline.standards.gold_standard.modelling_units import Unit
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
    book: Book
    section: GoldStandardSection

    def shared(self, parameter: str) -> Figure:
        """The section's own value, or else the version's."""
        unit = UNITS.get(parameter, "ratio")
        if (given := getattr(self.section, parameter, None)) is not None:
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


@dataclass(frozen=True)
class Stand:
    """`planned` is the model before a rotation's harvests, and `anchors` the measurements on it."""

    planted: int
    planned: ByYear
    anchors: ByYear

    def as_known_in(self, year: int) -> "Stand":
        return replace(self, anchors={y: stock for y, stock in self.anchors.items() if y <= year})

    def reached(self, year: int) -> Figure:
        """A stand that lags its model goes on lagging, and one that leads is not projected."""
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
        """Along the model's curve where it rises, and else straight."""
        before, after = neighbours(anchors, year)
        if before == after:
            return anchors[before]
        low, now, high = (self.planned.get(at, ZERO) for at in (before, year, after))
        on_curve = lowest(1, highest(0, (now - low) / (high - low)))
        progress = if_(low < high, on_curve, Number(year - before) / (after - before))
        return anchors[before] + (anchors[after] - anchors[before]) * progress


def before_harvests(stock: Figure, modelled: Figure, planned: Figure, earlier: ByYear) -> Figure:
    """After a harvest, a measurement shows which share of the plan is being met."""
    scaled = lowest(planned * stock / modelled, highest(planned, *earlier.values()))
    return if_(modelled.equals(planned), stock, scaled)


def after_harvests(reached: Figure, modelled: Figure, planned: Figure) -> Figure:
    return if_(planned.equals(0), reached, reached * modelled / planned)


class UnitCells:
    """Adds a unit's tables. `removals` and `soil` are per hectare, in each crediting year."""

    def __init__(self, factors: Factors, unit: Unit, path: str) -> None:
        self.factors, self.book, self.unit = factors, factors.book, unit
        self.name, keys = unit.land.name, unit.land.keys
        self.item = item = self._table("factors").add("Unit", path)
        item.note("System", keys.system or "conservation")
        item.note("Planted", unit.land.planted)
        self.area_ha = item.given("Eligible area", "ha", unit.land.area_ha)
        roots = factors.own(item, "Root-to-shoot ratio", "ratio", "root_shoot", keys.root_shoot)
        self.tco2e_per_t = item.let("CO2 in a tonne of AGB", "tCO2e/t", factors.tco2e_per_t(roots))

        curve = self._curve()
        self.measured = measured = self._measured()
        known = [*(unit.stand.model or ()), *measured, *unit.removals]
        table = self._table("years")
        self.years = {year: table.add(year) for year in range(min(known), max(known) + 1)}
        self.model = self._repeated(measured) if unit.stand.repeats_every else self._model(curve)
        self.stand = self._stand(self.model, measured)
        self.standing: dict[int, Figure] = {}  # of a rotation, as last known
        self.removals, long_term = self._removals(list(measured))
        self.soil = {y: self._soil(y, rate) for y, rate in unit.soil.items()}
        self.long_term_tco2e = item.let(
            "Long-term removal", "tCO2e", long_term * self.area_ha, "§3.6", "long_term_tco2e"
        )

    def _table(self, subject: str) -> Table:
        return self.book.sheet(MODELLING_UNITS).table(f"{self.name}: {subject}")

    def _curve(self) -> dict[int, Figure]:
        table = self._table("growth curve")
        return {
            age: table.add(f"Age {age}").given("Stem volume", "m³/ha", volume)
            for age, volume in sorted(self.unit.curve.items())
        }

    def _measured(self) -> dict[int, Figure]:
        """The stock that counts in each year with a map or an inventory."""
        unit, table, title = self.unit, self._table("measurements"), f"Gold Standard, {self.name}"
        items = {year: table.add(year) for year in sorted(unit.stand.measured)}
        mapped = {
            year: self._accountable(items[year], "Maps", from_map(self.book, title, year, stock))
            for year, stock in unit.map_stocks.items()
        }
        field = {
            found.year: self._accountable(
                items[found.year], "Plots", from_plots(self.book, f"{title}, {found.year}", plots)
            )
            for found in unit.measurements
            if (plots := found.plots)
        }
        stocks: dict[int, Figure] = {}
        for year, lower in lower_stocks(mapped, field).items():
            agb_t_ha = items[year].let("AGB that counts", "t/ha", lower)
            stocks[year] = items[year].let("Stock", PER_HA, agb_t_ha * self.tco2e_per_t, "§3.9.4")
        return stocks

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
        rotation_years = land.keys.rotation_years if self.unit.stand.is_rotation else None
        for year in self.unit.stand.model or ():
            item, age = self.years[year], stand_age(year - land.planted, rotation_years)
            item.note("Age", age)
            volume = item.let("Stem volume", "m³/ha", interpolate(curve, age))
            model[year] = item.let("Modelled stock", PER_HA, volume * tco2e_m3, "§3.9.4")
        return model

    def _repeated(self, measured: dict[int, Figure], as_known: str = "") -> dict[int, Figure]:
        """The model of a rotation that has only measurements."""
        stand = self.unit.stand
        assert stand.repeats_every
        ages = curve_years(measured, stand.planted, stand.repeats_every)
        curve: dict[int, Figure] = {0: ZERO}
        for age, year in ages.items():
            peak = highest(curve[max(curve)], measured[year])
            curve[age] = self.years[year].let(f"Most that was measured{as_known}", PER_HA, peak)
        model: dict[int, Figure] = {}
        for year in stand.model or ():
            stock = interpolate(curve, stand_age(year - stand.planted, stand.repeats_every))
            model[year] = self.years[year].let(f"Modelled stock{as_known}", PER_HA, stock, "§3.6")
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

    def _stand(
        self, model: dict[int, Figure], measured: dict[int, Figure], as_known: str = ""
    ) -> Stand:
        planted = self.unit.land.planted
        if not self.unit.stand.is_rotation:
            return Stand(planted, model, measured)
        peaks: dict[int, Figure] = {}
        for year, stock in model.items():
            peak = highest(peaks.get(year - 1, ZERO), stock)
            peaks[year] = self.years[year].let(f"Modelled, before harvests{as_known}", PER_HA, peak)
        anchors: dict[int, Figure] = {}
        for year, stock in measured.items():
            modelled, planned = model.get(year, ZERO), peaks.get(year, ZERO)
            if modelled.value or not planned.value:  # Freshly cut land shows nothing.
                anchor = before_harvests(stock, modelled, planned, anchors)
                label = f"Measured, before harvests{as_known}"
                anchors[year] = self.years[year].let(label, PER_HA, anchor)
        return Stand(planted, peaks, anchors)

    def _removals(self, measured: list[int]) -> tuple[dict[int, Figure], Figure]:
        """Also the long-term removal. A year's limit is as known when it is verified."""
        years, latest = list(self.unit.removals), max(measured, default=0)
        verified_in = {y: min((m for m in measured if m >= y), default=latest) for y in years}
        known = sorted({latest, *(verified_in.values() if self.model else ())})
        long_term = {year: self._long_term(year, years[-1]) for year in known}
        credited, removals = dict[int, Figure](), dict[int, Figure]()
        stood: Figure = ZERO
        for year in years:
            item = self.years[year]
            stock: Figure = item.let("Stock reached", PER_HA, self.stand.reached(year), "§3.11.1")
            stock = lowest(stock, long_term[verified_in[year]]) if self.model else stock
            if year in self.standing:
                stood = item.let("Most that has stood", PER_HA, highest(stood, self.standing[year]))
                stock = lowest(stock, stood)
            credited[year] = item.let("Credited stock", PER_HA, stock, "§3.6")
            rise = credited[year] - credited[year - 1] if removals else credited[year]
            removals[year] = item.let("Removal", PER_HA, rise, "Eq. 1")
        return removals, long_term[latest]

    def _long_term(self, known_in: int, last_year: int) -> Figure:
        model, stand = self.model, self.stand.as_known_in(known_in)
        as_known = f", as known in {known_in}" if known_in else ""
        known = {year: stock for year, stock in self.measured.items() if year <= known_in}
        if self.unit.stand.repeats_every and len(known) < len(self.measured):
            model = self._repeated(known, as_known)
            stand = self._stand(model, known, as_known)
        label = f"Long-term removal per hectare{as_known}"
        if not self.unit.stand.is_rotation:
            return self.item.let(label, PER_HA, stand.reached(last_year), "§3.6")
        for year in range(stand.planted + 1, last_year + 1):
            item = self.years[year]
            reached = item.let(f"Before harvests{as_known}", PER_HA, stand.reached(year), "§3.11.1")
            stock = after_harvests(reached, model[year], stand.planned[year])
            self.standing[year] = item.let(f"Standing{as_known}", PER_HA, stock)
        return self.item.let(label, PER_HA, average(list(self.standing.values())), "Eq. 4")

    def _soil(self, year: int, rate: float) -> Figure:
        has_soil = any(self.unit.soil.values())
        return self.years[year].given("Gain in the soil", PER_HA, rate) if has_soil else ZERO
