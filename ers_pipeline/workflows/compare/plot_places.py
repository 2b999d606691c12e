"""Where field plots lie: outlines or centres in a vector file, with their fields."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from ers_pipeline.errors import InputError, blame, suggest
from ers_pipeline.io.arrays import Geometries
from ers_pipeline.io.boundary import Boundary, read_boundary
from ers_pipeline.io.geodesy import reproject
from ers_pipeline.io.polygons import move
from ers_pipeline.io.references import VectorFile
from ers_pipeline.io.table import Table
from ers_pipeline.io.table_file import Cell
from ers_pipeline.io.table_numbers import Notation
from ers_pipeline.io.vector_layers import read_layers

FIELDS = ("plot", "agb_t_ha", "plot_m2")
CIRCLE = shapely.Point(0, 0).buffer(1, quad_segs=32)


@dataclass(frozen=True)
class Places:
    """A file's polygons or points, in an equal-area CRS, and their fields as a table."""

    shapes: Geometries
    table: Table


def read_places(file: VectorFile, columns: Mapping[str, str], crs: CRS) -> Places:
    layers = [layer for layer in read_layers(file) if len(layer.frame)]
    shapes = [layer.frame.geometry.to_numpy() for layer in layers]
    are_points = [shapely.get_type_id(own) == shapely.GeometryType.POINT for own in shapes]
    if not any(flags.any() for flags in are_points):
        return places_of(read_boundary(file), columns, crs)
    if not all(map(np.all, are_points)) or any(shapely.is_empty(own).any() for own in shapes):
        raise InputError(
            f"{file.path.name} has points, and rows that are no points. Give every plot its "
            "centre, or every plot its outline."
        )
    with blame(file.path.name):
        moved = [reproject(own, x.frame.crs, crs) for own, x in zip(shapes, layers, strict=True)]
    fields = pd.concat([layer.frame.drop(columns="geometry") for layer in layers])
    warnings = tuple(warning for layer in layers for warning in layer.warnings)
    return Places(np.concatenate(moved), _as_table(file.path.name, fields, columns, warnings))


def places_of(plots: Boundary, columns: Mapping[str, str], crs: CRS) -> Places:
    with blame(plots.name):
        shapes = move(plots.frame.geometry.to_numpy(), plots.crs, crs)
    fields = plots.frame.drop(columns="geometry")
    return Places(shapes, _as_table(plots.name, fields, columns, plots.warnings))


def circles(centres: Geometries, sizes_m2: Sequence[float]) -> Geometries:
    """Polygons of exactly these areas.

    >>> round(circles(shapely.points([[5, 5]]), [400])[0].area, 6)
    400.0
    """
    radii = np.sqrt(np.array(sizes_m2) / CIRCLE.area)
    around = radii[:, None, None] * shapely.get_coordinates(CIRCLE)
    return np.asarray(shapely.polygons(shapely.get_coordinates(centres)[:, None] + around))


def _as_table(
    name: str, fields: pd.DataFrame, columns: Mapping[str, str], warnings: tuple[str, ...]
) -> Table:
    """So that fields are checked as a table's columns are."""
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
    rows = [(at + 1, {key: own[at] for key, own in cells.items()}) for at in range(len(fields))]
    figures = (cell for column, own in cells.items() if column != "plot" for cell in own)
    unread = tuple(name for name in names if name not in headings.values())
    return Table(name, headings, unread, rows, Notation.shown_by(figures, None), warnings)


def _cell(value: object) -> Cell:
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    is_number = not isinstance(value, bool) and isinstance(value, int | float)
    return float(str(value)) if is_number else str(value)
