"""Whether a year's maps are there yet. Maps that are there but damaged are an error elsewhere."""

from collections.abc import Collection
from pathlib import Path

from ers_pipeline.errors import InputError
from ers_pipeline.io.layers import PATTERN, Layers
from ers_pipeline.io.raster_file import open_raster
from ers_pipeline.io.references import RasterFile
from ers_pipeline.project.schema import Project


def awaited(layers: Layers | None, year: int) -> list[str]:
    """The layers that have no map of a year other than year 0."""
    if layers is None:
        return []
    names = ("agb", "agb_se", "woody_mask")
    return [name for name in names if not _has_arrived(getattr(layers, name), year)]


def awaited_inputs(project: Project, year: int) -> list[str]:
    """The keys of all that a cycle still lacks: also land cover and change maps named for it."""
    layers, section = project.layers, project.verification
    named = {f"layers.{name}": True for name in awaited(layers, year)}
    if layers and isinstance(cover := layers.land_cover, dict) and year in cover:
        named["layers.land_cover"] = not _has_arrived(cover, year)
    for name, files in section.change_layers.get(year, ()) if section else ():
        named[f"verification.change_layers.{year}.{name}"] = not _has_arrived({year: files}, year)
    return [key for key, is_awaited in named.items() if is_awaited]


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
    try:
        open_raster([file.model_copy(update={"path": path})], lambda _, years: bands.append(years))
    except InputError as error:
        if file.band and f"has no band {file.band}" in str(error):
            return False
    return not bands or (year in bands[0] if bands[0] else is_dated)
