"""The land that each modelling unit or stratum is credited for."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
import shapely
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.geo.geodesy import M2_PER_HA, local_crs
from ers_pipeline.geo.polygons import NOTHING, move, without_slivers
from ers_pipeline.io.files import require_file
from ers_pipeline.io.references import VectorFile
from ers_pipeline.io.vector.boundary import SLIVER_HA, Boundary, from_shape
from ers_pipeline.project.dynamic_baseline import required
from ers_pipeline.stages.quality import hectares
from ers_pipeline.standards.planting.eligibility import Eligibility, Rules, screen
from ers_pipeline.standards.planting.land_history import LandHistory
from ers_pipeline.standards.planting.settings import EligibilitySection, Planting
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.tables import Default

MOST_SHARED = 0.01  # A larger overlap than this share of some land is more than an untidy edge.

Keys = TypeVar("Keys", bound=Planting)
Keys_co = TypeVar("Keys_co", bound=Planting, covariant=True)


@dataclass(frozen=True)
class Land(Generic[Keys_co]):
    """A modelling unit or a stratum. `boundary` and `area_ha` are those of its eligible part.

    `keys` is what the project file says of it, and `key` is its place in the standard's section.
    """

    keys: Keys_co
    key: str
    name: str
    planted: int
    area_ha: float
    boundary: Boundary | None
    eligibility: Eligibility | None = None


def credited_lands(
    workings: Workings,
    key: str,
    plantings: Sequence[Keys],
    eligibility: EligibilitySection | None,
    rules: Callable[[Keys], Rules],
) -> list[Land[Keys]]:
    """Return the land of each unit or stratum. One that is wholly ineligible has an area of 0."""
    lands = workings.read_once(
        "lands", lambda: _eligible_lands(workings, key, plantings, eligibility, rules)
    )
    keys = {f"{key}[{index}]": own for index, own in enumerate(plantings)}
    return [replace(land, keys=keys[land.key]) for land in lands]


def typed_or_drawn_ha(
    workings: Workings, key: str, area: tuple[VectorFile, ...] | None, area_ha: float | None
) -> float:
    """Return the area of a boundary in the section, or the typed area if there is none."""
    if area is None:
        return area_ha or 0.0
    return workings.boundary(f"{key}.area", area).area_ha


def _eligible_lands(
    workings: Workings,
    key: str,
    plantings: Sequence[Keys],
    eligibility: EligibilitySection | None,
    rules: Callable[[Keys], Rules],
) -> list[Land[Keys]]:
    lands: list[Land[Keys]] = []
    with Problems() as problems:
        for index, keys in enumerate(plantings):
            with problems.collect():
                lands += _declared(workings, f"{key}[{index}]", keys)
    site = workings.inputs.site
    crs = local_crs(np.array([site.outline]), site.crs)
    lands = _without_overlaps(workings, lands, crs)
    _compare_with_site(workings, lands, crs)
    if eligibility is None:
        workings.lacks("the check that the land is eligible", "eligibility")
    elif eligibility.report:
        with blame(f"{workings.key}.eligibility.report"):
            require_file(eligibility.report.path)
        workings.findings.add_files(eligibility.report.path)
    else:
        with blame(f"{workings.key}.eligibility"):
            lands = list(_screened(workings, lands, eligibility, rules, crs))
            _require_some(lands)
    return lands


def _declared(workings: Workings, key: str, keys: Keys) -> list[Land[Keys]]:
    name = keys.name or key
    planted = workings.value(Default("planted", workings.start_year, "start_year"), keys.planted)
    land = Land(keys, key, name, int(planted), keys.area_ha or 0.0, None)
    if keys.area_ha:
        return [land]
    if keys.area == "clusters":
        with blame(f"{workings.key}.{key}.area"):
            clusters = required(workings.controls).clusters(workings.findings).to_frame()
        return [
            _with_shape(
                replace(land, name=f"{keys.name or 'cluster'} {cluster}"), shape, clusters.crs
            )
            for cluster, shape in zip(clusters["cluster"], clusters.geometry, strict=True)
        ]
    drawn = workings.boundary(f"{key}.area", keys.area) if keys.area else workings.inputs.site
    return [replace(land, area_ha=drawn.area_ha, boundary=drawn)]


def _with_shape(land: Land[Keys], shape: Geometry, crs: CRS) -> Land[Keys]:
    if shape.is_empty:
        return replace(land, area_ha=0.0, boundary=None)
    boundary = from_shape(land.name, shape, crs)
    return replace(land, area_ha=boundary.area_ha, boundary=boundary)


def _shape(boundary: Boundary | None, crs: CRS) -> Geometry:
    if boundary is None:
        return NOTHING
    with blame(boundary.name):
        return move(np.array([boundary.outline]), boundary.crs, crs)[0]


def _without_overlaps(workings: Workings, lands: list[Land[Keys]], crs: CRS) -> list[Land[Keys]]:
    """Return the lands, with any sliver that two of them share left to the first."""
    shapes = np.array([_shape(land.boundary, crs) for land in lands])
    lands = list(lands)
    for later, earlier in shapely.STRtree(shapes).query(shapes, "intersects").T:
        if later <= earlier:
            continue
        land, shared_ha = lands[later], (shapes[later] & shapes[earlier]).area / M2_PER_HA
        overlap = f"{land.name} shares {hectares(shared_ha)} with {lands[earlier].name}"
        if shared_ha > MOST_SHARED * land.area_ha:
            raise InputError(
                f"{workings.key}.{land.key}.area: {overlap}, which would be credited twice. Give "
                "each its own boundary."
            )
        if shared_ha > SLIVER_HA:
            workings.warn(f"{overlap}, which counts only there.")
            shapes[later] = without_slivers(shapes[later] - shapes[earlier])
            lands[later] = _with_shape(land, shapes[later], crs)
    return lands


def _compare_with_site(workings: Workings, lands: Sequence[Land[Planting]], crs: CRS) -> None:
    site = workings.inputs.site
    outline = _shape(site, crs)
    for land in lands:
        outside_ha = (_shape(land.boundary, crs) - outline).area / M2_PER_HA
        if outside_ha > MOST_SHARED * land.area_ha:
            workings.warn(f"{hectares(outside_ha)} of {land.name} is outside the restoration site.")
    total_ha = math.fsum(land.area_ha for land in lands)
    if total_ha > (1 + MOST_SHARED) * site.area_ha:
        workings.warn(
            f"{hectares(total_ha)} is credited, but the restoration site has "
            f"{hectares(site.area_ha)}. Check the areas."
        )


def _screened(
    workings: Workings,
    lands: list[Land[Keys]],
    keys: EligibilitySection,
    rules: Callable[[Keys], Rules],
    crs: CRS,
) -> Iterator[Land[Keys]]:
    if typed := [land.name for land in lands if land.boundary is None]:
        raise InputError(
            f"maps can check only land that has a boundary. Give `area` for {', '.join(typed)}, "
            "or name your own analysis with `report`."
        )
    shapes = [_shape(land.boundary, crs) for land in lands]
    dates = {
        year for land in lands for year in rules(land.keys).dates(workings, keys, land.planted)
    }
    history = LandHistory(workings, keys, shapely.union_all(shapes), crs, dates)
    for land, shape in zip(lands, shapes, strict=True):
        eligible, account = screen(history, land.name, shape, land.planted, rules(land.keys))
        if eligible.is_empty:
            workings.warn(f"no part of {land.name} is eligible.")
        yield replace(
            land if eligible is shape else _with_shape(land, eligible, crs), eligibility=account
        )


def _require_some(lands: Sequence[Land[Planting]]) -> None:
    accounts = [land.eligibility for land in lands if land.eligibility]
    if not any(account.eligible_ha for account in accounts):
        reasons = sorted({reason for account in accounts for reason in account.parts})
        raise InputError(
            f"no land is eligible: it is all {' or '.join(reasons).replace('_', ' ')}. Check the "
            "maps and the keys that read them, or remove the section."
        )
