"""Open maps of vegetation: CCI and CTrees biomass, WorldCover, and GLAD's forest height."""

from dataclasses import replace

import numpy as np
import rasterio

from ers_pipeline.array_types import Floats
from ers_pipeline.errors import DownloadError
from ers_pipeline.io.references import public
from ers_pipeline.sources.datasets.tiles import blend, mosaic, pieces_of, require_some, tile_name
from ers_pipeline.sources.fetcher import Delivery, Fetcher, Order, Source, UnpublishedError

CCI = Source(
    "cci",
    "ESA CCI Biomass",
    "https://dap.ceda.ac.uk/neodc/esacci/biomass/data/agb/maps",
    "ESA CCI data policy: free and open, with citation",
    "Santoro and Cartus, ESA Biomass Climate Change Initiative, CEDA",
)
# The years of each version, and its DOI. Each recomputes the earlier years, so they do not mix.
CCI_VERSIONS = {
    "v7.0": ((*range(2005, 2013), *range(2015, 2025)), "10.5285/6429d1aafe1e43b9b414e4a5a7f8b903"),
    "v6.0": ((2007, 2010, *range(2015, 2023)), "10.5285/95913ffb6467447ca72c4e9d8cf30501"),
}
LATEST_CCI = max(CCI_VERSIONS)
CCI_CHANGE = (
    f"{CCI.title}: change is taken as the difference between two years' maps. The provider's own "
    "change product has a reliability flag, which was not applied, so noise in the maps may count "
    "as growth or as a reversal. Check each cycle with the provider's change tool."
)

CTREES = Source(
    "ctrees",
    "CTrees Global AGB",
    "https://ctrees-agb-100m-global.s3.us-west-2.amazonaws.com/cogs",
    "CC BY 4.0",
    "CTrees, Global Aboveground Biomass at 100 m, through the Registry of Open Data on AWS",
)
CTREES_YEARS = range(2000, 2026)
CTREES_FILE = "global_agb_100m_landsat0024_all_{year}_densenet_l1_agb_mosaic_100m_base_cd_ts"
CTREES_STORAGE = (("scale", 0.1), ("nodata", -9999.0))  # 16-bit tenths of t/ha

WORLDCOVER = Source(
    "worldcover",
    "ESA WorldCover",
    "https://esa-worldcover.s3.eu-central-1.amazonaws.com",
    "CC BY 4.0",
    "© ESA WorldCover project {year} / Contains modified Copernicus Sentinel data ({year}) "
    "processed by ESA WorldCover consortium",
)
WORLDCOVER_VERSIONS = {2020: "v100", 2021: "v200"}

GLAD = Source(
    "glad",
    "GLAD forest height",
    "https://glad.geog.umd.edu/Potapov/Forest_height_2019",
    "Not confirmed: ask the provider",
    "Potapov et al. 2021, doi:10.1016/j.rse.2020.112165",
)
GLAD_REGIONS = ("NAM", "SAM", "NAFR", "SAFR", "NASIA", "SASIA", "AUS")
GLAD_LATITUDE = 52  # north and south
TALLEST_M, NO_HEIGHT = 100, 103  # between them lie the codes of water and ice


def cci(fetcher: Fetcher, order: Order) -> Delivery:
    """Fetch one year's above-ground biomass, or its standard deviation, in t/ha."""
    version = order.option(CCI, CCI_VERSIONS, LATEST_CCI)
    (years, doi), year = CCI_VERSIONS[version], order.year
    if year not in years:
        listed = ", ".join(map(str, years))
        raise UnpublishedError(f"{CCI.title} {version} has no map of {year}, only of {listed}.")
    layer = "AGB_SD" if order.key == "agb_se" else "AGB"
    source = replace(CCI, attribution=f"{CCI.attribution}, doi:{doi}")

    def download() -> Delivery:
        name = f"ESACCI-BIOMASS-L4-{layer}-MERGED-100m-{year}-f{version}.tif"
        tiles = [tile_name(west, south + 10) for west, south in order.area.tiles(10)]
        urls = {tile: f"{CCI.url}/{version}/geotiff/{year}/{tile}_{name}" for tile in tiles}
        stem = f"cci_{version}_{layer.lower()}_{year}"
        return mosaic(fetcher, source, stem, urls, order.area, version, may_lack=urls)

    found = fetcher.deliver(source, (version, layer, year, order.area.digest), download)
    if order.key == "agb" and order.is_after_year_0:
        return replace(found, warnings=(*found.warnings, CCI_CHANGE))
    return found


def ctrees(fetcher: Fetcher, order: Order) -> Delivery:
    """Fetch one year's above-ground biomass, or its standard error, in tenths of t/ha."""
    order.refuse_options(CTREES)
    year, first, last = order.year, CTREES_YEARS[0], CTREES_YEARS[-1]
    if year not in CTREES_YEARS:
        raise UnpublishedError(f"{CTREES.title} has no map of {year}, only of {first} to {last}.")
    layer, suffix = ("se", "_uncertainty_sem") if order.key == "agb_se" else ("agb", "")

    def download() -> Delivery:
        urls = {"global": f"{CTREES.url}/{CTREES_FILE.format(year=year)}{suffix}.tif"}
        found = mosaic(fetcher, CTREES, f"ctrees_{layer}_{year}", urls, order.area, "100 m")
        with rasterio.open(fetcher.cache.path(found.files[0])) as piece:
            if piece.dtypes[0] != "int16":
                raise DownloadError(
                    f"{public(urls['global'])} holds {piece.dtypes[0]} in place of 16-bit tenths "
                    "of t/ha, so its scale is not known. Give its address, with the right `scale`."
                )
        return replace(found, declared=CTREES_STORAGE)

    return fetcher.deliver(CTREES, (layer, year, order.area.digest), download)


def worldcover(fetcher: Fetcher, order: Order) -> Delivery:
    """Fetch one land cover map to serve all years.

    The maps of 2020 and 2021 come from different algorithms, so their difference is not change.
    """
    nearest = "2021" if order.year >= 2021 else "2020"
    year = int(order.option(WORLDCOVER, map(str, WORLDCOVER_VERSIONS), nearest))
    version = WORLDCOVER_VERSIONS[year]
    source = replace(WORLDCOVER, attribution=WORLDCOVER.attribution.format(year=year))

    def download() -> Delivery:
        start = f"{source.url}/{version}/{year}/map/ESA_WorldCover_10m_{year}_{version}"
        tiles = [tile_name(west, south) for west, south in order.area.tiles(3)]
        urls = {tile: f"{start}_{tile}_Map.tif" for tile in tiles}
        stem, label = f"worldcover_{year}", f"{year} {version}"
        return mosaic(fetcher, source, stem, urls, order.area, label, may_lack=urls)

    return fetcher.deliver(source, (year, order.area.digest), download)


def glad(fetcher: Fetcher, order: Order) -> Delivery:
    """Fetch the forest height of 2019 in metres.

    Only the headers of the regional files say where they lie, so every region is opened.
    """
    order.refuse_options(GLAD)

    def download() -> Delivery:
        regions = []
        for region in GLAD_REGIONS:
            url, stem = f"{GLAD.url}/Forest_height_2019_{region}.tif", f"glad_2019_{region}"
            if pieces := pieces_of(fetcher, GLAD, url, stem, order.area):
                regions.append(pieces)
        files = tuple(file for pieces in regions for file in pieces)
        require_some(files, GLAD)
        if len(regions) > 1:
            names = {file: file.key.replace("glad_2019", "glad_2019_joined") for file in files}
            files = blend(fetcher, regions, _best_known, names, dtype="uint8")
        return Delivery(files, "2019")

    return fetcher.deliver(GLAD, order.area.digest, download)


def _best_known(heights_m: list[Floats]) -> Floats:
    """Return the most informative value where regions overlap, since one may be blank there.

    A height is preferred to water, water to 0, and 0 to no data.

    >>> _best_known([np.array([0, 103, 101, np.nan, 0]), np.array([25, 0, 0, 103, np.nan])])
    array([ 25.,   0., 101., 103.,   0.])
    """
    stack = np.nan_to_num(heights_m, nan=NO_HEIGHT)
    rank = np.select([stack == NO_HEIGHT, stack > TALLEST_M], [-1, 0.5], stack)
    return np.asarray(np.take_along_axis(stack, rank.argmax(axis=0)[None], axis=0)[0])
