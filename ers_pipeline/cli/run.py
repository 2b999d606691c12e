"""`ers run`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.options import AsJson, Rasters, Scheduler, Threads
from ers_pipeline.cli.terminal import FailOn, fail_if, working

if TYPE_CHECKING:
    from ers_pipeline.pipeline.portfolio import Entry
    from ers_pipeline.pipeline.result import Result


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
    from ers_pipeline.pipeline.portfolio import SUMMARY, run_into, run_portfolio
    from ers_pipeline.standards.registry import has_reversal

    if len(projects) == 1:
        with terminal.exit_status(), working(scheduler) as progress:
            result = run_into(projects[0], output, rasters, threads, progress)
        _show_project(result, as_json)
        typer.echo(f"Wrote {output / 'result.json'} and {output / 'report.html'}", err=True)
        fail_if(fail_on, reversal=has_reversal(result.to_dict()), warning=result.warnings)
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
    from ers_pipeline.report.terminal import result_summary

    with terminal.exit_status():
        if as_json:
            terminal.print_json(result.to_dict())
        else:
            terminal.show(result_summary(result))
    terminal.tell("Warning", result.warnings)


def _show_portfolio(entries: list["Entry"], as_json: bool) -> None:
    from ers_pipeline.pipeline.portfolio import portfolio_table

    warnings = [f"{entry.project}: {text}" for entry in entries for text in entry.warnings]
    with terminal.exit_status():
        if as_json:
            terminal.print_json(
                {"projects": [entry.to_dict() for entry in entries], "warnings": warnings}
            )
        else:
            terminal.show(portfolio_table(entries))
    terminal.tell("Warning", warnings)
    terminal.tell("Error", [_about(e.project, text) for e in entries for text in e.errors])


def _about(project: str, text: str) -> str:
    """Return a message that starts with its project, and names that project only once."""
    own = text.removeprefix(f"{project}: ").removeprefix(f"{Path(project).name}: ")
    return f"{project}: {own}"
