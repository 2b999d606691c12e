"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

ProjectFile = Annotated[Path, typer.Argument(metavar="PROJECT", help="The project file (YAML).")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Threads = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Threads to use. Default: one per core, up to 8."),
]
Rasters = Annotated[bool, typer.Option(help="Write the maps as GeoTIFFs in rasters/.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")
]


def option(metavar: str, text: str) -> Any:
    """An option on one line, for the commands that have many."""
    return typer.Option(metavar=metavar, help=text)
