"""Putting the workbook together from the standards' sheets."""

from collections.abc import Sequence
from pathlib import Path

from ers_pipeline.pipeline.result import Result
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.render.files import replacing
from ers_pipeline.render.workbook.book import Book, add_checks
from ers_pipeline.render.workbook.drawing import draw
from ers_pipeline.standards.biocarbon.sheets import add_biocarbon
from ers_pipeline.standards.ers.sheets import add_ers
from ers_pipeline.standards.gold_standard.sheets import add_gold_standard

GUIDE = (
    "Blue figures on yellow are inputs: the rasters' sums, field plots and parameters. Every "
    "other figure is a formula, and follows when an input changes.",
    "Start on the sheet Parameters. Years, boundaries and the choice of pixels and control plots "
    "are those of the run. A t is a tonne of dry matter.",
)


def missing_evidence(result: Result) -> dict[str, Sequence[str]]:
    """By the standard that asks for it. A result under other standards alone needs none of ERS."""
    others = {"Gold Standard": result.gold_standard, "BioCarbon": result.biocarbon}
    missing = {name: part.missing for name, part in others.items() if part}
    if result.certification or result.cycles or not missing:
        missing = {"ERS M001": result.missing} | missing
    return {standard: lacks for standard, lacks in missing.items() if lacks}


def write_workbook(result: Result, path: Path) -> None:
    book = _build(result)
    with replacing(path) as partial:
        draw(book.sheets, partial)


def _build(result: Result) -> Book:
    assert result.opened is not None
    stocks, inputs = result.opened.stocks, result.opened.inputs
    book = Book(result.name, inputs.project.parameters)
    if result.certification or result.cycles:
        add_ers(book, result, stocks)
    if result.gold_standard:
        add_gold_standard(book, result.gold_standard, inputs)
    if result.biocarbon:
        add_biocarbon(book, result.biocarbon, stocks)
    if not book.summary.filled():
        book.remark("Units", "This result has no units yet, so there is nothing to calculate.")
    add_checks(book, result.to_dict())
    _explain(book, result, inputs)
    return book


def _explain(book: Book, result: Result, inputs: Inputs) -> None:
    missing = [lack for lacks in missing_evidence(result).values() for lack in lacks]
    remarks = {
        "How to read it": (*GUIDE, *_limits(inputs)),
        "Missing evidence, without which the units are provisional": missing,
        "Warnings of the run": result.warnings,
    }
    for title, sentences in remarks.items():
        for sentence in sentences:
            book.remark(title, sentence)


def _limits(inputs: Inputs) -> list[str]:
    years = inputs.opened_maps.values()
    layers = [layer for maps in years for layer in (maps.agb, maps.agb_se)]
    if all(getattr(layer, "units", None) != "tc_ha" for layer in layers):
        return []
    return [
        "The maps hold carbon, which the run's carbon fraction turned into the biomass here. "
        "Another fraction changes that biomass too, so run the project again for it."
    ]
