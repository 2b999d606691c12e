"""KML and GeoJSON as text: mending what GDAL would misread, and refusing what it would skip."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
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

# Each runs from the start of a list of coordinates to the first thing that is no coordinate.
KML_POSITIONS = re.compile(
    rb"<(?:\w+:)?coordinates>\s*+(?:[-+.\deE]++(?:\s*+,\s*+[-+.\deE]++){1,2},?+(?:\s++|(?=<)))*+"
)
JSON_POSITIONS = re.compile(rb'"coordinates"\s*:\s*\[\s*\[[-+.\deE,\s\[\]]*')
LONE_NUMBER = re.compile(rb"\[\s*[-+.\deE]+\s*\]")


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
    """Refuse GeoJSON of which GDAL skipped a feature, as it does where the type is missing."""
    if read < text.count(b'"geometry"') and read < (held := _shapes_in(text)):
        raise InputError(
            f"{name} holds {held} shapes, of which only {read} can be read. Give each feature "
            'its "type": "Feature", or export the file again.'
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


def _parse(text: bytes) -> Element | None:
    """Return a document's root, ignoring namespaces, which many programs forget to declare."""
    parser, tree = expat.ParserCreate(), TreeBuilder()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = tree.start, tree.end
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


def _shapes_in(text: bytes) -> int:
    with suppress(ValueError, RecursionError):  # GDAL is more lenient, and has read it
        match json.loads(text.decode("utf-8-sig", "replace"), strict=False):
            case {"features": [*features]}:
                return sum(isinstance(one, dict) and bool(one.get("geometry")) for one in features)
    return 0
