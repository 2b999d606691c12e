"""Which part of some land a standard may credit, and why not the rest."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from shapely import Geometry

from ers_pipeline.io.geodesy import M2_PER_HA
from ers_pipeline.stages.quality import hectares
from ers_pipeline.workflows.plain import NOT_JSON
from ers_pipeline.workflows.planting.land_history import LandHistory
from ers_pipeline.workflows.planting.overlays import in_degrees, split


@dataclass(frozen=True)
class Rules:
    """What a standard excludes besides forest. Restoration exempts forest and natural cover."""

    wetland: bool = True
    natural_vegetation: bool = False
    is_restoration: bool = False


@dataclass(frozen=True)
class Eligibility:
    """Land has the first reason that applies, so the hectares after `area_ha` add up to it.

    `exempt_ha` is the part of the eligible land that only restoration makes so.
    """

    years: tuple[int, ...]
    area_ha: float
    eligible_ha: float
    wetland_ha: float
    forest_ha: float
    natural_vegetation_ha: float
    non_forestable_ha: float
    unmapped_ha: float
    exempt_ha: float | None
    shapes: dict[str, Geometry] = field(repr=False, metadata=NOT_JSON)  # in WGS 84


def screen(
    history: LandHistory, name: str, land: Geometry, planted: int, rules: Rules
) -> tuple[Geometry, Eligibility]:
    """The eligible part of the land, in the history's CRS, and the account of all of it."""
    start = history.workings.start_year
    years = sorted({start - history.keys.years_before, start, planted})

    def ever(find: Callable[[int], Geometry]) -> list[Geometry]:
        return [find(year) for year in years]

    forest = ever(history.forest)
    named = history.keys.natural_vegetation
    classes = ("shrubland", "grassland") if named is None else named
    natural = ever(partial(history.of_class, classes)) if rules.natural_vegetation else []
    reasons = {
        "wetland": ever(history.wetland) if rules.wetland else [],
        "forest": [] if rules.is_restoration else forest,
        "natural_vegetation": [] if rules.is_restoration else natural,
        "non_forestable": [history.of_class(["non_forestable"], planted)],
        "unmapped": ever(history.unmapped),
    }
    parts = {"eligible": land}
    for reason, shapes in reasons.items():
        parts[reason], parts["eligible"] = split(parts["eligible"], shapes)
    _warn(history, name, parts)
    exempt = split(parts["eligible"], forest + natural)[0] if rules.is_restoration else None
    present = {reason: shape for reason, shape in parts.items() if not shape.is_empty}
    return parts["eligible"], Eligibility(
        years=tuple(years),
        area_ha=land.area / M2_PER_HA,
        **{f"{reason}_ha": shape.area / M2_PER_HA for reason, shape in parts.items()},
        exempt_ha=None if exempt is None else exempt.area / M2_PER_HA,
        shapes=dict(zip(present, in_degrees(list(present.values()), history.crs), strict=True)),
    )


def _warn(history: LandHistory, name: str, parts: dict[str, Geometry]) -> None:
    for reason in ("wetland", "unmapped"):
        if area_ha := parts[reason].area / M2_PER_HA:
            history.workings.warn(f"{hectares(area_ha)} of {name} is {reason}, and not credited.")
    natural_ha = parts["natural_vegetation"].area / M2_PER_HA
    if natural_ha and history.keys.natural_vegetation is None:
        history.workings.warn(
            f"{hectares(natural_ha)} of shrubland and grassland in {name} is taken as natural, and "
            "not credited. For pasture, set `eligibility.natural_vegetation: shrubland`."
        )
