"""The workbook's formulas for the trees' AGB and its margin, from maps or from field plots."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ers_pipeline.fieldwork.plots import Plots
from ers_pipeline.fieldwork.rows import Key
from ers_pipeline.fieldwork.sampling import Z_90
from ers_pipeline.render.workbook.book import Book, Tab
from ers_pipeline.render.workbook.formulas import ZERO, Figure, Item
from ers_pipeline.render.workbook.functions import average, count, deviation, sqrt, t_90, total
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.planting.trees import error_sums

MAPPED_TREES = Tab("Mapped trees", "Gold Standard and BioCarbon: from the rasters' sums")
FIELD_PLOTS = Tab("Field plots", "From field plots to means and margins", runs_down=True)


@dataclass(frozen=True)
class Measured:
    """The cells of one measurement. A map has the sums of its errors, and an inventory plots."""

    agb_t_ha: Figure
    half_width_t_ha: Figure
    se_sum_t: Figure = ZERO
    se_square_sum_t2: Figure = ZERO
    plots: dict[Key, Figure] = field(default_factory=dict)


class _Stratum(NamedTuple):
    plots: Figure
    mean: Figure
    variance: Figure


def from_map(book: Book, title: str, year: int, stock: Stock) -> Measured:
    """Return the trees' AGB on a map, after adding the rasters' sums behind it."""
    item, (sum_t, squares_t2) = book.sheet(MAPPED_TREES).table(title).add(year), error_sums(stock)
    area_ha = item.given("Area", "ha", stock.area_ha)
    agb_t = item.given("Sum of the woody pixels' AGB", "t", stock.woody_agb_t)
    errors = (
        item.given("Sum of their errors", "t", sum_t),
        item.given("Sum of their squared errors", "t²", squares_t2),
    )
    se_t = item.let("Standard error", "t", book.standard_error_t(*errors), "M001 Eq. 23")
    return Measured(
        item.let("AGB", "t/ha", agb_t / area_ha),
        item.let("Half-width, 90%", "t/ha", z_90(book) * se_t / area_ha),
        *errors,
    )


def z_90(book: Book) -> Figure:
    return book.parameter("z_90", Z_90, "ratio", "Standard errors in a margin at 90%")


def from_plots(book: Book, title: str, plots: Plots) -> Measured:
    """Return the trees' AGB in an inventory, after adding its plots."""
    values: dict[Key, Figure] = {
        key: item.given("AGB", "t/ha", plots.values[key])
        for key, item in _list_plots(book, title, plots).items()
    }
    return _estimate(book, title, plots, values)


def paired_change(
    book: Book, title: str, plots: Plots, before: Measured, after: Measured
) -> Measured:
    """Return the change between two inventories of the same plots, with its own margin."""
    changes: dict[Key, Figure] = {
        key: item.let("Change in AGB", "t/ha", after.plots[key] - before.plots[key])
        for key, item in _list_plots(book, title, plots).items()
    }
    return _estimate(book, title, plots, changes)


def _list_plots(book: Book, title: str, plots: Plots) -> dict[Key, Item]:
    """Return a row for each plot, sorted so that the plots of a stratum make one range."""
    table, keys = (
        book.sheet(FIELD_PLOTS).table(title),
        sorted(plots.values, key=lambda key: key[0] or ""),
    )
    return {key: table.add(", ".join(filter(None, key))) for key in keys}


def _estimate(book: Book, title: str, plots: Plots, values: Mapping[Key, Figure]) -> Measured:
    table, strata = book.sheet(FIELD_PLOTS).table(f"{title}: estimate"), []
    for name, sample in plots.samples().items():
        own = [value for (stratum, _), value in values.items() if stratum == name]
        item = table.add(f"Stratum {name}" if name else "All plots")
        weight = item.given("Share of the area", "share", sample.weight)
        number = item.let("Plots", "count", count(own))
        mean = item.let("Mean", "t/ha", average(own))
        spread = item.let("Standard deviation", "t/ha", deviation(own))
        strata.append(
            _Stratum(
                number,
                item.let("Part of the mean", "t/ha", weight * mean, "AR-TOOL14"),
                item.let("Part of the variance", "t²/ha²", (weight * spread) ** 2 / number),
            )
        )
    item = book.sheet(FIELD_PLOTS).table(f"{title}: margin").add("All strata")
    mean = item.let("Mean", "t/ha", total(stratum.mean for stratum in strata), "AR-TOOL14")
    error = item.let("Standard error", "t/ha", sqrt(total(s.variance for s in strata)), "AR-TOOL14")
    degrees = item.let("Degrees of freedom", "count", total(s.plots for s in strata) - len(strata))
    half_width = item.let("Half-width, 90%", "t/ha", t_90(degrees) * error, "AR-TOOL14")
    return Measured(mean, half_width, plots=dict(values))
