"""Default biomass of grassland, and of the forest that shrubland is a share of."""

from dataclasses import dataclass

from ers_pipeline.errors import InputError
from ers_pipeline.settings import Ecology
from ers_pipeline.tables import Default, rows


@dataclass(frozen=True)
class Grassland:
    """One row of ERS M001 Appendix 2."""

    agb_t_ha: float
    total_biomass_t_ha: float
    relative_uncertainty: float
    source: str

    @property
    def root_shoot(self) -> float:
        return self.total_biomass_t_ha / self.agb_t_ha - 1


def grassland(ecology: Ecology) -> Grassland:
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
    """The AGB of natural forest in the ecological zone, in t/ha (IPCC 2006 Table 4.12)."""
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
    """The upper 95% limit of the zone's heaviest forest, in t/ha (IPCC 2019 Table 4.7)."""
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
