"""Each formula's value beside the same figure in result.json, which other code worked out."""

import re
from typing import Any

from ers_pipeline.report.workbook.book import Book
from ers_pipeline.report.workbook.functions import if_, size, total

TOLERANCE = 1e-9  # of the figure, or of 1,000 if it is smaller: the rounding of long sums


def add_checks(book: Book, document: dict[str, Any]) -> None:
    differing = []
    for cell in (cell for sheet in book.sheets for cell in sheet.cells()):
        if cell.key is None or (reported := look_up(document, cell.key)) is None:
            continue
        item = book.checks.table("Key in result.json").add(cell.key)
        as_number = cell * 1 if isinstance(cell.value, bool) else cell
        here = item.let("In this workbook", "", as_number)
        difference = item.let("Less the reported figure", "", here - reported)
        is_other = size(difference) > TOLERANCE * max(1000, abs(reported))
        differs = item.let("Differs", "", if_(is_other, 1, 0))
        differs.unit = "count"  # for the format of the cell, and not the heading of its column
        differing.append(differs)
        item.note("Unit", cell.unit)
    if differing:
        label = f"Of {len(differing):,} figures, those that differ"
        book.headline("Against result.json", label, total(differing), "count", "")
    if total(differing).value:
        book.remark(
            "Fault",
            "These formulas do not give the figures of result.json, though no input was changed. "
            "Use neither until the sheet Checks is explained.",
        )


def look_up(document: Any, key: str) -> float | None:
    """A figure by its key, or None where the result leaves it out.

    >>> look_up({"cycles": [{"vru": 1.5}]}, "cycles[0].vru")
    1.5
    """
    *path, last = re.findall(r"\w+", key)
    for step in path:
        document = document[int(step) if step.isdigit() else step]
    return float(document[last]) if last in document else None
