"""Running projects into folders: one, or many of which some may fail."""

import csv
import gc
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rich.table import Table

from ers_pipeline.errors import InputError
from ers_pipeline.pipeline.result import Result
from ers_pipeline.pipeline.run import run
from ers_pipeline.render.files import replacing, require_folder
from ers_pipeline.render.terminal import figure_table, text
from ers_pipeline.stages.measure import Progress
from ers_pipeline.standards.registry import (
    FIRST_PORTFOLIO_COLUMNS,
    all_standards,
    has_reversal,
    missing_by_standard,
)
from ers_pipeline.standards.settlement import whole_units

SUMMARY = "summary.csv"
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Entry:
    """One project's line in the summary. `status` is what its own run would have exited with."""

    project: str
    output: str
    status: int
    name: str | None = None
    reversal: bool | None = None
    provisional: bool | None = None
    figures: Mapping[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Return the value in each column of summary.csv. Every standard has its columns."""
        own = {name: value for name, value in vars(self).items() if name != "figures"}
        return dict.fromkeys([*FIRST_PORTFOLIO_COLUMNS, *_figures({})]) | own | dict(self.figures)


def run_into(
    project: Path, folder: Path, rasters: bool, threads: int | None, progress: Progress | None
) -> Result:
    """Run a project and write its files. A folder that cannot be used stops it before the run."""
    require_folder(folder)
    result = run(project, threads=threads, progress=progress)
    result.write(folder, rasters=rasters)
    return result


def run_portfolio(
    projects: Sequence[Path],
    folder: Path,
    rasters: bool,
    threads: int | None,
    progress: Progress | None,
) -> list[Entry]:
    """Run each project into a folder of its own, and write summary.csv beside those."""
    require_folder(folder)
    entries = []
    for project, name in zip(projects, folder_names(projects), strict=True):
        place = str(project), str(folder / name)
        try:
            entries.append(
                _entry(*place, run_into(project, folder / name, rasters, threads, progress))
            )
        except InputError as error:
            entries.append(Entry(*place, 2, errors=list(error.problems)))
        except Exception as error:  # Whatever stops one project must not stop the others.
            cause = str(error) if isinstance(error, OSError) else f"Run it alone to see {error!r}."
            entries.append(Entry(*place, 1, errors=[cause]))
        # The command seldom collects garbage by itself, and a finished project may leave much.
        gc.collect()
    _write_summary(entries, folder / SUMMARY)
    return entries


def folder_names(projects: Sequence[Path]) -> list[str]:
    """Return each file's name or, if two share one, as many of their folders as tell all apart.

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


def _entry(project: str, output: str, result: Result) -> Entry:
    document = result.to_dict()
    return Entry(
        project,
        output,
        status=0,
        name=result.name,
        reversal=has_reversal(document),
        provisional=bool(missing_by_standard(document)),
        figures=_figures(document),
        warnings=list(result.warnings),
    )


def _figures(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return the columns of every standard, with None where the result has no such figure."""
    return {
        column: figure
        for standard in all_standards()
        for column, figure in standard.portfolio_figures(standard.part_of(document)).items()
    }


def _write_summary(entries: Sequence[Entry], path: Path) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8-sig", newline="") as file:
        table = csv.writer(file)
        table.writerow(entries[0].to_dict())
        table.writerows(map(_as_cell, entry.to_dict().values()) for entry in entries)


def _as_cell(value: object) -> object:
    """Return a value for the CSV. An apostrophe keeps text from being taken for a formula."""
    cell = " ".join(value) if isinstance(value, list) else value
    is_risky = isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_MARKS)
    return f"'{cell}" if is_risky else cell


def portfolio_table(entries: Sequence[Entry]) -> Table:
    """Return the terminal's table of a portfolio, with the units that any project has."""
    shown = {
        heading: key
        for standard in all_standards()
        for key, heading in standard.portfolio_headings().items()
        if any(entry.figures.get(key) is not None for entry in entries)
    }
    table = figure_table("Project", *shown, "")
    for entry in entries:
        figures = [entry.figures.get(key) for key in shown.values()]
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
