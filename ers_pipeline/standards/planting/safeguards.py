"""The safeguards that Gold Standard and BioCarbon share. docs/safeguards.md gives the reasons.

This module has the rules' names, the years that field plots confirm, and the checks that find
evidence missing. Each standard's own safeguards.py works out the tonnes that are withheld.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date

from ers_pipeline.errors import InputError
from ers_pipeline.io.raster.layers import awaited
from ers_pipeline.io.vector.boundary import merge, overlap_ha
from ers_pipeline.standards.planting import trees
from ers_pipeline.standards.planting.land import Land
from ers_pipeline.standards.planting.settings import Planting
from ers_pipeline.standards.planting.trees import Measurement
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.standards.settlement import is_forecast
from ers_pipeline.validation import Model

EARLIER_GROWTH = "earlier_growth"
PLOTS_CONFIRM_MAPS = "plots_confirm_maps"
NOT_YET_MEASURED = "not_yet_measured"
SOIL_WITHOUT_TREES = "soil_without_trees"

MOST_FALL_ON_MAPS = 0.3
MOST_UNDER_LOSS_EVENTS = 0.2
MAP_NOISE_T_HA = 10.0  # Maps show about this much woody AGB on land that has no trees.

# Returns the least share of a stock that planned harvests leave, from one year to another.
Harvests = Callable[[int, int], float]


def inventory_years(land: Land[Planting]) -> list[int]:
    """Return the years of the land's inventories in order, without any that is still to come."""
    return sorted(year for year in land.keys.inventories if not is_forecast(year))


def last_inventory(lands: Iterable[Land[Planting]]) -> int:
    """Return the year of the latest inventory on any of the credited land, or else 0."""
    years = (year for land in lands if land.area_ha for year in inventory_years(land))
    return max(years, default=0)


def stocked_share(inventory: Measurement) -> float:
    """Return the share of the land on which an inventory finds trees, by its plots' weights."""
    assert inventory.plots is not None
    values, samples = inventory.plots.values, inventory.plots.samples()
    plots = Counter(stratum for stratum, _ in values)
    empty = (samples[name].weight / plots[name] for (name, _), agb in values.items() if not agb)
    return round(1 - math.fsum(empty), 12)


def treeless_share(stocked: Mapping[int, float], year: int) -> float:
    """Return the share of the land that has no trees at the first inventory from a year on.

    >>> [treeless_share({2022: 1.0, 2024: 0.25}, year) for year in (2022, 2023, 2025)]
    [0.0, 0.75, 0.0]
    """
    later = [found for found in stocked if found >= year]
    return 1 - stocked[min(later)] if later else 0.0


def waiting_warning(land: Land[Planting], measured_to: int) -> str:
    """Return the warning for land whose plots end before the project's, or that has none."""
    growth = f"growth after {measured_to}" if measured_to else "growth"
    return f"{land.name} earns nothing for its {growth} until an inventory has measured it."


def require_declarations(workings: Workings, conditions: Model, keys: Iterable[str]) -> None:
    """List the applicability conditions that are not declared as missing evidence."""
    if silent := [f"`{key}`" for key in keys if getattr(conditions, key) is None]:
        workings.lacks(f"a declaration of {', '.join(silent)}", "conditions")


def require_inventories(
    workings: Workings, lands: Sequence[Land[Planting]], credited_to: int
) -> None:
    """List an inventory as missing if units are counted for any year after the last one.

    Up to that year, land that has no inventory of its own earns nothing and holds up no other.
    """
    if last_inventory(lands) >= max(1, credited_to):
        return
    for land in lands:
        key, years = f"{land.key}.inventories", inventory_years(land)
        if not land.keys.inventories:
            workings.lacks(f"a field inventory of {land.name}", key)
        elif years and credited_to not in land.keys.inventories:
            workings.lacks(f"a field inventory of {land.name} in {credited_to}", key)


def require_standing_trees(
    workings: Workings,
    land: Land[Planting],
    inventories: Mapping[int, Measurement],
    harvests: Harvests = lambda start, end: 1.0,
    burnt_ha: Iterable[tuple[int, float]] = (),
) -> None:
    """List a new inventory as missing if the project's own files show a loss since the last.

    `burnt_ha` gives the year and the area of any fires that the standard's own section lists.
    """
    if not (years := inventory_years(land)) or not any(inventories[y].agb_t_ha for y in years):
        return
    year = _date_of_fieldwork(land, inventories, years[-1])
    burnt_share = math.fsum(area_ha for when, area_ha in burnt_ha if when > year) / land.area_ha
    lost_share = max(burnt_share, _share_under_loss_events(workings, land, year, harvests))
    signs = list(_falls_on_maps(workings, land, year, harvests))[:1]
    if round(lost_share, 9) > MOST_UNDER_LOSS_EVENTS:
        signs.append(f"later loss events cover {min(1, lost_share):.0%} of it")
    if signs:
        evidence = f"a field inventory of {land.name} after that of {year}"
        workings.lacks(f"{evidence}, since {' and '.join(signs)}", f"{land.key}.inventories")


def least_on_map_t_ha(workings: Workings, land: Land[Planting], year: int) -> float:
    """Return the woody AGB that the project's map of a year shows on the land beyond doubt.

    It is 0 where there is no such map, or where plots of that year say what stood there.
    """
    if land.boundary is None or year in land.keys.inventories:
        return 0.0
    found = _on_map(workings, land, year) if year in _years_with_maps(workings) else None
    if found is None:
        return 0.0
    return max(0.0, round(found.agb_t_ha - max(found.half_width_t_ha, MAP_NOISE_T_HA), 6))


def _date_of_fieldwork(
    land: Land[Planting], inventories: Mapping[int, Measurement], year: int
) -> int:
    """Return the year in which an inventory was made: old rows under a later year are still old."""
    files = land.keys.inventories

    def rows(listed: int) -> object:
        plots = inventories[listed].plots
        return files[listed].path, files[listed].sheet, plots and plots.values

    if rows_of := files[year].year:
        return min(year, rows_of)
    repeated = [listed for listed in files if rows(listed) == rows(year)]
    return min(repeated) if inventories[year].agb_t_ha else year


def _falls_on_maps(
    workings: Workings, land: Land[Planting], inventory_year: int, harvests: Harvests
) -> Iterator[str]:
    """Yield a phrase for each later map that lies far below the one nearest to the inventory."""
    years = _years_with_maps(workings)
    nearest = min(years, key=lambda year: abs(year - inventory_year), default=0)
    for year in (year for year in years if year > max(nearest, inventory_year)):
        before, after = _on_map(workings, land, nearest), _on_map(workings, land, year)
        if not (before and after):
            continue
        expected_t_ha = before.agb_t_ha * harvests(nearest, year)
        margin_t_ha = math.hypot(before.half_width_t_ha, after.half_width_t_ha)
        least_t_ha = expected_t_ha - max(MOST_FALL_ON_MAPS * expected_t_ha, margin_t_ha)
        if round(least_t_ha - after.agb_t_ha, 6) > 0:
            yield (
                f"the maps show {before.agb_t_ha:,.1f} t/ha in {nearest} and "
                f"{after.agb_t_ha:,.1f} t/ha in {year}"
            )


def _share_under_loss_events(
    workings: Workings, land: Land[Planting], inventory_year: int, harvests: Harvests
) -> float:
    """Return the share of the land that later loss events cover, or the site's share for it."""
    inputs, verification = workings.inputs, workings.inputs.project.verification
    events = [
        inputs.boundary(f"verification.loss_events[{index}].area")
        for index, event in enumerate(verification.loss_events if verification else ())
        if event.after > inventory_year and harvests(event.before, event.after) == 1
    ]
    boundary = land.boundary or inputs.site
    return overlap_ha(boundary, merge(events)) / boundary.area_ha if events else 0.0


def _years_with_maps(workings: Workings) -> list[int]:
    """Return every year up to today that has maps, whether or not a verification uses them."""
    layers, first = workings.inputs.project.layers, workings.start_year
    if layers is None:
        return []
    later = range(first + 1, date.today().year + 1)
    return workings.read_once(
        "years with maps", lambda: [first, *(y for y in later if not awaited(layers, y))]
    )


def _on_map(workings: Workings, land: Land[Planting], year: int) -> Measurement | None:
    """Return what a map shows on the land, or on the site if the land has no boundary."""
    try:
        stock = trees.map_stock(workings, land.boundary or workings.inputs.site, year)
    except InputError as error:
        workings.warn(f"the plots of {land.name} are not checked on the maps of {year}. {error}")
        return None
    return trees.from_map(workings, year, stock)
