"""The land that control plots may be chosen from, and how much each rule took away."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.baseline.covariates import Covariates, moments, read_values
from ers_pipeline.baseline.indicators import Source
from ers_pipeline.baseline.land import LandSummary, has_gap
from ers_pipeline.baseline.squares import Squares, overlay, random_keys
from ers_pipeline.errors import InputError
from ers_pipeline.geo.geodesy import M2_PER_HA
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.stages.measure import StockCalculator

MOST_SQUARES = 3_000_000  # a larger search area is sampled
LEAST_FORESTABLE = 0.9


@dataclass(frozen=True)
class Rule:
    """A shape that control plots may not touch or, with `must_hold`, must lie wholly inside.

    `fix` tells the user what to change if the rule leaves too little land.
    """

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
class Candidates(Covariates):
    """The whole 1 ha squares that may serve as control plots, with their indicators.

    `search_ha` is the area that was searched, and `removed` accounts for the rest of it.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> project = ers.write_demo(tempfile.mkdtemp())
    >>> candidates = ers.find_candidates(project)
    >>> len(candidates) < candidates.search_ha
    True
    """

    search_ha: float = 0.0
    removed: tuple[Removal, ...] = ()
    # A land cover that is known to have a value in every candidate.
    complete_cover: object = field(default=None, repr=False)

    def without(self, flags: Flags, rule: str, fix: str) -> "Candidates":
        """Return the candidates that are not flagged, and raise an error if none is left."""
        removed = (*self.removed, Removal(rule, float(flags.sum()), fix))
        return replace(self[~flags] if flags.any() else self, removed=removed).require_some()

    def within(self, other: "Candidates") -> "Candidates":
        """Return the candidates that also passed the last rule applied to `other`."""
        if not (rule := other.removed[-1]).area_ha:
            return self
        is_lost = other.squares.find(self.squares.id) < 0
        return self.without(is_lost, rule.rule, rule.fix) if is_lost.any() else self

    def require_some(self) -> "Candidates":
        """Return these candidates, or raise an error that explains why there are none."""
        if not len(self):
            raise InputError(f"baseline: no land is left for control plots. {self.account()}")
        return self

    def account(self) -> str:
        """Return sentences that say which rules removed land, and how to get it back."""
        removals = [removal for removal in self.removed if removal.area_ha]
        losses = "; ".join(f"{removal.rule}, {removal.area_ha:,.0f} ha" for removal in removals)
        text = f"Of {self.search_ha:,.0f} ha within search_km, {len(self):,} ha are candidates."
        if not removals:
            return f"{text} Raise baseline.search_km."
        largest = max(removals, key=lambda removal: removal.area_ha)
        fixes = dict.fromkeys([largest.fix] if len(self) else [removals[-1].fix, largest.fix])
        return f"{text} Removed: {losses}. {' '.join(fixes)}"


def search(area: Geometry, rules: Sequence[Rule], crs: CRS, seed: int) -> Candidates:
    """Return the squares inside an area that pass the rules, as yet without indicators."""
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
    """Return the candidates that have no gap in year 0's maps and could become forest."""
    land = LandSummary.of(pool.squares, maps, calculator)
    complete = None if land.lacks_cover[~land.has_gap].any() else maps.land_cover
    pool = replace(pool, woody_agb_t_ha=land.woody_agb_t_ha, complete_cover=complete)
    is_barren = land.forestable[~land.has_gap] < LEAST_FORESTABLE
    pool = _without_gaps(pool, land.has_gap, maps)
    return pool.without(is_barren, "not forestable", "Raise baseline.search_km.")


def mapped(pool: Candidates, maps: Maps, calculator: StockCalculator) -> Candidates:
    """Return the candidates that have no gap in a later year's maps, whatever grew there."""
    if maps.land_cover == pool.complete_cover:
        maps = replace(maps, land_cover="bare_or_crop")  # It can cause no gap, and is slow to read.
    return _without_gaps(pool, has_gap(pool.squares, maps, calculator), maps)


def with_context(pool: Candidates, context: Mapping[str, Floats]) -> Candidates:
    """Return the candidates with their context. One that lacks a value takes the others' mean."""
    means = {name: np.nan_to_num(moments(v, pool.area_ha)[0]) for name, v in context.items()}
    return replace(pool, context={n: np.nan_to_num(v, nan=means[n]) for n, v in context.items()})


def with_indicators(
    pool: Candidates, sources: Sequence[Source], calculator: StockCalculator
) -> Candidates:
    """Return the candidates that have a value of every indicator, with those values."""
    values = read_values(sources, pool.squares, calculator)
    pool = replace(pool, sources=tuple(sources), values=values)
    for column, source in enumerate(sources):
        if (is_missing := np.isnan(pool.values[:, column])).any():
            fix = f"Give baseline.indicators.{source.name} a map that covers the search area."
            pool = pool.without(is_missing, f"no {source.name}", fix)
    return pool


def _without_gaps(pool: Candidates, is_gap: Flags, maps: Maps) -> Candidates:
    fix = "Give `layers` maps that reach beyond the leakage belt, or lower leakage.belt_km."
    return pool.without(is_gap, f"a gap in the maps of {maps.year}", fix)
