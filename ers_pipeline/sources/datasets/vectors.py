"""Open vector data: RESOLVE's biomes, OpenStreetMap's roads and geoBoundaries' jurisdictions."""

import json
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely
from geopandas import GeoDataFrame
from pyogrio.errors import DataLayerError, DataSourceError

from ers_pipeline.errors import DownloadError, InputError
from ers_pipeline.geo.geodesy import WGS84, transformer
from ers_pipeline.geo.polygons import only_polygons
from ers_pipeline.io.vector.boundary import Boundary, from_shape, overlap_ha
from ers_pipeline.io.vector.staging import READING_OPTIONS, gdal_options
from ers_pipeline.sources.area import Area
from ers_pipeline.sources.fetcher import CachedFile, Delivery, Fetcher, Order, Source, digest
from ers_pipeline.sources.web import (
    NotFoundError,
    RefusedError,
    TransientError,
    literal,
    parse_json,
)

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

OSM = Source(
    "osm",
    "OpenStreetMap roads",
    "https://overpass-api.de/api",
    "ODbL 1.0",
    "© OpenStreetMap contributors",
)
# What a vehicle can take timber out on. Paths, footways and driveways are left out.
ROADS = (
    "^((motorway|trunk|primary|secondary|tertiary)(_link)?"
    "|unclassified|residential|living_street|road|track)$"
)
MARGIN_KM = 20  # since the nearest road to a place may lie outside the area
QUERY_DEGREES = 0.5
QUERY_S = 180
# Overpass's operators block a client that does not wait this long after these statuses.
RATE_LIMITED, RATE_LIMIT_WAIT_S = (406, 429), 30
NO_ROADS = "no roads"

GEOBOUNDARIES = Source(
    "geoboundaries",
    "geoBoundaries",
    "https://www.geoboundaries.org/api/current",
    "CC BY 4.0",
    "geoBoundaries (gbOpen), William & Mary geoLab",
)
# Borders are drawn roughly. A unit with less of the site than this only seems to hold some.
LEAST_SHARE = 0.01


def resolve(fetcher: Fetcher, order: Order) -> Delivery:
    """Fetch the biomes over the area, as polygons."""
    order.refuse_options(RESOLVE)

    def download() -> Delivery:
        url = f"{RESOLVE.url}/Ecoregions2017.zip"
        world = fetcher.whole_file("resolve/Ecoregions2017.zip", url, _whole_zip)
        fields = ["ECO_ID", "ECO_NAME", BIOME_FIELD, "BIOME_NAME"]
        frame = _polygons_near(
            f"/vsizip/{{{world}}}", order.area, fields, RESOLVE, encoding="ISO-8859-1"
        )
        frame = frame.astype({"ECO_ID": int, BIOME_FIELD: int})
        frame.loc[frame["ECO_ID"] == 0, [BIOME_FIELD, "BIOME_NAME"]] = ROCK_AND_ICE, "Rock and Ice"
        inside = only_polygons(shapely.intersection(frame.geometry.to_numpy(), order.area.shape))
        frame = frame.set_geometry(inside, crs=WGS84)[~shapely.is_missing(inside)]
        if frame.empty:
            raise InputError(f"{RESOLVE.title} has no land at the site. Check the site's CRS.")
        file = _cache_polygons(fetcher, f"resolve/biomes_{order.area.digest[:16]}.geojson", frame)
        return Delivery((file,), "2017", (STANDS_IN,))

    return fetcher.deliver(RESOLVE, order.area.digest, download)


def _whole_zip(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is None:
                return
    except (zipfile.BadZipFile, zlib.error):
        pass
    raise TransientError("the zip file is cut short or damaged")


def osm(fetcher: Fetcher, order: Order) -> Delivery:
    """Fetch the roads in and around the area, as lines."""
    order.refuse_options(OSM)

    def download() -> Delivery:
        boxes, files = order.area.widened(MARGIN_KM).boxes(QUERY_DEGREES), []
        for done, (west, south, east, north) in enumerate(boxes, start=1):
            box = f"{south:.2f},{west:.2f},{north:.2f},{east:.2f}"
            key = f"osm/roads_{box.replace(',', '_')}.geojson"
            files.append(fetcher.cache.file(key, partial(_write_roads, fetcher, box)))
            fetcher.report(OSM, done, len(boxes))
        files = [file for file in files if file.version != NO_ROADS]
        if not files:
            raise InputError(
                f"OpenStreetMap has no road within {MARGIN_KM} km of the search area. Give roads "
                "of your own, or remove this indicator."
            )
        dates = sorted({file.version for file in files})
        return Delivery(tuple(files), " to ".join(dict.fromkeys([dates[0], dates[-1]])))

    return fetcher.deliver(OSM, order.area.digest, download)


def _countries_at(fetcher: Fetcher, longitude: float, latitude: float) -> list[str]:
    """Return the three-letter codes of the countries that hold or claim a point."""
    code = "ISO3166-1:alpha3"
    query = f'is_in({latitude:.5f},{longitude:.5f});area._["admin_level"="2"]["{code}"];out tags;'
    alternative = "name the country, as in geoboundaries:BRA"
    found = _query_overpass(fetcher, query, "tags", alternative)["elements"]
    return sorted({str(area["tags"][code]) for area in found if code in area["tags"]})


def _write_roads(fetcher: Fetcher, box: str, path: Path) -> str:
    query = f'way["highway"~"{ROADS}"]({box});out geom qt;'
    reply = _query_overpass(fetcher, query, "geometry", "give a roads file in place of osm")
    ways = sorted((way for way in reply["elements"] if way["geometry"][1:]), key=lambda w: w["id"])
    _write_geojson(path, map(_road, ways))
    as_of = str(reply.get("osm3s", {}).get("timestamp_osm_base", "undated"))[:10]
    return as_of if ways else NO_ROADS


def _road(way: dict[str, Any]) -> tuple[dict[str, object], object]:
    fields = {"osm_id": way["id"], "highway": way.get("tags", {}).get("highway")}
    points = [(point["lon"], point["lat"]) for point in way["geometry"]]
    return fields, {"type": "LineString", "coordinates": points}


def _query_overpass(fetcher: Fetcher, query: str, needed: str, alternative: str) -> dict[str, Any]:
    """Return the reply to a query, in which every element has the `needed` member.

    A query that runs out of time or memory still answers 200, with a remark and fewer rows.
    """
    url, form = f"{OSM.url}/interpreter", {"data": f"[out:json][timeout:{QUERY_S}];{query}"}

    def attempt() -> dict[str, Any]:
        try:
            reply = parse_json(fetcher.web.read_once(url, form, work_s=QUERY_S))
        except (TransientError, RefusedError) as error:
            if error.status not in RATE_LIMITED:
                raise
            wait_s = max(RATE_LIMIT_WAIT_S, getattr(error, "wait_s", 0))
            raise TransientError(f"the server answers {error.status}", wait_s) from None
        if not isinstance(reply, dict) or not isinstance(reply.get("elements"), list):
            raise TransientError("the reply is not Overpass's")
        if "remark" in reply:
            raise TransientError(f"the reply is incomplete: {reply['remark']!s:.200}")
        if not all(element.get(needed) and all(element[needed]) for element in reply["elements"]):
            raise TransientError(f"the reply lacks some of its {needed}")
        return reply

    try:
        return fetcher.web.retry(url, attempt)
    except DownloadError as error:
        raise DownloadError(
            f"{error} You can also set {OSM.setting} to another Overpass server, or {alternative}."
        ) from None


def geoboundaries(fetcher: Fetcher, order: Order) -> Delivery:
    """Fetch the states or provinces that hold the site, or the units of another named level."""
    country, level = _country_and_level(order.options)
    site, area = order.site, Area.around(order.site)
    request = country, level, area.digest, round(site.area_ha)

    def download() -> Delivery:
        about = _boundary_metadata(fetcher, country or _country_of(fetcher, site), level)
        version, url = about["boundaryID"], literal(about["gjDownloadURL"])
        path = fetcher.whole_file(f"geoboundaries/{digest(version)}.geojson", url, _whole_json, url)
        units = _polygons_near(str(path), area, ["shapeName"], GEOBOUNDARIES)
        shares = np.array([_share(site, unit, area) for unit in units.geometry])
        units = units[shares > LEAST_SHARE]
        if shares.sum() < 0.5:
            raise InputError(
                f"most of the site lies outside the {level} units of {version}. Name its country "
                "or territory, as in geoboundaries:GLP:ADM0, or give a file of your own."
            )
        names = ", ".join(units["shapeName"].astype(str))
        note = f"The jurisdiction is taken from geoBoundaries ({level}): {names}."
        file = _cache_polygons(
            fetcher, f"geoboundaries/jurisdiction_{digest(request)}.geojson", units
        )
        licence = (
            f"{GEOBOUNDARIES.licence}; the original: {about.get('boundaryLicense', 'unknown')}"
        )
        year = about.get("boundaryYearRepresented", "no year")
        return Delivery((file,), f"{version} ({year})", (note,), licence)

    return fetcher.deliver(GEOBOUNDARIES, request, download)


def _country_and_level(options: tuple[str, ...]) -> tuple[str, str]:
    found = re.fullmatch(
        r"(?::([A-Z]{3}))?(?::(ADM[0-5]))?", "".join(f":{o}" for o in options).upper()
    )
    if not found or found[1] == "ALL":
        raise InputError(
            "write geoboundaries alone, or with a country or level: geoboundaries:BRA:ADM2."
        )
    return found[1] or "", found[2] or "ADM1"


def _country_of(fetcher: Fetcher, site: Boundary) -> str:
    point = site.outline.representative_point()
    longitude, latitude = transformer(site.crs, WGS84).transform(point.x, point.y)
    countries = _countries_at(fetcher, (longitude + 180) % 360 - 180, latitude)
    if len(countries) != 1 or not re.fullmatch("[A-Z]{3}", countries[0]):
        raise InputError(
            f"OpenStreetMap puts the site in {' and '.join(countries) or 'no country'}. Name its "
            "country by three letters, as in geoboundaries:BRA."
        )
    return countries[0]


def _boundary_metadata(fetcher: Fetcher, country: str, level: str) -> dict[str, str]:
    try:
        about = fetcher.web.read_json(f"{GEOBOUNDARIES.url}/gbOpen/{country}/{level}/")
    except NotFoundError as error:
        raise DownloadError(
            f"{error} If {country} has no {level}, name another level, as in "
            f"geoboundaries:{country}:ADM0."
        ) from None
    if not (isinstance(about, dict) and about.get("boundaryID") and about.get("gjDownloadURL")):
        raise DownloadError(
            f"geoBoundaries names no file for {country}. Check {GEOBOUNDARIES.setting}."
        )
    return {key: str(value) for key, value in about.items()}


def _share(site: Boundary, unit: shapely.Geometry, area: Area) -> float:
    """Return the share of the site that lies in a unit.

    Only the unit's part within the area is projected, since the site's CRS may not hold it all.
    """
    nearby = only_polygons(np.array([unit & area.shape]))[0]
    return overlap_ha(site, from_shape("a unit", nearby, WGS84)) / site.area_ha if nearby else 0.0


def _whole_json(path: Path) -> None:
    parse_json(path.read_bytes())


def _polygons_near(
    address: str, area: Area, fields: list[str], source: Source, **options: str
) -> GeoDataFrame:
    """Return the polygons of a provider's file that may reach an area, made valid."""
    try:
        with gdal_options(READING_OPTIONS), warnings.catch_warnings(action="ignore"):
            frame = pyogrio.read_dataframe(
                address, bbox=area.shape.bounds, force_2d=True, **options
            )
        frame = frame[[*fields, "geometry"]]
    except (DataSourceError, DataLayerError, KeyError) as error:
        raise DownloadError(
            f"{source.title} is not as it used to be ({error}). Check {source.setting}."
        ) from None
    valid = shapely.make_valid(frame.geometry.to_numpy(), method="structure", keep_collapsed=False)
    return frame.set_geometry(valid, crs=WGS84)


def _cache_polygons(fetcher: Fetcher, key: str, frame: GeoDataFrame) -> CachedFile:
    rows = [(row["properties"], row["geometry"]) for row in frame.iterfeatures()]
    return fetcher.cache.file(key, lambda path: _write_geojson(path, rows), digest(rows))


def _write_geojson(path: Path, rows: Iterable[tuple[Mapping[str, object], object]]) -> None:
    """Write features, each given as its fields and its geometry as a GeoJSON mapping."""
    features = [{"type": "Feature", "properties": fields, "geometry": at} for fields, at in rows]
    collection = {"type": "FeatureCollection", "features": features}
    path.write_bytes(json.dumps(collection, separators=(",", ":")).encode())
