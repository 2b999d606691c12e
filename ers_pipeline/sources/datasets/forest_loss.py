"""Open maps of forest loss: Hansen's loss years and GFW's integrated alerts."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ers_pipeline.array_types import Floats
from ers_pipeline.errors import DownloadError, InputError
from ers_pipeline.sources.area import Area
from ers_pipeline.sources.datasets.tiles import blend, mosaic, tile_name
from ers_pipeline.sources.fetcher import Delivery, Fetcher, Order, Source
from ers_pipeline.sources.web import RefusedError

HANSEN = Source(
    "hansen",
    "Hansen Global Forest Change",
    "https://storage.googleapis.com/earthenginepartners-hansen",
    "CC BY 4.0",
    "Hansen/UMD/Google/USGS/NASA; Hansen et al. 2013, doi:10.1126/science.1244693",
)
HANSEN_VERSION = "GFC-2025-v1.13"
NOT_MAPPED = 255

GFW = Source(
    "gfw_alerts",
    "GFW integrated alerts",
    "https://data-api.globalforestwatch.org/dataset/gfw_integrated_alerts",
    "CC BY 4.0",
    "UMD/GLAD and WUR, through Global Forest Watch",
)
GFW_DIST = Source(
    "gfw_dist_alerts",
    "GFW integrated DIST alerts",
    "https://data-api.globalforestwatch.org/dataset/gfw_integrated_dist_alerts",
    "CC BY 4.0",
    "UMD/GLAD, NASA and WUR, through Global Forest Watch",
)
GFW_TILE_SET = "grid=10/100000&pixel_meaning=date_conf"
GFW_KEY = "ERS_GFW_API_KEY"


def hansen(fetcher: Fetcher, order: Order) -> Delivery:
    """Fetch the year of loss, less 2000.

    A 0 is land with no loss, so the separate data mask says which pixels have no data.
    """
    version = order.options[0] if order.options else HANSEN_VERSION
    if len(order.options) > 1 or not re.fullmatch(r"GFC-\d{4}-v\d+\.\d+", version):
        raise InputError(f"write hansen alone, or with a version: hansen:{HANSEN_VERSION}.")

    def layer(name: str) -> Delivery:
        start = f"{HANSEN.url}/{version}/Hansen_{version}_{name}"
        urls = {tile: f"{start}_{tile}.tif" for tile in _tiles(order.area, -60, 80)}
        return mosaic(fetcher, HANSEN, f"hansen_{version}_{name}", urls, order.area, version)

    def mapped(layers: list[Floats]) -> Floats:
        year, mask = layers
        return np.where((mask > 0) & (year >= 0), year, NOT_MAPPED)

    def download() -> Delivery:
        maps = layer("lossyear").files, layer("datamask").files
        names = {file: file.key.replace("_lossyear_", "_loss_") for file in maps[0]}
        files = blend(fetcher, maps, mapped, names, dtype="uint8", nodata=NOT_MAPPED)
        return Delivery(files, version)

    return fetcher.deliver(HANSEN, (version, order.area.digest), download)


def gfw_alerts(fetcher: Fetcher, order: Order) -> Delivery:
    """Fetch the tropical deforestation alerts, in which a pixel keeps its first alert."""
    return _latest_alerts(fetcher, order, GFW, _tiles(order.area, -30, 30))


def gfw_dist_alerts(fetcher: Fetcher, order: Order) -> Delivery:
    """Fetch the global disturbance alerts, in which a pixel can alert again after 180 days."""
    return _latest_alerts(fetcher, order, GFW_DIST, _tiles(order.area, -90, 90))


def _latest_alerts(fetcher: Fetcher, order: Order, source: Source, tiles: list[str]) -> Delivery:
    """Return the latest version. If GFW cannot say which that is, a cached one serves, as stale."""
    order.refuse_options(source)

    def download() -> Delivery:
        with _naming_the_key():
            version = _latest_version(fetcher, source)
            start = f"{source.url}/{version}/download/geotiff?{GFW_TILE_SET}"
            urls = {tile: f"{start}&tile_id={tile}" for tile in tiles}
            return mosaic(fetcher, source, f"gfw_{version}", urls, order.area, version, urls)

    if cached := fetcher.cached(source, order.area.digest):
        try:
            with fetcher.web.without_retries(), _naming_the_key():
                if not fetcher.may_download or _latest_version(fetcher, source) == cached.version:
                    return cached
        except DownloadError as error:
            note = f"{source.title} are those of {cached.version}, and may be out of date: {error}"
            return replace(cached, warnings=(*cached.warnings, note), is_stale=True)
    return fetcher.download(source, order.area.digest, download)


@contextmanager
def _naming_the_key() -> Iterator[None]:
    try:
        yield
    except RefusedError as error:
        raise DownloadError(
            f"{error} GFW's key goes in {GFW_KEY}. A key lasts a year, so it may have expired."
        ) from None


def _latest_version(fetcher: Fetcher, source: Source) -> str:
    if key := os.environ.get(GFW_KEY, "").strip():
        if not re.fullmatch(r"[!-~]+", key):
            raise InputError(f"{GFW_KEY} holds a space or an odd character. Copy the key again.")
        fetcher.web.add_key(source.url, "x-api-key", key)
    match fetcher.web.read_json(f"{source.url}/latest"):
        case {"data": {"version": str(version)}} if re.fullmatch(r"v[\d.]+", version):
            return version
    raise DownloadError(f"{source.title} name no latest version. Check {source.setting}.")


def _tiles(area: Area, southmost: int, northmost: int) -> list[str]:
    corners = [(west, south) for west, south in area.tiles(10) if southmost <= south < northmost]
    return [tile_name(west, south + 10, "{lat:02}{ns}_{lon:03}{ew}") for west, south in corners]
