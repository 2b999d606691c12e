"""Every file of a result besides result.json, for a run's folder and for a ledger's record."""

from pathlib import Path

from ers_pipeline.render.rasters import written
from ers_pipeline.render.site_maps import SitePictures
from ers_pipeline.report.folder import RASTERS
from ers_pipeline.report.layers import write_layers, write_sites
from ers_pipeline.report.page import write_report
from ers_pipeline.report.reportable import Reportable
from ers_pipeline.report.site_stocks import Ground
from ers_pipeline.report.workbook import write_workbook


def write_outputs(result: Reportable, folder: Path, rasters: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_layers(result, folder)
    write_workbook(result, folder / "calculations.xlsx")

    ground = Ground.of(result)
    write_sites(ground, folder / "sites.gpkg")
    # One pass over the maps serves both the rasters and the report's pictures.
    pictures = SitePictures.of(ground.inputs.site)
    for series in ground.series():
        blocks = written(series, folder / RASTERS) if rasters else series.layers()
        pictures.take(series.grid, blocks)
    write_report(result, ground, pictures, folder / "report.html")
