"""Open maps of vegetation: ESA CCI Biomass, ESA WorldCover and GLAD's forest height."""

from dataclasses import replace

import numpy as np

from ers_pipeline.array_types import Floats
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

    return fetcher.deliver(source, (version, layer, year, order.area.digest), download)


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
            if pieces := pieces_of(fetcher, GLAD, url, stem, order.area)[0]:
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
