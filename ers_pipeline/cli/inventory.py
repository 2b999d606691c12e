"""`ers inventory`"""

import re
import shlex
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.options import AsJson, as_flags, flag_of, flag_value, option, reworded
from ers_pipeline.errors import InputError


def inventory(
    context: typer.Context,
    table: Annotated[
        str | None, typer.Argument(metavar="TABLE", help="Plots or trees, as CSV or XLSX.")
    ] = None,
    column: Annotated[list[str] | None, option("OURS=YOURS", "Such as dbh_cm=DAP.")] = None,
    ignore: Annotated[list[str] | None, option("COLUMN", "A column to leave out.")] = None,
    status: Annotated[
        list[str] | None, option("CODE=STATUS", "Such as 2=dead, or '*=alive' for all others.")
    ] = None,
    sheet: Annotated[str | None, option("NAME", "The workbook's sheet.")] = None,
    decimal: Annotated[str | None, option("MARK", "point or comma, for 1,234.")] = None,
    encoding: Annotated[str | None, option("NAME", "A code page, such as cp1250.")] = None,
    year: Annotated[str | None, option("Y", "The year to read, if there are several.")] = None,
    census: Annotated[str | None, option("NAME", "The census to read, by its number.")] = None,
    plot_m2: Annotated[str | None, option("X", "The size of a plot.")] = None,
    wood_density: Annotated[str | None, option("X", "In g/cm3, for rows with none.")] = None,
    wood_densities: Annotated[
        str | None, option("TABLE", "Wood densities by species, genus or family.")
    ] = None,
    equations: Annotated[
        str | None, option("TABLE", "Allometric equations by species or group.")
    ] = None,
    bef: Annotated[str | None, option("X", "With --wood-density, volume to biomass.")] = None,
    stress: Annotated[str | None, option("E", "Chave's E, for trees with no height.")] = None,
    fit_heights: Annotated[
        bool, typer.Option("--fit-heights", help="Fit missing heights from the measured ones.")
    ] = False,
    nested: Annotated[bool, typer.Option("--nested", help="A plot has several sizes.")] = False,
    earlier: Annotated[
        str | None, option("TABLE", "An inventory to give the change since.")
    ] = None,
    earlier_year: Annotated[str | None, option("Y", "Its year, if it shares a table.")] = None,
    earlier_census: Annotated[str | None, option("NAME", "Or its census.")] = None,
    remeasure: Annotated[str | None, option("X", "The share to measure again: 10% to 20%.")] = None,
    check: Annotated[str | None, option("TABLE", "Those plots, as measured again.")] = None,
    site: Annotated[str | None, option("FILE", "A boundary to place plots in.")] = None,
    by: Annotated[str | None, option("FIELD", "The field that holds its strata.")] = None,
    standard: Annotated[
        str | None, option("NAME", "Whose plots to place: biocarbon (default) or gold_standard.")
    ] = None,
    intensity: Annotated[
        str | None, option("X", "With no table, the share of land to sample. Default: 0.5%.")
    ] = None,
    seed: Annotated[str | None, option("N", "Of every random choice. Default: 0.")] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for plot locations.")
    ] = Path("results"),
    as_json: AsJson = False,
) -> None:
    """Turn field plots into means, precision, deductions and plots needed.

    \b
    Example:
      ers inventory plots.csv
      ers inventory trees.xlsx --column dbh_cm=DAP --plot-m2 400 --earlier 2022.xlsx
      ers inventory trees.csv --equations equations.csv --wood-densities woods.csv --fit-heights
      ers inventory --site site.shp --by stratum --plot-m2 400 -o fieldwork

    A table has a row for each plot (plot, and agb_t_ha or volume_m3_ha) or for each tree (plot,
    plot_m2, dbh_cm, height_m, wood_density). It may add stratum and stratum_ha.
    """
    from ers_pipeline.analyses import inventory as steps
    from ers_pipeline.analyses.inventory_output import inventory_summary, write_locations
    from ers_pipeline.render.documents import json_form
    from ers_pipeline.render.files import require_folder

    reword = partial(_as_flags, flags=context.params)
    with terminal.exit_status():
        with reworded(reword):
            request = steps.read_request(_arguments(context.params))
            found = steps.estimate(request) if request.table else steps.layout(request)
        warnings = list(map(reword, found.warnings))
        if found.locations is not None:
            require_folder(output)
            files = " and ".join(map(str, write_locations(found.locations, output)))
            typer.echo(f"Wrote {len(found.locations):,} plot locations to {files}", err=True)
        if as_json:
            terminal.print_json(json_form(found) | {"warnings": warnings})
        elif isinstance(found, steps.Inventory):
            terminal.show(inventory_summary(found))
    terminal.tell("Warning", warnings)


def _arguments(flags: dict[str, Any]) -> dict[str, Any]:
    """Return the flags as the arguments of `ers.inventory`."""
    columns = _pairs("--column", flags["column"], "dbh_cm=DAP")
    return flags | {
        "columns": {ours.lower(): theirs for ours, theirs in columns.items()},
        "status": _pairs("--status", flags["status"], "2=dead"),
        **{key: flag_value(key, flags[key]) for key in ("site", "equations", "wood_densities")},
    }


def _pairs(flag: str, given: Iterable[str] | None, example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for pair in given or ():
        name, _, value = (part.strip() for part in pair.partition("="))
        if not value or name.lower() in map(str.lower, pairs):
            raise InputError(f"{flag} {pair}: give each name once, as in {example}.")
        pairs[name] = value
    return pairs


def _as_flags(message: str, flags: Iterable[str]) -> str:
    """Return a message with its settings spelled as flags, ready to be pasted.

    >>> _as_flags("plot_m2: give `columns: {dbh_mm: DAP 1}` or `ignore: x`.", ["plot_m2", "ignore"])
    "--plot-m2: give --column 'dbh_mm=DAP 1' or --ignore x."
    """

    def flag(match: re.Match[str]) -> str:
        key, *words = filter(None, match.groups())
        return f"{flag_of(key)} {shlex.quote('='.join(words))}"

    message = re.sub(
        r"`(columns|status): \{([^`]+?): ([^`]+)\}`|`(ignore): ([^`]+)`", flag, message
    )
    return as_flags(message, [*flags, "columns"])
