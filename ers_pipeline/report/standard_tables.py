"""The tables of Gold Standard and BioCarbon, and of the standards side by side."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ers_pipeline.render.tables import Figure, Json, Table, figure_tables, number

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

GOLD_STANDARD = (
    Figure("long_term_tco2e", "Long-term removal (Eq. 4 for a rotation)"),
    Figure("baseline_tco2e", "Baseline", "3"),
    Figure("leakage_tco2e", "Leakage", "5"),
    Figure("planned_units", "Planned units", "1, 2"),
    Figure("verified_vers", "VERs", "1, 2"),
)
YEAR = {
    "removal_tco2e": "Removal",
    "soil_tco2e": "Soil",
    "other_tco2e": "Other emissions",
    "cumulative_tco2e": "Net so far",
    "vers": "VERs",
    "planned_units": "Planned units",
}
ALWAYS = ("trees_tco2e", "baseline_tco2e", "net_tco2e", "deduction_tco2e")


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


def side_by_side(standards: Sequence[Json]) -> Table:
    rows = [
        [label.replace("CO2", "CO₂"), *(show(one[key]) if key in one else "" for one in standards)]
        for key, (label, show) in COMPARED.items()
    ]
    head = ["", *(standard["name"] for standard in standards)]
    return Table("", "t" + "n" * len(standards), head, rows, ["Units"])


def gold_standard_tables(gold: Json) -> Iterator[Table]:
    yield from figure_tables("Totals", GOLD_STANDARD, {"": gold}, ["VERs"])
    yield from _land(gold["modelling_units"], "Modelling unit")
    keys = [key for key in YEAR if any(year[key] for year in gold["years"])]
    rows = [
        [str(year["year"]), "measured" if year["verified"] else "modelled"]
        + [number(year[key]) for key in keys]
        for year in gold["years"]
    ]
    head = ["Year", "", *(YEAR[key] for key in keys)]
    yield Table("Each year, in tCO₂e (Eq. 1 and 2)", "ts" + "n" * len(keys), head, rows)


def biocarbon_tables(biocarbon: Json) -> Iterator[Table]:
    figures = [Figure(key, *row, is_optional=key not in ALWAYS) for key, row in PERIOD_ROWS.items()]
    figures.append(Figure("issuable", "Issuable units"))
    periods = {f"{period['start']} to {period['end']}": period for period in biocarbon["periods"]}
    yield from figure_tables("Periods", figures, periods, ["Issuable units"])
    yield from _land(biocarbon["strata"], "Stratum")


def _land(lands: Sequence[Json], kind: str) -> Iterator[Table]:
    """What is credited, and why the rest is not."""
    lost = {
        f"Not credited: {reason.replace('_', ' ')}, ha": areas_ha
        for reason in REASONS
        if any(areas_ha := [land.get("eligibility", {}).get(f"{reason}_ha") for land in lands])
    }
    rows = [
        [land["name"], str(land["planted"]), *map(number, [land["area_ha"], *others_ha])]
        for land, *others_ha in zip(lands, *lost.values(), strict=True)
    ]
    yield Table("Land", "tnn" + "n" * len(lost), [kind, "Planted", "Credited, ha", *lost], rows)
