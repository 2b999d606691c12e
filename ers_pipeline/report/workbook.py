"""Putting the workbook together from the standards' sheets."""

from pathlib import Path

from ers_pipeline import __version__
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.render.files import replacing
from ers_pipeline.render.tables import Json
from ers_pipeline.render.workbook.book import Book, add_checks
from ers_pipeline.render.workbook.drawing import draw
from ers_pipeline.report.reportable import Reportable, opened
from ers_pipeline.standards.registry import missing_by_standard

GUIDE = (
    "Blue figures on yellow are inputs: the rasters' sums, field plots and parameters. Every "
    "other figure is a formula, and follows when an input changes.",
    "Start on the sheet Parameters. Years, boundaries and the choice of pixels and control plots "
    "are those of the run. A t is a tonne of dry matter, and AGB is above-ground biomass.",
    f"It was calculated by ers-pipeline {__version__}, from the files on the sheet Inputs. No "
    "standard's body has issued or checked it.",
)


def write_workbook(result: Reportable, path: Path) -> None:
    book = _build(result)
    with replacing(path) as partial:
        draw(book.sheets, partial)


def _build(result: Reportable) -> Book:
    stocks, inputs = opened(result).stocks, opened(result).inputs
    book = Book(result.name, inputs.project.ecology, inputs.project.parameters)
    for standard, figures in result.figures.items():
        standard.add_sheets(book, figures, stocks)
    if not book.summary.filled():
        book.remark("Units", "This result has no units yet, so there is nothing to calculate.")
    document = result.to_dict()
    add_checks(book, document)
    _add_inputs(book, document["provenance"])
    _explain(book, result, inputs)
    return book


def _add_inputs(book: Book, provenance: Json) -> None:
    """List the software, every input file with its hash, and the open data with its licence."""
    for name, version in provenance["versions"].items():
        book.inputs.table("Software and method").add(name).note("Version", version)
    for file in provenance["inputs"]:
        book.inputs.table("Input file").add(file["path"]).note("SHA-256", file["sha256"])
    for source in provenance.get("sources", ()):
        item = book.inputs.table("Open data").add(source["name"])
        for key in ("version", "licence", "attribution", "address"):
            item.note(key.capitalize(), source[key])


def _explain(book: Book, result: Reportable, inputs: Inputs) -> None:
    missing = [lack for lacks in missing_by_standard(result.to_dict()).values() for lack in lacks]
    remarks = {
        "How to read it": (*GUIDE, *_limits(inputs)),
        "Missing evidence, without which the units are provisional": missing,
        "Warnings of the run": result.warnings,
    }
    for title, sentences in remarks.items():
        for sentence in sentences:
            book.remark(title, sentence)


def _limits(inputs: Inputs) -> list[str]:
    """Return a caution if the carbon fraction cannot be tried in the workbook alone."""
    years = inputs.opened_maps.values()
    layers = [layer for maps in years for layer in (maps.agb, maps.agb_se)]
    if all(getattr(layer, "units", None) != "tc_ha" for layer in layers):
        return []
    return [
        "The maps hold carbon, which the run's carbon fraction turned into the biomass here. "
        "Another fraction changes that biomass too, so run the project again for it."
    ]
