"""The `ers alerts` command, which lists recent forest loss on and around the site."""

from pathlib import Path
from typing import Annotated

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.options import AsJson, ProjectFile, Scheduler, Threads
from ers_pipeline.cli.terminal import FailOn, fail_if, working


def alerts(
    project: ProjectFile,
    since: Annotated[
        str,
        typer.Option(metavar="DATE", help="The first day, as 2025-01-31, or 60d for 60 days ago."),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Default: alerts_DATE.gpkg."),
    ] = None,
    hansen: Annotated[str | None, typer.Option(metavar="F", help="Hansen's loss years.")] = None,
    gfw: Annotated[
        str | None, typer.Option(metavar="F", help="GFW's alerts: a file, or gfw_dist_alerts.")
    ] = None,
    min_ha: Annotated[
        float | None, typer.Option(min=0, metavar="HA", help="The smallest patch. Default: 0.5.")
    ] = None,
    fail_on: FailOn = None,
    as_json: AsJson = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """List forest loss in the site, the belt and the hosting areas.

    \b
    Example:
      ers alerts project.yaml --since 60d --gfw gfw_dist_alerts --fail-on alert,stale
    """
    from ers_pipeline.analyses.alerts import alerts as find_alerts
    from ers_pipeline.analyses.alerts import alerts_summary
    from ers_pipeline.render.vector_files import write_alerts

    with terminal.exit_status():
        with working(scheduler) as progress:
            found = find_alerts(
                project,
                since,
                hansen=hansen,
                gfw=gfw,
                min_ha=min_ha,
                threads=threads,
                progress=progress,
            )
        output = output or Path(f"alerts_{found.since}.gpkg")
        write_alerts(found.patches, output)
        if as_json:
            terminal.print_json(found.to_dict())
        else:
            terminal.show(alerts_summary(found))
    terminal.tell("Warning", found.warnings)
    typer.echo(f"Wrote {output}", err=True)
    fail_if(fail_on, alert=len(found.patches), warning=found.warnings, stale=found.stale)
