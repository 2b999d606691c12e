"""From the rasters' sums to a carbon stock and its uncertainty: ERS M001 Eq. 1 to 9, 23 to 28."""

from dataclasses import dataclass
from typing import NamedTuple

from ers_pipeline.render.workbook.book import Book, Tab
from ers_pipeline.render.workbook.formulas import Figure, Item
from ers_pipeline.render.workbook.functions import hypot, if_, total
from ers_pipeline.settings import Z_95
from ers_pipeline.stages.stock import Band, RasterSums, Stock
from ers_pipeline.tables.vegetation import root_bands

STOCKS = Tab("Stocks", "ERS M001: from the rasters' sums to carbon stocks")

COVER = {
    "woody": "Woody land",
    "shrubland": "Shrubland",
    "grassland": "Grassland",
    "bare_or_crop": "Bare land or crops",
    "non_forestable": "Non-forestable land",
}


@dataclass(frozen=True)
class StockCells:
    area_ha: Figure
    forestable_ha: Figure
    stock_tco2e: Figure
    uncertainty_tco2e: Figure
    non_woody_t: Figure


class _Pool(NamedTuple):
    biomass_t: Figure
    uncertainty_t: Figure


class _Band(NamedTuple):
    root_shoot: Figure
    agb_t: Figure
    se_t: Figure
    se_square_t2: Figure


def add_stock(book: Book, heading: str, stock: Stock, path: str | None) -> StockCells:
    assert stock.sums is not None
    tco2e_per_t = book.tco2e_per_t
    land = book.sheet(STOCKS).table("Land, with its gaps filled").add(heading, path)
    cover = {
        key: land.given(name, "ha", getattr(stock.cover_ha, key)) for key, name in COVER.items()
    }
    area_ha = land.let("Area", "ha", total(cover.values()), "Eq. 10", "area_ha")
    forestable = total(ha for key, ha in cover.items() if key != "non_forestable")
    forestable_ha = land.let("Forestable area", "ha", forestable, "Eq. 11", "forestable_ha")

    woody = _woody(book, book.sheet(STOCKS).table("Woody biomass").add(heading, path), stock.sums)
    open_land = book.sheet(STOCKS).table("Non-woody biomass").add(heading, path)
    non_woody = _non_woody(book, open_land, stock.sums, cover["shrubland"], cover["grassland"])

    item = book.sheet(STOCKS).table("Carbon stock").add(heading, path)
    both_t = woody.biomass_t + non_woody.biomass_t
    biomass_t = item.let("Biomass", "t", both_t, "Eq. 5", "biomass_t")
    stock_tco2e = item.let(
        "Carbon stock", "tCO2e", tco2e_per_t * biomass_t, "Eq. 6, 9", "stock_tco2e"
    )
    both_t = hypot(woody.uncertainty_t, non_woody.uncertainty_t)
    spread_t = item.let("Uncertainty of the biomass, 95%", "t", both_t, "Eq. 27")
    spread = tco2e_per_t * spread_t
    uncertainty = item.let("Uncertainty, 95%", "tCO2e", spread, "Eq. 28", "uncertainty_tco2e")
    return StockCells(area_ha, forestable_ha, stock_tco2e, uncertainty, non_woody.biomass_t)


def _woody(book: Book, item: Item, sums: RasterSums) -> _Pool:
    """Add the woody biomass. Pixels are summed by range of AGB, as each has its own root ratio."""
    ranges = zip(root_bands(book.ecology, book.settings), sums.bands, strict=True)
    bands = [_band(item, f"Woody pixels with {agb_range}", band) for agb_range, band in ranges]
    agb_t = item.let("Woody AGB", "t", total(b.agb_t for b in bands), "Eq. 1, 7", "woody_agb_t")
    roots_t = total(band.agb_t * band.root_shoot for band in bands)
    bgb_t = item.let("Woody roots", "t", roots_t, "Eq. 1, 7", "woody_bgb_t")
    biomass_t = item.let("Woody biomass", "t", agb_t + bgb_t, "Eq. 3, 8")

    error_t = book.standard_error_t(
        total(band.se_t for band in bands), total(band.se_square_t2 for band in bands)
    )
    se_t = item.let("Standard error of the AGB", "t", error_t, "Eq. 23", "woody_se_t")
    with_roots_t = book.standard_error_t(
        total(band.se_t * (1 + band.root_shoot) for band in bands),
        total(band.se_square_t2 * (1 + band.root_shoot) ** 2 for band in bands),
    )
    rooted_t = item.let("Standard error if roots add to it", "t", with_roots_t, "Eq. 23")
    z_95 = book.parameter("z_95", Z_95, "ratio", "ERS M001 Eq. 24")
    spread_t = z_95 * if_(_propagates_roots(book), rooted_t, se_t)
    return _Pool(biomass_t, item.let("Woody uncertainty, 95%", "t", spread_t, "Eq. 24 to 26"))


def _band(item: Item, name: str, band: Band) -> _Band:
    return _Band(
        item.given(f"{name}: root-to-shoot ratio", "ratio", band.root_shoot),
        item.given(f"{name}: sum of their AGB", "t", band.agb_t),
        item.given(f"{name}: sum of their errors", "t", band.se_t),
        item.given(f"{name}: sum of their squared errors", "t²", band.se_square_t2),
    )


def _non_woody(
    book: Book, item: Item, sums: RasterSums, shrubland_ha: Figure, grassland_ha: Figure
) -> _Pool:
    shrubs_t = shrubland_ha * item.given("AGB of shrubland", "t/ha", sums.shrubland_agb_t_ha)
    grass_t = grassland_ha * item.given("AGB of grassland", "t/ha", sums.grassland_agb_t_ha)
    root_shoot = item.given("Root-to-shoot ratio", "ratio", sums.non_woody_root_shoot)
    share = item.given("Relative uncertainty, 95%", "ratio", sums.non_woody_relative_uncertainty)
    agb_t = item.let("Non-woody AGB", "t", shrubs_t + grass_t, "Eq. 2", "non_woody_agb_t")
    bgb_t = item.let("Non-woody roots", "t", agb_t * root_shoot, "Eq. 2", "non_woody_bgb_t")
    biomass_t = item.let("Non-woody biomass", "t", agb_t + bgb_t, "Eq. 4")
    spread_t = share * if_(_propagates_roots(book), biomass_t, agb_t)
    return _Pool(biomass_t, item.let("Non-woody uncertainty, 95%", "t", spread_t, "Eq. 25, 26"))


def _propagates_roots(book: Book) -> Figure:
    meaning = "Whether roots add uncertainty. Under ERS M001 Eq. 25 they do not"
    return book.parameter("propagate_roots", book.settings.propagate_roots, "true/false", meaning)
