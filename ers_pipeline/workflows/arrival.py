"""Whether a year's maps are there yet. Maps that are there but damaged are an error elsewhere."""

from collections.abc import Collection

from ers_pipeline.errors import InputError
from ers_pipeline.io.layers import Layers, is_pattern, with_year
from ers_pipeline.io.raster_file import MissingBandError, open_raster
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
    named = {}
    if layers and isinstance(cover := layers.land_cover, dict) and year in cover:
        named["layers.land_cover"] = cover[year]
    if section and year in section.change_layers:
        for name, files in dict(section.change_layers[year]).items():
            named[f"verification.change_layers.{year}.{name}"] = files
    return [
        *(f"layers.{name}" for name in awaited(layers, year)),
        *(key for key, layer in named.items() if not _has_arrived({year: layer}, year)),
    ]


def _has_arrived(layer: object, year: int) -> bool:
    is_dated = isinstance(layer, dict) or is_pattern(layer)
    if isinstance(layer, dict):
        if year not in layer:
            return False
        layer = layer[year]
    if not isinstance(layer, tuple):
        return True  # an assumed error, or no mask
    return all(_holds(file, year, is_dated) for file in with_year(layer, year))


def _holds(file: RasterFile, year: int, is_dated: bool) -> bool:
    """`is_dated` says that the project file names this file for this year."""
    if not file.path.exists():
        return not is_dated  # Year 0's own file is lost, which opening it will say.
    seen: list[Collection[int]] = []
    try:
        open_raster([file], lambda _, years: seen.append(years))
    except MissingBandError:
        return False
    except InputError:
        pass  # Either the bands have been seen, or opening it later will say what is wrong.
    if not seen:
        return True
    years_of_bands = seen[0]
    return year in years_of_bands if years_of_bands else is_dated
