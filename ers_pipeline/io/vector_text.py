"""KML and GeoJSON as text: mending what GDAL would misread, and refusing what it would skip."""

import codecs
import json
import re
from contextlib import suppress

from ers_pipeline.errors import InputError
from ers_pipeline.io.limits import ROWS, VERTICES

XML_ENCODING = re.compile(rb"""\A(<\?xml[^>]*encoding=["'])([\w-]+)""")
# Some programs put all of a KML polygon's holes in one element, of which GDAL keeps one.
RING_AFTER_RING = re.compile(rb"</(\w+:|)LinearRing>\s*(?=<\1LinearRing)")

# Each runs from the start of a list of coordinates to the first thing that is no coordinate.
KML_POSITIONS = re.compile(
    rb"<(?:\w+:)?coordinates>\s*+(?:[-+.\deE]++(?:\s*+,\s*+[-+.\deE]++){1,2},?+(?:\s++|(?=<)))*+"
)
JSON_POSITIONS = re.compile(rb'"coordinates"\s*:\s*\[\s*\[[-+.\deE,\s\[\]]*')
LONE_NUMBER = re.compile(rb"\[\s*[-+.\deE]+\s*\]")


def mend(text: bytes) -> bytes:
    """The document in UTF-8, if it says what else it is in, with each hole in its own element."""
    declared = XML_ENCODING.match(text)
    encoding = declared[2].decode() if declared else "utf-8"
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    if encoding.lower() != "utf-8":
        with suppress(LookupError, UnicodeDecodeError):  # GDAL then names the fault
            text = XML_ENCODING.sub(rb"\1UTF-8", text.decode(encoding).encode(), count=1)
    return RING_AFTER_RING.sub(rb"\g<0></\1innerBoundaryIs><\1innerBoundaryIs>", text)


def require_few(texts: list[bytes], name: object) -> None:
    """Refuse too many rows or vertices by counting marks, before any of them is parsed."""
    rows = sum(text.count(b'"Feature"') + text.count(b"</Placemark>") for text in texts)
    ROWS.require(rows, name)
    VERTICES.require(sum(map(_fewest_vertices, texts)), name)


def _fewest_vertices(text: bytes) -> int:
    """A KML position has one comma or two. GeoJSON has a bracket for each, and a few more."""
    if b"coordinates>" in text:
        return text.count(b",") // 2
    return text.count(b"]") - 3 * text.count(b'"coordinates"') - 2


def require_numbers(text: bytes, name: object) -> None:
    """Refuse a coordinate that is no number. GDAL would drop its ring without a word."""
    faults = [m.end() for m in KML_POSITIONS.finditer(text) if not text.startswith(b"<", m.end())]
    for found in JSON_POSITIONS.finditer(text):
        if lone := LONE_NUMBER.search(text, *found.span()):
            faults.append(lone.start())
        elif found[0].count(b"[") != found[0].count(b"]"):
            faults.append(found.end())
    if faults:
        line, shown = text[: faults[0]].count(b"\n") + 1, text[faults[0] :][:30]
        raise InputError(
            f"{name} has a coordinate on line {line} that is not plain numbers with decimal "
            f"points: {shown.decode(errors='replace')!r}. Mend it, or export the file again."
        )


def require_all_features(text: bytes, read: int, name: object) -> None:
    """GDAL passes over a GeoJSON feature that does not say that it is one."""
    if read < text.count(b'"geometry"') and read < (held := _shapes_in(text)):
        raise InputError(
            f"{name} holds {held} shapes, of which only {read} can be read. Give each feature "
            'its "type": "Feature", or export the file again.'
        )


def _shapes_in(text: bytes) -> int:
    with suppress(ValueError, RecursionError):  # GDAL is more lenient, and has read it
        match json.loads(text.decode("utf-8-sig", "replace"), strict=False):
            case {"features": [*features]}:
                return sum(isinstance(one, dict) and bool(one.get("geometry")) for one in features)
    return 0
