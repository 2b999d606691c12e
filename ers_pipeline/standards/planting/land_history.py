"""What the maps say that some land was in each year: forest, wetland or another class."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.array_types import Flags, Floats
from ers_pipeline.engine.scheduler import map_blocks, on_threads
from ers_pipeline.errors import InputError, blame
from ers_pipeline.geo.grid import Grid
from ers_pipeline.geo.polygons import split, without_slivers
from ers_pipeline.geo.tracing import Selection, classes
from ers_pipeline.io.raster.layers import open_latest
from ers_pipeline.io.raster.legend import check_legend
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.settings import WORLDCOVER
from ers_pipeline.standards.planting.settings import EligibilitySection
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.tables import Default
from ers_pipeline.tables.factors import forest_definition

LAYERS = ("tree_cover", "woody_mask", "land_cover")
WORLDCOVER_WETLANDS = (90, 95)
WORLDCOVER_WATER = 80
SLIVER_M2 = 1.0

Test = Callable[[Floats], Flags]


@dataclass(frozen=True)
class Map:
    """A raster, and the layer that it serves as: land_cover, woody_mask or tree_cover."""

    layer: str
    raster: Raster

    def read(self, window: Grid) -> Floats:
        """Return a window's values. As in a stock, a nodata of 0 is a gap only in land cover."""
        is_codes = self.layer == "land_cover"
        return self.raster.read(window, np.nan if is_codes else 0.0, narrow=is_codes)


Criterion = Selection[Map]


@dataclass
class LandHistory:
    """What the maps say that some land was.

    Methods such as `forest` give the criteria for a kind of land, and `divide` turns criteria into
    shapes in `crs`.

    On each of the `dates` a map is needed, and an earlier one stands in for any that is lacking.
    In other years only a map of that very year is read.
    """

    workings: Workings
    keys: EligibilitySection
    land: Geometry
    crs: CRS
    dates: Collection[int]
    _maps: dict[tuple[str, int], Map | None] = field(default_factory=dict)
    _found: dict[object, list[Geometry]] = field(default_factory=dict)

    @property
    def threads(self) -> int | None:
        return self.workings.stocks.calculator.threads

    def has_map(self, year: int) -> bool:
        return year in self.dates or any(self._map(name, year) for name in LAYERS)

    def divide(self, land: Geometry, reasons: Sequence[Sequence[Criterion]]) -> list[Geometry]:
        """Return the part of the land under each reason, and last the part that has none.

        Land that meets several reasons goes to the first. Maps on one grid are combined pixel
        by pixel, which is far faster than as polygons.
        """
        every = [each for reason in reasons for each in reason]
        grids = dict.fromkeys(each.map.raster.grid for each in every)
        if len(grids) == 1:
            shapes = self._traced([*reasons, [Criterion(every[0].map, "any", _is_any)]])
            *parts, rest = on_threads(partial(_within, land), shapes, self.threads)
            return [*parts, land if all(part.is_empty for part in parts) else rest]
        by_grid = [
            self._traced(
                [[each for each in reason if each.map.raster.grid == grid] for reason in reasons]
            )
            for grid in grids
        ]
        parts, run = [], partial(on_threads, threads=self.threads)
        for at in range(len(reasons)):
            part, land = split(land, [shapes[at] for shapes in by_grid], run)
            parts.append(part)
        return [*parts, land]

    def forest(self, year: int) -> list[Criterion]:
        """Select forest by crown cover if there is a map of it, or else a mask, or land cover."""
        keys, value = self.keys, self.workings.value
        min_area_ha = value(forest_definition("min_area_ha"), keys.forest_min_area_ha)
        if cover := self._map("tree_cover", year):
            least = 100 * value(forest_definition("min_cover"), keys.forest_min_cover) - 1e-9
            return [Criterion(cover, "forest", lambda v: (v > 0) & (v >= least), min_area_ha)]
        if mask := self._map("woody_mask", year):
            return [Criterion(mask, "forest", lambda values: values == 1, min_area_ha)]
        if not self._map("land_cover", year):
            raise InputError("it needs a map. Give `woody_mask`, `tree_cover` or `land_cover`.")
        return self.of_class(["trees"], year, min_area_ha)

    def of_class(
        self, kinds: Collection[str], year: int, min_area_ha: float = 0.0
    ) -> list[Criterion]:
        codes = [code for code, name in self._legend.items() if name in kinds]
        return self._of_codes(codes, year, min_area_ha)

    def wetland(self, year: int) -> list[Criterion]:
        codes = self.keys.wetland_codes
        if codes is None and self._legend == WORLDCOVER:
            codes = WORLDCOVER_WETLANDS
            self.workings.use(*(Default("wetland_code", code, "ESA WorldCover") for code in codes))
        elif codes is None:
            self.workings.lacks("the land-cover codes of wetlands", "eligibility.wetland_codes")
        return self._of_codes(codes or (), year)

    def non_forestable(self, year: int, is_mangrove: bool) -> list[Criterion]:
        """Select the ice, the buildings and, unless mangroves are planted, the water."""
        codes = {code for code, name in self._legend.items() if name == "non_forestable"}
        water = self.keys.water_codes
        if is_mangrove and water is None and self._legend == WORLDCOVER:
            water = (WORLDCOVER_WATER,)
            self.workings.use(Default("water_code", WORLDCOVER_WATER, "ESA WorldCover"))
        elif is_mangrove and water is None:
            self.workings.warn("to credit mangroves in water, give `eligibility.water_codes`.")
        return self._of_codes(sorted(codes.difference(water or ()) if is_mangrove else codes), year)

    def unmapped(self, year: int) -> list[Criterion]:
        maps = [self._map(name, year) for name in LAYERS]
        return [Criterion(own, "unmapped", np.isnan) for own in maps if own]

    @property
    def _legend(self) -> dict[int, Any]:
        return self.workings.inputs.project.parameters.land_cover_classes

    def _of_codes(
        self, codes: Collection[int], year: int, min_area_ha: float = 0.0
    ) -> list[Criterion]:
        cover = self._map("land_cover", year)
        if cover is None:
            if year in self.dates:
                self.workings.lacks("a map of land cover", "eligibility.land_cover")
            return []
        return [Criterion(cover, tuple(codes), partial(_is_among, codes), min_area_ha)]

    def _traced(self, groups: Sequence[Sequence[Criterion]]) -> list[Geometry]:
        """Return the `classes` of pixels on one grid, which may reach beyond the land."""
        distinct = tuple(tuple(dict.fromkeys(group)) for group in groups)
        if distinct not in self._found:
            maps = dict.fromkeys(each.map for group in distinct for each in group)
            rasters = [own.raster for own in maps]
            run = partial(map_blocks, rasters=rasters, threads=self.threads, per_thread=4)
            with blame(rasters[0].name):
                found = classes(rasters[0].grid, distinct, self.land, self.crs, run=run)
            self._found[distinct] = found
        return self._found[distinct]

    def _map(self, name: str, year: int) -> Map | None:
        if (name, year) not in self._maps:
            self._maps[name, year] = self._open(name, year)
        return self._maps[name, year]

    def _open(self, name: str, year: int) -> Map | None:
        layer = self._layer(name)
        raster = open_latest(layer, year) if layer else None
        if not isinstance(raster, Raster):
            return None
        is_of_year = _is_of_year(layer, raster, year, self.workings.start_year)
        if not is_of_year and year not in self.dates:
            return None
        own = Map(name, raster)
        self.workings.findings.add_files(*raster.files)
        self.workings.findings.warn(*raster.warnings)
        if name == "land_cover":
            self.workings.findings.warn(*check_legend(raster, self._legend))
        self._require_possible(own)
        if not is_of_year:
            self.workings.lacks(f"a {name} map of {year}", f"eligibility.{name}")
        return own

    def _layer(self, name: str) -> Any:
        """Return the section's own map, or else the project's, whose mask is the last resort."""
        keys, layers = self.keys, self.workings.inputs.project.layers
        has_own = keys.woody_mask or keys.tree_cover or keys.land_cover
        may_borrow = name == "land_cover" or (name == "woody_mask" and not has_own)
        return getattr(keys, name) or (getattr(layers, name) if layers and may_borrow else None)

    def _require_possible(self, own: Map) -> None:
        rules: dict[str, tuple[Test, str]] = {
            "woody_mask": (partial(_is_among, [0, 1]), "0 or 1"),
            "tree_cover": (_is_percent, "crown cover in per cent (`scale: 100` converts shares)"),
            "land_cover": (partial(_is_among, self._legend), "in `land_cover_classes`"),
        }
        is_possible, rule = rules[own.layer]
        impossible = Criterion(own, "impossible", lambda v: ~is_possible(v) & ~np.isnan(v))
        (odd,) = self._traced([[impossible]])
        if shapely.intersection(odd, self.land).area > SLIVER_M2:
            raise InputError(
                f"{own.raster.name} has values on the land that are not {rule}. Recode them, or "
                "declare them with `nodata`."
            )


def _within(land: Geometry, shape: Geometry) -> Geometry:
    return without_slivers(shapely.intersection(land, shape))


def _is_any(values: Floats) -> Flags:
    return np.ones(values.shape, bool)


def _is_among(codes: Collection[int], values: Floats) -> Flags:
    return np.isin(values, np.array([*codes], values.dtype))  # which need not widen the values


def _is_percent(values: Floats) -> Flags:
    are_shares = not (values > 1).any() and ((values > 0) & (values < 1)).any()
    return (values >= 0) & (values <= (0 if are_shares else 100))


def _is_of_year(layer: object, raster: Raster, year: int, undated_year: int) -> bool:
    """Return whether a map is that of a year. A user may list an earlier map, but no later one."""
    if isinstance(layer, dict):
        return year in layer and min(raster.years, default=year) <= year
    in_path = bool(raster.files) and all(str(year) in file.parent.name for file in raster.files)
    return year in raster.years if raster.years else in_path or year == undated_year
