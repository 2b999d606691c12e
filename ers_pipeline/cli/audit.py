"""`ers audit`"""

from pathlib import Path
from typing import Annotated

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.options import AsJson, Scheduler, Threads
from ers_pipeline.cli.terminal import working


def audit(
    ledger: Annotated[Path, typer.Argument(metavar="DIR", help="The ledger's folder.")],
    project: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The project file, if it and its maps have moved."),
    ] = None,
    head: Annotated[
        str | None,
        typer.Option(
            metavar="HASH",
            help="A published hash that a record must have, or its first 12 characters or more.",
        ),
    ] = None,
    as_json: AsJson = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Check a ledger's hashes, and recompute its figures.

    \b
    Example:
      ers audit ledger
    """
    from ers_pipeline.ledger.audit import audit as audit_ledger
    from ers_pipeline.ledger.summaries import audit_summary

    with terminal.exit_status():
        with working(scheduler) as progress:
            found = audit_ledger(
                ledger, project=project, head=head, threads=threads, progress=progress
            )
        if as_json:
            terminal.print_json(found.to_dict())
        elif found.passed:
            terminal.show(audit_summary(found, head))
    terminal.tell("Warning", found.warnings)
    if found.problem:
        terminal.tell("Error", [f"The audit failed. {found.problem}"])
        raise typer.Exit(terminal.FAILED)
