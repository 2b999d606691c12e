"""`ers inventory`"""

import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.options import AsJson, as_flags, flag_value, option, reworded
from ers_pipeline.errors import InputError

# These say how to read a table, and hold for all tables of a call.
READING = ("sheet", "decimal", "encoding", "plot_m2", "wood_density", "stress", "nested")


def inventory(
    context: typer.Context,
    table: Annotated[
        str | None, typer.Argument(metavar="TABLE", help="Plots or trees, as CSV or XLSX.")
    ] = None,
    column: Annotated[list[str] | None, option("OURS=YOURS", "Such as dbh_cm=DAP.")] = None,
    sheet: Annotated[str | None, option("NAME", "The workbook's sheet.")] = None,
    decimal: Annotated[str | None, option("MARK", "point or comma, for 1,234.")] = None,
    encoding: Annotated[str | None, option("NAME", "A code page, such as cp1250.")] = None,
    year: Annotated[str | None, option("Y", "The year to read, if there are several.")] = None,
    plot_m2: Annotated[str | None, option("X", "The size of a plot.")] = None,
    wood_density: Annotated[str | None, option("X", "In g/cm3, for rows with none.")] = None,
    bef: Annotated[str | None, option("X", "With --wood-density, volume to biomass.")] = None,
    stress: Annotated[str | None, option("E", "Chave's E, for trees with no height.")] = None,
    nested: Annotated[bool, typer.Option("--nested", help="A plot has several sizes.")] = False,
    earlier: Annotated[
        str | None, option("TABLE", "An inventory to give the change since.")
    ] = None,
    earlier_year: Annotated[str | None, option("Y", "Its year, if it shares a table.")] = None,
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
      ers inventory --site site.shp --by stratum --plot-m2 400 -o fieldwork

    A table has a row for each plot (plot, and agb_t_ha or volume_m3_ha) or for each tree (plot,
    plot_m2, dbh_cm, height_m, wood_density). It may add stratum and stratum_ha.
    """
    from ers_pipeline.analyses import inventory as steps
    from ers_pipeline.analyses.inventory_output import inventory_summary, write_locations
    from ers_pipeline.render.documents import json_form
    from ers_pipeline.render.files import require_folder
    from ers_pipeline.validation import parse

    with terminal.exit_status():
        with reworded(partial(_as_flags, flags=context.params)):
            keys = _keys(context.params)
            request = parse(steps.Request, {key: keys[key] for key in steps.Request.model_fields})
            found = steps.inventory(request)
            layout = steps.layout(request, found)
        parts = [part for part in (found, layout) if part]
        warnings = [warning for part in parts for warning in part.warnings]
        if layout:
            require_folder(output)
            files = " and ".join(map(str, write_locations(layout, output)))
            typer.echo(f"Wrote {len(layout.locations):,} plot locations to {files}", err=True)
        if as_json:
            document = {key: value for part in parts for key, value in json_form(part).items()}
            terminal.print_json(document | {"warnings": warnings})
        elif found:
            terminal.show(inventory_summary(found))
    terminal.tell("Warning", warnings)


def _keys(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags, with each file as the mapping that a project file would give."""
    reading = {name: flags[name] for name in READING} | {"columns": _columns(flags["column"] or [])}
    shared = flags["table"] if flags["earlier_year"] else None
    tables = {
        "table": (flags["table"], flags["year"]),
        "earlier": (flags["earlier"] or shared, flags["earlier_year"]),
        "check": (flags["check"], flags["year"]),
    }
    files = {
        key: None if path is None else {"path": path, "year": year, **reading}
        for key, (path, year) in tables.items()
    }
    return flags | files | {"site": flag_value("site", flags["site"])}


def _columns(pairs: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        ours, _, theirs = (part.strip() for part in pair.partition("="))
        if not theirs or ours.lower() in columns:
            raise InputError(f"--column {pair}: map each column once, as in dbh_cm=DAP.")
        columns[ours.lower()] = theirs
    return columns


def _as_flags(message: str, flags: Iterable[str]) -> str:
    """A table's setting is a flag too.

    >>> _as_flags("table.plot_m2: give `decimal: point`.", ["table", "plot_m2", "decimal"])
    '--plot-m2: give --decimal point.'
    """
    message = re.sub(r"^(table|earlier|check)\.(?=\w+: )", "", message)
    return as_flags(message, [*flags, "columns"])
