"""What `ers inventory` shows in a terminal, and the files of plot locations that it writes."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree import ElementTree

from geopandas import GeoDataFrame, points_from_xy
from rich.console import Group, RenderableType
from rich.table import Table

from ers_pipeline.analyses.inventory import Change, Inventory
from ers_pipeline.fieldwork.allometry import ANY_TREE
from ers_pipeline.fieldwork.design import Audit, Location
from ers_pipeline.fieldwork.trees import EquationUse
from ers_pipeline.geo.geodesy import WGS84
from ers_pipeline.render.files import replacing
from ers_pipeline.render.terminal import figure_table, text
from ers_pipeline.render.vector_files import write_plot_centres
from ers_pipeline.render.words import percent, printable

MOST_NAMES = 40
GPX = "http://www.topografix.com/GPX/1/1"


def inventory_summary(found: Inventory) -> Group:
    """Return the tables that show an inventory in a terminal."""
    names = [_name(plot.stratum, plot.plot) for plot in found.remeasure]
    more = f" and {len(names) - MOST_NAMES:,} more (see --json)" if len(names) > MOST_NAMES else ""
    unused = ", ".join(found.unused_columns)
    return Group(
        _estimate(found),
        _standards(found),
        *([_strata_table(found)] if len(found.strata) > 1 else []),
        *([_equations_table(found.equations)] if found.equations else []),
        *([_change_table(found.change, found.unit)] if found.change else []),
        *(
            _audit(found.check)
            if found.check
            else [text(f"Plots to measure again: {', '.join(names[:MOST_NAMES])}{more}")]
        ),
        *([text(f"Columns not used: {unused}")] if unused else []),
    )


def _estimate(found: Inventory) -> Table:
    table = figure_table(f"{len(found.plots):,} plots", found.unit)
    table.add_row("Mean", f"{found.mean:,.3f}", style="bold")
    table.add_row("Standard error", f"{found.standard_error:,.3f}")
    table.add_row("Degrees of freedom", f"{found.degrees_of_freedom:,}")
    table.add_row("Margin, 90%", percent(found.margin))
    if found.survival is not None:
        table.add_row("Survival", percent(found.survival))
    return table


def _standards(found: Inventory) -> Table:
    table, needed = figure_table("", "Gold Standard", "BioCarbon"), found.plots_needed
    table.add_row("Margin allowed", "20%", "10%")
    means = found.gold_standard_mean, found.biocarbon_mean
    table.add_row(f"Mean that counts, {found.unit}", *(f"{mean:,.3f}" for mean in means))
    table.add_row("Plots needed", f"{needed.gold_standard:,}", f"{needed.biocarbon:,}")
    return table


def _strata_table(found: Inventory) -> Table:
    has_survival = found.survival is not None
    headings = ["ha", "Plots", "Mean", "SD", *["Survival"] * has_survival]
    table = figure_table("Stratum", *headings, "Needed,\nGold Standard", "Needed,\nBioCarbon")
    for row in found.strata:
        table.add_row(
            text(row.stratum or ""),
            f"{row.area_ha:,.2f}",
            f"{row.plots:,}",
            f"{row.mean:,.2f}",
            f"{row.standard_deviation:,.2f}",
            *[percent(row.survival)] * has_survival,
            f"{row.plots_needed.gold_standard:,}",
            f"{row.plots_needed.biocarbon:,}",
        )
    return table


def _equations_table(uses: Sequence[EquationUse]) -> Table:
    table = figure_table(
        "Equation", "Range, cm", "Stems", "Share of\nbiomass", "Outside\nits range"
    )
    for use in uses:
        table.add_row(
            text(use.source if use.taxon == ANY_TREE else f"{use.taxon}: {use.source}"),
            f"{use.min_diameter_cm:g} to {use.max_diameter_cm:g}",
            f"{use.stems:,}",
            percent(use.share_of_agb),
            percent(use.share_of_agb_outside_range),
        )
    return table


def _change_table(change: Change, unit: str) -> Table:
    table = figure_table(f"Change, on {'the same' if change.same_plots else 'other'} plots", unit)
    table.add_row("Mean", f"{change.mean:+z,.3f}", style="bold")
    table.add_row("Half-width, 90%", f"{change.half_width:,.3f}")
    table.add_row("Margin, 90%", percent(change.margin))
    table.add_row("After BioCarbon's deduction", f"{change.biocarbon_mean:+z,.3f}")
    return table


def _audit(audit: Audit) -> Iterator[RenderableType]:
    table = figure_table("Measured again", "First", "Second", "Difference", "")
    for row in audit.plots:
        figures = f"{row.first:,.2f}", f"{row.second:,.2f}", percent(row.difference)
        table.add_row(text(_name(row.stratum, row.plot)), *figures, "" if row.passed else "over 5%")
    yield table
    verdict = "passed" if audit.passed else "failed"
    yield text(f"The check of {percent(audit.share)} of the plots {verdict}.", "bold")


def _name(stratum: str | None, plot: str) -> str:
    return f"{plot} ({stratum})" if stratum else plot


def write_locations(locations: Sequence[Location], folder: Path) -> tuple[Path, Path]:
    """Write the plot centres as a GeoPackage and as GPX waypoints, and return both paths."""
    paths = folder / "plots.gpkg", folder / "plots.gpx"
    points = points_from_xy(
        [p.longitude for p in locations], [p.latitude for p in locations], crs=WGS84
    )
    columns = {"plot": [p.plot for p in locations], "stratum": [p.stratum or "" for p in locations]}
    write_plot_centres(GeoDataFrame(columns, geometry=points), paths[0])
    gpx = ElementTree.Element("gpx", version="1.1", creator="ers-pipeline", xmlns=GPX)
    for location in locations:
        position = {"lat": f"{location.latitude:.7f}", "lon": f"{location.longitude:.7f}"}
        waypoint = ElementTree.SubElement(gpx, "wpt", position)
        ElementTree.SubElement(waypoint, "name").text = printable(location.plot)
    ElementTree.indent(gpx)
    with replacing(paths[1]) as partial:
        ElementTree.ElementTree(gpx).write(partial, encoding="utf-8", xml_declaration=True)
    return paths
