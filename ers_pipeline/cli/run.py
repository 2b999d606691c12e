"""`ers run`"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.fail_on import FailOn, fail_if
from ers_pipeline.cli.options import AsJson, Rasters, Scheduler, Threads
from ers_pipeline.cli.working import working

if TYPE_CHECKING:
    from rich.table import Table

    from ers_pipeline.portfolio import Entry
    from ers_pipeline.workflows.result import Result


def run(
    projects: Annotated[
        list[Path],
        typer.Argument(metavar="PROJECT...", help="One project file (YAML), or several."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")
    ] = Path("results"),
    rasters: Rasters = True,
    fail_on: FailOn = None,
    as_json: AsJson = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Calculate all that a project file describes, or a portfolio of them.

    \b
    Example:
      ers run project.yaml -o results
      ers run projects/*.yaml -o results
    """
    from ers_pipeline.portfolio import SUMMARY, run_into, run_portfolio

    if len(projects) == 1:
        with terminal.exit_status(), working(scheduler) as progress:
            result = run_into(projects[0], output, rasters, threads, progress)
        _show_project(result, as_json)
        typer.echo(f"Wrote {output / 'result.json'} and {output / 'report.html'}", err=True)
        is_reversal = any(cycle.reversal for cycle in result.cycles or ())
        fail_if(fail_on, reversal=is_reversal, warning=result.warnings)
        return

    with terminal.exit_status(), working(scheduler) as progress:
        entries = run_portfolio(projects, output, rasters, threads, progress)
    _show_portfolio(entries, as_json)
    typer.echo(f"Wrote {output / SUMMARY}", err=True)
    if status := max(entry.status for entry in entries):
        raise typer.Exit(status)
    is_reversal = any(entry.reversal for entry in entries)
    fail_if(fail_on, reversal=is_reversal, warning=any(entry.warnings for entry in entries))


def _show_project(result: "Result", as_json: bool) -> None:
    from ers_pipeline.report.summaries.result import result_summary

    with terminal.exit_status():
        if as_json:
            terminal.print_json(result.to_dict())
        else:
            terminal.show(result_summary(result))
    terminal.tell("Warning", result.warnings)


def _show_portfolio(entries: list["Entry"], as_json: bool) -> None:

    warnings = [f"{entry.project}: {text}" for entry in entries for text in entry.warnings]
    with terminal.exit_status():
        if as_json:
            terminal.print_json({"projects": [*map(asdict, entries)], "warnings": warnings})
        else:
            terminal.show(_portfolio_table(entries))
    terminal.tell("Warning", warnings)
    terminal.tell("Error", [f"{e.project}: {text}" for e in entries for text in e.errors])


def _portfolio_table(entries: list["Entry"]) -> "Table":
    from rich.text import Text

    from ers_pipeline.report.summaries.table import figure_table

    columns = {
        "PRUs": "pru",
        "Issuable": "issuable",
        "VERs": "gold_standard_vers",
        "Planned": "gold_standard_planned_units",
        "BioCarbon": "biocarbon_issuable",
    }
    shown = {
        heading: key
        for heading, key in columns.items()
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
            Text(terminal.plain(Path(entry.output).name)),
            *("" if figure is None else f"{figure:,.0f}" for figure in figures),
            ", ".join(note for note, applies in notes.items() if applies),
        )
    return table
