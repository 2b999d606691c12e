"""VRT mosaics. Where one has no data and declares no nodata, GDAL reads zeros."""

from pathlib import Path
from xml.etree import ElementTree

from rasterio import DatasetReader
from rasterio.enums import MaskFlags

from ers_pipeline.errors import InputError
from ers_pipeline.io.references import RasterFile

HEAD_BYTES = 1024  # within which GDAL looks for a VRT's first tag
NESTED = "is a VRT inside a VRT, whose gaps would read as 0. List all the tiles in one VRT."


def is_vrt(head: bytes) -> bool:
    return b"<VRTDataset" in head


def source_places(dataset: DatasetReader, band: int) -> tuple[tuple[int, int, int, int], ...]:
    """Where a VRT's sources lie. Nothing for other files, or if a source fills the whole VRT."""
    places = []
    for source in _sources(dataset, band):
        place = source.find("DstRect")
        if place is None:
            return ()
        y, x, height, width = (float(place.attrib[k]) for k in ("yOff", "xOff", "ySize", "xSize"))
        row, column = round(y), round(x)
        places.append((row, column, round(y + height) - row, round(x + width) - column))
    return tuple(places)


def require_flat(dataset: DatasetReader) -> None:
    """Refuse a VRT that has another among its files, which begin with its own."""
    if getattr(dataset, "driver", None) != "VRT":
        return
    for path in filter(Path.is_file, map(Path, dataset.files[1:])):
        with path.open("rb") as file:
            if is_vrt(file.read(HEAD_BYTES)):
                raise InputError(f"{path} {NESTED}")


def require_gaps_kept(file: RasterFile, dataset: DatasetReader, band: int) -> None:
    """Refuse a VRT that leaves out its sources' nodata, and has none to put in its place."""
    if file.nodata is not None or dataset.mask_flag_enums[band - 1] != [MaskFlags.all_valid]:
        return
    for source in _sources(dataset, band):
        if float(source.findtext("NODATA", "0")) != 0 or source.findtext("UseMaskBand") == "true":
            raise InputError(
                f"{file.path} has no nodata value, so its tiles' gaps would read as 0. Build it "
                "again with one, or list the tiles in its place."
            )


def _sources(dataset: DatasetReader, band: int) -> list[ElementTree.Element]:
    return [ElementTree.fromstring(text) for text in dataset.tags(band, ns="vrt_sources").values()]
