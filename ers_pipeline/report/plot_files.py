"""The control plots and the clusters, as files to publish."""

from collections.abc import Sequence
from pathlib import Path

from pyproj import CRS

from ers_pipeline.baseline.change import BaselineChange
from ers_pipeline.baseline.control_plots import ControlPlots
from ers_pipeline.io.polygons import move_frame
from ers_pipeline.report.vector_files import write_geopackage, write_zipped_shapefile
from ers_pipeline.workflows.result import Result


def write_baseline(result: Result, folder: Path) -> None:
    """Cycles whose plots were replaced get files of their own."""
    if baseline := result.baseline:
        changes = [cycle.baseline for cycle in result.cycles or () if cycle.baseline]
        sets: list[tuple[ControlPlots, list[BaselineChange]]] = [(baseline.plots, [])]
        for change in changes:
            if not change.plots.is_same(sets[-1][0]):
                sets.append((change.plots, []))
            sets[-1][1].append(change)
        for index, (plots, used_in) in enumerate(sets):
            stem = f"control_plots_{used_in[0].end}" if index else "control_plots"
            write_plots(plots, used_in, baseline.crs, folder, stem)
        write_clusters(baseline.plots, baseline.crs, folder)


def write_plots(
    plots: ControlPlots,
    changes: Sequence[BaselineChange],
    crs: CRS,
    folder: Path,
    stem: str = "control_plots",
) -> None:
    frame = plots.to_frame(crs)
    for change in changes:
        frame[f"c_{change.start}"], frame[f"c_{change.end}"] = change.stocks_tco2e_ha
    write_geopackage({"control_plots": frame}, folder / f"{stem}.gpkg")
    write_zipped_shapefile(frame, folder / f"{stem}.zip")


def write_clusters(plots: ControlPlots, crs: CRS, folder: Path) -> None:
    frame = plots.clusters.to_frame().assign(matched_ha=plots.cluster_ha)
    write_geopackage({"clusters": move_frame(frame, crs)}, folder / "clusters.gpkg")
