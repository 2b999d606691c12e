"""`ers compare`"""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.options import (
    AsJson,
    Scheduler,
    Threads,
    as_flags,
    flag_value,
    option,
    reworded,
)
from ers_pipeline.cli.terminal import working
from ers_pipeline.errors import InputError

SETTINGS = ("pixel_correlation", "carbon_fraction", "nodata_means")
KEYS = ("agb", "agb_se", "reference", "plots", "columns", "plot_m2", "year", "cell_m", *SETTINGS)


def compare(
    context: typer.Context,
    site: Annotated[str, typer.Argument(metavar="SITE", help="The boundary file.")],
    reference: Annotated[str, option("FILE", "A map, or field plots: a vector file or a table.")],
    agb: Annotated[list[str], option("NAME=FILE", "A provider's AGB in t/ha. Repeat for each.")],
    agb_se: Annotated[list[str] | None, option("NAME=FILE", "Its standard error, or 15%.")] = None,
    plots: Annotated[str | None, option("FILE", "The outlines of a table's plots.")] = None,
    column: Annotated[list[str] | None, option("OURS=YOURS", "Such as agb_t_ha=AGB.")] = None,
    plot_m2: Annotated[str | None, option("X", "The size of a plot.")] = None,
    year: Annotated[str | None, option("Y", "The year to read, if a map has several.")] = None,
    cell_m: Annotated[str | None, option("X", "Judge on cells this wide, not on pixels.")] = None,
    pixel_correlation: Annotated[str | None, option("X", "r in Eq. 23. Default: 0.01.")] = None,
    carbon_fraction: Annotated[
        str | None, option("X", "For maps of carbon. Default: 0.47.")
    ] = None,
    nodata_means: Annotated[str | None, option("WHAT", "gap (the default) or non_woody.")] = None,
    as_json: AsJson = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Compare providers' biomass maps with a reference map or field plots.

    \b
    Example:
      ers compare site.shp --reference lidar.tif --agb one=one.tif --agb two=two.tif
      ers compare site.shp --reference plots.csv --agb one=one.tif --agb-se one=se.tif

    \b
    A file takes the same settings as in a project file:
      --agb 'one={path: map.tif, band: 2, crs: EPSG:2972}'
    """
    from ers_pipeline.analyses.compare.comparison import compare as judge
    from ers_pipeline.analyses.compare.result import comparison_summary
    from ers_pipeline.settings import Parameters
    from ers_pipeline.validation import parse

    as_these_flags = partial(as_flags, keys=KEYS)
    with terminal.exit_status(), working(scheduler) as progress, reworded(as_these_flags):
        found = judge(
            flag_value("SITE", site),
            _reference(reference, _named("--column", column, "agb_t_ha=AGB"), plot_m2),
            _maps("--agb", agb),
            _maps("--agb-se", agb_se),
            plots=flag_value("plots", plots),
            year=context.params["year"],
            cell_m=context.params["cell_m"],
            parameters=parse(Parameters, {name: context.params[name] for name in SETTINGS}),
            threads=threads,
            progress=progress,
        )
    with terminal.exit_status():
        if as_json:
            terminal.print_json(found.to_dict())
        else:
            terminal.show(comparison_summary(found))
    terminal.tell("Warning", found.warnings)


def _maps(flag: str, pairs: list[str] | None) -> dict[str, Any]:
    named = _named(flag, pairs, "provider=map.tif")
    return {name: flag_value(f"{flag} {name}", given) for name, given in named.items()}


def _named(flag: str, pairs: list[str] | None, example: str) -> dict[str, str]:
    named: dict[str, str] = {}
    for pair in pairs or ():
        name, _, value = (part.strip() for part in pair.partition("="))
        if not (name and value) or name in named:
            raise InputError(f"{flag} {pair}: give a name once, and its value, as in {example}.")
        named[name] = value
    return named


def _reference(reference: str, columns: dict[str, str], plot_m2: str | None) -> object:
    """Return the reference file, with the flags that say how to read it as its settings."""
    given = flag_value("reference", reference)
    flags = {key: value for key, value in (("columns", columns), ("plot_m2", plot_m2)) if value}
    if not flags:
        return given
    return {**given, **flags} if isinstance(given, Mapping) else {"path": given, **flags}
