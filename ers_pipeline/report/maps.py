"""The report's maps: where the site lies, the land around it, and its own pixels."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from ers_pipeline.baseline.control_plots import ControlPlots
from ers_pipeline.baseline.squares import SIDE_M
from ers_pipeline.geo.polygons import move
from ers_pipeline.project.dynamic_baseline import DynamicBaseline, rules, search_area
from ers_pipeline.project.findings import Findings
from ers_pipeline.render.canvas import WIDTH, Canvas, Map, Mark
from ers_pipeline.render.charts import Histogram
from ers_pipeline.render.locator import locator_map
from ers_pipeline.render.page import Block, MapGrid, Section
from ers_pipeline.render.site_maps import SitePictures, cluster_colour, uniform_cover
from ers_pipeline.report.reportable import Reportable, map_contents, opened
from ers_pipeline.report.site_stocks import SiteStocks

SMALLEST_DOT = 2.0


class BoundaryKind(NamedTuple):
    """How one kind of boundary is shown: its label, its CSS class, and its colour in QGIS."""

    label: str
    style: str
    colour: str


# By a word in the boundary's key, in the order of drawing.
BOUNDARIES = {
    "restoration": BoundaryKind("Restoration site", "site", "#7cc4a8"),
    "reference": BoundaryKind("Reference site", "reference", "#0b5345"),
    "hosting_area": BoundaryKind("Hosting areas", "hosting", "#e69f00"),
    "displaced_activities": BoundaryKind("Displaced activities", "displaced", "#f0e442"),
    "pre_submission": BoundaryKind("Cleared before year 0", "cleared", "#cc79a7"),
    "loss_events": BoundaryKind("Loss events", "loss", "#d55e00"),
}


def kind_of_boundary(key: str) -> BoundaryKind | None:
    """Return the kind of the boundary under a key, or None for one that is not shown."""
    return next((kind for word, kind in BOUNDARIES.items() if word in key), None)


def maps_section(result: Reportable, site: SiteStocks, pictures: SitePictures) -> Section:
    """Return the maps in rows of two, with the first and the last year beside each other."""
    maps: list[Map | Histogram] = [
        locator_map(*pictures.canvas.centre_in_degrees),
        _sites_map(site),
        *pictures.ends(site.by_year),
        *pictures.changes(list(site.by_year)),
        *pictures.histogram(),
    ]
    for content in map_contents(result):
        if (plots := content.control_plots) and (controls := opened(result).controls):
            maps += [pictures.clusters(plots.clusters)] if plots.clusters.k > 1 else []
            maps.append(_controls_map(controls, pictures, plots))
    blocks: list[Block] = []
    if cover := uniform_cover(site.by_year):
        blocks.append(f"No map shows the site's cover, as it is the same throughout: {cover}.")
    if pictures.shown_share < 0.999:
        blocks.append(
            "The site's parcels lie far apart. The close-ups show the largest group, which is "
            f"{pictures.shown_share:.0%} of the land, and their legends the whole site."
        )
    grid = MapGrid(maps, pictures.canvas.path(pictures.outline), pictures.is_speckled)
    return Section("maps", "Maps", [*blocks, grid])


def _sites_map(site: SiteStocks) -> Map:
    """Return the project's boundaries. The belt is shown whole only if it was sampled."""
    inputs, belt, sample = site.inputs, site.belt.outline, site.belt_sample
    crs, groups = site.belt.crs, defaultdict[BoundaryKind, list[Geometry]](list)
    for key, files in inputs.project.boundaries().items():
        if kind := kind_of_boundary(key):
            area = inputs.boundary(key, files)
            groups[kind] += move(np.array([area.outline]), area.crs, crs).tolist()
    shapes = [shape for group in groups.values() for shape in group]
    canvas, marks = Canvas.around([*shapes, belt] if len(sample) else shapes, crs), []
    if len(sample):
        centres = canvas.dots(shapely.get_coordinates(shapely.centroid(sample)))
        marks = [
            Mark(f"Leakage belt, {inputs.project.leakage.belt_km:g} km", "belt", canvas.path(belt)),
            Mark("Its sample plots", "dots", centres, "#0072b2", _size(canvas)),
        ]
    marks += [
        Mark(kind.label, kind.style, canvas.path(shapely.union_all(groups[kind])))
        for kind in BOUNDARIES.values()
        if kind in groups
    ]
    return Map("The project's land", canvas, marks)


def _controls_map(controls: DynamicBaseline, site: SitePictures, plots: ControlPlots) -> Map:
    """Return the site with its control plots, and the part of the search area around them."""
    section, crs = controls.section, site.canvas.grid.crs
    centres = shapely.multipoints(plots.squares.centres())
    canvas = Canvas.around([site.outline, centres.envelope.buffer(SIDE_M)], crs)
    # Finer detail would not show at this scale, and takes long to widen.
    outline = site.outline.simplify(min(canvas.dot_m, 1000 * section.search_km / WIDTH))
    area, barred = search_area(outline, section.search_km), defaultdict(list)
    for rule in rules(controls.inputs, section, outline, area, crs, Findings()):
        if rule.must_hold:
            barred["Outside the jurisdiction", "abroad"].append(area - rule.shape)
        elif rule.name == "the leakage belt":
            barred["Leakage belt", "belt"].append(rule.shape)
        elif rule.name != "the site":
            barred["Excluded", "excluded"].append(area & rule.shape)
    marks = [
        Mark(f"Within {section.search_km:g} km", "search", canvas.path(area)),
        *(Mark(*key, canvas.path(shapely.union_all(shapes))) for key, shapes in barred.items()),
        Mark("Restoration site", "outlined", canvas.path(site.outline)),
        *_plots(canvas, plots),
    ]
    return Map("Control plots and exclusions", canvas, [mark for mark in marks if mark.path])


def _plots(canvas: Canvas, plots: ControlPlots) -> Iterator[Mark]:
    for number in np.unique(plots.cluster).tolist():
        dots = canvas.dots(plots.pool.squares[plots.position[plots.cluster == number]].centres())
        label = f"Plots of cluster {number}" if plots.clusters.k > 1 else "Control plots"
        yield Mark(label, "dots", dots, cluster_colour(number), _size(canvas))


def _size(canvas: Canvas) -> float:
    """Return the width of a plot of one hectare on the canvas, or more if it would not show."""
    return round(max(SMALLEST_DOT, SIDE_M / canvas.dot_m), 1)
