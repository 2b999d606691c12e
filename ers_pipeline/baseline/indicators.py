"""Opening the indicators that a project names, and reading those that come from rasters."""

import re
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.baseline.point_samples import (
    Batch,
    Patch,
    SamplePoints,
    medians,
    modes,
    over_patches,
    points_per_side,
)
from ers_pipeline.baseline.settings import Indicator, IndicatorLayer
from ers_pipeline.baseline.squares import SIDE_M, Squares
from ers_pipeline.baseline.vector_indicators import Distance, Polygons
from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.geo.grid import Grid
from ers_pipeline.io.raster.layers import PATTERN, open_latest
from ers_pipeline.io.raster.raster import NO_CODE, Raster
from ers_pipeline.io.vector.features import read_features
from ers_pipeline.io.vector.layers import SUFFIXES
from ers_pipeline.io.vector.staging import ARCHIVES, files_behind

USUAL_NODATA = (-9999, -32767, -32768, -99999, 2**31, -(2**31), 2**32)
SMALLEST_NODATA, LARGEST_VALUE = min(map(abs, USUAL_NODATA)), 1e30  # in size

# Those of ERS M001, in its order. A user's own follow by name.
NAMES = (
    *("land_cover", "elevation", "slope", "forest_height", "bulk_density", "coarse_fragments"),
    *("clay", "ph", "soil_carbon", "biome", "roads"),
)
ALWAYS_CLASSES = ("land_cover", "biome")
NOT_HEIGHTS = (101, 102, 103)  # water, snow and no data in GLAD's map
DEGREES_PER_RADIAN = np.degrees(np.float32(1))  # Multiplying is far faster than `np.degrees`.

Codes = tuple[Integers, tuple[float, ...]]  # a window's class codes, and those that mean no data


@dataclass(frozen=True)
class RasterIndicator(ABC):
    """An indicator that is sampled from a raster."""

    name: str
    raster: Raster
    is_categorical: ClassVar[bool] = False

    @property
    def reading(self) -> object:
        """A key that is equal for indicators whose `read` gives the same."""
        return self.name

    @abstractmethod
    def read(self, window: Grid) -> Any:
        """Return the raster's pixels in a window, in the form that `in_squares` takes."""

    @abstractmethod
    def in_squares(
        self, pixels: Any, positions: Integers, sample: SamplePoints, batch: Batch
    ) -> Floats:
        """Return a value for each square of a batch, or NaN where the raster has none."""


@dataclass(frozen=True)
class Classes(RasterIndicator):
    """A raster of class codes. A square takes the commonest code of its sample points."""

    is_categorical: ClassVar[bool] = True

    def read(self, window: Grid) -> Codes:
        return self.raster.read_codes(window)

    def in_squares(
        self, pixels: Codes, positions: Integers, sample: SamplePoints, batch: Batch
    ) -> Floats:
        codes, nodata = pixels
        points = codes.take(positions)
        if not batch.inside.all():
            points = np.where(batch.inside, points, np.uint16(NO_CODE))
        return modes(points, (*nodata, NO_CODE))


@dataclass(frozen=True)
class Numbers(RasterIndicator):
    """A raster of numbers. A square takes the median of its sample points.

    `codes` are special values that count as missing. Where the raster declares a nodata of 0, those
    pixels read as `nodata_zero`.
    """

    codes: tuple[int, ...] = ()
    nodata_zero: float = np.nan

    @property
    def reading(self) -> object:
        return id(self.raster), self.codes, self.nodata_zero == 0

    def coded_ha(self, squares: Squares, threads: int | None) -> float:
        """Return the area of the squares that holds one of the special codes."""
        per_side = points_per_side(squares, self.raster.grid)
        work = partial(self._coded_share, per_side)
        return float(over_patches(squares, [self.raster], work, threads) @ squares.share)

    def _coded_share(self, per_side: int, patch: Patch) -> Floats:
        sample = SamplePoints(patch, self.raster.grid, per_side)
        is_code, found = np.isin(self.raster.read(sample.window), self.codes), np.empty(len(sample))
        for batch, positions in sample.batches():
            found[batch.which] = batch.mean(is_code.take(positions))
        return found

    def read(self, window: Grid) -> Floats:
        with np.errstate(over="ignore"):
            values = self.raster.read(window, self.nodata_zero, narrow=True)
            values = values.astype(np.float32, copy=False)
        for code in self.codes:
            values[values == code] = np.nan
        return values

    def in_squares(
        self, pixels: Floats, positions: Integers, sample: SamplePoints, batch: Batch
    ) -> Floats:
        points = self._at_points(pixels, positions, sample, batch)
        if not batch.inside.all():
            points[~batch.inside] = np.nan
        return medians(points)

    def _at_points(
        self, values: Floats, positions: Integers, sample: SamplePoints, batch: Batch
    ) -> Floats:
        points = values.take(positions)
        if (odd := points[_looks_like_nodata(points) | self.raster.may_be_nodata(points)]).size:
            otherwise = "" if _looks_like_nodata(odd[:1]).any() else ", or say `nodata: none`"
            raise InputError(
                f"{self.raster.name} holds {odd[0]:.9g}, which looks like no data. Declare it "
                f"with `nodata: {odd[0]:.9g}`{otherwise}."
            )
        return points


@dataclass(frozen=True)
class Slope(Numbers):
    """The slope in degrees, derived from the elevation of each pixel's four neighbours."""

    def in_squares(
        self, pixels: Floats, positions: Integers, sample: SamplePoints, batch: Batch
    ) -> Floats:
        degrees = super().in_squares(pixels, positions, sample, batch).astype(np.float64)
        return degrees.round(2)  # so that a plane has one slope

    def _at_points(
        self, values: Floats, positions: Integers, sample: SamplePoints, batch: Batch
    ) -> Floats:
        per_row, per_column = (_rise(values, positions, by) for by in (sample.window.width, 1))
        corners = sample.corners(batch.which)
        down, across = (((at[1:3] - at[0]) / SIDE_M).astype(np.float32) for at in corners)
        east, south = (per_row * down[side] + per_column * across[side] for side in (0, 1))
        return np.asarray(np.arctan(np.sqrt(east * east + south * south)) * DEGREES_PER_RADIAN)


def _rise(heights: Floats, positions: Integers, step: int) -> Floats:
    """Return the rise over one pixel, from both neighbours or from the one that has a height."""
    before, after = heights.take(positions - step), heights.take(positions + step)
    rise: Floats = (after - before) / 2
    if (unknown := np.isnan(rise)).any():
        here = heights.take(positions[unknown])
        rise[unknown] = np.fmax(after[unknown] - here, here - before[unknown])
    return rise


def _looks_like_nodata(points: Floats) -> Flags:
    size = np.abs(points)
    is_odd: Flags = size >= SMALLEST_NODATA
    if is_odd.any():
        is_odd &= np.isin(points, USUAL_NODATA) | (size > LARGEST_VALUE)
    return is_odd


Source = RasterIndicator | Polygons | Distance


def read_indicators(
    sources: Sequence[Source], squares: Squares, threads: int | None
) -> Iterator[tuple[Source, Floats]]:
    """Yield each source with its value in each square, or NaN where it has none.

    Rasters on one grid, such as a provider's soil maps, are read in one pass at the same points.
    """
    on_grid = defaultdict[Grid, list[RasterIndicator]](list)
    # Distances come first, since they leave the interpreter free for an import beside them.
    for source in sorted(sources, key=lambda source: not isinstance(source, Distance)):
        if isinstance(source, RasterIndicator):
            on_grid[source.raster.grid].append(source)
        else:
            with _blamed(source):
                values = source.read(squares, threads)
            yield source, values
    for grid, group in on_grid.items():
        with _blamed(group[0]):
            work = partial(_read_patch, group, points_per_side(squares, grid))
        rasters = [source.raster for source in group]
        yield from zip(group, over_patches(squares, rasters, work, threads), strict=True)


def _read_patch(on_one_grid: Sequence[RasterIndicator], per_side: int, patch: Patch) -> Floats:
    with _blamed(on_one_grid[0]):
        sample = SamplePoints(patch, on_one_grid[0].raster.grid, per_side)
    readings = [[*alike] for _, alike in groupby(on_one_grid, lambda source: source.reading)]
    # The points' positions take more memory than a raster, so they are kept only for a second one.
    batches = list(sample.batches()) if readings[1:] else sample.batches()
    found = np.empty((len(on_one_grid), len(sample)), np.float32)
    rows = {source.name: row for source, row in zip(on_one_grid, found, strict=True)}
    for sources in readings:
        with _blamed(sources[0]):
            pixels = sources[0].read(sample.window)
        for batch, positions in batches:
            for source in sources:
                with _blamed(source):
                    values = source.in_squares(pixels, positions, sample, batch)
                rows[source.name][batch.which] = values
    return found


def _blamed(source: Source) -> AbstractContextManager[None]:
    return blame(f"baseline.indicators.{source.name}")


@dataclass(frozen=True)
class Indicators:
    """A project's opened indicators, in an order that does not depend on the project file's."""

    sources: tuple[Source, ...]
    files: tuple[Path, ...]
    warnings: tuple[str, ...]


def open_indicators(
    layers: Mapping[str, IndicatorLayer], year: int, agb_files: Collection[Path | str]
) -> Indicators:
    """Open a project's indicators, taking of each the latest map that is not after `year`.

    `agb_files` are the project's own AGB maps, whose paths may hold `{year}`. A map that is an
    array is given by its identity.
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
    if file.in_memory:
        return not file.in_memory.is_array
    return file.path.suffix.lower() in (*SUFFIXES, *ARCHIVES)


def _is_categorical(name: str, files: Collection[Indicator], by_default: bool) -> bool:
    said = {file.categorical for file in files} - {None}
    if name in ALWAYS_CLASSES and False in said:
        raise InputError("it holds classes, which are never averaged. Remove `categorical`.")
    if len(said) > 1:
        raise InputError("its files differ in `categorical`. Give them all the same.")
    return name in ALWAYS_CLASSES or (True in said if said else by_default)


def _from_raster(
    name: str, layer: IndicatorLayer, raster: Raster, agb_files: Collection[Path | str]
) -> RasterIndicator:
    files = [*layer] if isinstance(layer, tuple) else [f for year in layer.values() for f in year]
    if any(file.field for file in files):
        raise InputError(f"{raster.name} is a raster, which has no `field`. Remove the key.")
    if _is_categorical(name, files, by_default=False):
        return Classes(name, raster)
    if name == "forest_height":
        return Numbers(name, raster, NOT_HEIGHTS, nodata_zero=0.0)
    return Numbers(name, raster, nodata_zero=0.0 if _is_among(raster, agb_files) else np.nan)


def _is_among(raster: Raster, paths: Collection[Path | str]) -> bool:
    """Return whether a raster is read from one of some files, in whose paths any year may stand."""
    any_year = (re.escape(str(path)).replace(re.escape(PATTERN), r"\d{4}") for path in paths)
    one_of_them = re.compile("|".join(any_year))
    return any(one_of_them.fullmatch(str(origin)) for origin in origins_of(raster))


def origins_of(raster: Raster) -> list[Path | str]:
    """Return the files that a raster is read from, and the identities of its arrays."""
    return [*raster.files, *(tile.array.identity for tile in raster.tiles if tile.array)]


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
