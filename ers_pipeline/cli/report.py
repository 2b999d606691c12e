"""`ers report`"""

from pathlib import Path
from typing import Annotated

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.options import AsJson


def report(
    ledger: Annotated[Path, typer.Argument(metavar="LEDGER", help="The ledger's folder.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="An .html file or a folder. By default, the page lies beside the ledger.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a ledger's history as one page, and its issuances as a CSV.

    \b
    Example:
      ers report ledger -o history.html
    """
    from ers_pipeline.ledger.page import write_history

    with terminal.exit_status():
        written = write_history(ledger, output)
        if as_json:
            terminal.print_json(written)
        else:
            terminal.say(f"Wrote {written['page']} and {written['csv']}")
    terminal.tell("Warning", written["warnings"])
