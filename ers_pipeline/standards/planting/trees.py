"""The above-ground biomass of trees by year, as maps and field plots measured it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.fieldwork.plots import SURVIVAL, VOLUME, Plots, read_plots
from ers_pipeline.fieldwork.sampling import Z_90, relative_margin
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.render.documents import NOT_JSON
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.planting.land import Land
from ers_pipeline.standards.planting.settings import Planting
from ers_pipeline.standards.planting.workings import Workings


def interpolate(points: Mapping[int, float], at: int) -> float:
    """Linear between the points, and level beyond them.

    >>> [interpolate({0: 0, 4: 20}, age) for age in (-1, 1, 9)]
    [0.0, 5.0, 20.0]
    """
    known = sorted(points)
    return float(np.interp(at, known, [points[key] for key in known]))


def lower_stocks(mapped: Mapping[int, float], field: Mapping[int, float]) -> dict[int, float]:
    """The lower of a stock from maps and from plots (BCR0001 Annex 1).

    What the plots found the maps to overstate stays off until the next inventory:

    >>> lower_stocks({2020: 0.0, 2022: 30.0, 2024: 60.0}, {2022: 20.0})
    {2020: 0.0, 2022: 20.0, 2024: 50.0}
    """
    counted, overstated = {}, 0.0
    for year in sorted({*mapped, *field}):
        on_map = interpolate(mapped, year) if mapped and year <= max(mapped) else math.inf
        if year in field:
            counted[year] = min(field[year], on_map)
            overstated = on_map - counted[year]
        else:
            counted[year] = max(0.0, on_map - overstated)
    return counted


@dataclass(frozen=True)
class Measurement:
    """`source` is remote_sensing, inventory or typed. The half-width is at 90% confidence."""

    year: int
    source: str
    agb_t_ha: float
    half_width_t_ha: float
    margin: float | None
    plots: Plots | None = field(default=None, repr=False, metadata=NOT_JSON)

    @classmethod
    def of(
        cls, year: int, source: str, agb_t_ha: float, half_width: float, plots: Plots | None = None
    ) -> "Measurement":
        return cls(year, source, agb_t_ha, half_width, relative_margin(half_width, agb_t_ha), plots)


def survey(workings: Workings, boundary: Boundary, year: int, woody_only: bool = True) -> Stock:
    """The engine's stock, which needs none of ERS's root ratios here and lists none."""
    inputs, calculator = workings.inputs, workings.stocks.calculator
    parameters = calculator.parameters.model_copy(update={"root_shoot": 0.0})
    calculator = replace(calculator, parameters=parameters)
    earlier = inputs.maps_before(year)
    stock = calculator.measure(boundary, inputs.maps(year), woody_only=woody_only, earlier=earlier)
    workings.findings.warn(*stock.warnings)
    workings.use(*(used for used in stock.defaults if not used.name.startswith("non_woody")))
    return stock


def map_years(workings: Workings) -> list[int]:
    return [workings.start_year, *workings.inputs.years]


def mapped_stocks(workings: Workings, land: Land[Planting]) -> dict[int, Stock]:
    """The land's stock in year 0 and each verification year."""
    if land.boundary is None:
        raise InputError("remote_sensing needs a boundary. Give `area` in place of `area_ha`.")
    stocks = {}
    with Problems() as problems:
        for year in map_years(workings):
            with problems.collect():
                stocks[year] = survey(workings, land.boundary, year)
    if len(stocks) == 1:
        workings.warn("maps show growth only in verification years, and none has ended yet.")
    return stocks


def from_map(year: int, stock: Stock) -> Measurement:
    agb_t_ha, se_t_ha = stock.woody_agb_t / stock.area_ha, stock.woody_se_t / stock.area_ha
    return Measurement.of(year, "remote_sensing", agb_t_ha, Z_90 * se_t_ha)


def from_inventories(
    workings: Workings,
    land: Land[Planting],
    lands: Sequence[Land[Planting]],
    bcef_t_m3: Callable[[], float],
) -> dict[int, Measurement]:
    """`bcef_t_m3` is asked for only if a table holds volumes."""
    found = {}
    with Problems() as problems:
        for year, file in sorted(land.keys.inventories.items()):
            filled = {
                "year": file.year or year,
                "wood_density": file.wood_density or land.keys.wood_density,
            }
            with problems.collect(), blame(f"inventories[{year}]"):
                names = [other.name for other in lands]
                plots = read_plots(file.model_copy(update=filled), land.name, names)
                _require_own_plots(workings, land, (file.path.resolve(), file.sheet, year), plots)
                found[year] = _measured(year, plots, bcef_t_m3)
                workings.findings.add_files(*plots.files)
                workings.findings.warn(*plots.warnings)
    return found


def require_inventory(workings: Workings, land: Land[Planting], latest_year: int | None) -> None:
    """Plots must back the latest measurement, or else the units stay provisional."""
    if not land.keys.inventories:
        workings.lacks(f"a field inventory of {land.name}", f"{land.key}.inventories")
    elif latest_year and latest_year > max(land.keys.inventories):
        evidence = f"a field inventory of {land.name} in {latest_year}"
        workings.lacks(evidence, f"{land.key}.inventories")


def _measured(year: int, plots: Plots, bcef_t_m3: Callable[[], float]) -> Measurement:
    if plots.unit == SURVIVAL:
        raise InputError(f"{plots.name} only counts survivors. Give biomass, volume or diameters.")
    if plots.unit == VOLUME:
        plots = plots.as_agb(bcef_t_m3())
    estimate = plots.estimate()
    return Measurement.of(year, "inventory", estimate.mean, estimate.half_width, plots)


def _require_own_plots(
    workings: Workings, land: Land[Planting], table: object, plots: Plots
) -> None:
    """Plots that stood for two lands would pass for twice the sample."""
    for key in plots.values:
        if (other := workings.sampled.setdefault((table, key), land.name)) != land.name:
            raise InputError(
                f"the plots of {plots.name} already stand for {other}. Give each its own, with "
                "their names in a column stratum."
            )
