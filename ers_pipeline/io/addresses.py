"""What users may write in place of a path: a URL, or the name of an open data set."""

import re
from urllib.parse import unquote, urlsplit

from ers_pipeline.validation import snake_case

OPEN_DATA = (
    "cci",
    "worldcover",
    "copernicus_dem",
    "glad",
    "soilgrids",
    "resolve",
    "osm",
    "geoboundaries",
    "hansen",
    "gfw_alerts",
)


def remote_address(value: object) -> str | None:
    """A URL, or a name with any options after colons. None for a path.

    >>> remote_address("Copernicus DEM"), remote_address("cci:v6.0"), remote_address("cci.tif")
    ('copernicus_dem', 'cci:v6.0', None)
    """
    if not isinstance(value, str):
        return None
    if is_url(value.strip()):
        return value.strip()
    name, *options = (part.strip() for part in value.split(":"))
    return ":".join([snake_case(name), *options]) if snake_case(name) in OPEN_DATA else None


def is_url(address: str) -> bool:
    return re.match(r"https?://", address, re.IGNORECASE) is not None


def public(url: str) -> str:
    """A URL without the parts that may hold a secret.

    >>> public("https://ana:secret@127.0.0.1/agb.tif?token=secret")
    'https://127.0.0.1/agb.tif'
    """
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def file_name(address: str) -> str:
    """What messages call the file at an address."""
    if not is_url(address):
        return address
    return unquote(urlsplit(address).path).rstrip("/").rpartition("/")[2] or "map"
