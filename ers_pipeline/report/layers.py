"""The GeoPackages of a result: its boundaries, its parcels and its eligible land."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from geopandas import GeoDataFrame
from pandas import DataFrame, concat
from pandas.api.types import is_numeric_dtype

from ers_pipeline.geo.polygons import move
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.render.vector_files import beside, write_geopackage, write_zipped_shapefile
from ers_pipeline.report.reportable import Reportable, opened
from ers_pipeline.report.site_stocks import Ground

RESERVED = ("fid", "geom")  # by the format


def write_sites(ground: Ground, path: Path) -> None:
    """Every layer is in the CRS of the restoration site's file."""
    inputs, belt, crs = ground.inputs, ground.belt, ground.inputs.site.crs
    columns = {"belt_km": [inputs.project.leakage.belt_km], "area_ha": [belt.area_ha]}
    outline = move(np.array([belt.outline]), belt.crs, crs)
    layers = {
        "sites": _sites(inputs),
        "belt": GeoDataFrame(columns, geometry=outline, crs=crs),
        "parcels": _with_own_fields(ground.parcels, inputs.site.frame),
    }
    if len(ground.sample):
        plots, numbers = move(ground.sample, belt.crs, crs), range(1, len(ground.sample) + 1)
        layers["sample_plots"] = GeoDataFrame({"plot": numbers}, geometry=plots, crs=crs)
    write_geopackage({name: beside(inputs.site, rows) for name, rows in layers.items()}, path)


def _sites(inputs: Inputs) -> GeoDataFrame:
    crs, rows = inputs.site.crs, []
    for key, files in inputs.project.boundaries().items():
        if key != "baseline.jurisdiction":  # which may reach far beyond what the CRS can map
            area = inputs.boundary(key, files)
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


def write_layers(result: Reportable, folder: Path) -> None:
    """Write the layers of every standard, each into the GeoPackage that it names."""
    inputs, files = opened(result).inputs, defaultdict[str, dict[str, GeoDataFrame]](dict)
    for standard, figures in result.figures.items():
        for layer in standard.layers(figures, inputs):
            files[layer.file][layer.name] = frame = beside(inputs.site, layer.frame)
            if layer.is_zipped:
                write_zipped_shapefile(frame, folder / f"{layer.file}.zip")
    for file, layers in files.items():
        write_geopackage(layers, folder / f"{file}.gpkg")
