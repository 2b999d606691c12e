"""Open maps of terrain and soil: the Copernicus DEM and SoilGrids."""

from dataclasses import replace
from email.utils import parsedate_to_datetime
from functools import partial
from pathlib import Path

import numpy as np

from ers_pipeline.array_types import Floats
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.plan import blocks_under
from ers_pipeline.errors import DownloadError, InputError
from ers_pipeline.io.raster.opening import open_raster
from ers_pipeline.io.references import Files, RasterFile, public
from ers_pipeline.io.vector.boundary import SLIVER_HA, Boundary
from ers_pipeline.sources.datasets.tiles import (
    blend,
    interpolate_columns,
    mosaic,
    pieces_of,
    raster_of,
    require_some,
    tile_name,
)
from ers_pipeline.sources.fetcher import Delivery, Fetcher, Order, Source
from ers_pipeline.sources.remote_file import remote_file
from ers_pipeline.sources.web import Web

DEM = Source(
    "copernicus_dem",
    "Copernicus DEM",
    "https://copernicus-dem-30m.s3.amazonaws.com",
    "Copernicus DEM licence: free, with this notice",
    "Produced using Copernicus WorldDEM-30 © DLR e.V. 2010-2014 and © Airbus Defence and Space "
    "GmbH 2014-2018 provided under COPERNICUS by the European Union and ESA; all rights reserved. "
    "The organisations in charge of the Copernicus programme by law or by delegation do not incur "
    "any liability for any use of the Copernicus WorldDEM-30",
)
DEM_TILE = "{ns}{lat:02}_00_{ew}{lon:03}_00"
INTERPOLATED = (
    f"{DEM.title} changes its pixel width within the area. The wider pixels are interpolated "
    "onto the narrower."
)

SOILGRIDS = Source(
    "soilgrids",
    "SoilGrids",
    "https://files.isric.org/soilgrids/latest/data",
    "CC BY 4.0",
    "ISRIC; Poggio et al. 2021, doi:10.5194/soil-7-217-2021",
)
SOIL_KEYS = {
    "bulk_density": "bdod",
    "coarse_fragments": "cfvo",
    "clay": "clay",
    "ph": "phh2o",
    "soil_carbon": "soc",
}
# What each stored whole number is divided by, to give the usual unit.
SOIL_DIVISORS = {"bdod": 100, "nitrogen": 100} | dict.fromkeys(
    ["cfvo", "clay", "phh2o", "soc", "ocd", "sand", "silt", "cec"], 10
)
THICKNESS_CM = {"0-5cm": 5, "5-15cm": 10, "15-30cm": 15}
NO_SOIL = -32768
SOIL_MASK = (
    f"{SOILGRIDS.title} has no data on the site, because it masks towns, water, ice and bare land."
)


def copernicus_dem(fetcher: Fetcher, order: Order) -> Delivery:
    """Fetch the elevation in metres.

    A tile that does not exist may be sea or withheld land, so it has no data and is not 0 m.
    """
    order.refuse_options(DEM)

    def download() -> Delivery:
        listed = set(fetcher.web.read(f"{DEM.url}/tileList.txt").decode(errors="replace").split())
        tiles = [tile_name(west, south, DEM_TILE) for west, south in order.area.tiles(1)]
        names = {tile: f"Copernicus_DSM_COG_10_{tile}_DEM" for tile in tiles}
        urls = {tile: f"{DEM.url}/{name}/{name}.tif" for tile, name in names.items()}
        unlisted = [tile for tile, name in names.items() if name not in listed]
        found = mosaic(fetcher, DEM, "copernicus_dem", urls, order.area, "GLO-30 Public", unlisted)
        grids = [raster_of(fetcher, [file]).grid for file in found.files]
        finest = min(grids, key=lambda grid: grid.pixel_width)
        files = tuple(interpolate_columns(fetcher, file, finest) for file in found.files)
        notes = (*found.warnings, INTERPOLATED) if files != found.files else found.warnings
        return replace(found, files=files, warnings=notes)

    return fetcher.deliver(DEM, order.area.digest, download)


def soilgrids(fetcher: Fetcher, order: Order) -> Delivery:
    """Fetch a soil property, as the mean of the top 30 cm weighted by the thickness of layers."""
    name = order.option(SOILGRIDS, SOIL_DIVISORS, SOIL_KEYS.get(order.key, ""))
    if not name:
        raise InputError("say which property of the soil is meant, as in soilgrids:nitrogen.")

    def mean(depths: list[Floats]) -> Floats:
        stored = np.where(np.equal(depths, NO_SOIL), np.nan, depths)
        weighted = np.average(stored, axis=0, weights=list(THICKNESS_CM.values()))
        return np.asarray(weighted / SOIL_DIVISORS[name])

    def download() -> Delivery:
        depths, modified = [], ""
        for depth in THICKNESS_CM:
            stem = f"{name}_{depth}"
            url = f"{SOILGRIDS.url}/{name}/{stem}_mean.vrt"
            vrt = fetcher.cache.file(f"soilgrids/{stem}.vrt", partial(_save_vrt, fetcher.web, url))
            copy, modified = fetcher.cache.path(vrt), vrt.version
            pieces = pieces_of(fetcher, SOILGRIDS, url, stem, order.area, copy)
            require_some(pieces, SOILGRIDS)
            depths.append(pieces)
        names = {file: file.key.replace("_0-5cm_", "_0-30cm_") for file in depths[0]}
        files = blend(fetcher, depths, mean, names, dtype="float32", nodata=np.nan)
        return Delivery(files, f"2.0{_as_of(modified)}")

    return fetcher.deliver(SOILGRIDS, (name, order.area.digest), download)


def is_masked(files: Files, site: Boundary) -> bool:
    """Return whether the cached pieces of a soil map have no data on a site, slivers aside."""
    raster = open_raster([file for file in files if isinstance(file, RasterFile)])
    mapped_ha = 0.0
    for block in blocks_under(np.array([site.outline]), site.crs, raster.grid):
        cells = Cells.of(block)
        mapped_ha += cells.area_ha[~np.isnan(raster.read(block.grid).ravel()[cells.pixel])].sum()
    return mapped_ha <= min(SLIVER_HA, site.area_ha / 2)


def _save_vrt(web: Web, url: str, path: Path) -> str:
    """Save a global VRT, whose 5 MB serve every area, and return the date of its last change."""
    with remote_file(web, url) as file:
        content = file.read(0, file.size)
    if not content.rstrip().endswith(b"</VRTDataset>"):
        raise DownloadError(f"{public(url)} is no whole VRT file. Check {SOILGRIDS.setting}.")
    path.write_bytes(content)
    return file.modified


def _as_of(http_date: str) -> str:
    try:
        return f" of {parsedate_to_datetime(http_date).date()}"
    except ValueError:
        return ""
