"""Writing the workbook."""

from pathlib import Path

from ers_pipeline.report.atomic import replacing
from ers_pipeline.report.evidence import missing_evidence
from ers_pipeline.report.workbook.biocarbon.periods import add_biocarbon
from ers_pipeline.report.workbook.book import Book
from ers_pipeline.report.workbook.checks import add_checks
from ers_pipeline.report.workbook.drawing import draw
from ers_pipeline.report.workbook.ers.sheets import add_ers
from ers_pipeline.report.workbook.gold_standard.years import add_gold_standard
from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.result import Result

GUIDE = (
    "Blue figures on yellow are inputs: the rasters' sums, field plots and parameters. Every "
    "other figure is a formula, and follows when an input changes.",
    "Start on the sheet Parameters. Years, boundaries and the choice of pixels and control plots "
    "are those of the run. A t is a tonne of dry matter.",
)


def write_workbook(result: Result, path: Path) -> None:
    book = _build(result)
    with replacing(path) as partial:
        draw(book.sheets, partial)


def _build(result: Result) -> Book:
    context = result.context
    assert context is not None
    book = Book(result.name, context.project.parameters)
    if result.certification or result.cycles:
        add_ers(book, result, context)
    if result.gold_standard:
        add_gold_standard(book, result.gold_standard, context)
    if result.biocarbon:
        add_biocarbon(book, result.biocarbon, context)
    if not book.summary.filled():
        book.remark("Units", "This result has no units yet, so there is nothing to calculate.")
    add_checks(book, result.to_dict())
    _explain(book, result, context)
    return book


def _explain(book: Book, result: Result, context: Context) -> None:
    missing = [lack for lacks in missing_evidence(result).values() for lack in lacks]
    remarks = {
        "How to read it": (*GUIDE, *_limits(context)),
        "Missing evidence, without which the units are provisional": missing,
        "Warnings of the run": result.warnings,
    }
    for title, sentences in remarks.items():
        for sentence in sentences:
            book.remark(title, sentence)


def _limits(context: Context) -> list[str]:
    years = context.opened_maps.values()
    layers = [layer for maps in years for layer in (maps.agb, maps.agb_se)]
    if all(getattr(layer, "units", None) != "tc_ha" for layer in layers):
        return []
    return [
        "The maps hold carbon, which the run's carbon fraction turned into the biomass here. "
        "Another fraction changes that biomass too, so run the project again for it."
    ]
