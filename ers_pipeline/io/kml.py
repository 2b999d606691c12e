"""What a KML document holds. GDAL passes over some of it in silence."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import shapely
from geopandas import GeoDataFrame

from ers_pipeline.errors import InputError
from ers_pipeline.io.polygons import only_polygons

FOLDERS = ("Folder", "Document")


class Kml:
    """A file's documents, of which a KMZ may have several, or the chosen folder among them.

    GDAL makes a layer of each folder, which leaves out the folders inside it.
    """

    def __init__(self, texts: Iterable[bytes]) -> None:
        self._documents = [root for root in map(_parse, texts) if root is not None]
        self._chosen = self._documents

    def choose(self, index: int, layers: Sequence[str]) -> range:
        """Keep to one layer's folder, and give the layers of all that it holds."""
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
        held = sum(_has_ring(shape) for part in self._chosen for shape in _within(part, "Polygon"))
        polygons = (only_polygons(frame.geometry.to_numpy()) for frame in frames)
        read = sum(shapely.get_num_geometries(rows).sum() for rows in polygons)
        if read < held:
            raise InputError(
                f"{path} holds {held} polygons, of which only {read} can be read. Save it as one "
                "KML document, with one Polygon or MultiGeometry in each placemark."
            )


def _parse(text: bytes) -> Element | None:
    """Without regard to namespaces, whose prefixes many programs forget to declare."""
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
    """Whether it has the four positions that the smallest closed ring needs."""
    rings = _within(polygon, "coordinates")
    return any(len((ring.text or "").split(maxsplit=3)) > 3 for ring in rings)
