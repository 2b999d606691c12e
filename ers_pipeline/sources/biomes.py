"""The biomes of RESOLVE Ecoregions 2017."""

import zipfile
import zlib
from pathlib import Path

import shapely

from ers_pipeline.errors import InputError
from ers_pipeline.io.geodesy import WGS84
from ers_pipeline.io.polygons import only_polygons
from ers_pipeline.sources.fetcher import Delivery, Fetcher, Order, Source
from ers_pipeline.sources.replies import PassingError
from ers_pipeline.sources.vectors import cache_polygons, polygons_near

RESOLVE = Source(
    "resolve",
    "RESOLVE Ecoregions",
    "https://storage.googleapis.com/teow2016",
    "CC BY 4.0",
    "Dinerstein et al. 2017, doi:10.1093/biosci/bix014",
)
BIOME_FIELD = "BIOME_NUM"
ROCK_AND_ICE = 99  # which the file gives the number of tundra
STANDS_IN = (
    "The biomes are those of RESOLVE Ecoregions 2017, which stands in for the IUCN Global "
    "Ecosystem Typology that ERS M001 names."
)


def resolve(fetcher: Fetcher, order: Order) -> Delivery:
    order.refuse_options(RESOLVE)

    def download() -> Delivery:
        url = f"{RESOLVE.url}/Ecoregions2017.zip"
        world = fetcher.whole_file("resolve/Ecoregions2017.zip", url, _whole_zip)
        fields = ["ECO_ID", "ECO_NAME", BIOME_FIELD, "BIOME_NAME"]
        frame = polygons_near(
            f"/vsizip/{{{world}}}", order.area, fields, RESOLVE, encoding="ISO-8859-1"
        )
        frame = frame.astype({"ECO_ID": int, BIOME_FIELD: int})
        frame.loc[frame["ECO_ID"] == 0, [BIOME_FIELD, "BIOME_NAME"]] = ROCK_AND_ICE, "Rock and Ice"
        inside = only_polygons(shapely.intersection(frame.geometry.to_numpy(), order.area.shape))
        frame = frame.set_geometry(inside, crs=WGS84)[~shapely.is_missing(inside)]
        if frame.empty:
            raise InputError(f"{RESOLVE.title} has no land at the site. Check the site's CRS.")
        file = cache_polygons(fetcher, f"resolve/biomes_{order.area.digest[:16]}.geojson", frame)
        return Delivery((file,), "2017", (STANDS_IN,))

    return fetcher.deliver(RESOLVE, order.area.digest, download)


def _whole_zip(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is None:
                return
    except (zipfile.BadZipFile, zlib.error):
        pass
    raise PassingError("the zip file is cut short or damaged")
