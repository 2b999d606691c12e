"""Where to lay out field plots, as files for a GIS and a GPS."""

from pathlib import Path
from xml.etree import ElementTree

from geopandas import GeoDataFrame, points_from_xy

from ers_pipeline.io.geodesy import WGS84
from ers_pipeline.report.atomic import replacing
from ers_pipeline.report.vector_files import write_plot_centres
from ers_pipeline.report.words import printable
from ers_pipeline.workflows.inventory.result import Layout

GPX = "http://www.topografix.com/GPX/1/1"


def write_locations(layout: Layout, folder: Path) -> tuple[Path, Path]:
    places, paths = layout.locations, (folder / "plots.gpkg", folder / "plots.gpx")
    points = points_from_xy([p.longitude for p in places], [p.latitude for p in places], crs=WGS84)
    columns = {"plot": [p.plot for p in places], "stratum": [p.stratum or "" for p in places]}
    write_plot_centres(GeoDataFrame(columns, geometry=points), paths[0])
    gpx = ElementTree.Element("gpx", version="1.1", creator="ers-pipeline", xmlns=GPX)
    for place in places:
        position = {"lat": f"{place.latitude:.7f}", "lon": f"{place.longitude:.7f}"}
        waypoint = ElementTree.SubElement(gpx, "wpt", position)
        ElementTree.SubElement(waypoint, "name").text = printable(place.plot)
    ElementTree.indent(gpx)
    with replacing(paths[1]) as partial:
        ElementTree.ElementTree(gpx).write(partial, encoding="utf-8", xml_declaration=True)
    return paths
