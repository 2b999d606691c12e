"""KML and GeoJSON as text: mending what GDAL would misread, and refusing what it would skip."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import shapely
from geopandas import GeoDataFrame

from ers_pipeline.errors import InputError
from ers_pipeline.geo.polygons import only_polygons
from ers_pipeline.io.files import ROWS, VERTICES

FOLDERS = ("Folder", "Document")

XML_ENCODING = re.compile(rb"""\A(<\?xml[^>]*encoding=["'])([\w-]+)""")
# Some programs put all of a KML polygon's holes in one element, of which GDAL keeps one.
RING_AFTER_RING = re.compile(rb"</(\w+:|)LinearRing>\s*(?=<\1LinearRing)")

# These two run from the start of a list of coordinates to the first thing that is no position.
# GDAL takes KML's numbers in threes where commas join them, so only a third may have one after it.
NUMBER = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+"
KML_POSITIONS = re.compile(
    rf"\s*+(?:(?:{NUMBER},{NUMBER},{NUMBER},?+|{NUMBER}(?:\s*+,\s*+{NUMBER}){{1,2}}+)"
    r"(?:\s++|,?\s*\Z))*+",
    re.ASCII,
)
JSON_POSITIONS = re.compile(rb'"coordinates"\s*:\s*\[\s*\[[-+.\deE,\s\[\]]*')
LONE_NUMBER = re.compile(rb"\[\s*[-+.\deE]+\s*\]")
# A string, or else a comment or a trailing comma, which GDAL accepts although JSON has neither.
JSON_EXTRAS = re.compile(r'("(?:\\.|[^"\\])*+")|/\*.*?\*/|//[^\n]*|,(?=\s*[]}])', re.DOTALL)

# How many lists lie around the positions of each kind of geometry, in GeoJSON and in Esri's JSON.
GEOJSON_DEPTHS = {
    "point": 0,
    "multipoint": 1,
    "linestring": 1,
    "multilinestring": 2,
    "polygon": 2,
    "multipolygon": 3,
}
ESRI_DEPTHS = {"points": 1, "paths": 2, "rings": 2}


def is_json(text: bytes) -> bool:
    return text[:1024].removeprefix(codecs.BOM_UTF8).lstrip(b" \t\r\n\x1e").startswith(b"{")


def mend(text: bytes) -> bytes:
    """Return the document in UTF-8, with each hole of a KML polygon in its own element."""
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


def require_well_formed(text: bytes, name: object) -> None:
    """Refuse coordinates, and parts of KML polygons, that GDAL would drop or misread in silence."""
    for found in JSON_POSITIONS.finditer(text):
        lone = LONE_NUMBER.search(text, *found.span())
        if lone or found[0].count(b"[") != found[0].count(b"]"):
            at = lone.start() if lone else found.end()
            shown = text[at : at + 30].decode(errors="replace")
            raise _no_position(name, text.count(b"\n", 0, at) + 1, shown)
    root = None if is_json(text) else _parse(text)
    for element in () if root is None else root.iter():
        line, numbers = int(element.attrib["line"]), element.text or ""
        if _tag(element) == "coordinates" and (plain := KML_POSITIONS.match(numbers)):
            if rest := numbers[plain.end() :][:30]:
                raise _no_position(name, line + plain[0].count("\n"), rest)
        elif _tag(element).lower() == "polygon" and not _has_rings_in_place(element):
            raise InputError(
                f"{name} has a polygon on line {line} whose rings cannot all be read. A Polygon "
                "has one LinearRing in outerBoundaryIs, and its holes in innerBoundaryIs."
            )


def require_all_features(text: bytes, rows: int, name: object) -> None:
    """Refuse JSON with a shape that GDAL cannot parse, or with more shapes than its `rows`."""
    shapes = [shape for document in _json_documents(text, name) for shape in _shapes(document)]
    for number, shape in enumerate(shapes, start=1):
        if isinstance(shape, dict) and shape.keys() & {"curveRings", "curvePaths"}:
            raise InputError(
                f"{name} has curves in shape {number}, which cannot be read from Esri's JSON. "
                "Densify them, or export the layer as a shapefile or GeoPackage."
            )
        if not _is_geometry(shape):
            raise InputError(
                f"{name} has a geometry that cannot be parsed, in shape {number}: its type is "
                "unknown, or its coordinates are not nested as that type needs. Export it again."
            )
    if rows < len(shapes):
        raise InputError(
            f"{name} holds {len(shapes)} shapes, of which only {rows} can be read. Give each "
            'feature its "type": "Feature", or export the file again.'
        )


class Kml:
    """The XML of a KML or KMZ file, against which GDAL's reading of it is checked.

    GDAL makes a layer of each folder, which leaves out the folders inside it.
    """

    def __init__(self, texts: Iterable[bytes]) -> None:
        self._documents = [root for root in map(_parse, texts) if root is not None]
        self._chosen = self._documents

    def choose(self, index: int, layers: Sequence[str]) -> range:
        """Narrow the checks to one layer's folder, and return the layers of all that it holds."""
        folders = [folder for document in self._documents for folder in _within(document, *FOLDERS)]
        if len(self._documents) == 1:  # in their order, but the outermost may be no layer
            self._chosen = folders[-len(layers) :][index : index + 1]
        else:
            self._chosen = [folder for folder in folders if _name(folder) == layers[index]][:1]
        inside = sum(1 for folder in self._chosen for _ in _within(folder, *FOLDERS))
        return range(len(layers))[index : index + 1 + inside]

    @property
    def links_elsewhere(self) -> bool:
        """Whether it has more links than those of a KMZ to each of its further documents."""
        links = sum(1 for part in self._chosen for _ in _within(part, "NetworkLink"))
        return links > len(self._documents[1:])

    def require_all_read(self, frames: Sequence[GeoDataFrame], path: Path) -> None:
        """Refuse the file if the frames have fewer polygons than its XML."""
        held = sum(_has_ring(shape) for part in self._chosen for shape in _within(part, "Polygon"))
        polygons = (only_polygons(frame.geometry.to_numpy()) for frame in frames)
        read = sum(shapely.get_num_geometries(rows).sum() for rows in polygons)
        if read < held:
            raise InputError(
                f"{path} holds {held} polygons, of which only {read} can be read. Save it as one "
                "KML document, with one Polygon or MultiGeometry in each placemark."
            )


def _no_position(name: object, line: int, shown: str) -> InputError:
    return InputError(
        f"{name} has a coordinate on line {line} that is not plain numbers with decimal points, in "
        f"groups of two or three: {shown!r}. Mend its coordinates, or export the file again."
    )


def _has_rings_in_place(polygon: Element) -> bool:
    """Return whether a KML polygon is empty, or has one outer ring and every other as a hole."""
    sides = [
        _tag(side)
        for side in polygon
        for ring in side
        for inner in ring
        if (_tag(ring), _tag(inner)) == ("LinearRing", "coordinates")
    ]
    held = sum(_tag(inner).lower() == "coordinates" for inner in polygon.iter())
    outer, holes = sides.count("outerBoundaryIs"), sides.count("innerBoundaryIs")
    return not held or (_tag(polygon) == "Polygon" and outer == 1 and holes == held - 1)


def _json_documents(text: bytes, name: object) -> list[Any]:
    """Return the one or more documents in a file, with each list of positions as its depth."""
    source = text.decode("utf-8-sig", "replace").replace("\x1e", " ")
    with suppress(ValueError, RecursionError):
        return list(_decode(source))
    try:
        return list(_decode(JSON_EXTRAS.sub(r"\1", source)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} cannot be read as JSON ({error}). Export it again.") from None


def _decode(source: str) -> Iterator[Any]:
    def drop_positions(keys: dict[str, Any]) -> dict[str, Any]:  # which would fill the memory
        lists = keys.keys() & {"coordinates", *ESRI_DEPTHS}
        return keys | {key: _depth(keys[key]) for key in lists}

    decoder, at = json.JSONDecoder(object_hook=drop_positions, strict=False), 0
    while start := re.compile(r"\S").search(source, at):
        document, at = decoder.raw_decode(source, start.start())
        yield document


def _depth(coordinates: object) -> int | None:
    """Return how many lists lie around every position: None for no position, -1 if it varies."""
    level, depth = [] if coordinates is None else [coordinates], -1
    while (kinds := set(map(type, level))) == {list}:
        level, depth = list(chain.from_iterable(level)), depth + 1  # type: ignore[arg-type]
    return None if not kinds else -1 if list in kinds else depth


def _shapes(document: object) -> list[Any]:
    match document:
        case {"features": [*features]}:
            return [shape for feature in features for shape in _shapes(feature)]
        case {"geometry": shape}:
            return [shape] if shape else []
        case {"coordinates": _} | {"geometries": _} | {"rings": _} | {"curveRings": _}:
            return [document]
    return []


def _is_geometry(shape: object) -> bool:
    match shape:
        case {"geometries": [*parts]}:
            return all(_is_geometry(part) for part in parts if part)
        case {"type": str(kind), "coordinates": depth} if kind.lower() in GEOJSON_DEPTHS:
            return depth in (None, GEOJSON_DEPTHS[kind.lower()])
        case dict() if keys := shape.keys() & ESRI_DEPTHS:
            return all(shape[key] in (None, ESRI_DEPTHS[key]) for key in keys)
    return isinstance(shape, dict) and "x" in shape  # a point in Esri's JSON


def _parse(text: bytes) -> Element | None:
    """Return a document's root, with each element's `line`, or None if it is not XML.

    Namespaces are ignored, as many programs forget to declare them.
    """
    parser, tree = expat.ParserCreate(), TreeBuilder()
    parser.buffer_text = True

    def start(tag: str, _: object) -> None:
        tree.start(tag, {"line": str(parser.CurrentLineNumber)})

    parser.StartElementHandler, parser.EndElementHandler = start, tree.end
    parser.CharacterDataHandler = tree.data
    with suppress(expat.ExpatError, LookupError, ValueError):  # GDAL then names the fault
        parser.Parse(text, True)
        return tree.close()
    return None


def _within(element: Element, *tags: str) -> Iterator[Element]:
    return (inner for inner in element.iter() if inner is not element and _tag(inner) in tags)


def _tag(element: Element) -> str:
    return element.tag.rpartition(":")[2]


def _name(folder: Element) -> str:
    return "".join(child.text or "" for child in folder if _tag(child) == "name").strip()


def _has_ring(polygon: Element) -> bool:
    """Return whether a polygon has the four positions that the smallest closed ring needs."""
    rings = _within(polygon, "coordinates")
    return any(len((ring.text or "").split(maxsplit=3)) > 3 for ring in rings)


def _fewest_vertices(text: bytes) -> int:
    """Return a lower bound on the number of vertices in a document.

    A KML position has one comma or two. GeoJSON has a bracket for each, and a few more.
    """
    if b"coordinates>" in text:
        return text.count(b",") // 2
    return text.count(b"]") - 3 * text.count(b'"coordinates"') - 2
