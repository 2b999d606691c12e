"""What a running total must give up when land joins or leaves between two records.

A standard calculates its total since year 0 on today's land. That takes back whatever removed land
had earned. But it would also forget that land's losses, and credit added land for the years before
it joined. docs/ledger.md gives the rules that prevent both.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ers_pipeline.geo.geodesy import local_crs
from ers_pipeline.geo.polygons import move, split
from ers_pipeline.io.vector.boundary import SLIVER_HA, Boundary, from_shape
from ers_pipeline.standards.recording import CreditedLand, LandAccount
from ers_pipeline.standards.settlement import ADDED, REMOVED

REPROJECTION = 1e-7  # of a boundary's area

# The tonnes of woody AGB on some land, or None if the year has no maps.
MappedAgb = Callable[[Boundary], float | None]


@dataclass(frozen=True)
class _Part:
    """The part of some credited land that another list of lands does not hold."""

    land: CreditedLand
    area_ha: float
    boundary: Boundary | None

    def mapped_tco2e(self, agb_t: MappedAgb) -> float | None:
        factor = self.land.tco2e_per_t_agb
        found = agb_t(self.boundary) if self.boundary and factor else None
        return None if found is None or factor is None else factor * found


def withheld_for_land(
    recorded: LandAccount, today: LandAccount, agb_then: MappedAgb, agb_now: MappedAgb
) -> dict[str, float]:
    """Return the tonnes that added and removed land take off the total, by the rule's name.

    Both accounts are of the last recorded year: one as it was recorded, and one on today's land.
    `agb_then` reads the maps of that year, and `agb_now` those of the year being recorded.

    Below, half of the land leaves. No map measures it again, so its debit of 200 tCO2e stays:

    >>> whole, half = CreditedLand("teak", 100, 900), CreditedLand("teak", 50, 450)
    >>> no_maps = lambda land: None
    >>> withheld_for_land(LandAccount((whole,), 400), LandAccount((half,), 200), no_maps, no_maps)
    {'leaving_takes_losses_along': 200.0}
    """
    added, removed = (
        list(_parts_not_in(one.lands, other.lands))
        for one, other in ((today, recorded), (recorded, today))
    )
    # With land moving both ways, the debit of the land that left is taken as its share by area.
    rise_tco2e = _rise_of_debit_tco2e(recorded, today, [*added, *removed])
    removed_debit_tco2e = -rise_tco2e
    if added:
        share = _area_ha(removed) / _area_ha(recorded.lands)
        removed_debit_tco2e = max(-rise_tco2e, share * recorded.debit_tco2e) if removed else 0.0
    withheld = {}
    if added:
        stood_tco2e = math.fsum(_stock_on_joining_tco2e(part, agb_then) for part in added)
        withheld[ADDED] = stood_tco2e - (rise_tco2e + removed_debit_tco2e)
    if removed:
        stands_tco2e = math.fsum(part.mapped_tco2e(agb_now) or 0.0 for part in removed)
        withheld[REMOVED] = removed_debit_tco2e - stands_tco2e
    return {rule: tco2e for rule, tco2e in withheld.items() if tco2e > 0}


def _rise_of_debit_tco2e(recorded: LandAccount, today: LandAccount, moved: list[_Part]) -> float:
    """Return how far the debit has risen, except on the pieces of land that are as they were."""
    changed, before = {part.land.name for part in moved}, {one.name: one for one in recorded.lands}
    restated_tco2e = math.fsum(
        land.debit_tco2e - before[land.name].debit_tco2e
        for land in today.lands
        if land.name in before.keys() - changed
        and abs(land.area_ha - before[land.name].area_ha) <= SLIVER_HA
    )
    return today.debit_tco2e - recorded.debit_tco2e - restated_tco2e


def _stock_on_joining_tco2e(part: _Part, agb_t: MappedAgb) -> float:
    """Return what stood on added land. A part of a piece has its own maps, or else its share."""
    share = part.area_ha / part.land.area_ha
    mapped_tco2e = None if math.isclose(share, 1, rel_tol=1e-6) else part.mapped_tco2e(agb_t)
    return share * part.land.stock_tco2e if mapped_tco2e is None else mapped_tco2e


def _parts_not_in(lands: Sequence[CreditedLand], others: Sequence[CreditedLand]) -> Iterator[_Part]:
    """Yield the land that the others lack.

    Land is known by its boundary, whatever it is called. Where one side has no boundary, it is
    known by its name, and only its area can be compared.
    """
    by_name = {other.name: other for other in others}
    drawn = [other.boundary for other in others if other.boundary]
    for land in lands:
        namesake = by_name.get(land.name)
        if land.boundary is None or (namesake and namesake.boundary is None):
            part = _Part(land, land.area_ha - (namesake.area_ha if namesake else 0.0), None)
        else:
            rest = _outside(land.boundary, drawn)
            part = _Part(land, rest.area_ha if rest else 0.0, rest)
        if part.area_ha > SLIVER_HA + REPROJECTION * land.area_ha:
            yield part


def _outside(boundary: Boundary, others: Sequence[Boundary]) -> Boundary | None:
    crs = local_crs(np.array([boundary.outline]), boundary.crs)
    own, *shapes = (move(np.array([b.outline]), b.crs, crs)[0] for b in (boundary, *others))
    _, rest = split(own, list(filter(own.intersects, shapes)))
    return None if rest.is_empty else from_shape(f"a part of {boundary.name}", rest, crs)


def _area_ha(lands: Sequence[CreditedLand | _Part]) -> float:
    return math.fsum(land.area_ha for land in lands)
