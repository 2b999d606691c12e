"""Running projects into folders: one, or many of which some may fail."""

import csv
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from rich.table import Table

from ers_pipeline.errors import InputError
from ers_pipeline.pipeline.result import Result
from ers_pipeline.pipeline.run import run
from ers_pipeline.render.files import replacing, require_folder, write_json
from ers_pipeline.render.terminal import figure_table, text
from ers_pipeline.report.folder import RESULT, replacing_results, require_no_input
from ers_pipeline.report.outputs import write_outputs
from ers_pipeline.stages.measure import Progress
from ers_pipeline.standards.settlement import whole_units

SUMMARY = "summary.csv"
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")

COLUMNS = {
    "PRUs": "pru",
    "Issuable": "issuable",
    "VERs": "gold_standard_vers",
    "Planned": "gold_standard_planned_units",
    "BioCarbon": "biocarbon_issuable",
}


@dataclass(frozen=True)
class Entry:
    """One project's line in the summary. `status` is what its own run would have exited with."""

    project: str
    output: str
    status: int
    name: str | None = None
    pru: float | None = None
    issuable: int | None = None
    deficit_tco2e: float | None = None
    reversal: bool | None = None
    provisional: bool | None = None
    gold_standard_vers: int | None = None
    biocarbon_issuable: int | None = None
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    gold_standard_planned_units: int | None = None


def run_into(
    project: Path, folder: Path, rasters: bool, threads: int | None, progress: Progress | None
) -> Result:
    require_folder(folder)
    result = run(project, threads=threads, progress=progress)
    require_no_input(folder, result.opened.files if result.opened else ())
    with replacing_results(folder) as scratch:
        write_outputs(result, scratch, rasters)
        write_json(result.to_dict(), scratch / RESULT)
    return result


def run_portfolio(
    projects: Sequence[Path],
    folder: Path,
    rasters: bool,
    threads: int | None,
    progress: Progress | None,
) -> list[Entry]:
    require_folder(folder)
    entries = []
    for project, name in zip(projects, folder_names(projects), strict=True):
        place = str(project), str(folder / name)
        try:
            result = run_into(project, folder / name, rasters, threads, progress)
            entries.append(Entry(*place, 0, **_figures(result)))
        except InputError as error:
            entries.append(Entry(*place, 2, errors=list(error.problems)))
        except Exception as error:  # Whatever stops one project must not stop the others.
            cause = str(error) if isinstance(error, OSError) else f"Run it alone to see {error!r}."
            entries.append(Entry(*place, 1, errors=[cause]))
    _write_summary(entries, folder / SUMMARY)
    return entries


def folder_names(projects: Sequence[Path]) -> list[str]:
    """Each file's name, or if two share one, as many of their folders as tell all apart.

    >>> folder_names([Path("a/north.yaml"), Path("a/south.yaml")])
    ['north', 'south']
    >>> folder_names([Path("north/project.yaml"), Path("south/project.yaml")])
    ['north', 'south']
    >>> folder_names([Path("a/x.yaml"), Path("a/y.yaml"), Path("b/x.yaml")])
    ['a-x', 'a-y', 'b-x']
    """
    paths = [project.resolve() for project in projects]
    if twice := [path for path, count in Counter(paths).items() if count > 1]:
        raise InputError(f"{twice[0]} is given twice, which would count it twice. Give it once.")
    parts = [(*path.parent.parts[1:], path.stem) for path in paths]
    if len({own[-1] for own in parts}) == 1:
        parts = [own[:-1] or own for own in parts]
    for depth in range(1, max(map(len, parts)) + 1):
        names = ["-".join(own[-depth:]) for own in parts]
        if len({name.casefold() for name in (*names, SUMMARY)}) > len(names):
            return names
    return [f"{number}-{path.stem}" for number, path in enumerate(paths, start=1)]


def _figures(result: Result) -> dict[str, Any]:
    cycles, gold, bio = result.cycles, result.gold_standard, result.biocarbon
    # ERS's evidence is no matter to a project that has only the other standards.
    ers = result if result.certification or cycles is not None or not (gold or bio) else None
    return {
        "name": result.name,
        "pru": result.certification and result.certification.pru,
        "issuable": cycles[-1].issued_so_far if cycles else None,
        "deficit_tco2e": cycles[-1].deficit_tco2e if cycles else None,
        "reversal": any(cycle.reversal for cycle in cycles) if cycles else None,
        "provisional": any(part and part.missing for part in (ers, gold, bio)),
        "gold_standard_vers": gold and gold.verified_vers,
        "gold_standard_planned_units": gold and gold.planned_units,
        "biocarbon_issuable": bio and sum(period.issuable for period in bio.periods),
        "warnings": list(result.warnings),
    }


def _write_summary(entries: Sequence[Entry], path: Path) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8-sig", newline="") as file:
        table = csv.writer(file)
        table.writerow(column.name for column in fields(Entry))
        table.writerows(map(_as_cell, asdict(entry).values()) for entry in entries)


def _as_cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    cell = " ".join(value) if isinstance(value, list) else value
    is_risky = isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_MARKS)
    return f"'{cell}" if is_risky else cell


def portfolio_table(entries: Sequence[Entry]) -> Table:
    shown = {
        heading: key
        for heading, key in COLUMNS.items()
        if any(getattr(entry, key) is not None for entry in entries)
    }
    table = figure_table("Project", *shown, "")
    for entry in entries:
        figures = [getattr(entry, key) for key in shown.values()]
        notes = {
            "failed": entry.status,
            "reversal": entry.reversal,
            "provisional": entry.provisional,
        }
        table.add_row(
            text(Path(entry.output).name),
            *("" if figure is None else f"{whole_units(figure):,}" for figure in figures),
            ", ".join(note for note, applies in notes.items() if applies),
        )
    return table
