"""The check of eligibility: which land a standard may credit, by what the maps say it was."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.array_types import Flags, Floats
from ers_pipeline.engine.scheduler import map_blocks, on_threads
from ers_pipeline.errors import InputError, blame
from ers_pipeline.geo.geodesy import M2_PER_HA
from ers_pipeline.geo.grid import Grid
from ers_pipeline.geo.polygons import NOTHING, in_degrees, join, split
from ers_pipeline.geo.tracing import patches
from ers_pipeline.io.raster.layers import open_latest
from ers_pipeline.io.raster.legend import check_legend
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.render.documents import NOT_JSON
from ers_pipeline.settings import WORLDCOVER
from ers_pipeline.stages.quality import hectares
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
class Rules:
    """What a standard excludes besides forest, and how many years it looks back at least.

    Mangroves may be planted on wetland and in water. Restoration may be on forest and on natural
    vegetation.
    """

    years_before: int
    is_mangrove: bool = False
    natural_vegetation: bool = False
    is_restoration: bool = False

    def dates(self, workings: Workings, keys: EligibilitySection, planted: int) -> set[int]:
        """Return the years that must each have a map: the look-back date, year 0 and planting."""
        start = workings.start_year
        return {start - max(self.years_before, keys.years_before), start, planted}


@dataclass(frozen=True)
class Eligibility:
    """How much of some land is eligible, and why the rest is not.

    Each hectare has the first reason that applies, so those after `area_ha` add up to it.
    `years` are those whose maps were read.
    `exempt_ha` is the part of the eligible land that only restoration makes so.
    """

    years: tuple[int, ...]
    area_ha: float
    eligible_ha: float
    wetland_ha: float
    forest_ha: float
    natural_vegetation_ha: float
    non_forestable_ha: float
    unmapped_ha: float
    exempt_ha: float | None
    parts: dict[str, Geometry] = field(repr=False, metadata=NOT_JSON)
    crs: CRS = field(repr=False, metadata=NOT_JSON)  # of the parts

    @cached_property
    def shapes(self) -> dict[str, Geometry]:
        """The parts in WGS 84. Moving them takes as long as finding them, so it waits for a use."""
        return dict(zip(self.parts, in_degrees([*self.parts.values()], self.crs), strict=True))


def screen(
    history: "LandHistory", name: str, land: Geometry, planted: int, rules: Rules
) -> tuple[Geometry, Eligibility]:
    """Return the eligible part of the land, in the history's CRS, and the account of all of it.

    Every map from the first of the rules' dates to the last is read.
    """
    dates = sorted(rules.dates(history.workings, history.keys, planted))
    years = [year for year in range(dates[0], dates[-1] + 1) if history.has_map(year)]

    def ever(find: Callable[[int], Geometry]) -> list[Geometry]:
        return [find(year) for year in years]

    forest = ever(history.forest)
    named = history.keys.natural_vegetation
    classes = ("shrubland", "grassland") if named is None else named
    natural = ever(partial(history.of_class, classes)) if rules.natural_vegetation else []
    reasons = {
        "wetland": [] if rules.is_mangrove else ever(history.wetland),
        "forest": [] if rules.is_restoration else forest,
        "natural_vegetation": [] if rules.is_restoration else natural,
        "non_forestable": [history.non_forestable(planted, rules.is_mangrove)],
        "unmapped": [history.unmapped(year) for year in dates],
    }
    parts, run = {"eligible": land}, partial(on_threads, threads=history.threads)
    for reason, shapes in reasons.items():
        parts[reason], parts["eligible"] = split(parts["eligible"], shapes, run)
    _warn(history, name, parts)
    exempt = split(parts["eligible"], forest + natural)[0] if rules.is_restoration else None
    return parts["eligible"], Eligibility(
        years=tuple(years),
        area_ha=land.area / M2_PER_HA,
        **{f"{reason}_ha": shape.area / M2_PER_HA for reason, shape in parts.items()},
        exempt_ha=None if exempt is None else exempt.area / M2_PER_HA,
        parts={reason: shape for reason, shape in parts.items() if not shape.is_empty},
        crs=history.crs,
    )


def _warn(history: "LandHistory", name: str, parts: dict[str, Geometry]) -> None:
    for reason in ("wetland", "unmapped"):
        if area_ha := parts[reason].area / M2_PER_HA:
            history.workings.warn(f"{hectares(area_ha)} of {name} is {reason}, and not credited.")
    natural_ha = parts["natural_vegetation"].area / M2_PER_HA
    if natural_ha and history.keys.natural_vegetation is None:
        history.workings.warn(
            f"{hectares(natural_ha)} of shrubland and grassland in {name} is taken as natural, and "
            "not credited. For pasture, set `eligibility.natural_vegetation: shrubland`."
        )


@dataclass(frozen=True)
class Map:
    """A raster, and the layer that it serves as: land_cover, woody_mask or tree_cover."""

    layer: str
    raster: Raster

    def read(self, window: Grid) -> Floats:
        """Return a window's values. As in a stock, a nodata of 0 is a gap only in land cover."""
        is_codes = self.layer == "land_cover"
        return self.raster.read(window, np.nan if is_codes else 0.0, narrow=is_codes)


@dataclass
class LandHistory:
    """What the maps say that some land was, as shapes in `crs` that may reach beyond `land`.

    On each of the `dates` a map is needed, and an earlier one stands in for any that is lacking.
    In other years only a map of that very year is read.
    """

    workings: Workings
    keys: EligibilitySection
    land: Geometry
    crs: CRS
    dates: Collection[int]
    _maps: dict[tuple[str, int], Map | None] = field(default_factory=dict)
    _found: dict[object, Geometry] = field(default_factory=dict)

    @property
    def threads(self) -> int | None:
        return self.workings.stocks.calculator.threads

    def has_map(self, year: int) -> bool:
        return year in self.dates or any(self._map(name, year) for name in LAYERS)

    def forest(self, year: int) -> Geometry:
        """Return the forest, by crown cover if there is a map of it, or a mask, or land cover."""
        keys, value = self.keys, self.workings.value
        min_area_ha = value(forest_definition("min_area_ha"), keys.forest_min_area_ha)
        if cover := self._map("tree_cover", year):
            least = 100 * value(forest_definition("min_cover"), keys.forest_min_cover) - 1e-9
            return self._find(cover, "forest", lambda v: (v > 0) & (v >= least), min_area_ha)
        if mask := self._map("woody_mask", year):
            return self._find(mask, "forest", lambda values: values == 1, min_area_ha)
        if not self._map("land_cover", year):
            raise InputError("it needs a map. Give `woody_mask`, `tree_cover` or `land_cover`.")
        return self.of_class(["trees"], year, min_area_ha)

    def of_class(self, classes: Collection[str], year: int, min_area_ha: float = 0.0) -> Geometry:
        codes = [code for code, name in self._legend.items() if name in classes]
        return self._of_codes(codes, year, min_area_ha)

    def wetland(self, year: int) -> Geometry:
        codes = self.keys.wetland_codes
        if codes is None and self._legend == WORLDCOVER:
            codes = WORLDCOVER_WETLANDS
            self.workings.use(*(Default("wetland_code", code, "ESA WorldCover") for code in codes))
        elif codes is None:
            self.workings.lacks("the land-cover codes of wetlands", "eligibility.wetland_codes")
        return self._of_codes(codes or (), year)

    def non_forestable(self, year: int, is_mangrove: bool) -> Geometry:
        """Return the ice, the buildings and, unless mangroves are planted, the water."""
        codes = {code for code, name in self._legend.items() if name == "non_forestable"}
        water = self.keys.water_codes
        if is_mangrove and water is None and self._legend == WORLDCOVER:
            water = (WORLDCOVER_WATER,)
            self.workings.use(Default("water_code", WORLDCOVER_WATER, "ESA WorldCover"))
        elif is_mangrove and water is None:
            self.workings.warn("to credit mangroves in water, give `eligibility.water_codes`.")
        return self._of_codes(sorted(codes.difference(water or ()) if is_mangrove else codes), year)

    def unmapped(self, year: int) -> Geometry:
        maps = [self._map(name, year) for name in LAYERS]
        return join([self._find(own, "unmapped", np.isnan) for own in maps if own])

    @property
    def _legend(self) -> dict[int, Any]:
        return self.workings.inputs.project.parameters.land_cover_classes

    def _of_codes(self, codes: Collection[int], year: int, min_area_ha: float = 0.0) -> Geometry:
        cover = self._map("land_cover", year)
        if cover is None:
            if year in self.dates:
                self.workings.lacks("a map of land cover", "eligibility.land_cover")
            return NOTHING
        return self._find(cover, tuple(codes), partial(_is_among, codes), min_area_ha)

    def _find(self, own: Map, what: object, test: Test, min_area_ha: float = 0.0) -> Geometry:
        """Return the patches that pass a test. `what` names it, so that it is run only once."""
        key = own.layer, own.raster.tiles, what, min_area_ha
        if key not in self._found:
            run = partial(map_blocks, rasters=[own.raster], threads=self.threads, per_thread=4)
            with blame(own.raster.name):
                self._found[key] = patches(
                    own.raster.grid,
                    lambda window: test(own.read(window)),
                    self.land,
                    self.crs,
                    min_area_ha,
                    run=run,
                )
        return self._found[key]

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
        odd = self._find(own, "impossible", lambda values: ~is_possible(values) & ~np.isnan(values))
        if shapely.intersection(odd, self.land).area > SLIVER_M2:
            raise InputError(
                f"{own.raster.name} has values on the land that are not {rule}. Recode them, or "
                "declare them with `nodata`."
            )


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
