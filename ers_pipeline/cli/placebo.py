"""`ers placebo`"""

from pathlib import Path
from typing import Annotated

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.options import AsJson, ProjectFile, Scheduler, Threads
from ers_pipeline.cli.terminal import working


def placebo(
    project: ProjectFile,
    sites: Annotated[
        int, typer.Option(min=1, max=1000, metavar="N", help="The most placebo sites to try.")
    ] = 30,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="DIR", help="Write a page and the JSON here."),
    ] = None,
    as_json: AsJson = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Measure the baseline's error on land that has no project.

    \b
    Example:
      ers placebo project.yaml --sites 50 -o placebo
    """
    from ers_pipeline.analyses.placebo import placebo as run_placebo
    from ers_pipeline.analyses.placebo_page import PAGE, placebo_summary, write_placebo

    with terminal.exit_status():
        with working(scheduler) as progress:
            found = run_placebo(project, sites=sites, threads=threads, progress=progress)
        if out:
            write_placebo(found, out)
        if as_json:
            terminal.print_json(found.to_dict())
        else:
            terminal.show(placebo_summary(found))
    terminal.tell("Warning", found.warnings)
    if out:
        typer.echo(f"Wrote {out / PAGE}", err=True)
