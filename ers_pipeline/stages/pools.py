"""The default values that turn hectares and AGB into biomass. Each is looked up only if needed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ers_pipeline.errors import InputError, Problems
from ers_pipeline.io.arrays import Flags, Floats
from ers_pipeline.methods.ers.stocks import SHRUB_TO_FOREST_RATIO, Amount, shrub_agb_t_ha
from ers_pipeline.settings import Ecology
from ers_pipeline.tables import Default, vegetation
from ers_pipeline.tables.roots import RootBand


@dataclass(frozen=True)
class NonWoody:
    """The biomass of non-woody land. With no arguments, land whose biomass is not counted."""

    shrubland_agb_t_ha: float = 0.0
    grassland_agb_t_ha: float = 0.0
    root_shoot: float = 0.0
    relative_uncertainty: float = 0.0
    defaults: tuple[Default, ...] = ()

    def agb_t(self, shrubland_ha: Amount, grassland_ha: Amount) -> Amount:
        return shrubland_ha * self.shrubland_agb_t_ha + grassland_ha * self.grassland_agb_t_ha


def non_woody(ecology: Ecology, has_shrubland: bool, has_grassland: bool) -> NonWoody:
    if not (has_shrubland or has_grassland):
        return NonWoody()
    defaults, forest_agb_t_ha = [], ecology.forest_agb or 0.0
    with Problems() as problems:
        with problems.collect():
            grass = vegetation.grassland(ecology)
        with problems.collect():
            if has_shrubland and ecology.forest_agb is None:
                defaults.append(vegetation.forest_agb(ecology))
                forest_agb_t_ha = defaults[0].value
    if has_shrubland:
        defaults.append(
            Default("shrub_to_forest_ratio", SHRUB_TO_FOREST_RATIO, "ERS M001 v1.1 Appendix 3")
        )
    if has_grassland:
        defaults.append(Default("grassland_agb_t_ha", grass.agb_t_ha, grass.source))
    defaults += [
        Default("non_woody_root_shoot", grass.root_shoot, grass.source),
        Default("non_woody_relative_uncertainty", grass.relative_uncertainty, grass.source),
    ]
    return NonWoody(
        shrub_agb_t_ha(forest_agb_t_ha),
        grass.agb_t_ha,
        grass.root_shoot,
        grass.relative_uncertainty,
        tuple(defaults),
    )


def agb_steps(bands: Sequence[RootBand]) -> list[float]:
    """The AGB values, in t/ha, above which the next root ratio applies."""
    return [band.up_to_t_ha for band in bands[:-1]]


def root_ratios(ecology: Ecology, bands: Sequence[RootBand], has_biomass: Flags) -> Floats:
    """Each band's ratio. A band that has none is refused, if any biomass lies in it."""
    for band, is_needed in zip(bands, has_biomass, strict=True):
        if is_needed and math.isnan(band.ratio):
            raise InputError(
                f"The IPCC tables have no root-to-shoot ratio for {band} in "
                f"{ecology.ecological_zone}. Give root_shoot."
                if ecology.continent and ecology.ecological_zone
                else "Woody roots need a root-to-shoot ratio. Give root_shoot, or give both "
                "continent and ecological_zone for the IPCC default."
            )
    return np.nan_to_num([band.ratio for band in bands])
