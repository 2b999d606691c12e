"""The strata's trees on the maps, with the errors of a site's clusters pooled."""

from collections.abc import Sequence
from dataclasses import replace

from ers_pipeline.report.workbook.book import Book
from ers_pipeline.report.workbook.functions import hypot, if_
from ers_pipeline.report.workbook.measurements import Measured, from_map
from ers_pipeline.workflows.biocarbon.tree_series import TreeSeries


def add_maps(book: Book, strata: Sequence[TreeSeries]) -> list[dict[int, Measured]]:
    """By stratum and year. Clusters' errors are scaled to add up to the whole site's Eq. 23."""
    maps = [
        {
            y: from_map(book, f"BioCarbon, {s.land.name}", y, stock)
            for y, stock in s.map_stocks.items()
        }
        for s in strata
    ]
    clusters = {s.land.name: own for s, own in zip(strata, maps, strict=True) if s.pooled_stocks}
    pooled = next((series.pooled_stocks for series in strata if series.pooled_stocks), {})
    for year, stock in pooled.items():
        whole_t = from_map(book, "BioCarbon's clusters as one", year, stock).se_t
        item = book.maps.table("Pooling the clusters' errors").add(year)
        apart_t = hypot(
            *(item.let(f"Error of {name}", "t", own[year].se_t) for name, own in clusters.items())
        )
        scale = item.let("Scale", "ratio", if_(apart_t > 0, whole_t / apart_t, 1))
        for own in clusters.values():
            own[year] = replace(own[year], half_width_t_ha=own[year].half_width_t_ha * scale)
    return maps
