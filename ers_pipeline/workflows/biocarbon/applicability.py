"""The conditions of BCR0001 §6, §9.1, §11 and §13.3.3 that a declaration or a figure can break."""

from collections.abc import Iterator, Sequence

from ers_pipeline.errors import InputError
from ers_pipeline.io.boundary import SLIVER_HA, overlap_ha
from ers_pipeline.methods.biocarbon.soil import HARMLESS_DISTURBANCE
from ers_pipeline.project.biocarbon import BioCarbonSection, Stratum
from ers_pipeline.stages.quality import hectares
from ers_pipeline.workflows.planting.land import Land
from ers_pipeline.workflows.planting.workings import Workings

EXCLUDED = ("wetland", "organic_soil", "flood_irrigation", "invasive_species")
EXCLUDED_FOR_SOIL = ("litter_removed", "repeated_disturbance")


def require_applicable(
    workings: Workings, section: BioCarbonSection, lands: Sequence[Land[Stratum]]
) -> None:
    problems = [*_declared(section), *_overlaps(workings, section, lands), *_fires(lands)]
    if problems:
        raise InputError(*(f"biocarbon.{problem}" for problem in problems))
    for land in lands:
        for pool in _losing_pools(land.keys):
            if pool not in section.pools:
                workings.warn(
                    f"{land.name} loses carbon in its {pool}, so §9.1 does not let that pool be "
                    "left out. Add it to `pools`."
                )


def _declared(section: BioCarbonSection) -> Iterator[str]:
    for key, is_so in section.conditions:
        if is_so and key in EXCLUDED:
            yield f"conditions.{key}: BCR0001 does not apply there (§6). Leave that land out."
        if is_so and key in EXCLUDED_FOR_SOIL and "soil" in section.pools:
            yield f"conditions.{key}: soil may then not be counted (§13.3.3). Remove the pool."


def _overlaps(
    workings: Workings, section: BioCarbonSection, lands: Sequence[Land[Stratum]]
) -> Iterator[str]:
    if section.other_projects is None:
        if any(land.keys.added for land in lands):
            workings.lacks("the other projects that new areas may not overlap", "other_projects")
        return
    others = workings.context.boundary("biocarbon.other_projects", section.other_projects)
    for land in lands:
        if land.boundary is None and land.area_ha:
            workings.lacks(
                f"the boundary of {land.name}, to check for overlaps", f"{land.key}.area"
            )
        elif land.boundary and (shared_ha := overlap_ha(land.boundary, others)) > SLIVER_HA:
            yield f"{land.key}.area: {hectares(shared_ha)} lies in another project. Cut it out."


def _fires(lands: Sequence[Land[Stratum]]) -> Iterator[str]:
    for land in lands:
        for index, fire in enumerate(land.keys.fires):
            if fire.area_ha > land.area_ha + SLIVER_HA:
                yield (
                    f"{land.key}.fires[{index}].area_ha: it is more than the stratum's "
                    f"{hectares(land.area_ha)}. Give the part that lies in it."
                )


def _losing_pools(keys: Stratum) -> Iterator[str]:
    cover = keys.shrub_cover
    if isinstance(cover, dict) and cover[max(cover)] < cover[min(cover)]:
        yield "shrubs"
    if keys.soil and (keys.soil.disturbed_share or 0) > HARMLESS_DISTURBANCE.value:
        yield "soil"
