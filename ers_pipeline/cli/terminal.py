"""What the commands print, their progress, and the status that they exit with."""

import io
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ers_pipeline.errors import ClusterError, DownloadError, InputError, LedgerError, suggest
from ers_pipeline.render.files import to_json
from ers_pipeline.render.words import printable

if TYPE_CHECKING:
    from rich.console import RenderableType

FAILED, BAD_INPUT = 1, 2
SECONDS_BETWEEN_LOG_LINES = 5.0

FOUND = 3
FINDINGS = ("reversal", "warning", "alert", "stale", "overdue")


def show(summary: "RenderableType") -> None:
    from rich.console import Console

    _allow_any_letter()
    Console(highlight=False).print(summary)


def print_json(document: dict[str, Any]) -> None:
    print(to_json(document), end="")


def say(line: str) -> None:
    _allow_any_letter()
    print(printable(line))


def _allow_any_letter() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def tell(kind: str, messages: Iterable[str]) -> None:
    """Print each message on a line of standard error, unwrapped, so that logs can be searched."""
    for message in messages:
        label = typer.style(f"{kind}:", fg="red" if kind == "Error" else "yellow", bold=True)
        typer.echo(f"{label} {printable(message)}", err=True)


@contextmanager
def exit_status() -> Iterator[None]:
    """Turn the failures that users can mend into a message and an exit status."""
    try:
        yield
        sys.stdout.flush()
    except InputError as error:
        tell("Error", error.problems)
        raise typer.Exit(BAD_INPUT) from None
    except (DownloadError, ClusterError, LedgerError) as error:
        tell("Error", [str(error)])
        raise typer.Exit(FAILED) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        tell("Error", [f"{error}. Check the disk's free space and the folder's permissions."])
        raise typer.Exit(FAILED) from None


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function that shows progress: a bar in a terminal, and else occasional lines."""
    if not sys.stderr.isatty():
        yield _log_lines()
        return

    from rich import progress as bars
    from rich.console import Console

    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn()
    with bars.Progress(
        *columns, bars.TaskProgressColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task("Opening the inputs", total=None)
        yield lambda name, done, total: bar.update(
            task, description=f"Working on {printable(name)}", completed=done, total=total
        )


def _log_lines() -> Callable[[str, int, int], None]:
    last_line = time.monotonic()

    def log(name: str, done: int, total: int) -> None:
        nonlocal last_line
        if time.monotonic() - last_line >= SECONDS_BETWEEN_LOG_LINES:
            last_line = time.monotonic()
            typer.echo(f"Working on {printable(name)}: {done} of {total} parts", err=True)

    return log


@contextmanager
def working(scheduler: str | None) -> Iterator[Callable[[str, int, int], None]]:
    """Connect to a cluster if one is named, and yield the function that shows progress."""
    with ExitStack() as stack:
        if scheduler is not None:
            from ers_pipeline.engine.cluster import connected

            stack.enter_context(connected(scheduler))
        yield stack.enter_context(progress())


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
        help=f"Exit with status 3 on any of, between commas: {', '.join(FINDINGS)}.",
    ),
]


def fail_if(wanted: list[str] | None, **found: object) -> None:
    """Exit with status 3 if anything that --fail-on names was found. Call it after all output."""
    if hits := [word for word in FINDINGS if word in (wanted or ()) and found.get(word)]:
        tell("Failing on", [", ".join(hits)])
        raise typer.Exit(FOUND)
