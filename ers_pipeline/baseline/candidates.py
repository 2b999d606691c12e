"""The land that control plots may be chosen from, and how much each rule took away."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.array_types import Flags, Integers
from ers_pipeline.baseline.covariates import Places, read_values
from ers_pipeline.baseline.indicators import Source
from ers_pipeline.baseline.random_draws import random_keys
from ers_pipeline.baseline.squares import Squares, overlay
from ers_pipeline.baseline.sub_zones import Land
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import M2_PER_HA
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.stages.measure import StockCalculator

MOST_SQUARES = 3_000_000  # a larger search area is sampled
LEAST_FORESTABLE = 0.9


@dataclass(frozen=True)
class Rule:
    """Squares may not touch the shape, or with `must_hold` must lie wholly inside it."""

    name: str
    fix: str
    shape: Geometry
    must_hold: bool = False


@dataclass(frozen=True)
class Removal:
    """The land that a rule removed from what the rules before it had left."""

    rule: str
    area_ha: float
    fix: str


@dataclass(frozen=True, eq=False)
class Candidates(Places):
    """Whole squares of 1 ha that have every indicator. `removed` accounts for the other land."""

    search_ha: float = 0.0
    removed: tuple[Removal, ...] = ()

    def without(self, flags: Flags, rule: str, fix: str) -> "Candidates":
        """Those that are not flagged, of which there must be some."""
        removed = (*self.removed, Removal(rule, float(flags.sum()), fix))
        return replace(self[~flags] if flags.any() else self, removed=removed).require_some()

    def within(self, other: "Candidates") -> "Candidates":
        """Those that also passed the last rule of other candidates."""
        is_lost, rule = other.squares.find(self.squares.id) < 0, other.removed[-1]
        return self.without(is_lost, rule.rule, rule.fix) if is_lost.any() else self

    def require_some(self) -> "Candidates":
        if not len(self):
            raise InputError(f"baseline: no land is left for control plots. {self.account()}")
        return self

    def account(self) -> str:
        """Where the land went, and what would bring it back."""
        removals = [removal for removal in self.removed if removal.area_ha]
        losses = "; ".join(f"{removal.rule}, {removal.area_ha:,.0f} ha" for removal in removals)
        text = f"Of {self.search_ha:,.0f} ha within search_km, {len(self):,} ha are candidates."
        if not removals:
            return f"{text} Raise baseline.search_km."
        largest = max(removals, key=lambda removal: removal.area_ha)
        fixes = dict.fromkeys([largest.fix] if len(self) else [removals[-1].fix, largest.fix])
        return f"{text} Removed: {losses}. {' '.join(fixes)}"


def search(area: Geometry, rules: Sequence[Rule], crs: CRS, seed: int) -> Candidates:
    """The squares wholly inside an area that pass the rules. They have no indicators yet."""
    shapes = np.array([area, *(rule.shape for rule in rules)])
    kept_share = min(1.0, MOST_SQUARES * M2_PER_HA / area.area)
    counts = np.zeros(len(rules) + 2)  # in the area, after each rule, and in the sample
    kept: list[Integers] = [np.zeros(0, np.int64)]
    for shape, touched, share in overlay(shapes, crs):
        ids: Integers = touched[(shape == 0) & (share == 1)]
        counts[0] += len(ids)
        for label, rule in enumerate(rules, start=1):
            hit = (shape == label) & ((share == 1) if rule.must_hold else True)
            ids = ids[np.isin(ids, touched[hit], assume_unique=True) == rule.must_hold]
            counts[label] += len(ids)
        kept.append(ids if kept_share == 1 else ids[random_keys(seed, ids) < kept_share * 2.0**64])
        counts[-1] += len(kept[-1])

    *by_rule, unsampled_ha = (counts[:-1] - counts[1:]).tolist()
    removed = [Removal(r.name, ha, r.fix) for r, ha in zip(rules, by_rule, strict=True)]
    if unsampled_ha:
        removed.append(Removal("not in the sample", unsampled_ha, "Lower baseline.search_km."))
    squares = Squares.whole(crs, np.sort(np.concatenate(kept)))
    values = np.empty((len(squares), 0))
    found = Candidates(squares, squares.share, (), values, None, float(counts[0]), tuple(removed))
    return found.require_some()


def mapped_and_forestable(pool: Candidates, maps: Maps, calculator: StockCalculator) -> Candidates:
    """Those that have no gap in the maps of year 0, and that could become forest."""
    land = Land.of(pool.squares, maps, calculator.parameters, calculator.threads)
    pool = _without_gaps(replace(pool, woody_agb_t_ha=land.woody_agb_t_ha), land, maps)
    is_barren = land.forestable[~land.has_gap] < LEAST_FORESTABLE
    return pool.without(is_barren, "not forestable", "Raise baseline.search_km.")


def mapped(pool: Candidates, maps: Maps, calculator: StockCalculator) -> Candidates:
    """Those that have no gap in a later year's maps. What grew there plays no part."""
    land = Land.of(pool.squares, maps, calculator.parameters, calculator.threads)
    return _without_gaps(pool, land, maps)


def with_indicators(
    pool: Candidates, sources: Sequence[Source], calculator: StockCalculator
) -> Candidates:
    values = read_values(sources, pool.squares, calculator)
    pool = replace(pool, sources=tuple(sources), values=values)
    for column, source in enumerate(sources):
        if (is_missing := np.isnan(pool.values[:, column])).any():
            fix = f"Give baseline.indicators.{source.name} a map that covers the search area."
            pool = pool.without(is_missing, f"no {source.name}", fix)
    return pool


def _without_gaps(pool: Candidates, land: Land, maps: Maps) -> Candidates:
    fix = "Give `layers` maps that reach beyond the leakage belt, or lower leakage.belt_km."
    return pool.without(land.has_gap, f"a gap in the maps of {maps.year}", fix)
