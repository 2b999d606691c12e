"""The leakage of farming that the project displaces: BCR0001 §14 and CDM AR-TOOL15."""

from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.standards.biocarbon import equations
from ers_pipeline.standards.biocarbon.pools import farmed_t_c_ha
from ers_pipeline.standards.biocarbon.result import Leak
from ers_pipeline.standards.biocarbon.settings import BioCarbonSection, Displacement
from ers_pipeline.standards.planting.land import typed_or_drawn_ha
from ers_pipeline.standards.planting.workings import Workings

ABANDONED_WITHIN_YEARS = 5


def leaks(workings: Workings, section: BioCarbonSection) -> tuple[Leak, ...]:
    """Return the leakage of each displaced activity, which is 0 if it is exempt."""
    if section.leakage is None:
        workings.note_undeclared_leakage()
    found = []
    with Problems() as problems:
        for index, keys in enumerate(section.leakage or ()):
            key = f"leakage[{index}]"
            with problems.collect():
                area_ha = typed_or_drawn_ha(workings, key, keys.area, keys.area_ha)
                with blame(f"biocarbon.{key}"):
                    found.append(_leak(workings, keys.name or key, keys, area_ha))
    return tuple(found)


def _leak(workings: Workings, name: str, keys: Displacement, area_ha: float) -> Leak:
    year = keys.year or workings.start_year
    if keys.drains_wetland:
        raise InputError(
            "BCR0001 does not apply where displaced farming drains wetland or peat. Move it "
            "elsewhere, or remove the section."
        )
    breach = _breach(keys, year)
    if keys.exemption and not breach:
        return Leak(name, year, keys.exemption, 0.0, 0.0, area_ha)
    if keys.tree_agb is None:
        raise InputError(f"it is not exempt: {breach}. Give its `area_ha` and `tree_agb`.")
    if breach:
        workings.warn(f"{name} is not exempt, and counts as leakage: {breach}.")
    soil_loss = 0.0
    if soil := keys.soil:
        before, after = (farmed_t_c_ha(workings, soil, use) for use in (soil.before, soil.after))
        soil_loss = before - after
    workings.use(
        equations.CLEARED_CARBON,
        equations.CLEARED_TREE_ROOTS,
        equations.CLEARED_SHRUB_ROOTS,
        equations.WITH_DEAD_MATTER,
    )
    tco2e = equations.displacement_tco2e(area_ha, keys.tree_agb, keys.shrub_agb, soil_loss)
    return Leak(name, year, None, tco2e, keys.margin * tco2e, area_ha)


def _breach(keys: Displacement, year: int) -> str | None:
    """Return why the claimed exemption does not hold, or None if it does."""
    if keys.exemption in ("grazing_land", "grassland"):
        heads = (keys.heads or 0) + (keys.existing_heads or 0)
        if heads > (keys.capacity_heads or 0):
            return (
                f"{heads:g} animals are more than the {keys.capacity_heads:g} that the land carries"
            )
    is_recent = 0 <= year - (keys.abandoned or 0) <= ABANDONED_WITHIN_YEARS
    if keys.exemption == "abandoned_cropland" and not is_recent:
        return f"the cropland was not abandoned in the five years up to {year}"
    return None
