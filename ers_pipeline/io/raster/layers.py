"""The maps of a project in all their years: finding those of one year, or that they are awaited."""

import glob
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, get_args

from pydantic import PlainValidator, TypeAdapter, ValidationInfo

from ers_pipeline.errors import InputError, suggest
from ers_pipeline.io.raster.opening import MissingBandError, open_raster
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.io.references import RasterFile, RasterFiles, is_in_memory, remote_address
from ers_pipeline.settings import LandClass
from ers_pipeline.validation import Model, Year, percent, snake_case

Tiles = tuple[RasterFile, ...]
ByYear = dict[int, Tiles]
PATTERN = "{year}"
CLASS_NAMES = {name: name for name in get_args(LandClass) if name != "trees"} | dict.fromkeys(
    ["bare", "crop", "cropland"], "bare_or_crop"
)


def _assumed_error(value: object) -> float | None:
    """Return the share of AGB that `15%` stands for."""
    share = percent(value)
    if share is not value and isinstance(share, float):
        if not 0 <= share <= 10:
            raise ValueError(f"{value} is no possible error. Write it like 15%.")
        return share
    if re.fullmatch(r"[\d.,]+", str(value)):
        raise ValueError(f"{value} could be a share or t/ha. Write a share of AGB like 15%.")
    return None


def _assumed_class(value: object) -> str | None:
    if not (isinstance(value, str) and re.fullmatch(r"[\w\s-]+", value)):
        return None  # a file's name has a dot or a slash
    if remote_address(value):
        return None
    if snake_case(value) not in CLASS_NAMES:
        hint = suggest(snake_case(value), [*CLASS_NAMES, "worldcover"])
        raise ValueError(
            f"{value} is neither a raster file nor a class. The class is that of the land without "
            f"trees, since the biomass map shows where trees stand. {hint}"
        )
    return CLASS_NAMES[snake_case(value)]


def _layer(assumed: Callable[[object], object] = lambda _: None) -> PlainValidator:
    """Validates tiles, or an assumed value in their place, or a mapping of years to either."""

    def one(value: Any, info: ValidationInfo) -> Any:
        constant = None if is_in_memory(value) else assumed(value)
        if constant is not None:
            return constant
        return TypeAdapter(RasterFiles).validate_python(value, context=info.context)

    def by_year(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, Mapping) and any(str(key).strip()[:1].isdigit() for key in value):
            years = TypeAdapter(dict[Year, Annotated[Any, PlainValidator(one)]])
            layers = years.validate_python(value, context=info.context)
            if len(layers) < len(value):
                raise ValueError("a year is given twice. Keep one.")
            return layers
        return one(value, info)

    return PlainValidator(by_year)


class Layers(Model):
    IF_MISSING: ClassVar[Mapping[str, str]] = {
        "agb": "Add the map of above-ground biomass, or `cci` for ESA's open one.",
        "agb_se": "Add the map of the biomass's standard error. If there is none, assume a share "
        "of the biomass, as in `agb_se: 15%`.",
        "land_cover": "Add a land-cover map, or `worldcover` for ESA's open one. If there is none, "
        "name the class of the land without trees, as in `land_cover: grassland`.",
    }

    agb: Annotated[Tiles | ByYear, _layer()]
    agb_se: Annotated[Tiles | float | dict[int, Tiles | float], _layer(_assumed_error)]
    land_cover: Annotated[Tiles | LandClass | dict[int, Tiles | LandClass], _layer(_assumed_class)]
    woody_mask: Annotated[Tiles | ByYear | None, _layer()] = None


def open_year(layer: Any, year: int | None, undated_year: int | None, name: str | None) -> Any:
    """Return the raster, or assumed value, of exactly this year.

    A file that names no year stands for `undated_year` alone. Taking it for every year would
    show land that never changes.
    """
    is_dated = isinstance(layer, dict) or is_pattern(layer)
    if is_dated and year is None:
        raise InputError("the layer is given by year. Say which `year` to read.")

    def choose_band(path: Path, years: Collection[int]) -> int | None:
        if year in years:
            return year
        if year is None and len(years) > 1:
            raise InputError(f"{path} has bands for {_listed(years)}. Say which `year` to read.")
        if year is not None and years:
            raise InputError(
                f"{path} has no band for {year}, only for {_listed(years)}. "
                "Give that year's map, or choose a `band`."
            )
        if not is_dated and year != undated_year:
            raise InputError(
                f"{path} names no year, so it stands for {undated_year} alone. Give the map of "
                f"{year} too, as in {{{undated_year}: {path.name}, {year}: other.tif}}."
            )
        return None

    if isinstance(layer, dict):
        if year not in layer:
            raise InputError(f"there is no map for {year}, only for {_listed(layer)}. Add it.")
        layer = layer[year]
    if not isinstance(layer, tuple):
        return layer
    return open_raster(with_year(layer, year), choose_band, name)


def open_latest(layer: Any, year: int | None) -> Raster | LandClass:
    """Return the land cover of the latest year not after this one, or else of the first."""

    def latest(years: Collection[int]) -> int | None:
        if year is None and len(years) > 1:
            raise InputError(f"there are maps for {_listed(years)}. Say which `year` to read.")
        earlier = [other for other in years if year is None or other <= year]
        return max(earlier, default=min(years, default=None))

    chosen = year
    if isinstance(layer, dict):
        chosen = latest(layer)
        layer = layer[chosen]
    elif is_pattern(layer):
        chosen = latest({year for file in layer for year in _years_on_disk(file.path)}) or year
    if not isinstance(layer, tuple):
        land_class: LandClass = layer
        return land_class
    return open_raster(with_year(layer, chosen), lambda _, years: latest(years))


def is_pattern(layer: object) -> bool:
    """Return whether a layer is files that have `{year}` in their paths."""
    return isinstance(layer, tuple) and any(PATTERN in str(file.path) for file in layer)


def with_year(tiles: Tiles, year: int | None) -> Tiles:
    """Return the files with a year in the place of `{year}`."""
    return tuple(
        file.model_copy(update={"path": Path(str(file.path).replace(PATTERN, str(year)))})
        for file in tiles
    )


def _years_on_disk(pattern: Path) -> list[int]:
    before, has_year, _ = str(pattern).partition(PATTERN)
    found = glob.glob(glob.escape(str(pattern)).replace(PATTERN, "[12][0-9][0-9][0-9]"))  # noqa: PTH207
    return [int(path[len(before) :][:4]) for path in found if has_year]


def _listed(years: Collection[int]) -> str:
    return ", ".join(map(str, sorted(years)))


def awaited(layers: Layers | None, year: int) -> list[str]:
    """Return the names of the layers that have no map of a year. It is not meant for year 0."""
    if layers is None:
        return []
    names = ("agb", "agb_se", "woody_mask")
    return [name for name in names if not _has_arrived(getattr(layers, name), year)]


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
    """Return whether a file has a year's map. `is_dated` says that it is listed for that year."""
    if not (file.in_memory or file.path.exists()):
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
