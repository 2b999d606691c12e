"""Whether a biomass map is plausible beside the one before it.

Mature forest changes little from one map to the next. So if the mature land around a site seems to
have gained or lost a large share of its biomass, the later map is probably in another unit.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain, groupby, pairwise

import numpy as np

from ers_pipeline.array_types import Floats, Integers
from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.pixels import Pixels, Status, read_on
from ers_pipeline.engine.plan import blocks_under
from ers_pipeline.engine.scheduler import map_blocks
from ers_pipeline.geo.polygons import move
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.vector.boundary import Boundary, from_shape
from ers_pipeline.project.belt import leakage_belt
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.settings import Parameters

MATURE_T_HA = 100
LOWEST_RATIO, HIGHEST_RATIO = 0.75, 1.33
FASTEST_GROWTH_T_HA_YR = 30  # our own limit, which only the best plantations approach
MOST_PIXELS_PER_BLOCK = 20_000  # which are plenty for a median

# The ratios that a wrong unit or scale gives, with the mistake and its remedy.
MISTAKES = {
    1.72: "a map in tCO2e/ha would give 1.72, and is read with `scale: 0.5803`",
    0.47: "a map in tonnes of carbon would give 0.47, and is read with `units: tc_ha`",
    10: "a map stored in tenths would give 10, and is read with `scale: 0.1`",
    100: "a map stored in hundredths would give 100, and is read with `scale: 0.01`",
    0.1: "a map in kg/m2 would give 0.1, and is read with `scale: 10`",
}


@dataclass(frozen=True)
class MapComparison:
    """A year's AGB over that of an earlier map, on mature land outside the site.

    `ratio` is None where there is no such land. `earlier` names the map that it is compared with.
    """

    year: int
    earlier: str
    ratio: float | None

    @property
    def is_implausible(self) -> bool:
        return self.ratio is not None and not LOWEST_RATIO <= self.ratio <= HIGHEST_RATIO

    def __str__(self) -> str:
        if self.ratio is None:
            return (
                f"The map of {self.year} could not be checked for a wrong unit: {self.earlier} "
                f"shows no mature land (over {MATURE_T_HA} t/ha) in the reference site or the belt "
                "to compare it on."
            )
        return (
            f"The map of {self.year} is implausible: on mature land outside the site, its AGB is "
            f"{self.ratio:.2f} times that of {self.earlier}, where {LOWEST_RATIO} to "
            f"{HIGHEST_RATIO} is expected. {_explanation(self.ratio)}"
        )


def map_warnings(stocks: Stocks) -> Iterator[str]:
    """Yield a warning for each map that is implausible or unchecked, and for impossible growth."""
    inputs = stocks.inputs
    pairs = list(pairwise([inputs.year_0, *inputs.years])) if inputs.project.layers else []
    for found in compare_maps(inputs, pairs, stocks.calculator.threads):
        if found.ratio is None or found.is_implausible:
            yield str(found)
    for earlier, later in pairs:
        yield from growth_warnings(stocks, earlier, later)


def growth_warnings(stocks: Stocks, earlier: int, later: int) -> Iterator[str]:
    """Yield a warning if the site grows faster between two years than any forest does."""
    before, after = stocks.site(earlier), stocks.site(later)
    gain_t_ha = (after.woody_agb_t - before.woody_agb_t) / after.area_ha
    if (rate := gain_t_ha / (later - earlier)) > FASTEST_GROWTH_T_HA_YR:
        yield (
            f"From {earlier} to {later} the site's woody AGB grows by {rate:,.0f} t/ha a year, "
            f"which is faster than any forest can be expected to ({FASTEST_GROWTH_T_HA_YR}). Check "
            "the units and the years of both maps."
        )


def compare_maps(
    inputs: Inputs, pairs: list[tuple[int, int]], threads: int | None
) -> Iterator[MapComparison]:
    """Yield the median ratio of AGB for each pair of an earlier and a later year.

    It is taken over the pixels that lie wholly in the reference site or the leakage belt, and are
    mature on the earlier map. The site is left out, so a fire in it changes nothing.
    """
    if not pairs:
        return
    land = _land_outside_site(inputs)
    for grid, on_grid in groupby(pairs, lambda years: inputs.maps(years[0]).agb.grid):
        own = list(on_grid)  # Pairs on one grid are compared in one pass.
        maps = {y: replace(inputs.maps(y), agb_se=0.0, woody_mask=None) for y in chain(*own)}
        blocks = blocks_under(np.array([land.outline]), land.crs, grid)
        work = partial(_ratios_of_pairs, maps, own, inputs.project.parameters)
        found = list(map_blocks(work, blocks, [each.agb for each in maps.values()], threads))
        for at, (earlier, later) in enumerate(own):
            ratios, weights = np.hstack([np.empty((2, 0)), *(block[at] for block in found)])
            median = None
            if len(ratios):
                median = float(np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf"))
            yield MapComparison(later, f"the map of {earlier}", median)


def _land_outside_site(inputs: Inputs) -> Boundary:
    belt = leakage_belt(inputs.site, inputs.project.leakage.belt_km)
    if inputs.project.sites.reference is None:
        return belt
    site, reference = (
        move(np.array([area.outline]), area.crs, belt.crs)[0]
        for area in (inputs.site, inputs.boundary("sites.reference"))
    )
    return from_shape(belt.name, belt.outline | (reference - site), belt.crs)


def _ratios_of_pairs(
    maps: dict[int, Maps], pairs: list[tuple[int, int]], parameters: Parameters, block: Block
) -> list[Floats]:
    @lru_cache(maxsize=2)  # The later year of a pair is mostly the earlier one of the next.
    def pixels(year: int) -> Pixels:
        return read_on(block.grid, maps[year], parameters, Cells.none(block.grid))

    cells = Cells.of(block)
    whole = cells.pixel[cells.is_whole]
    return [_mature_ratios(pixels(earlier), pixels(later), whole) for earlier, later in pairs]


def _mature_ratios(before: Pixels, after: Pixels, whole: Integers) -> Floats:
    """Return two rows: the ratios of the whole pixels that are mature, and their weights."""
    is_mature = (before.agb_t_ha > MATURE_T_HA) & (before.status == Status.WOODY.value)
    is_mapped = (after.agb_t_ha >= 0) & (after.status != Status.OUTSIDE.value)
    mature = whole.compress((is_mature & is_mapped).take(whole))
    step = 1 + len(mature) // MOST_PIXELS_PER_BLOCK
    ratios = after.agb_t_ha[mature[::step]] / before.agb_t_ha[mature[::step]].astype(float)
    return np.array([ratios, np.full(len(ratios), step)])


def _explanation(ratio: float) -> str:
    """Return a sentence on the mistake that would give a ratio.

    >>> _explanation(1.69)
    'Check its unit: a map in tCO2e/ha would give 1.72, and is read with `scale: 0.5803`.'
    """
    nearest = min(MISTAKES, key=lambda factor: abs(math.log(max(ratio, 1e-9) / factor)))
    if 0.85 < ratio / nearest < 1.18:
        return f"Check its unit: {MISTAKES[nearest]}."
    return (
        "No common mistake gives that ratio (tCO2e gives 1.72, carbon 0.47, and a lost scale 10). "
        "Ask the provider whether the unit or the method of either map has changed."
    )
