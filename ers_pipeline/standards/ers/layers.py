"""The control plots and the clusters, as files to publish."""

from collections.abc import Iterable, Iterator, Sequence

from geopandas import GeoDataFrame
from pyproj import CRS

from ers_pipeline.baseline.change import BaselineChange
from ers_pipeline.baseline.control_plots import ControlPlots
from ers_pipeline.geo.polygons import move_frame
from ers_pipeline.render.qgis_styles import by_category
from ers_pipeline.render.site_maps import cluster_colour
from ers_pipeline.render.vector_files import (
    VectorLayer,
)
from ers_pipeline.standards.ers.calculation import ErsFigures


def baseline_layers(figures: ErsFigures) -> Iterator[VectorLayer]:
    """Yield the control plots and the clusters. Cycles whose plots changed get their own files."""
    if (baseline := figures.baseline) is None:
        return
    numbers = range(1, baseline.k + 1)
    style = by_category("cluster", {n: (f"Cluster {n}", cluster_colour(n)) for n in numbers})
    changes = (cycle.baseline for cycle in figures.cycles or () if cycle.baseline)
    for index, (plots, used_in) in enumerate(_sets_of_plots(baseline.plots, changes)):
        file = f"control_plots_{used_in[0].end}" if index else "control_plots"
        frame = _with_stocks(plots, used_in, baseline.crs)
        yield VectorLayer("control_plots", frame, file, is_zipped=True, style=style)
    clusters = baseline.plots.clusters.to_frame().assign(matched_ha=baseline.plots.cluster_ha)
    yield VectorLayer("clusters", move_frame(clusters, baseline.crs), file="clusters", style=style)


def _sets_of_plots(
    first: ControlPlots, changes: Iterable[BaselineChange]
) -> list[tuple[ControlPlots, list[BaselineChange]]]:
    """Return each distinct set of control plots, with the changes that were measured on it."""
    sets: list[tuple[ControlPlots, list[BaselineChange]]] = [(first, [])]
    for change in changes:
        if not change.plots.is_same(sets[-1][0]):
            sets.append((change.plots, []))
        sets[-1][1].append(change)
    return sets


def _with_stocks(plots: ControlPlots, changes: Sequence[BaselineChange], crs: CRS) -> GeoDataFrame:
    frame = plots.to_frame(crs)
    for change in changes:
        frame[f"c_{change.start}"], frame[f"c_{change.end}"] = change.stocks_tco2e_ha
    return frame
