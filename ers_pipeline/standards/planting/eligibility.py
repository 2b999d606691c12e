"""The check of eligibility: which land a standard may credit, by what the maps say it was."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

from pyproj import CRS
from shapely import Geometry

from ers_pipeline.geo.geodesy import M2_PER_HA
from ers_pipeline.geo.polygons import in_degrees
from ers_pipeline.render.documents import NOT_JSON
from ers_pipeline.stages.quality import hectares
from ers_pipeline.standards.planting.land_history import Criterion, LandHistory
from ers_pipeline.standards.planting.settings import EligibilitySection
from ers_pipeline.standards.planting.workings import Workings


@dataclass(frozen=True)
class Rules:
    """What a standard excludes besides forest, and how many years it looks back at least.

    Mangroves may be planted on wetland and in water. Restoration may be on forest and on natural
    vegetation.
    """

    years_before: int
    is_mangrove: bool = False
    natural_vegetation: bool = False
    is_restoration: bool = False

    def dates(self, workings: Workings, keys: EligibilitySection, planted: int) -> set[int]:
        """Return the years that must each have a map: the look-back date, year 0 and planting."""
        start = workings.start_year
        return {start - max(self.years_before, keys.years_before), start, planted}


@dataclass(frozen=True)
class Eligibility:
    """How much of some land is eligible, and why the rest is not.

    Each hectare has the first reason that applies, so those after `area_ha` add up to it.
    `years` are those whose maps were read.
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
    parts: dict[str, Geometry] = field(repr=False, metadata=NOT_JSON)
    crs: CRS = field(repr=False, metadata=NOT_JSON)  # of the parts

    @cached_property
    def shapes(self) -> dict[str, Geometry]:
        """The parts in WGS 84. Moving them is slow, so it waits for a use."""
        return dict(zip(self.parts, in_degrees([*self.parts.values()], self.crs), strict=True))


def screen(
    history: LandHistory, name: str, land: Geometry, planted: int, rules: Rules
) -> tuple[Geometry, Eligibility]:
    """Return the eligible part of the land, in the history's CRS, and the account of all of it.

    Every map from the first of the rules' dates to the last is read.
    """
    dates = sorted(rules.dates(history.workings, history.keys, planted))
    years = [year for year in range(dates[0], dates[-1] + 1) if history.has_map(year)]

    def ever(find: Callable[[int], list[Criterion]]) -> list[Criterion]:
        return [each for year in years for each in find(year)]

    forest = ever(history.forest)
    named = history.keys.natural_vegetation
    kinds = ("shrubland", "grassland") if named is None else named
    natural = ever(partial(history.of_class, kinds)) if rules.natural_vegetation else []
    reasons = {
        "wetland": [] if rules.is_mangrove else ever(history.wetland),
        "forest": [] if rules.is_restoration else forest,
        "natural_vegetation": [] if rules.is_restoration else natural,
        "non_forestable": history.non_forestable(planted, rules.is_mangrove),
        "unmapped": [each for year in dates for each in history.unmapped(year)],
    }
    *excluded, eligible = history.divide(land, [*reasons.values()])
    parts = {"eligible": eligible, **dict(zip(reasons, excluded, strict=True))}
    _warn(history, name, parts)
    exempt = history.divide(eligible, [forest + natural])[0] if rules.is_restoration else None
    return parts["eligible"], Eligibility(
        years=tuple(years),
        area_ha=land.area / M2_PER_HA,
        **{f"{reason}_ha": shape.area / M2_PER_HA for reason, shape in parts.items()},
        exempt_ha=None if exempt is None else exempt.area / M2_PER_HA,
        parts={reason: shape for reason, shape in parts.items() if not shape.is_empty},
        crs=history.crs,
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
