"""The carbon that stood on patches of forest loss."""

from dataclasses import replace

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from ers_pipeline.errors import InputError
from ers_pipeline.io.boundary import from_shape
from ers_pipeline.workflows.arrival import awaited
from ers_pipeline.workflows.context import Context

YEARS_BACK = 10
ANY_GAP = 1 - 1e-9  # Each patch is held to `max_gap` by itself, and not all of them together.


def with_carbon(context: Context, patches: GeoDataFrame) -> GeoDataFrame:
    """The stock on the latest maps before each loss, where they cover the patch."""
    patches = patches.assign(
        carbon_tco2e=np.nan, carbon_year=pd.array([None] * len(patches), "Int64")
    )
    if context.project.layers is None:
        return patches
    max_gap = context.project.parameters.max_gap
    lenient = context.project.parameters.model_copy(update={"max_gap": ANY_GAP})
    surveyor = replace(context.surveyor, parameters=lenient)
    map_years = patches.year.map({year: _map_before(context, year) for year in set(patches.year)})
    for year, shapes in patches.geometry.groupby(map_years):
        area = from_shape("the patches", shapes.union_all(), patches.crs)
        try:
            maps = context.maps(int(year))
            stocks = surveyor.measure(area, maps, shapes.to_dict()).parcels
        except InputError as error:
            context.warnings.append(f"The carbon at stake in {year:.0f} is not known: {error}")
            continue
        for stock in (stock for stock in stocks if stock.gap_ha <= max_gap * stock.area_ha):
            patches.loc[stock.id, ["carbon_tco2e", "carbon_year"]] = stock.stock_tco2e, maps.year
    return patches


def _map_before(context: Context, year: int) -> int | None:
    project = context.project
    earlier = range(year - 1, project.start_year - YEARS_BACK - 1, -1)
    arrived = (y for y in earlier if y == project.start_year or not awaited(project.layers, y))
    return next(arrived, None)
