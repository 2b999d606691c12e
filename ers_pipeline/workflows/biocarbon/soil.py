"""A stratum's soil carbon: BCR0001 §13.3.3."""

from ers_pipeline.errors import InputError
from ers_pipeline.methods.biocarbon import soil
from ers_pipeline.project.biocarbon import Farming, SoilKind, Stratum
from ers_pipeline.tables import Default
from ers_pipeline.tables import soil as defaults
from ers_pipeline.workflows.planting.land import Land
from ers_pipeline.workflows.planting.workings import Workings


def soil_change_tco2e(
    workings: Workings, land: Land[Stratum], start: int, end: int, is_first: bool
) -> float:
    """The stratum's first period bears the loss from disturbance, even if it is planted later."""
    keys = land.keys.soil
    if keys is None:
        raise InputError("the pool soil needs `soil`. Describe it, or remove the pool.")
    if defaults.is_excluded(_region(workings, keys, keys), _practice(keys)):
        raise InputError(
            f"soil: AR-TOOL16 excludes {keys.land_use} that is {keys.management} with {keys.input} "
            "input in this climate, as its soil has nothing to gain. Remove the pool soil."
        )
    if keys.disturbed_share is None:
        workings.lacks(f"how much of {land.name} is disturbed", f"{land.key}.soil.disturbed_share")
    workings.use(soil.YEARS, soil.HIGHEST_RATE, soil.HARMLESS_DISTURBANCE, soil.LOST_SHARE)
    initial = farmed_t_c_ha(workings, keys, keys)
    disturbed_share = 1.0 if keys.disturbed_share is None else keys.disturbed_share
    loss = soil.loss_t_c_ha(initial, disturbed_share)
    rate = soil.rate_t_c_ha_yr(reference_t_c_ha(workings, keys), initial, loss)
    gain = rate * soil.gaining_years(start, end, land.planted)
    return soil.change_tco2e(land.area_ha, gain - loss if is_first else gain)


def farmed_t_c_ha(workings: Workings, kind: SoilKind, farming: Farming) -> float:
    factors = farming_factors(workings, kind, farming)
    return soil.initial_t_c_ha(reference_t_c_ha(workings, kind), *map(workings.value, factors))


def farming_factors(workings: Workings, kind: SoilKind, farming: Farming) -> list[Default]:
    return defaults.stock_factors(_region(workings, kind, farming), _practice(farming))


def reference_t_c_ha(workings: Workings, kind: SoilKind) -> float:
    if kind.soc_ref_t_c_ha:
        return kind.soc_ref_t_c_ha
    if kind.type is None:
        raise InputError("soil: give its `type`, or its reference stock, `soc_ref_t_c_ha`.")
    return workings.value(defaults.reference_stock(_climate(workings), kind.type))


def _region(workings: Workings, kind: SoilKind, farming: Farming) -> str:
    """The boreal factors come in two sets, which differ only for cropland."""
    climate = _climate(workings)
    if climate != "boreal":
        return climate
    if kind.moisture is None and farming.land_use != "grassland":
        raise InputError("soil: boreal cropland needs `moisture`. Give dry or moist.")
    return f"boreal_{kind.moisture or 'moist'}"


def _climate(workings: Workings) -> str:
    if (zone := workings.context.project.ecology.climate_zone) is None:
        raise InputError("soil: its defaults depend on the climate. Give ecology.climate_zone.")
    return zone


def _practice(farming: Farming) -> defaults.Practice:
    return defaults.Practice(farming.land_use, farming.management, farming.input)
