"""The `ers` command. Each subcommand imports its libraries when it runs, to keep --help quick."""

import atexit
import gc
import os
from typing import Annotated

import typer

from ers_pipeline import __version__
from ers_pipeline.cli import (
    alerts,
    audit,
    check,
    compare,
    demo,
    fetch,
    init,
    inventory,
    placebo,
    report,
    run,
    stock,
    verify,
)

app = typer.Typer(
    name="ers",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo.demo,
    init.init,
    fetch.fetch,
    check.check,
    run.run,
    verify.verify,
    audit.audit,
    report.report,
    alerts.alerts,
    placebo.placebo,
    stock.stock,
    compare.compare,
    inventory.inventory,
):
    app.command()(command)


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        print(f"ers-pipeline {__version__}")
        raise typer.Exit


@app.callback()
def _ers(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Carbon units of restoration projects, from a boundary and maps of biomass.

    \b
    Example:
      ers demo
      ers run ers-demo/project.yaml -o results

    Exit status: 0 done, 1 a failed audit or a failure outside the input,
    2 bad input, 3 a finding named in --fail-on.
    """


def main() -> None:
    # Imports make a great many lasting objects, which Python would search for cycles over and over,
    # and once more as it exits.
    gc.set_threshold(1_000_000, 100)
    atexit.register(gc.freeze)
    # The work has threads of its own, from which OpenBLAS's idle ones would take the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    app(prog_name="ers")
