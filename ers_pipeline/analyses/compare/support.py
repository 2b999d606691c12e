"""Judging every provider on the same plots or cells: those that all of them cover.

No map is resampled. Each gives the exact mean of its own pixels in a cell.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np
import shapely
from shapely import Geometry

from ers_pipeline.analyses.compare.cells import GridCells
from ers_pipeline.analyses.compare.reference import FieldPlots, plot_crs
from ers_pipeline.analyses.compare.result import PlotFigures
from ers_pipeline.analyses.compare.scores import (
    LEAST_MAPPED,
    BiomassMap,
    Means,
    Shapes,
    Tally,
    is_common,
    tallies,
)
from ers_pipeline.array_types import Geometries
from ers_pipeline.engine.blocks import Block, Edges, split
from ers_pipeline.engine.plan import placed
from ers_pipeline.engine.scheduler import map_blocks
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import M2_PER_HA
from ers_pipeline.geo.grid import Grid
from ers_pipeline.geo.ground_area import pixel_area_ha
from ers_pipeline.geo.polygons import move
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.stages.measure import Progress

BLOCK_CELLS = 256
SAME_SIZE = 1.01  # Pixels of the same size on paper differ a little on the ground.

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
    """Judge the providers against a reference map, which is the first of `maps`."""
    reference = maps[0]
    notes = list(reference.findings(reference.over_site(site, threads, progress)))
    grid, cell_ha = _cell_grid(site, [own.maps.agb.grid for own in maps], cell_m)
    found = _tally_cells(site, grid, maps, threads, progress)
    return Judged(reference.maps.agb.name, "cells", found, notes, cell_ha=cell_ha)


def on_plots(
    site: Boundary, plots: FieldPlots, providers: Sequence[BiomassMap], threads: int | None
) -> Judged:
    """Judge the providers against field plots.

    A plot counts whole if its centre is in the site, and all plots weigh the same.
    """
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


def _cell_grid(site: Boundary, grids: Sequence[Grid], cell_m: float | None) -> tuple[Grid, float]:
    """Return a grid of cells, each a whole number of the coarsest pixels, and their size in ha."""
    sizes_ha = [_pixel_ha(site, grid) for grid in grids]
    at = next(at for at, size_ha in enumerate(sizes_ha) if size_ha * SAME_SIZE > max(sizes_ha))
    grid, pixel_m = grids[at], math.sqrt(sizes_ha[at] * M2_PER_HA)
    across = max(1, round((cell_m or 0) / pixel_m))
    width, height = grid.pixel_width * across, grid.pixel_height * across
    return replace(grid, pixel_width=width, pixel_height=height), sizes_ha[at] * across**2


def _tally_cells(
    site: Boundary,
    grid: Grid,
    maps: Sequence[BiomassMap],
    threads: int | None,
    progress: Progress | None,
) -> list[Tally]:
    """Return each provider's tally over the site's cells. The first of `maps` is the reference."""
    outline = _outline(site, grid)
    blocks = split(Edges.of(outline, grid), grid, (BLOCK_CELLS, BLOCK_CELLS))
    totals = [Tally() for _ in maps[1:]]
    rasters = [raster for own in maps for raster in own.maps.rasters()]
    parts = map_blocks(partial(_tally_block, outline[0], maps), blocks, rasters, threads)
    for done, part in enumerate(parts, start=1):
        totals = [total + own for total, own in zip(totals, part, strict=True)]
        if progress:
            progress("the cells", done, len(blocks))
    return totals


def _tally_block(outline: Geometry, maps: Sequence[BiomassMap], block: Block) -> list[Tally]:
    cells = GridCells.of(outline, block)
    reference = maps[0].means(cells, threads=1)
    known = ~np.isnan(reference.agb_t_ha)  # Lidar often covers only strips of a site.
    known_cells = cells[known]
    providers = [own.means(known_cells, threads=1) for own in maps[1:]]
    return tallies(reference[known], providers, weights=reference.area_ha[known])


def _outline(site: Boundary, grid: Grid) -> Geometries:
    return placed(move(np.array([site.outline]), site.crs, grid.crs), grid.crs, grid)


def _pixel_ha(site: Boundary, grid: Grid) -> float:
    x, y = shapely.get_coordinates(shapely.point_on_surface(_outline(site, grid))).T
    row, column = math.floor(grid.rows(y)[0]), math.floor(grid.columns(x)[0])
    return float(pixel_area_ha(grid.window(row, column, 1, 1))[0, 0])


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
