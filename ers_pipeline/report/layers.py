"""The GeoPackages of a result: its boundaries and parcels, and the layers of its standards."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from geopandas import GeoDataFrame
from pandas import DataFrame, concat
from pandas.api.types import is_numeric_dtype

from ers_pipeline.geo.polygons import move
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.render.qgis_styles import by_category, one_colour
from ers_pipeline.render.vector_files import (
    VectorLayer,
    beside,
    write_styled_layers,
    write_zipped_shapefile,
)
from ers_pipeline.report.maps import kind_of_boundary
from ers_pipeline.report.reportable import Reportable, opened
from ers_pipeline.report.site_stocks import SiteStocks

RESERVED = ("fid", "geom")  # by the format


def write_sites(site: SiteStocks, path: Path) -> None:
    """Write the boundaries, the belt and the parcels, in the CRS of the restoration site's file."""
    inputs, belt, crs = site.inputs, site.belt, site.inputs.site.crs
    columns = {"belt_km": [inputs.project.leakage.belt_km], "area_ha": [belt.area_ha]}
    outline = move(np.array([belt.outline]), belt.crs, crs)
    sites = _sites(inputs)
    kinds = {key: (key, kind.colour) for key in sites.key if (kind := kind_of_boundary(key))}
    layers = [
        ("sites", sites, by_category("key", kinds)),
        ("belt", GeoDataFrame(columns, geometry=outline, crs=crs), one_colour("#b9d3e6")),
        ("parcels", _with_own_fields(site.parcels, inputs.site.frame), one_colour(None)),
    ]
    if len(site.belt_sample):
        plots, numbers = move(site.belt_sample, belt.crs, crs), range(1, len(site.belt_sample) + 1)
        frame = GeoDataFrame({"plot": numbers}, geometry=plots, crs=crs)
        layers.append(("sample_plots", frame, one_colour("#0072b2")))
    styled = [VectorLayer(name, beside(inputs.site, rows), style=qml) for name, rows, qml in layers]
    write_styled_layers(styled, path)


def _sites(inputs: Inputs) -> GeoDataFrame:
    crs, rows = inputs.site.crs, []
    for key, files in inputs.project.boundaries().items():
        if key != "baseline.jurisdiction":  # which may reach far beyond what the CRS can map
            area = inputs.boundary(key, files)
            (outline,) = move(np.array([area.outline]), area.crs, crs)
            rows.append((key, area.name, area.area_ha, outline))
    return GeoDataFrame(rows, columns=["key", "name", "area_ha", "geometry"], crs=crs)


def _with_own_fields(results: GeoDataFrame, parcels: GeoDataFrame) -> GeoDataFrame:
    """Return the results after the user's own fields. A name that is taken gains an underscore."""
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
    inputs, files = opened(result).inputs, defaultdict[str, list[VectorLayer]](list)
    for standard, figures in result.figures.items():
        for layer in standard.layers(figures, inputs):
            frame = beside(inputs.site, layer.frame)
            files[layer.file].append(replace(layer, frame=frame))
            if layer.is_zipped:
                write_zipped_shapefile(frame, folder / f"{layer.file}.zip")
    for file, layers in files.items():
        write_styled_layers(layers, folder / f"{file}.gpkg")
