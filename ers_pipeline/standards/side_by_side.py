"""The standards side by side: their totals, and the rules that make them differ."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.tables import Json, Table
from ers_pipeline.standards.contract import Standard, Totals
from ers_pipeline.standards.registry import issuances_of, parts_of

WHOLE = "{:z,.0f}".format
YES_OR_NO = {True: "yes", False: "no"}.__getitem__

# By their field in `Totals`: the row's label, and how its values are written.
ROWS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "area_ha": ("Area, ha", WHOLE),
    "pools": ("Pools", lambda pools: ", ".join(pools).replace("_", " ")),
    "carbon_fraction": ("Carbon fraction", str),
    "baseline": ("Baseline is", str),
    "precision": ("Deducts", str),
    "through": ("Up to", str),
    "measured": ("Measured", YES_OR_NO),
    "removal_tco2e": ("Removal, tCO₂e", WHOLE),
    "baseline_tco2e": ("  less baseline", WHOLE),
    "leakage_tco2e": ("  less leakage", WHOLE),
    "emissions_tco2e": ("  less emissions", WHOLE),
    "deduction_tco2e": ("  less deduction", WHOLE),
    "withheld_tco2e": ("  less withheld", WHOLE),
    "reserve_tco2e": ("  less reserve", WHOLE),
    "units": ("Units", WHOLE),
    "planned_units": ("Planned units", WHOLE),
    "provisional": ("Provisional", YES_OR_NO),
}


def side_by_side(
    figures: Mapping[Standard[Any], Any], document: Json, stocks: Stocks
) -> tuple[Totals, ...] | None:
    """Return the totals of each standard with figures, or None unless there are two or more."""
    if len(present := parts_of(document)) < 2:
        return None
    latest_year = max((issuance.end for _, issuance in issuances_of(document)), default=0)
    return tuple(standard.totals(figures[standard], stocks, latest_year) for standard in present)


def side_by_side_table(totals: Sequence[Json], title: str = "", blank: str = "") -> Table:
    """Return a column for each standard's totals, which are in their JSON form."""
    rows = [
        [label, *(show(one[key]) if key in one else blank for one in totals)]
        for key, (label, show) in ROWS.items()
        if key != "withheld_tco2e" or any(one.get(key) for one in totals)
    ]
    return Table(
        title, "t" + "n" * len(totals), ["", *(one["name"] for one in totals)], rows, ["Units"]
    )
