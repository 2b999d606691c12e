"""OpenStreetMap, through the Overpass API: roads, and the country that a place lies in."""

from functools import partial
from pathlib import Path
from typing import Any

from ers_pipeline.errors import InputError
from ers_pipeline.sources.fetcher import Delivery, Fetcher, Order, Source
from ers_pipeline.sources.replies import PassingError, parse_json
from ers_pipeline.sources.vectors import write_geojson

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
NO_ROADS = "no roads"


def osm(fetcher: Fetcher, order: Order) -> Delivery:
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


def countries_at(fetcher: Fetcher, longitude: float, latitude: float) -> list[str]:
    """The three-letter codes of the countries that hold, or claim, a place."""
    code = "ISO3166-1:alpha3"
    query = f'is_in({latitude:.5f},{longitude:.5f});area._["admin_level"="2"]["{code}"];out tags;'
    found = _ask(fetcher, query, "tags")["elements"]
    return sorted({str(area["tags"][code]) for area in found if code in area["tags"]})


def _write_roads(fetcher: Fetcher, box: str, path: Path) -> str:
    reply = _ask(fetcher, f'way["highway"~"{ROADS}"]({box});out geom qt;', "geometry")
    ways = sorted((way for way in reply["elements"] if way["geometry"][1:]), key=lambda w: w["id"])
    write_geojson(path, map(_road, ways))
    as_of = str(reply.get("osm3s", {}).get("timestamp_osm_base", "undated"))[:10]
    return as_of if ways else NO_ROADS


def _road(way: dict[str, Any]) -> tuple[dict[str, object], object]:
    fields = {"osm_id": way["id"], "highway": way.get("tags", {}).get("highway")}
    points = [(point["lon"], point["lat"]) for point in way["geometry"]]
    return fields, {"type": "LineString", "coordinates": points}


def _ask(fetcher: Fetcher, query: str, needed: str) -> dict[str, Any]:
    """A query that runs out of time or memory still answers 200, with a remark and fewer rows."""
    url, form = f"{OSM.url}/interpreter", {"data": f"[out:json][timeout:{QUERY_S}];{query}"}

    def attempt() -> dict[str, Any]:
        reply = parse_json(fetcher.web.read_once(url, form, work_s=QUERY_S))
        if not isinstance(reply, dict) or not isinstance(reply.get("elements"), list):
            raise PassingError("the reply is not Overpass's")
        if "remark" in reply:
            raise PassingError(f"the reply is incomplete: {reply['remark']!s:.200}")
        if not all(element.get(needed) and all(element[needed]) for element in reply["elements"]):
            raise PassingError(f"the reply lacks some of its {needed}")
        return reply

    return fetcher.web.persist(url, attempt)
