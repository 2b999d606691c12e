"""The states, provinces or districts that a site lies in, from geoBoundaries."""

import re
from pathlib import Path

import numpy as np
import shapely

from ers_pipeline.errors import DownloadError, InputError
from ers_pipeline.io.boundary import Boundary, from_shape, overlap_ha
from ers_pipeline.io.geodesy import WGS84, transformer
from ers_pipeline.io.polygons import only_polygons
from ers_pipeline.sources.area import Area
from ers_pipeline.sources.fetcher import Delivery, Fetcher, Order, Source, digest
from ers_pipeline.sources.osm import countries_at
from ers_pipeline.sources.replies import NotFoundError, parse_json
from ers_pipeline.sources.vectors import cache_polygons, polygons_near
from ers_pipeline.sources.web import literal

GEOBOUNDARIES = Source(
    "geoboundaries",
    "geoBoundaries",
    "https://www.geoboundaries.org/api/current",
    "CC BY 4.0",
    "geoBoundaries (gbOpen), William & Mary geoLab",
)
# Borders are drawn roughly. A unit with less of the site than this only seems to hold some.
LEAST_SHARE = 0.01


def geoboundaries(fetcher: Fetcher, order: Order) -> Delivery:
    """The units that the site lies in: states or provinces, unless another level is named."""
    country, level = _country_and_level(order.options)
    site, area = order.site, Area.around(order.site)
    request = country, level, area.digest, round(site.area_ha)

    def download() -> Delivery:
        about = _about(fetcher, country or _country_of(fetcher, site), level)
        version, url = about["boundaryID"], literal(about["gjDownloadURL"])
        path = fetcher.whole_file(f"geoboundaries/{digest(version)}.geojson", url, _whole_json, url)
        units = polygons_near(str(path), area, ["shapeName"], GEOBOUNDARIES)
        shares = np.array([_share(site, unit, area) for unit in units.geometry])
        units = units[shares > LEAST_SHARE]
        if shares.sum() < 0.5:
            raise InputError(
                f"most of the site lies outside the {level} units of {version}. Name its country "
                "or territory, as in geoboundaries:GLP, or give a file of your own."
            )
        names = ", ".join(units["shapeName"].astype(str))
        note = f"The jurisdiction is taken from geoBoundaries ({level}): {names}."
        file = cache_polygons(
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
    countries = countries_at(fetcher, (longitude + 180) % 360 - 180, latitude)
    if len(countries) != 1 or not re.fullmatch("[A-Z]{3}", countries[0]):
        raise InputError(
            f"OpenStreetMap puts the site in {' and '.join(countries) or 'no country'}. Name its "
            "country by three letters, as in geoboundaries:BRA."
        )
    return countries[0]


def _about(fetcher: Fetcher, country: str, level: str) -> dict[str, str]:
    try:
        about = fetcher.web.read_json(f"{GEOBOUNDARIES.url}/gbOpen/{country}/{level}/")
    except NotFoundError as error:
        raise DownloadError(
            f"{error} If {country} has no {level}, name another level: geoboundaries:ADM0."
        ) from None
    if not (isinstance(about, dict) and about.get("boundaryID") and about.get("gjDownloadURL")):
        raise DownloadError(
            f"geoBoundaries names no file for {country}. Check {GEOBOUNDARIES.setting}."
        )
    return {key: str(value) for key, value in about.items()}


def _share(site: Boundary, unit: shapely.Geometry, area: Area) -> float:
    """Of the site, in a unit. Only the part within the area is moved to the site's CRS."""
    nearby = only_polygons(np.array([unit & area.shape]))[0]
    return overlap_ha(site, from_shape("a unit", nearby, WGS84)) / site.area_ha if nearby else 0.0


def _whole_json(path: Path) -> None:
    parse_json(path.read_bytes())
