"""The sheets of ERS M001, for a run or for one record of a ledger."""

from ers_pipeline.report.workbook.book import Book, titled
from ers_pipeline.report.workbook.ers.certification import add_certification
from ers_pipeline.report.workbook.ers.cycles import Cycles
from ers_pipeline.report.workbook.ers.leakage_due import LeakageDue
from ers_pipeline.report.workbook.ers.stocks import StockCells, add_stock
from ers_pipeline.report.workbook.formulas import Figure
from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.result import Result


def add_ers(book: Book, result: Result, context: Context) -> None:
    title, year_0 = titled("ERS M001", result.missing), context.project.start_year
    site = _site(book, result, context)
    book.headline(title, f"Carbon stock, {year_0}", site[year_0].stock_tco2e, "tCO2e", "Eq. 6")
    pru: Figure | None = None
    if result.certification:
        pru = add_certification(book, title, result.certification, site[year_0])
    elif result.recorded_certification:
        item = book.cycles.table("Certification, as recorded").add(year_0)
        pru = item.given("PRUs", "tCO2e", result.recorded_certification["pru"], "Eq. 20")
    cycles = Cycles(book, title, site, pru, LeakageDue(book))
    for recorded in result.recorded_cycles:
        cycles.add_recorded(recorded)
    for at, cycle in enumerate(result.cycles or ()):
        cycles.add(cycle, f"cycles[{at}]")


def _site(book: Book, result: Result, context: Context) -> dict[int, StockCells]:
    """The restoration site in year 0, and at both ends of each cycle."""
    year_0 = context.project.start_year
    path = "certification.restoration" if result.certification else None
    stocks = {year_0: (context.stock(year_0), path)}
    for at, cycle in enumerate(result.cycles or ()):
        stocks.setdefault(cycle.opening.year, (cycle.opening.stock, f"cycles[{at}].opening.stock"))
        stocks[cycle.year] = cycle.stock, f"cycles[{at}].stock"
    return {year: add_stock(book, f"Site, {year}", *found) for year, found in stocks.items()}
