"""`ers verify`"""

from pathlib import Path
from typing import Annotated

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.options import AsJson, ProjectFile, Rasters, Scheduler, Threads
from ers_pipeline.cli.terminal import FailOn, fail_if, working


def verify(
    project: ProjectFile,
    ledger: Annotated[Path, typer.Option(metavar="DIR", help="The ledger's folder.")],
    year: Annotated[
        int | None, typer.Option(metavar="Y", help="Record nothing after this year.")
    ] = None,
    provisional: Annotated[
        bool,
        typer.Option(
            "--provisional", help="Accept missing evidence, and mark the ledger for good."
        ),
    ] = False,
    amend: Annotated[
        str | None,
        typer.Option(metavar="REASON", help="Record a changed boundary or setting, for a reason."),
    ] = None,
    accept: Annotated[
        str | None,
        typer.Option(metavar="REASON", help="Record a map that seems implausible, for a reason."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print what would be recorded, and write nothing.")
    ] = False,
    grace_months: Annotated[
        int,
        typer.Option(
            min=0, metavar="N", help="Months after its end when an awaited year is overdue."
        ),
    ] = 9,
    wait: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for another job.")
    ] = 0,
    rasters: Rasters = True,
    fail_on: FailOn = None,
    as_json: AsJson = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Record every measurement that is due in a ledger. For scheduled jobs.

    \b
    Example:
      ers verify project.yaml --ledger ledger --fail-on reversal,overdue
    """
    from ers_pipeline.ledger.summaries import verification_summary
    from ers_pipeline.ledger.verify import verify as record

    with terminal.exit_status():
        with working(scheduler) as progress:
            done = record(
                project,
                ledger,
                year=year,
                provisional=provisional,
                amend=amend,
                accept=accept,
                dry_run=dry_run,
                grace_months=grace_months,
                wait_s=wait,
                rasters=rasters,
                threads=threads,
                progress=progress,
            )
        if as_json:
            terminal.print_json(done.to_dict())
        else:
            terminal.show(verification_summary(done))
    terminal.tell("Warning", done.warnings)
    if dry_run:
        typer.echo("This was a dry run, so nothing was written.", err=True)
    is_reversal = any(one["reversal"] for one in done.issuances if one["record"] in done.added)
    fail_if(fail_on, reversal=is_reversal, warning=done.warnings, overdue=done.overdue)
