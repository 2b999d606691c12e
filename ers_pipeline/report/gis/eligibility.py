"""eligibility.gpkg: the land that Gold Standard and BioCarbon credit, and why the rest is not."""

from collections.abc import Sequence
from pathlib import Path

from geopandas import GeoDataFrame

from ers_pipeline.io.geodesy import WGS84
from ers_pipeline.report.gis.longitudes import beside
from ers_pipeline.report.vector_files import write_geopackage
from ers_pipeline.workflows.biocarbon.result import StratumFigures
from ers_pipeline.workflows.gold_standard.result import UnitFigures
from ers_pipeline.workflows.result import Result


def write_eligibility(result: Result, folder: Path) -> None:
    """A layer for each standard that checked its land."""
    checked: dict[str, Sequence[UnitFigures | StratumFigures]] = {
        "gold_standard": result.gold_standard.modelling_units if result.gold_standard else (),
        "biocarbon": result.biocarbon.strata if result.biocarbon else (),
    }
    assert result.context is not None
    site, layers = result.context.site, {}
    for standard, lands in checked.items():
        rows = [
            (land.name, status, getattr(land.eligibility, f"{status}_ha"), shape)
            for land in lands
            if land.eligibility
            for status, shape in land.eligibility.shapes.items()
        ]
        if rows:
            columns = ["name", "status", "area_ha", "geometry"]
            layers[standard] = beside(site, GeoDataFrame(rows, columns=columns, crs=WGS84))
    if layers:
        write_geopackage(layers, folder / "eligibility.gpkg")
