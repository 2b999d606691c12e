"""Opening the indicators that a project names, each as the kind that its name and file call for."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ers_pipeline.baseline.raster_indicators import Classes, Numbers, RasterIndicator, Slope
from ers_pipeline.baseline.settings import Indicator, IndicatorLayer
from ers_pipeline.baseline.vector_indicators import Distance, Polygons
from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.io.layers import PATTERN, open_latest
from ers_pipeline.io.raster import Raster
from ers_pipeline.io.shapefile import files_behind
from ers_pipeline.io.staging import ARCHIVES
from ers_pipeline.io.vector_file import SUFFIXES, read_features

# Those of ERS M001, in its order. A user's own follow by name.
NAMES = (
    *("land_cover", "elevation", "slope", "forest_height", "bulk_density", "coarse_fragments"),
    *("clay", "ph", "soil_carbon", "biome", "roads"),
)
ALWAYS_CLASSES = ("land_cover", "biome")
NOT_HEIGHTS = (101, 102, 103)  # water, snow and no data in GLAD's map

Source = RasterIndicator | Polygons | Distance


@dataclass(frozen=True)
class Indicators:
    """In an order that does not depend on the project file's."""

    sources: tuple[Source, ...]
    files: tuple[Path, ...]
    warnings: tuple[str, ...]


def open_indicators(
    layers: Mapping[str, IndicatorLayer], year: int, agb_files: Collection[Path]
) -> Indicators:
    """Of an indicator with several years, the latest that is not after this one.

    `agb_files` are the project's own AGB maps, whose paths may hold `{year}`.
    """
    sources: dict[str, Source] = {}
    files: list[Path] = []
    warnings: list[str] = []
    with Problems() as problems:
        for name, layer in layers.items():
            with problems.collect(), blame(f"baseline.indicators.{name}"):
                if isinstance(layer, tuple) and _is_vector(layer[0]):
                    sources[name] = _from_vectors(name, layer)
                    files += [path for file in layer for path in files_behind(file.path)]
                    continue
                raster = open_latest(layer, year)
                assert isinstance(raster, Raster)
                sources[name] = _from_raster(name, layer, raster, agb_files)
                files += raster.files
                warnings += [*raster.warnings, *_too_late(name, layer, raster, year)]
    if isinstance(elevation := sources.get("elevation"), Numbers):
        sources.setdefault("slope", Slope("slope", elevation.raster))
    names = [name for name in NAMES if name in sources] + sorted(sources.keys() - {*NAMES})
    return Indicators(tuple(sources[name] for name in names), tuple(files), tuple(warnings))


def _is_vector(file: Indicator) -> bool:
    return file.path.suffix.lower() in (*SUFFIXES, *ARCHIVES)


def _is_categorical(name: str, files: Collection[Indicator], by_default: bool) -> bool:
    said = {file.categorical for file in files} - {None}
    if name in ALWAYS_CLASSES and False in said:
        raise InputError("it holds classes, which are never averaged. Remove `categorical`.")
    if len(said) > 1:
        raise InputError("its files differ in `categorical`. Give them all the same.")
    return name in ALWAYS_CLASSES or (True in said if said else by_default)


def _from_raster(
    name: str, layer: IndicatorLayer, raster: Raster, agb_files: Collection[Path]
) -> RasterIndicator:
    files = [*layer] if isinstance(layer, tuple) else [f for year in layer.values() for f in year]
    if any(file.field for file in files):
        raise InputError(f"{raster.name} is a raster, which has no `field`. Remove the key.")
    if _is_categorical(name, files, by_default=False):
        return Classes(name, raster)
    if name == "forest_height":
        return Numbers(name, raster, NOT_HEIGHTS, nodata_zero=0.0)
    return Numbers(name, raster, nodata_zero=0.0 if _is_among(raster, agb_files) else np.nan)


def _is_among(raster: Raster, paths: Collection[Path]) -> bool:
    any_year = (re.escape(str(path)).replace(re.escape(PATTERN), r"\d{4}") for path in paths)
    one_of_them = re.compile("|".join(any_year))
    return any(one_of_them.fullmatch(str(file)) for file in raster.files)


def _from_vectors(name: str, files: tuple[Indicator, ...]) -> Polygons | Distance:
    frames = [layer.frame for file in files for layer in read_features(file)]
    fields = {file.field for file in files}
    if len(fields) > 1:
        raise InputError("its files differ in `field`. Give them all the same.")
    field, is_categorical = files[0].field, _is_categorical(name, files, bool(files[0].field))
    with blame(files[0].path.name):
        if field:
            return Polygons.of(name, frames, field, is_categorical, files[0].stray_holes)
        if is_categorical:
            held = ", ".join(sorted({str(c) for f in frames for c in f.columns} - {"geometry"}))
            raise InputError(f"name the `field` that holds its classes. It has: {held or 'none'}.")
        return Distance.of(name, frames)


def _too_late(name: str, layer: IndicatorLayer, raster: Raster, year: int) -> list[str]:
    dated = min(layer if isinstance(layer, dict) else raster.years, default=year)
    if dated <= year:
        return []
    return [
        f"baseline.indicators.{name}: {raster.name} is of {dated}, after year 0 ({year}), so it "
        "may show the project's own effect. Give an earlier map if there is one."
    ]
