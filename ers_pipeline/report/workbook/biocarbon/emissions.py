"""Emissions from burning (AR-TOOL08), and from displaced farming (AR-TOOL15)."""

from ers_pipeline.methods.biocarbon import emissions
from ers_pipeline.project.biocarbon import Displacement, Fire
from ers_pipeline.report.workbook.biocarbon.soil import farmed_t_c_ha, reference_stock
from ers_pipeline.report.workbook.biocarbon.trees import Trees
from ers_pipeline.report.workbook.book import Book
from ers_pipeline.report.workbook.formulas import Figure
from ers_pipeline.report.workbook.functions import highest
from ers_pipeline.report.workbook.layout import Item
from ers_pipeline.tables import factors
from ers_pipeline.workflows.biocarbon.result import Leak
from ers_pipeline.workflows.planting.workings import Workings


def site_burning_tco2e(trees: Trees, year: int, shrub_agb_t_ha: Figure) -> Figure:
    book, item = trees.book, trees.table("burning to prepare the site").add(year)
    area_ha = trees.area_ha * item.given("Share burnt", "share", trees.land.keys.burned_share)
    in_trees = item.let("Tree AGB", "t/ha", trees.agb_t_ha(year))
    in_shrubs = item.let("Shrub AGB", "t/ha", shrub_agb_t_ha)
    carbon_t_ha = in_trees * book.default("fire", emissions.BURNT_TREE_CARBON)
    carbon_t_ha += in_shrubs * book.default("fire", emissions.BURNT_SHRUB_CARBON)
    share = book.default("fire", emissions.NON_CO2_SHARE)
    emitted = share * area_ha * book.co2_per_carbon * carbon_t_ha
    return item.let("Emissions", "tCO2e", emitted, "AR-TOOL08")


def wildfire_tco2e(trees: Trees, fire: Fire, verified: int, biome: str, dead: Figure) -> Figure:
    """`dead` is dead wood and litter as a share of the trees."""
    book, item = trees.book, trees.table("wildfires").add(fire.year)
    area_ha = item.given("Area burnt", "ha", fire.area_ha)
    agb_t_ha = item.let("Tree AGB when last measured", "t/ha", trees.agb_t_ha(verified))
    stock = trees.tco2e_per_t_ha(item, "Trees", agb_t_ha) * agb_t_ha * area_ha / trees.area_ha
    dead_tco2e = item.let("Dead wood and litter there", "tCO2e", stock * dead, "Eq. 6, 7")
    combustion = factors.combustion_factor(biome, fire.year - trees.land.planted)
    burnt_t = area_ha * agb_t_ha * item.given("Combustion factor", "share", combustion.value)
    methane, nitrous_oxide = (
        book.default("fire", factors.emission_factor(biome, gas), "g/kg")
        * book.default("fire", warming)
        for gas, warming in (("ch4", emissions.GWP_CH4), ("n2o", emissions.GWP_N2O))
    )
    emitted = 0.001 * burnt_t * (methane + nitrous_oxide)
    emitted += book.default("fire", emissions.NON_CO2_SHARE) * dead_tco2e
    return item.let("Emissions", "tCO2e", emitted, "AR-TOOL08")


def displacement_tco2e(
    book: Book, item: Item, workings: Workings, leak: Leak, keys: Displacement
) -> tuple[Figure, Figure]:
    """The leakage of an activity that is not exempt, and its half-width."""
    area_ha = item.given("Area that receives it", "ha", leak.area_ha)
    trees = item.given("Tree AGB there", "t/ha", keys.tree_agb or 0.0)
    trees_t_ha = book.default("leakage", emissions.WITH_DEAD_MATTER) * trees
    trees_t_ha *= 1 + book.default("leakage", emissions.CLEARED_TREE_ROOTS)
    shrubs = item.given("Shrub AGB there", "t/ha", keys.shrub_agb)
    shrubs_t_ha = shrubs * (1 + book.default("leakage", emissions.CLEARED_SHRUB_ROOTS))
    carbon_t_ha = (trees_t_ha + shrubs_t_ha) * book.default("leakage", emissions.CLEARED_CARBON)
    if soil := keys.soil:
        reference = reference_stock(item, workings, soil)
        before = farmed_t_c_ha(item, "Soil before", reference, workings, soil, soil.before)
        after = farmed_t_c_ha(item, "Soil after", reference, workings, soil, soil.after)
        carbon_t_ha += highest(0, before - after)
    lost = book.co2_per_carbon * area_ha * carbon_t_ha
    leakage = item.let("Leakage", "tCO2e", lost, "AR-TOOL15", "leakage_tco2e")
    spread = item.given("Margin, 90%", "share", keys.margin) * leakage
    return leakage, item.let("Half-width, 90%", "tCO2e", spread, "§15", "half_width_tco2e")
