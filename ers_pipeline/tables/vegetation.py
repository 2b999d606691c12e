"""Default biomass of grassland and forest, and the root-to-shoot ratios of IPCC Table 4.4."""

import math
from dataclasses import dataclass
from itertools import pairwise

from ers_pipeline.errors import InputError
from ers_pipeline.settings import Ecology, Parameters
from ers_pipeline.tables import Default, Row, rows


@dataclass(frozen=True)
class Grassland:
    """The default biomass of grassland in one climate zone (ERS M001 Appendix 2)."""

    agb_t_ha: float
    total_biomass_t_ha: float
    relative_uncertainty: float
    source: str

    @property
    def root_shoot(self) -> float:
        return self.total_biomass_t_ha / self.agb_t_ha - 1


def grassland(ecology: Ecology) -> Grassland:
    """Return the default biomass of grassland in the site's climate zone."""
    if ecology.climate_zone is None:
        raise InputError(
            "Grassland and shrubland take their default biomass from the climate zone. "
            "Give climate_zone, such as tropical_moist."
        )
    (row,) = rows("ers_m001_grassland", climate_zone=ecology.climate_zone)
    return Grassland(
        agb_t_ha=float(row["agb_t_ha"]),
        total_biomass_t_ha=float(row["total_biomass_t_ha"]),
        relative_uncertainty=float(row["uncertainty_percent"]) / 100,
        source=row["source"],
    )


def forest_agb(ecology: Ecology) -> Default:
    """Return the AGB of natural forest in the ecological zone, in t/ha (IPCC 2006 Table 4.12)."""
    zone = ecology.ecological_zone
    found = rows(
        "ipcc2006_forest_biomass_tier1", ecological_zone=zone, origin="natural", quantity="agb"
    )
    if not found:
        other = f"; the IPCC table has none for {zone}" if zone else ", or give ecological_zone"
        raise InputError(
            f"Shrubland biomass is a share of the region's forest AGB. Give forest_agb in t/ha"
            f"{other}."
        )
    return Default("forest_agb_t_ha", float(found[0]["value"]), found[0]["source"])


def highest_plausible_agb(ecology: Ecology) -> Default | None:
    """Return the upper 95% limit of the zone's heaviest forest, in t/ha (IPCC 2019 Table 4.7)."""
    limits = []
    for row in rows(
        "ipcc2019_forest_agb", ecological_zone=ecology.ecological_zone, continent=ecology.continent
    ):
        mean, spread = float(row["agb_t_dm_ha"]), float(row["uncertainty"])
        half_width = {
            "sd": 1.96 * spread,
            "ci95_half_width": spread,
            "default_percent": mean * spread / 100,
        }[row["uncertainty_type"]]
        limits.append(Default("highest_plausible_agb_t_ha", mean + half_width, row["source"]))
    return max(limits, key=lambda limit: limit.value, default=None)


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
    """Return root ratios for every AGB, in rising order: IPCC 2019, with gaps filled from 2006.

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
    """Return the row with the lowest ratio. Within a species group, a threshold's row wins."""
    by_species = {row["species_group"]: row for row in sorted(candidates, key=_has_threshold)}
    return min(by_species.values(), key=_ratio, default=None)


def _bounds(row: Row) -> tuple[float, float]:
    return float(row["agb_above_t_ha"] or "-inf"), float(row["agb_up_to_t_ha"] or "inf")


def _has_threshold(row: Row) -> bool:
    return bool(row["agb_above_t_ha"] or row["agb_up_to_t_ha"])


def _ratio(row: Row) -> float:
    return float(row["root_shoot_ratio"])
