"""Checking VRT mosaics, which GDAL reads as zeros where they have no data and declare no nodata."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import shapely
from rasterio import DatasetReader
from rasterio.enums import MaskFlags
from rasterio.errors import RasterioIOError
from rasterio.windows import Window, intersect

from ers_pipeline.errors import InputError
from ers_pipeline.io.raster.datasets import open_dataset, open_quietly
from ers_pipeline.io.references import RasterFile

HEAD_BYTES = 1024  # within which GDAL looks for a VRT's first tag
CONVERSIONS = {"ScaleRatio", "ScaleOffset", "Exponent", "LUT"}
NESTED = "is a VRT inside a VRT, whose gaps would read as 0. List all the tiles in one VRT."


def is_vrt(head: bytes) -> bool:
    return b"<VRTDataset" in head


def source_places(dataset: DatasetReader, band: int) -> tuple[tuple[int, int, int, int], ...]:
    """Return the row, column, height and width of each source of a VRT.

    The result is empty for other files, and if a source fills the whole VRT.
    """
    places = []
    for source in _sources(dataset, band):
        place = _place(source)
        if place is None:
            return ()
        x, y, width, height = place.flatten()
        row, column = round(y), round(x)
        places.append((row, column, round(y + height) - row, round(x + width) - column))
    return tuple(places)


def unconverted_sources(
    dataset: DatasetReader, band: int, within: Sequence[Window] | None
) -> Iterator[tuple[DatasetReader, int]]:
    """Yield each source whose stored values a VRT passes on unchanged, open, with its band."""
    for source in _sources(dataset, band):
        name, place = source.find("SourceFilename"), _place(source)
        its_band = source.findtext("SourceBand", "1")
        if name is None or not its_band.isdigit() or CONVERSIONS & {tag.tag for tag in source}:
            continue
        if within is not None and place and not any(intersect(place, part) for part in within):
            continue
        path, own = name.text or "", Path(dataset.name)
        if name.get("relativeToVRT") == "1":  # GDAL follows a link to the VRT's own folder
            path = ((own.resolve() if own.is_symlink() else own).parent / path).as_posix()
        # A tile that is missing fails where it is needed.
        with suppress(RasterioIOError), open_quietly(path) as tile:
            if int(its_band) in tile.indexes:
                yield tile, int(its_band)


def files_of(dataset: DatasetReader, outer: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Yield a raster's files, with those of any VRT inside it, which must hide no gap."""
    for path in filter(Path.is_file, map(Path, dataset.files)):
        if getattr(dataset, "driver", None) != "VRT" or str(path) == dataset.name:
            yield path
        elif path.resolve() in outer:
            raise InputError(f"{path} is a VRT inside itself. List all the tiles in one VRT.")
        elif _holds_vrt(path):
            with open_dataset(path, None) as inner:
                if any(_hides_gaps(inner, band) for band in inner.indexes):
                    raise InputError(f"{path} {NESTED}")
                yield from files_of(inner, (*outer, path.resolve()))
        else:
            yield path


def require_gaps_kept(file: RasterFile, dataset: DatasetReader, band: int) -> None:
    """Refuse a VRT that leaves out its sources' nodata, and has none to put in its place."""
    is_unmasked = dataset.mask_flag_enums[band - 1] == [MaskFlags.all_valid]
    if file.nodata is None and is_unmasked and _skips_nodata(dataset, band):
        raise InputError(
            f"{file.path} has no nodata value, so its tiles' gaps would read as 0. Build it "
            "again with one, or list the tiles in its place."
        )


def _holds_vrt(path: Path) -> bool:
    with path.open("rb") as file:
        return is_vrt(file.read(HEAD_BYTES))


def _hides_gaps(inner: DatasetReader, band: int) -> bool:
    """Return whether a VRT inside another has empty parts or nodata that would read as 0."""
    if inner.nodatavals[band - 1]:
        return False
    places = source_places(inner, band)
    boxes = [shapely.box(x, y, x + width, y + height) for y, x, height, width in places]
    is_filled = not boxes or shapely.union_all(boxes).covers(shapely.box(0, 0, *inner.shape[::-1]))
    return not is_filled or _skips_nodata(inner, band)


def _skips_nodata(dataset: DatasetReader, band: int) -> bool:
    return any(
        float(source.findtext("NODATA", "0")) != 0 or source.findtext("UseMaskBand") == "true"
        for source in _sources(dataset, band)
    )


def _place(source: ElementTree.Element) -> Window | None:
    place = source.find("DstRect")
    if place is None:
        return None
    return Window(*(float(place.attrib[key]) for key in ("xOff", "yOff", "xSize", "ySize")))


def _sources(dataset: DatasetReader, band: int) -> list[ElementTree.Element]:
    return [ElementTree.fromstring(text) for text in dataset.tags(band, ns="vrt_sources").values()]
