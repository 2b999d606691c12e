"""Field plots as the reference of a comparison: where each lies, and its AGB."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from pyproj import CRS

from ers_pipeline.array_types import Floats, Geometries
from ers_pipeline.errors import InputError, blame, suggest
from ers_pipeline.fieldwork import rows
from ers_pipeline.fieldwork.columns import numbers
from ers_pipeline.fieldwork.plots import AGB, read_plots
from ers_pipeline.fieldwork.rows import InventoryFile, Key, PlotSize
from ers_pipeline.geo.geodesy import WGS84, local_crs, reproject
from ers_pipeline.geo.polygons import move
from ers_pipeline.io.references import VectorFile
from ers_pipeline.io.table import Range, Table, refuse
from ers_pipeline.io.table_file import Cell, Notation
from ers_pipeline.io.vector.boundary import Boundary, read_boundary
from ers_pipeline.io.vector.layers import SUFFIXES, read_layers
from ers_pipeline.validation import parse

FIELDS = ("plot", "agb_t_ha", "plot_m2")
CIRCLE = shapely.Point(0, 0).buffer(1, quad_segs=32)

COORDINATES = {"longitude": Range(-180, 180, "degrees"), "latitude": Range(-90, 90, "degrees")}

TABLES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls")
VECTORS = (*SUFFIXES, ".kmz", ".zip")


@dataclass(frozen=True)
class FieldPlots:
    """Field plots and their measured AGB. `shapes` are in the CRS that `plot_crs` gives."""

    name: str
    ids: list[str]
    agb_t_ha: Floats
    shapes: Geometries
    warnings: tuple[str, ...]


def read_field_plots(reference: object, plots: object, site: Boundary) -> FieldPlots | None:
    """Return the reference's field plots, or None if the reference is a map."""
    keys: Mapping[str, Any] = reference if isinstance(reference, Mapping) else {"path": reference}
    source, crs = keys.get("path"), plot_crs(site)
    suffix = (
        PurePath(str(source).strip()).suffix.lower() if isinstance(source, str | PathLike) else ""
    )
    if plots is not None and suffix not in TABLES:
        raise InputError(
            "plots: it places the plots of a table, and the reference is none. Omit it."
        )
    if suffix in VECTORS or isinstance(source, GeoDataFrame | Boundary):
        with blame("reference"):
            return _plots_in_vectors(keys, crs)
    if suffix not in TABLES:
        return None
    with blame("plots"):
        outlines = None if plots is None else _read_plot_layer(parse(VectorFile, plots), {}, crs)
    with blame("reference"):
        return _plots_in_table(keys, crs, outlines, _plot_layer_of(site, {}, crs))


def plot_crs(site: Boundary) -> CRS:
    """Return the equal-area CRS in which the plots of a site are drawn."""
    return local_crs(np.array([site.outline]), site.crs)


class _PlotsFile(VectorFile):
    """A vector file of field plots, with the names of its fields and the size of its plots."""

    columns: Mapping[str, str] = {}
    plot_m2: PlotSize | None = None


@dataclass(frozen=True)
class _PlotLayer:
    """A file's polygons or points, in an equal-area CRS, and their fields as a table."""

    shapes: Geometries
    table: Table


def _plots_in_vectors(keys: Mapping[str, Any], crs: CRS) -> FieldPlots:
    file: _PlotsFile = parse(_PlotsFile, keys)
    for column in file.columns.keys() - set(FIELDS):
        raise InputError(f"{column} is no field that is read here. {suggest(column, FIELDS)}")
    layer = _read_plot_layer(file, file.columns, crs)
    table = layer.table
    if "agb_t_ha" not in table:
        raise InputError(
            f"{table.name} has no field agb_t_ha. Map the field that holds t/ha with `columns`, or "
            "give a table of plots or trees as the reference, and this file as `plots`."
        )
    plot_keys = rows.plot_keys(table)
    rows.require_one_row_each(table, plot_keys)
    ids = [plot for _, plot in plot_keys]
    agb_t_ha = np.array(numbers(table, "agb_t_ha"))
    return FieldPlots(table.name, ids, agb_t_ha, _outlines_of(layer, file.plot_m2), table.warnings)


def _plots_in_table(
    keys: Mapping[str, Any], crs: CRS, outlines: _PlotLayer | None, site: _PlotLayer
) -> FieldPlots:
    """Return a table's plots, placed at their `outlines`, coordinates or the site's polygons."""
    file: InventoryFile = parse(InventoryFile, keys)
    plots = read_plots(file, also=COORDINATES)
    if plots.unit != AGB:
        raise InputError(f"{plots.name} holds no biomass. Give agb_t_ha, or the trees' diameters.")
    table = rows.read_rows(file, also=COORDINATES)
    if outlines is None and all(column in table for column in COORDINATES):
        land = _at_coordinates(table, file, crs)
    else:
        land = _in_outlines(table, file, outlines or site)
    return FieldPlots(
        plots.name,
        [", ".join(filter(None, key)) for key in plots.values],
        np.array(list(plots.values.values())),
        np.array([land[key] for key in plots.values]),
        (*plots.warnings, *(outlines.table.warnings if outlines else ())),
    )


def _at_coordinates(table: Table, file: InventoryFile, crs: CRS) -> dict[Key, shapely.Geometry]:
    keys, centres = rows.plot_keys(table), dict[Key, tuple[float, ...]]()
    positions = zip(
        *(table.numbers(name, limits) for name, limits in COORDINATES.items()), strict=True
    )
    refuse(
        f"{table.place(index, 'longitude')}: plot {key[1]} lies elsewhere in an earlier row. Give "
        "the plot's centre in each of its rows, or its outline with `plots`."
        for index, (key, position) in enumerate(zip(keys, positions, strict=True))
        if centres.setdefault(key, position) != position
    )
    with blame(table.name):
        points = reproject(shapely.points(list(centres.values())), WGS84, crs)
    sizes_m2 = _sizes_m2(table, file)
    return dict(zip(centres, _circles(points, [sizes_m2[key] for key in centres]), strict=True))


def _in_outlines(
    table: Table, file: InventoryFile, layer: _PlotLayer
) -> dict[Key, shapely.Geometry]:
    drawn = layer.table
    if "plot" not in table or "plot" not in drawn:
        raise InputError(
            f"{table.name} does not say where its plots lie. Add the columns longitude and "
            "latitude; or a column plot, and as `plots` a vector file with a field plot."
        )
    ids, keys = drawn.labels("plot"), list(dict.fromkeys(rows.plot_keys(table)))
    rows.require_one_row_each(drawn, [(None, plot) for plot in ids])
    if len({plot for _, plot in keys}) < len(keys):
        raise InputError(f"{table.name} has plots of one name in several strata. Rename them.")
    by_id = dict(zip(ids, layer.shapes, strict=True))
    refuse(
        f"{drawn.name} has no plot {plot}, which {table.name} has. Add it, or spell it the same."
        for _, plot in keys
        if plot not in by_id
    )
    shapes = np.array([by_id[plot] for _, plot in keys])
    if not shapely.area(shapes).any():
        sizes_m2 = _sizes_m2(table, file)
        shapes = _circles(shapes, [sizes_m2[key] for key in keys])
    return dict(zip(keys, shapes, strict=True))


def _sizes_m2(table: Table, file: InventoryFile) -> dict[Key, float]:
    """Return the size of each plot. A nested plot counts at its largest."""
    sized = zip(rows.column_or(table, "plot_m2", file.plot_m2), rows.plot_keys(table), strict=True)
    return {key: size_m2 for size_m2, key in sorted(sized, key=lambda pair: pair[0])}


def _outlines_of(layer: _PlotLayer, plot_m2: float | None) -> Geometries:
    if shapely.area(layer.shapes).any():
        return layer.shapes
    return _circles(layer.shapes, rows.column_or(layer.table, "plot_m2", plot_m2))


def _read_plot_layer(file: VectorFile, columns: Mapping[str, str], crs: CRS) -> _PlotLayer:
    layers = [layer for layer in read_layers(file) if len(layer.frame)]
    shapes = [layer.frame.geometry.to_numpy() for layer in layers]
    are_points = [shapely.get_type_id(own) == shapely.GeometryType.POINT for own in shapes]
    if not any(flags.any() for flags in are_points):
        return _plot_layer_of(read_boundary(file), columns, crs)
    if not all(map(np.all, are_points)) or any(shapely.is_empty(own).any() for own in shapes):
        raise InputError(
            f"{file.path.name} has points, and rows that are no points. Give every plot its "
            "centre, or every plot its outline."
        )
    with blame(file.path.name):
        moved = [reproject(own, x.frame.crs, crs) for own, x in zip(shapes, layers, strict=True)]
    fields = pd.concat([layer.frame.drop(columns="geometry") for layer in layers])
    warnings = tuple(warning for layer in layers for warning in layer.warnings)
    return _PlotLayer(np.concatenate(moved), _as_table(file.path.name, fields, columns, warnings))


def _plot_layer_of(plots: Boundary, columns: Mapping[str, str], crs: CRS) -> _PlotLayer:
    with blame(plots.name):
        shapes = move(plots.frame.geometry.to_numpy(), plots.crs, crs)
    fields = plots.frame.drop(columns="geometry")
    return _PlotLayer(shapes, _as_table(plots.name, fields, columns, plots.warnings))


def _circles(centres: Geometries, sizes_m2: Sequence[float]) -> Geometries:
    """Return circles of exactly these areas around the centres.

    >>> round(_circles(shapely.points([[5, 5]]), [400])[0].area, 6)
    400.0
    """
    radii = np.sqrt(np.array(sizes_m2) / CIRCLE.area)
    around = radii[:, None, None] * shapely.get_coordinates(CIRCLE)
    return np.asarray(shapely.polygons(shapely.get_coordinates(centres)[:, None] + around))


def _as_table(
    name: str, fields: pd.DataFrame, columns: Mapping[str, str], warnings: tuple[str, ...]
) -> Table:
    """Return a vector file's fields as a table, so that they are checked as its columns are."""
    names, headings = list(map(str, fields.columns)), {}
    for column in FIELDS:
        wanted = columns.get(column, column)
        alike = [wanted] if wanted in names else [n for n in names if n.lower() == wanted.lower()]
        if len(alike) > 1:
            raise InputError(f"{name} has several fields named {wanted}. Keep one.")
        if alike:
            headings[column] = alike[0]
        elif column in columns:
            hint = suggest(wanted, names) if names else "It has no fields."
            raise InputError(f"{name} has no field {wanted}. {hint}")
    cells = {column: list(map(_cell, fields[heading])) for column, heading in headings.items()}
    rows = list(range(1, len(fields) + 1))
    figures = (cell for column, own in cells.items() if column != "plot" for cell in own)
    unread = tuple(name for name in names if name not in headings.values())
    return Table(name, headings, unread, rows, cells, Notation.shown_by(figures, None), warnings)


def _cell(value: object) -> Cell:
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    is_number = not isinstance(value, bool) and isinstance(value, int | float)
    return float(str(value)) if is_number else str(value)
