"""Whether a year's maps are there yet. Maps that are there but damaged are an error elsewhere."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from ers_pipeline.errors import InputError
from ers_pipeline.io.layers import PATTERN, Layers
from ers_pipeline.io.raster_file import open_raster
from ers_pipeline.io.references import RasterFile


def awaited(layers: Layers | None, year: int) -> list[str]:
    """The layers that have no map of a year other than year 0."""
    if layers is None:
        return []
    names = ("agb", "agb_se", "woody_mask")
    return [name for name in names if not _has_arrived(getattr(layers, name), year)]


def _has_arrived(layer: object, year: int) -> bool:
    is_dated = isinstance(layer, dict)
    if isinstance(layer, dict):
        if year not in layer:
            return False
        layer = layer[year]
    if not isinstance(layer, tuple):
        return True  # an assumed error, or no mask
    is_dated |= any(PATTERN in str(file.path) for file in layer)
    return all(_holds(file, year, is_dated) for file in layer)


def _holds(file: RasterFile, year: int, is_dated: bool) -> bool:
    path = Path(str(file.path).replace(PATTERN, str(year)))
    if not path.exists():
        return not is_dated  # Year 0's own file is lost, which opening it will say.
    bands: list[Collection[int]] = []
    with suppress(InputError):
        open_raster([file.model_copy(update={"path": path})], lambda _, years: bands.append(years))
    return not bands or (year in bands[0] if bands[0] else is_dated)
