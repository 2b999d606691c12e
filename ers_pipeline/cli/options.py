"""Arguments and options that several commands share, and the project-file keys behind them."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from ers_pipeline.errors import InputError, blame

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

FILE_KEYS = "path|crs|band|variable|scale|offset|nodata|units"


def option(metavar: str, text: str) -> Any:
    """Return an option in one line, for the commands that have many."""
    return typer.Option(metavar=metavar, help=text)


def flag_value(name: str, given: object) -> object:
    """Return a flag's text, or the mapping or list that it spells in YAML."""
    from ers_pipeline.project.yaml_text import parse_yaml

    if isinstance(given, str) and given[:1] + given[-1:] in ("{}", "[]"):
        with blame(name):
            return parse_yaml(given)
    return given


def flag_of(key: str) -> str:
    return "--column" if key == "columns" else "--" + key.replace("_", "-")


def as_flags(message: str, keys: Iterable[str]) -> str:
    """Return a message with flags in the place of these keys. Other keys are a file's settings.

    >>> as_flags("agb: agb.tif needs `max_gap: 5%` or `nodata: 0`.", ["agb", "max_gap"])
    '--agb: agb.tif needs --max-gap 5% or `nodata: 0`.'
    >>> as_flags("plot_m2: map it with `columns`.", ["plot_m2", "columns"])
    '--plot-m2: map it with --column.'
    """
    for key in keys:
        at_start = rf"^{key}(?=: |\[|\.(?:{FILE_KEYS}): )"
        quoted = rf"`{key}(?::( [^`]+))?`"
        message = re.sub(f"{at_start}|{quoted}", rf"{flag_of(key)}\1", message)
    return message


@contextmanager
def reworded(reword: Callable[[str], str]) -> Iterator[None]:
    """Reword every problem that is raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(*map(reword, error.problems)) from None
