"""`ers init`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.options import AsJson, flag_value


def init(
    boundary: Annotated[str, typer.Argument(metavar="BOUNDARY", help="The land to restore.")],
    start_year: Annotated[int, typer.Option(metavar="Y", help="Year 0.")],
    reference: Annotated[
        str | None, typer.Option(metavar="FILE", help="The reference site's boundary.")
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The project file to write.")
    ] = Path("project.yaml"),
    search_km: Annotated[
        float | None, typer.Option(metavar="X", help="How far to look for controls. Default: 50.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a commented project file that uses open data.

    \b
    Example:
      ers init site.kmz --start-year 2020 --reference forest.kml

    It also writes the area to order from a commercial provider of biomass maps, and
    project.schema.json, with which editors complete the project file's keys.
    """
    from ers_pipeline.pipeline.init import init as write_project
    from ers_pipeline.render.files import require_folder

    with terminal.exit_status():
        require_folder(output.parent)
        site, forest = flag_value("BOUNDARY", boundary), flag_value("--reference", reference)
        new = write_project(site, start_year, forest, output, search_km)
        if as_json:
            terminal.print_json(asdict(new))
        else:
            terminal.say(f"Wrote {new.project}, for a site of {new.area_ha:,.2f} ha.")
            terminal.say(f"Wrote {new.order}: {new.order_ha:,.0f} ha to order, if you buy maps.")
            terminal.say(f"Settle the lines marked DECIDE, then run `ers fetch {new.project}`.")
    terminal.tell("Warning", new.warnings)
