"""Maps of the land around the site: its boundaries, and where its control plots lie."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import shapely
from shapely import Geometry

from ers_pipeline.baseline.control_plots import ControlPlots
from ers_pipeline.baseline.squares import SIDE_M
from ers_pipeline.geo.polygons import move
from ers_pipeline.project.dynamic_baseline import DynamicBaseline, rules, search_area
from ers_pipeline.project.findings import Findings
from ers_pipeline.render.canvas import WIDTH, Canvas, Map, Mark
from ers_pipeline.render.site_maps import SitePictures, cluster_colour
from ers_pipeline.report.site_stocks import Ground

SMALLEST_DOT = 2.0
# By a word in the boundary's key, in the order of drawing.
BOUNDARIES = {
    "restoration": ("Restoration site", "site"),
    "reference": ("Reference site", "reference"),
    "hosting_area": ("Hosting areas", "hosting"),
    "displaced_activities": ("Displaced activities", "displaced"),
    "pre_submission": ("Cleared before submission", "cleared"),
    "loss_events": ("Loss events", "loss"),
}


def sites_map(ground: Ground) -> Map:
    inputs, belt, sample = ground.inputs, ground.belt.outline, ground.sample
    crs, groups = ground.belt.crs, defaultdict[str, list[Geometry]](list)
    for key, files in inputs.project.boundaries().items():
        if word := next((word for word in BOUNDARIES if word in key), None):
            area = inputs.boundary(key, files)
            groups[word] += move(np.array([area.outline]), area.crs, crs).tolist()
    canvas = Canvas.around([belt, *(shape for group in groups.values() for shape in group)], crs)
    marks = [
        Mark(f"Leakage belt, {inputs.project.leakage.belt_km:g} km", "belt", canvas.path(belt))
    ]
    if len(sample):
        centres = shapely.get_coordinates(shapely.centroid(sample))
        marks.append(Mark("Sample plots", "dots", canvas.dots(centres), "#0072b2", _size(canvas)))
    marks += [
        Mark(label, style, canvas.path(shapely.union_all(groups[word])))
        for word, (label, style) in BOUNDARIES.items()
        if word in groups
    ]
    return Map("Sites", canvas, marks)


def controls_map(controls: DynamicBaseline, site: SitePictures, plots: ControlPlots) -> Map:
    section, crs = controls.section, site.canvas.grid.crs
    # Finer detail would not show at this scale, and takes long to widen.
    outline = site.outline.simplify(1000 * section.search_km / WIDTH)
    area = search_area(outline, section.search_km)
    canvas, barred = Canvas.around([area], crs), defaultdict(list)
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
        yield Mark(
            f"Plots of cluster {number}", "dots", dots, cluster_colour(number), _size(canvas)
        )


def _size(canvas: Canvas) -> float:
    return round(max(SMALLEST_DOT, SIDE_M / canvas.dot_m), 1)
