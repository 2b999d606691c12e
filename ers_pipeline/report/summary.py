"""Short tables for a terminal. Users' names go in as Text, so they are never read as markup."""

from collections.abc import Iterator, Mapping
from operator import attrgetter

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from ers_pipeline.report.cycle_tables import baseline_tables, cycle_tables
from ers_pipeline.report.standards import standards_summary
from ers_pipeline.report.table import figure_table
from ers_pipeline.stages.stock import Stock
from ers_pipeline.tables import Default
from ers_pipeline.workflows.certification import Certification
from ers_pipeline.workflows.plain import plain
from ers_pipeline.workflows.result import Result

MOST_PARCELS = 25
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


def stock_summary(stock: Stock) -> Group:
    parcels = _parcels(stock.parcels) if stock.parcels else ()
    return Group(_stocks({"Site": stock}), *parcels, *_defaults(stock.defaults))


def result_summary(result: Result) -> Group:
    parts: list[RenderableType] = [Text(result.name, "bold")]
    if certified := result.certification:
        parts += [
            _stocks({"Restoration": certified.restoration, "Reference": certified.reference}),
            _units(certified, is_provisional=bool(result.missing)),
        ]
    if result.baseline:
        parts += baseline_tables(result.baseline)
    parts += cycle_tables(plain(result.cycles or ()), is_provisional=bool(result.missing))
    if result.certification or result.cycles:
        parts += [Text(f"Missing evidence: {evidence}") for evidence in result.missing]
    return Group(*parts, *standards_summary(result))


def _stocks(stocks: Mapping[str, Stock]) -> Table:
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
        table.add_row(Text(str(parcel.id)), *figures)
    yield table
    if len(parcels) > MOST_PARCELS:
        yield Text(f"{len(parcels) - MOST_PARCELS:,} more parcels are listed with --json.")


def _units(certified: Certification, is_provisional: bool) -> Table:
    leakage = certified.leakage
    rows = [
        ("Removal capacity", certified.capacity_tco2e, "11"),
        ("Conservative capacity", certified.capacity_conservative_tco2e, "32"),
        ("Conservative leakage", leakage.conservative_tco2e, "33"),
    ]
    if leakage.conservative_tco2e:
        rows += [
            ("  hosting areas", leakage.hosting_tco2e, "15"),
            ("  displaced activities", leakage.displaced_tco2e, "14"),
            ("  before submission", leakage.pre_submission_tco2e, "12"),
            ("  uncertainty, 95%", leakage.uncertainty_tco2e, "31"),
        ]
    table = figure_table("ERS M001", "tCO2e", "Eq.")
    for label, figure, equation in rows:
        table.add_row(label, f"{figure:,.2f}", equation)
    label = "PRUs (provisional)" if is_provisional else "PRUs"
    table.add_row(label, f"{certified.pru:,.2f}", "20", style="bold")
    return table


def _defaults(defaults: tuple[Default, ...]) -> Iterator[Text]:
    if defaults:
        yield Text("Defaults used (--json gives their sources):")
    for default in defaults:
        yield Text(f"  {default.name}: {default.value:.4g}")
