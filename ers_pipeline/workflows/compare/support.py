"""Judging every provider on the same plots or cells: those that all of them cover."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import shapely

from ers_pipeline.errors import InputError
from ers_pipeline.io.boundary import Boundary
from ers_pipeline.io.geodesy import M2_PER_HA
from ers_pipeline.io.polygons import move
from ers_pipeline.stages.measure import Progress
from ers_pipeline.workflows.compare.biomass_maps import LEAST_MAPPED, BiomassMap, Means, Shapes
from ers_pipeline.workflows.compare.cells import cell_grid, tally_cells
from ers_pipeline.workflows.compare.field_plots import FieldPlots
from ers_pipeline.workflows.compare.reference import plot_crs
from ers_pipeline.workflows.compare.result import PlotFigures
from ers_pipeline.workflows.compare.scores import Tally, is_common, tallies

FEW = 30
MOST_NAMED = 10


@dataclass(frozen=True)
class Judged:
    """The providers' tallies against one reference."""

    reference: str
    kind: str
    tallies: list[Tally]
    warnings: list[str]
    cell_ha: float | None = None
    plots: tuple[PlotFigures, ...] | None = None


def on_cells(
    site: Boundary,
    maps: Sequence[BiomassMap],
    cell_m: float | None,
    threads: int | None,
    progress: Progress | None,
) -> Judged:
    reference = maps[0]
    notes = list(reference.findings(reference.over_site(site, threads, progress)))
    grid, cell_ha = cell_grid(site, [own.maps.agb.grid for own in maps], cell_m)
    found = tally_cells(site, grid, maps, threads, progress)
    return Judged(reference.maps.agb.name, "cells", found, notes, cell_ha=cell_ha)


def on_plots(
    site: Boundary, plots: FieldPlots, providers: Sequence[BiomassMap], threads: int | None
) -> Judged:
    """A plot counts whole if its middle is in the site, and all plots weigh the same."""
    crs = plot_crs(site)
    (outline,) = move(np.array([site.outline]), site.crs, crs)
    inside = shapely.intersects(outline, shapely.point_on_surface(plots.shapes))
    if not inside.any():
        raise InputError(
            f"reference: no plot of {plots.name} lies in {site.name}. Check the CRS of both, and "
            "that longitude and latitude are not swapped."
        )
    ids, shapes = list(compress(plots.ids, inside)), Shapes(plots.shapes[inside], crs)
    unknown = np.full(len(ids), np.nan)
    truth = Means(shapely.area(shapes.polygons) / M2_PER_HA, plots.agb_t_ha[inside], unknown)
    means = {own.name: own.means(shapes, threads) for own in providers}
    notes = [*plots.warnings, *_left_out("lie outside the site", compress(plots.ids, ~inside))]
    for name, own in means.items():
        notes += _left_out(f"are not covered by {name}", compress(ids, np.isnan(own.agb_t_ha)))
    figures = tuple(
        _plot_figures(ids[at], at, truth, means)
        for at in np.flatnonzero(is_common(list(means.values()))).tolist()
    )
    found = tallies(truth, list(means.values()), weights=np.ones(len(ids)))
    return Judged(plots.name, "plots", found, notes, plots=figures)


def _plot_figures(plot: str, at: int, truth: Means, means: Mapping[str, Means]) -> PlotFigures:
    errors = {name: float(own.se_t_ha[at]) for name, own in means.items()}
    return PlotFigures(
        plot=plot,
        area_ha=float(truth.area_ha[at]),
        reference_t_ha=float(truth.agb_t_ha[at]),
        agb_t_ha={name: float(own.agb_t_ha[at]) for name, own in means.items()},
        se_t_ha={name: se for name, se in errors.items() if not math.isnan(se)},
    )


def _left_out(reason: str, plots: Iterator[str]) -> Iterator[str]:
    if ids := list(plots):
        more = f" and {len(ids) - MOST_NAMED:,} more" if len(ids) > MOST_NAMED else ""
        yield f"These plots {reason}, and are left out: {', '.join(ids[:MOST_NAMED])}{more}."


def require_support(judged: Judged) -> None:
    if not judged.tallies[0].count:
        raise InputError(
            f"none of the {judged.kind} is {LEAST_MAPPED:.0%} covered by the reference and by "
            "every map. Leave out the map that covers least, or check each one's `nodata`.",
            *judged.warnings,
        )


def support_findings(judged: Judged, site: Boundary) -> Iterator[str]:
    support = judged.tallies[0]
    if judged.kind == "cells" and (share := support.area_ha / site.area_ha) < LEAST_MAPPED:
        yield f"The maps and the reference share only {share:.1%} of the site."
    if support.count < FEW:
        yield f"Too few {judged.kind} ({support.count}) to rank maps surely. Aim for {FEW} or more."
