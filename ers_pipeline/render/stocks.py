"""Stocks, with their parcels and the default values behind them."""

from collections.abc import Iterator, Mapping
from operator import attrgetter

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from ers_pipeline.render import tables
from ers_pipeline.render.tables import Figure, Json, figure_tables
from ers_pipeline.render.terminal import figure_table, text
from ers_pipeline.stages.stock import Stock
from ers_pipeline.tables import Default

MOST_PARCELS = 25
PAGE_ROWS = (
    Figure("area_ha", "Area"),
    Figure("cover_ha.woody", " woody"),
    Figure("cover_ha.shrubland", " shrubland"),
    Figure("cover_ha.grassland", " grassland"),
    Figure("cover_ha.bare_or_crop", " bare or crop"),
    Figure("cover_ha.non_forestable", " non-forestable"),
    Figure("forestable_ha", "Forestable area"),
    Figure("gap_ha", "Gaps, filled with the mean", is_optional=True),
    Figure("woody_agb_t", "Woody AGB"),
    Figure("woody_se_t", " standard error", "23"),
    Figure("woody_bgb_t", "Woody roots", "1, 7"),
    Figure("non_woody_agb_t", "Non-woody AGB"),
    Figure("non_woody_bgb_t", "Non-woody roots", "2"),
    Figure("biomass_t", "Biomass", "3 to 5, 8"),
    Figure("stock_tco2e", "Carbon stock", "6, 9"),
    Figure("uncertainty_tco2e", " uncertainty, 95%", "24 to 28"),
)
STOCK_ROWS = {
    "area_ha": "Area",
    "cover_ha.woody": "  woody",
    "cover_ha.shrubland": "  shrubland",
    "cover_ha.grassland": "  grassland",
    "cover_ha.bare_or_crop": "  bare or crop",
    "cover_ha.non_forestable": "  non-forestable",
    "gap_ha": "Gaps, filled",
    "woody_agb_t": "Woody AGB",
    "woody_se_t": "  standard error",
    "non_woody_agb_t": "Non-woody AGB",
    "biomass_t": "Biomass with roots",
    "stock_tco2e": "Carbon stock",
    "uncertainty_tco2e": "  uncertainty, 95%",
}
PARCEL_COLUMNS = {
    "area_ha": "Area, ha",
    "woody_agb_t": "Woody AGB, t",
    "woody_se_t": "SE, t",
    "stock_tco2e": "Stock, tCO2e",
    "uncertainty_tco2e": "+/- 95%",
}
UNITS = {"ha": "ha", "t": "t", "tco2e": "tCO2e"}


def stock_tables(stocks: Mapping[str, Json]) -> Iterator[tables.Table]:
    """Return the page's tables of stocks in their JSON form, with a column for each."""
    return figure_tables("Stocks", PAGE_ROWS, stocks, ["Carbon stock"])


def stock_summary(stock: Stock) -> Group:
    parcels = _parcels(stock.parcels) if stock.parcels else ()
    return Group(stock_table({"Site": stock}), *parcels, *_defaults(stock.defaults))


def stock_table(stocks: Mapping[str, Stock]) -> Table:
    table = figure_table("", *stocks)
    table.add_column("")
    for key, label in STOCK_ROWS.items():
        figures = [attrgetter(key)(stock) for stock in stocks.values()]
        if key != "gap_ha" or any(figures):
            unit = UNITS[key.split(".")[0].rsplit("_", 1)[1]]
            style = "bold" if key == "stock_tco2e" else None
            table.add_row(label, *(f"{figure:,.2f}" for figure in figures), unit, style=style)
    return table


def _parcels(parcels: tuple[Stock, ...]) -> Iterator[RenderableType]:
    table = figure_table("Parcel", *PARCEL_COLUMNS.values())
    for parcel in parcels[:MOST_PARCELS]:
        figures = (f"{getattr(parcel, key):,.2f}" for key in PARCEL_COLUMNS)
        table.add_row(text(str(parcel.id)), *figures)
    yield table
    if len(parcels) > MOST_PARCELS:
        yield text(f"{len(parcels) - MOST_PARCELS:,} more parcels are listed with --json.")


def _defaults(defaults: tuple[Default, ...]) -> Iterator[Text]:
    if defaults:
        yield text("Defaults used (--json gives their sources):")
    for default in defaults:
        yield text(f"  {default.name}: {default.value:.4g}")
