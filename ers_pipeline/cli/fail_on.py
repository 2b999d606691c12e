"""`--fail-on`: an exit status of its own for findings that a scheduled job should act on."""

from typing import Annotated

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.errors import suggest

FOUND = 3
FINDINGS = ("reversal", "warning", "alert")


def _words(values: list[str] | None) -> list[str]:
    words = [word.strip().lower() for value in values or () for word in value.split(",")]
    for word in words:
        if word not in FINDINGS:
            raise typer.BadParameter(f"{word!r} is not known. {suggest(word, FINDINGS)}")
    return words


FailOn = Annotated[
    list[str] | None,
    typer.Option(
        metavar="LIST",
        callback=_words,
        help="Exit with status 3 on any of: reversal, warning, alert. Separate them with commas.",
    ),
]


def fail_if(wanted: list[str] | None, **found: object) -> None:
    """Call it last, when all has been written and printed."""
    if hits := [word for word in FINDINGS if word in (wanted or ()) and found.get(word)]:
        terminal.tell("Failing on", [", ".join(hits)])
        raise typer.Exit(FOUND)
