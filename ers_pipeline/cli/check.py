"""`ers check`"""

from dataclasses import asdict

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.options import AsJson, ProjectFile, Scheduler, Threads
from ers_pipeline.cli.terminal import working


def check(
    project: ProjectFile,
    as_json: AsJson = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Check every input of a project, and list all problems at once.

    \b
    Example:
      ers check project.yaml
    """
    from ers_pipeline.pipeline.check import check as check_project

    with terminal.exit_status(), working(scheduler) as progress:
        found = check_project(project, threads=threads, progress=progress)
    terminal.tell("Error", found.problems)
    terminal.tell("Warning", found.warnings)
    with terminal.exit_status():
        if as_json:
            terminal.print_json(asdict(found))
        else:
            terminal.tell("Missing evidence", found.missing)
            counts = _count(found.problems, "problem"), _count(found.warnings, "warning")
            print(f"Found {' and '.join(counts)}.")
    if found.problems:
        raise typer.Exit(terminal.BAD_INPUT)


def _count(items: tuple[str, ...], noun: str) -> str:
    return f"{len(items) or 'no'} {noun}{'' if len(items) == 1 else 's'}"
