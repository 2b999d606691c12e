"""The control plots and the clusters, as files to publish."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from geopandas import GeoDataFrame
from pyproj import CRS

from ers_pipeline.baseline.change import BaselineChange
from ers_pipeline.baseline.control_plots import ControlPlots
from ers_pipeline.geo.polygons import move_frame
from ers_pipeline.pipeline.result import Result
from ers_pipeline.render.vector_files import beside, write_geopackage, write_zipped_shapefile


def write_baseline(result: Result, folder: Path) -> None:
    """Cycles whose plots were replaced get files of their own."""
    if (baseline := result.baseline) is None:
        return
    assert result.opened is not None
    site, crs = result.opened.inputs.site, baseline.crs
    changes = (cycle.baseline for cycle in result.cycles or () if cycle.baseline)
    for index, (plots, used_in) in enumerate(_sets_of_plots(baseline.plots, changes)):
        stem = f"control_plots_{used_in[0].end}" if index else "control_plots"
        frame = beside(site, _with_stocks(plots, used_in, crs))
        write_geopackage({"control_plots": frame}, folder / f"{stem}.gpkg")
        write_zipped_shapefile(frame, folder / f"{stem}.zip")
    clusters = baseline.plots.clusters.to_frame().assign(matched_ha=baseline.plots.cluster_ha)
    clusters = beside(site, move_frame(clusters, crs))
    write_geopackage({"clusters": clusters}, folder / "clusters.gpkg")


def _sets_of_plots(
    first: ControlPlots, changes: Iterable[BaselineChange]
) -> list[tuple[ControlPlots, list[BaselineChange]]]:
    """Each with the changes that were measured on it."""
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
