"""sites.gpkg: the boundaries, the belt, its sample plots, and the results of each parcel."""

from pathlib import Path

import numpy as np
from geopandas import GeoDataFrame
from pandas import DataFrame, concat
from pandas.api.types import is_numeric_dtype

from ers_pipeline.io.polygons import move
from ers_pipeline.report.gis.longitudes import beside
from ers_pipeline.report.vector_files import write_geopackage
from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.on_the_ground import Ground

RESERVED = ("fid", "geom")  # by the format


def write_sites(ground: Ground, path: Path) -> None:
    """Every layer is in the CRS of the restoration site's file."""
    context, belt, crs = ground.context, ground.belt, ground.context.site.crs
    columns = {"belt_km": [context.project.leakage.belt_km], "area_ha": [belt.area_ha]}
    outline = move(np.array([belt.outline]), belt.crs, crs)
    layers = {
        "sites": _sites(context),
        "belt": GeoDataFrame(columns, geometry=outline, crs=crs),
        "parcels": _with_own_fields(ground.parcels(), context.site.frame),
    }
    if len(ground.sample):
        plots, numbers = move(ground.sample, belt.crs, crs), range(1, len(ground.sample) + 1)
        layers["sample_plots"] = GeoDataFrame({"plot": numbers}, geometry=plots, crs=crs)
    write_geopackage({name: beside(context.site, rows) for name, rows in layers.items()}, path)


def _sites(context: Context) -> GeoDataFrame:
    crs, rows = context.site.crs, []
    for key, files in context.project.boundaries().items():
        if key != "baseline.jurisdiction":  # which may reach far beyond what the CRS can map
            area = context.boundary(key, files)
            (outline,) = move(np.array([area.outline]), area.crs, crs)
            rows.append((key, area.name, area.area_ha, outline))
    return GeoDataFrame(rows, columns=["key", "name", "area_ha", "geometry"], crs=crs)


def _with_own_fields(results: GeoDataFrame, parcels: GeoDataFrame) -> GeoDataFrame:
    """The user's fields come first. One whose name is taken gains an underscore."""
    taken, own = {*RESERVED, *results.columns}, {}
    for field, values in parcels.drop(columns="geometry").reset_index(drop=True).items():
        name = str(field)
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        own[name] = values if is_numeric_dtype(values) else values.map(str, na_action="ignore")
    return GeoDataFrame(concat([DataFrame(own, results.index), results], axis=1))
