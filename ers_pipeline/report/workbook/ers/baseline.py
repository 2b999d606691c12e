"""From the clusters' control plots to a cycle's baseline: ERS M001 Eq. 19."""

from ers_pipeline.baseline.change import BaselineChange
from ers_pipeline.report.workbook.book import Book
from ers_pipeline.report.workbook.formulas import Figure
from ers_pipeline.report.workbook.functions import highest, total


def add_baseline(book: Book, baseline: BaselineChange, path: str) -> Figure:
    table = book.baseline.table(f"{baseline.start} to {baseline.end}")
    per_hectare, changes = [], []
    for cluster in baseline.clusters:
        item = table.add(f"Cluster {cluster.id}")
        item.note("Control plots", f"{cluster.plots:,}")
        area_ha = item.given("Area", "ha", cluster.area_ha)
        earlier, later = (
            item.given(f"Plots' weighted mean biomass, {year}", "t/ha", book.biomass_t(stock))
            for year, stock in (
                (baseline.start, cluster.earlier_tco2e_ha),
                (baseline.end, cluster.later_tco2e_ha),
            )
        )
        grown = book.tco2e_per_t * (later - earlier)
        per_hectare.append(item.let("Change per hectare", "tCO2e/ha", grown, "Eq. 6, 19"))
        changes.append(item.let("Change", "tCO2e", area_ha * per_hectare[-1], "Eq. 19"))

    item = table.add("Unmatched land")
    area_ha = item.given("Area", "ha", baseline.unmatched_ha)
    most = item.let("Change per hectare", "tCO2e/ha", highest(0, *per_hectare), "Eq. 6, 19")
    changes.append(item.let("Change", "tCO2e", area_ha * most, "Eq. 19"))
    return table.add("Site", path).let("Change", "tCO2e", total(changes), "Eq. 19", "change_tco2e")
