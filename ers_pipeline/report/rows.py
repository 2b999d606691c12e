"""The rows that the terminal and the page both show of Gold Standard and BioCarbon."""

from collections.abc import Callable
from typing import Any

# By their key in a period: the label and the equation.
PERIOD_ROWS = {
    "trees_tco2e": ("Trees", "17"),
    "shrubs_tco2e": ("Shrubs", "4"),
    "dead_wood_tco2e": ("Dead wood", "6"),
    "litter_tco2e": ("Litter", "7"),
    "soil_tco2e": ("Soil", "12"),
    "emissions_tco2e": ("Burning", "2"),
    "baseline_tco2e": ("Baseline", "1"),
    "leakage_tco2e": ("Leakage", "13"),
    "net_tco2e": ("Net removal", "14"),
    "half_width_tco2e": ("  half-width, 90%", ""),
    "deduction_tco2e": ("Deduction", ""),
    "default_deduction_tco2e": ("  ours would be", ""),
    "reserve_tco2e": ("To the reserve", ""),
    "reserve_used_tco2e": ("From the reserve", ""),
    "reserve_balance_tco2e": ("Reserve's balance", ""),
    "deficit_tco2e": ("Deficit carried on", ""),
}
# Why land is not credited.
REASONS = ("wetland", "forest", "natural_vegetation", "non_forestable", "unmapped")

WHOLE = "{:z,.0f}".format


def _yes_or_no(is_so: bool) -> str:
    return "yes" if is_so else "no"


# By their key in `standards`: the label, and how the value is written.
COMPARED: dict[str, tuple[str, Callable[[Any], str]]] = {
    "area_ha": ("Area, ha", WHOLE),
    "pools": ("Pools", lambda pools: ", ".join(pools).replace("_", " ")),
    "carbon_fraction": ("Carbon fraction", str),
    "baseline": ("Baseline is", str),
    "precision": ("Deducts", str),
    "through": ("Up to", str),
    "measured": ("Measured", _yes_or_no),
    "removal_tco2e": ("Removal, tCO2e", WHOLE),
    "baseline_tco2e": ("  less baseline", WHOLE),
    "leakage_tco2e": ("  less leakage", WHOLE),
    "emissions_tco2e": ("  less emissions", WHOLE),
    "deduction_tco2e": ("  less deduction", WHOLE),
    "reserve_tco2e": ("  less reserve", WHOLE),
    "units": ("Units", WHOLE),
    "planned_units": ("Planned units", WHOLE),
    "provisional": ("Provisional", _yes_or_no),
}
