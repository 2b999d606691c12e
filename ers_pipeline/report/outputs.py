"""Every file of a result besides result.json, for a run's folder and for a ledger's record."""

from pathlib import Path

from ers_pipeline.render.rasters import written
from ers_pipeline.render.site_maps import SitePictures
from ers_pipeline.report.folder import RASTERS
from ers_pipeline.report.layers import write_layers, write_sites
from ers_pipeline.report.page import write_report
from ers_pipeline.report.reportable import Reportable
from ers_pipeline.report.site_stocks import SiteStocks
from ers_pipeline.report.workbook import write_workbook


def write_outputs(result: Reportable, folder: Path, rasters: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_layers(result, folder)
    write_workbook(result, folder / "calculations.xlsx")

    site = SiteStocks.of(result)
    write_sites(site, folder / "sites.gpkg")
    # One pass over the maps serves both the rasters and the report's pictures.
    pictures = SitePictures.of(site.inputs.site)
    for years in site.on_each_grid():
        blocks = written(years, folder / RASTERS) if rasters else years.layers()
        pictures.take(years.grid, blocks)
    write_report(result, site, pictures, folder / "report.html")
