"""What a cycle lost: in the hosting areas (Eq. 16), and in loss events on the site (Eq. 17)."""

from collections import Counter
from dataclasses import replace

import numpy as np
import shapely

from ers_pipeline.errors import blame
from ers_pipeline.io.boundary import Boundary, ParcelId, merge
from ers_pipeline.io.geodesy import unbroken
from ers_pipeline.io.polygons import move, only_polygons
from ers_pipeline.methods.ers import cycles as equations
from ers_pipeline.project import schema
from ers_pipeline.workflows.context import Context, in_year
from ers_pipeline.workflows.cycles.result import Account, Correction, LossEvent
from ers_pipeline.workflows.leakage import Loss, earlier_losses, losses_between
from ers_pipeline.workflows.plain import plain


def correction(context: Context, year: int, account: Account) -> Correction:
    """Hosting areas count until the end of the last cycle that began before year 4.

    Later cycles measure that same span again, which deducts only what was declared late.
    """
    ends = [*(cycle["year"] for cycle in account.cycles), year]
    until = next((end for end in ends if end - account.year_0 >= equations.LAST_LEAKAGE_YEAR), year)
    for index, activity in enumerate(context.project.leakage.displaced_activities):
        if activity.hosting_area is None:
            context.warnings.append(
                f"The displaced activity {activity.name or index + 1} has no hosting area, so no "
                "cycle deducts its leakage. Once the place is known, give it a `hosting_area`."
            )
    pieces: tuple[Loss, ...] = ()
    if areas := context.hosting_areas():
        hosts = replace(merge(areas), warnings=())  # Several activities may share one.
        pieces, _ = losses_between(context, hosts, account.year_0, until)
    earlier = earlier_losses(context)
    return Correction(*account.leakage_due(plain(pieces), plain(earlier)), pieces, earlier)


def loss_events(context: Context, year: int, account: Account) -> tuple[LossEvent, ...]:
    """Those that ended by this year, and that no earlier cycle lists."""
    verification = context.project.verification
    listed = Counter(
        (e["name"], e["after"]) for cycle in account.cycles for e in cycle["loss_events"]
    )
    found = []
    for index, event in enumerate(verification.loss_events if verification else ()):
        listed[event.name, event.after] -= 1
        if event.after <= year and listed[event.name, event.after] < 0:
            found.append(_event(context, f"verification.loss_events[{index}]", event))
    return tuple(found)


def _event(context: Context, key: str, event: schema.LossEvent) -> LossEvent:
    area = context.boundary(f"{key}.area")
    if (inside := _within(context.site, area)) is None:
        context.warnings.append(f"{key}: {area.name} lies outside the site, so it counts as 0.")
        return LossEvent(event.name, 0.0, 0.0, event.before, event.after, 0.0, 0.0)
    # As a part of the site, so that a gap in it is filled as in the site's own stock.
    part: dict[ParcelId, shapely.Geometry] = {event.name: inside}
    # What was woody in `before` and is no more is bare, even if no cycle ends in that year.
    seen = replace(context, years=sorted({*context.years, event.before}))
    with blame(key):
        (before,), (after,) = (
            seen.measure(in_year(context.site, year), year, part).parcels
            for year in (event.before, event.after)
        )
    return LossEvent(
        name=event.name,
        change_tco2e=equations.stock_change_tco2e(before.stock_tco2e, after.stock_tco2e),
        area_ha=after.area_ha,
        before=event.before,
        after=event.after,
        before_tco2e=before.stock_tco2e,
        after_tco2e=after.stock_tco2e,
    )


def _within(site: Boundary, area: Boundary) -> shapely.Geometry | None:
    (moved,) = move(np.array([area.outline]), area.crs, site.crs)
    inside = shapely.intersection(*unbroken(np.array([site.outline, moved]), site.crs))
    return only_polygons(np.array([inside]))[0] if inside.area > 1e-9 * site.outline.area else None
