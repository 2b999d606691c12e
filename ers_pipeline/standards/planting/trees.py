"""The above-ground biomass of trees by year, as maps and field plots measured it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.fieldwork.plots import SURVIVAL, VOLUME, Plots, read_plots
from ers_pipeline.fieldwork.sampling import Z_90, relative_margin
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.render.documents import NOT_JSON
from ers_pipeline.stages.equations import total_standard_error_t
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.planting.land import Land
from ers_pipeline.standards.planting.settings import Planting
from ers_pipeline.standards.planting.workings import Workings


@dataclass(frozen=True)
class Measurement:
    """The mean AGB of some land's trees in one year, with its half-width at 90% confidence.

    `source` is remote_sensing, inventory or typed.
    """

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


def map_years(workings: Workings) -> list[int]:
    """Return year 0, and the verification years whose maps have come."""
    return [workings.start_year, *workings.inputs.years]


def mapped_stocks(workings: Workings, land: Land[Planting], key: str) -> dict[int, Stock]:
    """Return the land's woody stock in each of the `map_years`. `key` is what asks for it."""
    if land.boundary is None:
        raise InputError("remote_sensing needs a boundary. Give `area` in place of `area_ha`.")
    stocks = {}
    with Problems() as problems:
        for year in map_years(workings):
            with problems.collect():
                stocks[year] = counted_stock(workings, land.boundary, year)
    if len(stocks) == 1:
        workings.warn("maps show growth only in verification years, and none has ended yet.")
    workings.refuse_forecasts("maps", list(stocks), f"{land.key}.{key}")
    return stocks


def counted_stock(
    workings: Workings, boundary: Boundary, year: int, woody_only: bool = True
) -> Stock:
    """Return a stock that the units rest on, and note its warnings and default values."""
    stock = map_stock(workings, boundary, year, woody_only)
    workings.findings.warn(*stock.warnings)
    workings.use(*(used for used in stock.defaults if not used.name.startswith("non_woody")))
    return stock


def map_stock(workings: Workings, boundary: Boundary, year: int, woody_only: bool = True) -> Stock:
    """Return a stock on the project's maps. It has no roots, as each standard has its own."""

    def measure() -> Stock:
        inputs, calculator = workings.inputs, workings.stocks.calculator
        parameters = calculator.parameters.model_copy(update={"root_shoot": 0.0})
        return replace(calculator, parameters=parameters).measure(
            boundary, inputs.maps(year), woody_only=woody_only, earlier=inputs.maps_before(year)
        )

    return workings.read_once(("stock", boundary.outline, year, woody_only), measure)


def from_map(workings: Workings, year: int, stock: Stock) -> Measurement:
    """Return the measurement that a map gives, with the margin of ERS M001 Eq. 23."""
    se_t = total_standard_error_t(*error_sums(stock), workings.parameters.pixel_correlation)
    agb_t_ha, se_t_ha = stock.woody_agb_t / stock.area_ha, se_t / stock.area_ha
    return Measurement.of(year, "remote_sensing", agb_t_ha, Z_90 * se_t_ha)


def error_sums(stock: Stock) -> tuple[float, float]:
    """Return the sum of the woody pixels' errors, in t, and the sum of their squares."""
    assert stock.sums is not None
    bands = stock.sums.bands
    return sum(band.se_t for band in bands), sum(band.se_square_t2 for band in bands)


def from_inventories(
    workings: Workings,
    land: Land[Planting],
    lands: Sequence[Land[Planting]],
    bcef_t_m3: Callable[[], float],
) -> dict[int, Measurement]:
    """Return the land's inventories by year. `bcef_t_m3` is called only for a table of volumes."""
    found, names = {}, [other.name for other in lands]
    with Problems() as problems:
        for year, file in sorted(land.keys.inventories.items()):
            filled = {
                "year": file.year or year,
                "wood_density": file.wood_density or land.keys.wood_density,
            }
            with problems.collect(), blame(f"inventories[{year}]"):
                read = partial(read_plots, file.model_copy(update=filled), land.name, names)
                plots = workings.read_once(("plots", land.name, year), read)
                _require_own_plots(workings, land, (file.path.resolve(), file.sheet), plots, year)
                found[year] = _from_plots(year, plots, bcef_t_m3)
                workings.findings.add_files(*plots.files)
                workings.findings.warn(*plots.warnings)
            dates = [max(year, file.year or year)]
            workings.refuse_forecasts("inventory", dates, f"{land.key}.inventories")
    return found


def interpolate(points: Mapping[int, float], at: int) -> float:
    """Return the value on the straight line between two points, or the nearest beyond them all.

    >>> [interpolate({0: 0, 4: 20}, age) for age in (-1, 1, 9)]
    [0.0, 5.0, 20.0]
    """
    known = sorted(points)
    return float(np.interp(at, known, [points[key] for key in known]))


def _from_plots(year: int, plots: Plots, bcef_t_m3: Callable[[], float]) -> Measurement:
    if plots.unit == SURVIVAL:
        raise InputError(f"{plots.name} only counts survivors. Give biomass, volume or diameters.")
    if plots.unit == VOLUME:
        plots = plots.as_agb(bcef_t_m3())
    estimate = plots.estimate()
    return Measurement.of(year, "inventory", estimate.mean, estimate.half_width, plots)


def _require_own_plots(
    workings: Workings, land: Land[Planting], table: object, plots: Plots, year: int
) -> None:
    """Refuse plots that already stand for other land, as they would pass for twice the sample."""
    rows_of = land.keys.inventories[year].year or year
    for key in plots.values:
        other = workings.land_of_plot.setdefault((table, rows_of, key), land.name)
        if other != land.name:
            raise InputError(
                f"the plots of {plots.name} already stand for {other}. Give each its own, with "
                "their names in a column stratum."
            )
