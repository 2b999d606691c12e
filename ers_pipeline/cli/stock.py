"""`ers stock`"""

import re
from collections.abc import Collection, Iterable
from dataclasses import asdict, replace
from functools import partial
from typing import Annotated, Any

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.options import (
    AsJson,
    Scheduler,
    Threads,
    as_flags,
    flag_of,
    flag_value,
    option,
    reworded,
)
from ers_pipeline.cli.terminal import working
from ers_pipeline.errors import Problems, blame


def stock(
    context: typer.Context,
    site: Annotated[str, typer.Argument(metavar="SITE", help="The boundary file.")],
    agb: Annotated[str, option("FILE", "Above-ground biomass in t/ha, or cci or ctrees.")],
    agb_se: Annotated[str, option("FILE", "Its standard error, or a share to assume: 15%.")],
    land_cover: Annotated[str, option("FILE", "A map, worldcover, or a class: grassland.")],
    woody_mask: Annotated[str | None, option("FILE", "1 where woody. Default: AGB > 0.")] = None,
    year: Annotated[int | None, option("Y", "The year to read, if a map has several.")] = None,
    by: Annotated[str | None, option("FIELD", "Also a stock for each value of a field.")] = None,
    climate_zone: Annotated[str | None, option("ZONE", "Such as tropical_wet.")] = None,
    continent: Annotated[str | None, option("NAME", "Such as south_america.")] = None,
    ecological_zone: Annotated[str | None, option("ZONE", "Such as tropical_rainforest.")] = None,
    species_group: Annotated[str | None, option("NAME", "For temperate roots: conifer.")] = None,
    forest_agb: Annotated[str | None, option("X", "Forest AGB in t/ha, for shrubs.")] = None,
    root_shoot: Annotated[str | None, option("X", "One root ratio, in place of IPCC's.")] = None,
    pixel_correlation: Annotated[str | None, option("X", "r in Eq. 23. Default: 0.01.")] = None,
    carbon_fraction: Annotated[str | None, option("X", "Default: 0.47.")] = None,
    woody_min_agb: Annotated[str | None, option("X", "Woody above this, with no mask.")] = None,
    max_gap: Annotated[str | None, option("X", "The largest gap to fill. Default: 2%.")] = None,
    nodata_means: Annotated[str | None, option("WHAT", "gap (the default) or non_woody.")] = None,
    land_cover_classes: Annotated[
        str | None, option("LEGEND", "Another legend: '{1: grassland, 2: trees}'.")
    ] = None,
    propagate_roots: Annotated[
        bool, typer.Option("--propagate-roots", help="Let roots add uncertainty.")
    ] = False,
    as_json: AsJson = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Calculate one carbon stock, with no project file.

    \b
    Example:
      ers stock site.shp --agb agb.tif --agb-se se.tif \\
        --land-cover worldcover.tif --climate-zone tropical_wet \\
        --continent south_america --ecological-zone tropical_rainforest

    \b
    A map may be a URL, and takes the same settings as in a project file:
      --agb '{path: map.tif, band: 2, crs: EPSG:2972}'
    """
    from ers_pipeline.io.raster.layers import Layers
    from ers_pipeline.io.raster.maps import maps_of_year
    from ers_pipeline.io.vector.boundary import read_boundary
    from ers_pipeline.project.open_data import is_local, open_layers
    from ers_pipeline.render.stocks import stock_summary
    from ers_pipeline.settings import Ecology, Parameters
    from ers_pipeline.stages.measure import stock as measure
    from ers_pipeline.validation import Year, parse

    def flags(names: Iterable[str]) -> dict[str, Any]:
        return {name: flag_value(name, context.params.get(name)) for name in names}

    as_these_flags = partial(_as_flags, keys=context.params)
    with terminal.exit_status(), working(scheduler) as progress, reworded(as_these_flags):
        with Problems() as problems:
            with problems.collect():
                ecology = parse(Ecology, flags(Ecology.model_fields))
            with problems.collect():
                parameters = parse(Parameters, flags(Parameters.model_fields))
            with problems.collect():
                boundary = read_boundary(flag_value("SITE", site))
            with problems.collect():
                with blame("year"):
                    year = parse(Year | None, year)
                layers = parse(Layers, flags(Layers.model_fields))
                if not problems.found:
                    layers, notes = open_layers(layers, boundary, year, progress)
                if is_local(layers) or not problems.found:
                    maps = maps_of_year(layers, year, undated_year=year)
        result = measure(
            boundary, maps, ecology, parameters, by=by, threads=threads, progress=progress
        )
        result = replace(result, warnings=(*notes, *result.warnings))
    with terminal.exit_status():
        if as_json:
            extra = {"defaults": list(map(asdict, result.defaults)), "warnings": result.warnings}
            terminal.print_json(result.to_dict() | extra)
        else:
            terminal.show(stock_summary(result))
    terminal.tell("Warning", result.warnings)


def _as_flags(message: str, keys: Collection[str]) -> str:
    """Also for keys that stand unquoted in a sentence, unless they could be plain words.

    >>> _as_flags("agb: the agb needs max_gap.", ["agb", "max_gap"])
    '--agb: the agb needs --max-gap.'
    """
    message = as_flags(message, keys)
    for key in keys:
        if "_" in key or key == "continent":
            message = re.sub(rf"(?<=[ `]){key}(?=[ ,;`]|\.( |$))", flag_of(key), message)
    return message
