"""Root-to-shoot ratios of woody biomass, from IPCC Table 4.4."""

import math
from dataclasses import dataclass
from itertools import pairwise

from ers_pipeline.settings import Ecology, Parameters
from ers_pipeline.tables import Default, Row, rows


@dataclass(frozen=True)
class RootBand:
    """A range of AGB with one root ratio. The ratio is NaN where no table has one."""

    above_t_ha: float
    up_to_t_ha: float
    ratio: float
    source: str | None = None
    is_fallback: bool = False

    def __str__(self) -> str:
        above = f" above {self.above_t_ha:g}" if self.above_t_ha > -math.inf else ""
        up_to = f" up to {self.up_to_t_ha:g}" if self.up_to_t_ha < math.inf else ""
        return f"AGB{above}{up_to} t/ha" if above or up_to else "any AGB"

    def as_default(self) -> Default | None:
        return Default(f"root_shoot, {self}", self.ratio, self.source) if self.source else None


def root_bands(ecology: Ecology, parameters: Parameters) -> tuple[RootBand, ...]:
    """Bands that cover every AGB in rising order: IPCC 2019, with its holes filled from 2006.

    >>> ecology = Ecology(continent="africa", ecological_zone="tropical_rainforest")
    >>> [(str(band), band.ratio) for band in root_bands(ecology, Parameters())]
    [('AGB up to 125 t/ha', 0.825), ('AGB above 125 t/ha', 0.532)]
    """
    if parameters.root_shoot is not None:
        return (RootBand(-math.inf, math.inf, parameters.root_shoot),)
    zone, continent = ecology.ecological_zone, ecology.continent
    if zone is None or continent is None:
        return (RootBand(-math.inf, math.inf, math.nan),)
    where: dict[str, str | None] = {"ecological_zone": zone}
    if ecology.species_group:
        where["species_group"] = ecology.species_group
    refined = rows("ipcc2019_root_shoot", continent=continent, origin="natural", **where)
    earlier = rows("ipcc2006_root_shoot", **where)
    return tuple(
        band
        for refined_band in _bands(refined, -math.inf, math.inf, is_fallback=False)
        for band in (
            [refined_band]
            if refined_band.source
            else _bands(earlier, refined_band.above_t_ha, refined_band.up_to_t_ha, is_fallback=True)
        )
    )


def _bands(table: list[Row], low: float, high: float, is_fallback: bool) -> list[RootBand]:
    steps = {bound for row in table for bound in _bounds(row) if low < bound < high}
    bands = []
    for above, up_to in pairwise(sorted({low, high, *steps})):
        row = _choose([r for r in table if _bounds(r)[0] <= above and up_to <= _bounds(r)[1]])
        ratio, source = (_ratio(row), row["source"]) if row else (math.nan, None)
        bands.append(RootBand(above, up_to, ratio, source, is_fallback))
    return bands


def _choose(candidates: list[Row]) -> Row | None:
    """Within a species group a row with a threshold wins; between groups, the lowest ratio."""
    by_species = {row["species_group"]: row for row in sorted(candidates, key=_has_threshold)}
    return min(by_species.values(), key=_ratio, default=None)


def _bounds(row: Row) -> tuple[float, float]:
    return float(row["agb_above_t_ha"] or "-inf"), float(row["agb_up_to_t_ha"] or "inf")


def _has_threshold(row: Row) -> bool:
    return bool(row["agb_above_t_ha"] or row["agb_up_to_t_ha"])


def _ratio(row: Row) -> float:
    return float(row["root_shoot_ratio"])
