"""Field plots as a reference: each plot's AGB, and its land."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from ers_pipeline.errors import InputError, blame, suggest
from ers_pipeline.io.arrays import Floats, Geometries
from ers_pipeline.io.geodesy import WGS84, reproject
from ers_pipeline.io.references import VectorFile
from ers_pipeline.io.table import Range, Table, read_table, refuse
from ers_pipeline.project.planting import InventoryFile, PlotSize
from ers_pipeline.validation import parse
from ers_pipeline.workflows.compare.plot_places import FIELDS, Places, circles, read_places
from ers_pipeline.workflows.inventory import rows
from ers_pipeline.workflows.inventory.plots import AGB
from ers_pipeline.workflows.inventory.reading import read_plots
from ers_pipeline.workflows.inventory.rows import Key

COORDINATES = {"longitude": Range(-180, 180, "degrees"), "latitude": Range(-90, 90, "degrees")}


class PlotsFile(VectorFile):
    columns: Mapping[str, str] = {}
    plot_m2: PlotSize | None = None


@dataclass(frozen=True)
class FieldPlots:
    """`shapes` are in the equal-area CRS that they were asked for in."""

    name: str
    ids: list[str]
    agb_t_ha: Floats
    shapes: Geometries
    warnings: tuple[str, ...]


def plots_in_vectors(keys: Mapping[str, Any], crs: CRS) -> FieldPlots:
    file: PlotsFile = parse(PlotsFile, keys)
    for column in file.columns.keys() - set(FIELDS):
        raise InputError(f"{column} is no field that is read here. {suggest(column, FIELDS)}")
    places = read_places(file, file.columns, crs)
    table = places.table
    if "agb_t_ha" not in table:
        raise InputError(
            f"{table.name} has no field agb_t_ha. Map the field that holds t/ha with `columns`, or "
            "give a table of plots or trees as the reference, and this file as `plots`."
        )
    plot_keys = rows.plot_keys(table)
    rows.require_one_row_each(table, plot_keys)
    ids = [plot for _, plot in plot_keys]
    agb_t_ha = np.array(rows.numbers(table, "agb_t_ha"))
    return FieldPlots(table.name, ids, agb_t_ha, _land(places, file.plot_m2), table.warnings)


def plots_in_table(
    keys: Mapping[str, Any], crs: CRS, outlines: Places | None, site: Places
) -> FieldPlots:
    """They lie at their `outlines`, or else their coordinates, or else the site's polygons."""
    located: InventoryFile = parse(InventoryFile, keys)
    others = {ours: theirs for ours, theirs in located.columns.items() if ours not in COORDINATES}
    file = located.model_copy(update={"columns": others})
    plots = read_plots(file)
    if plots.unit != AGB:
        raise InputError(f"{plots.name} holds no biomass. Give agb_t_ha, or the trees' diameters.")
    table = _same_rows(located, rows.read_rows(file))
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


def _same_rows(file: InventoryFile, chosen: Table) -> Table:
    """The rows of the chosen year and stratum, with their coordinates."""
    table = read_table(file, [*rows.NUMBERS, *COORDINATES], rows.LABELS)
    numbers = {number for number, _ in chosen.rows}
    return replace(table, rows=[row for row in table.rows if row[0] in numbers])


def _at_coordinates(table: Table, file: InventoryFile, crs: CRS) -> dict[Key, shapely.Geometry]:
    keys, centres = rows.plot_keys(table), dict[Key, tuple[float, ...]]()
    places = zip(
        *(table.numbers(name, limits) for name, limits in COORDINATES.items()), strict=True
    )
    refuse(
        f"{table.place(index, 'longitude')}: plot {key[1]} lies elsewhere in an earlier row. Give "
        "the plot's centre in each of its rows, or its outline with `plots`."
        for index, (key, place) in enumerate(zip(keys, places, strict=True))
        if centres.setdefault(key, place) != place
    )
    with blame(table.name):
        points = reproject(shapely.points(list(centres.values())), WGS84, crs)
    sizes_m2 = _sizes_m2(table, file)
    return dict(zip(centres, circles(points, [sizes_m2[key] for key in centres]), strict=True))


def _in_outlines(table: Table, file: InventoryFile, places: Places) -> dict[Key, shapely.Geometry]:
    drawn = places.table
    if "plot" not in table or "plot" not in drawn:
        raise InputError(
            f"{table.name} does not say where its plots lie. Add the columns longitude and "
            "latitude; or a column plot, and as `plots` a vector file with a field plot."
        )
    ids, keys = drawn.labels("plot"), list(dict.fromkeys(rows.plot_keys(table)))
    rows.require_one_row_each(drawn, [(None, plot) for plot in ids])
    if len({plot for _, plot in keys}) < len(keys):
        raise InputError(f"{table.name} has plots of one name in several strata. Rename them.")
    by_id = dict(zip(ids, places.shapes, strict=True))
    refuse(
        f"{drawn.name} has no plot {plot}, which {table.name} has. Add it, or spell it the same."
        for _, plot in keys
        if plot not in by_id
    )
    shapes = np.array([by_id[plot] for _, plot in keys])
    if not shapely.area(shapes).any():
        sizes_m2 = _sizes_m2(table, file)
        shapes = circles(shapes, [sizes_m2[key] for key in keys])
    return dict(zip(keys, shapes, strict=True))


def _sizes_m2(table: Table, file: InventoryFile) -> dict[Key, float]:
    """A nested plot counts at its largest."""
    sized = zip(rows.column_or(table, "plot_m2", file.plot_m2), rows.plot_keys(table), strict=True)
    return {key: size_m2 for size_m2, key in sorted(sized, key=lambda pair: pair[0])}


def _land(places: Places, plot_m2: float | None) -> Geometries:
    if shapely.area(places.shapes).any():
        return places.shapes
    return circles(places.shapes, rows.column_or(places.table, "plot_m2", plot_m2))
