"""The choices that the methodologies leave open, and the other values worth trying for each."""

from collections.abc import Iterator
from dataclasses import dataclass

from ers_pipeline.tables import vegetation
from ers_pipeline.tables.roots import root_bands
from ers_pipeline.workflows.context import Context

CORRELATIONS = {
    0.0: "Independent errors, which is also Eq. 23 as printed",
    0.01: "ERS M001's value",
    0.05: "",
    0.1: "",
    0.25: "",
    1.0: "All errors move as one",
}
CARBON_FRACTIONS = {0.47: "ERS M001's value", 0.5: "Half of dry matter is carbon"}
LOW_WOODY_T_HA = 10.0


@dataclass(frozen=True)
class Alternative:
    """The units if one parameter had another value, or else why they are `not_calculated`.

    `vru` and `issuable` are totals over the result's cycles. No `value` stands for the default.
    """

    parameter: str
    value: float | bool | str | None
    reading: str
    pru: float | None = None
    vru: float | None = None
    issuable: int | None = None
    not_calculated: str | None = None


def from_sums(context: Context) -> Iterator[Alternative]:
    """Those that leave each pixel's class, and the control plots, as they are."""
    used = context.project.parameters
    for correlation, reading in sorted(({used.pixel_correlation: ""} | CORRELATIONS).items()):
        yield Alternative("pixel_correlation", correlation, reading)
    reading = "Roots add no uncertainty" if used.propagate_roots else "Roots add uncertainty too"
    yield Alternative("propagate_roots", not used.propagate_roots, reading)
    if not _has_maps_of_carbon(context):
        yield from _carbon_fractions(context)
    yield from _root_ratios(context)
    if forest_t_ha := forest_agb_t_ha(context):
        yield Alternative("forest_agb", forest_t_ha / 2, "Shrubland holds half as much")
        yield Alternative("forest_agb", min(2000, forest_t_ha * 1.5), "Shrubland holds more")


def from_pixels(context: Context) -> Iterator[Alternative]:
    """Those for which the maps must be read again, if they could matter here."""
    project, year_0 = context.project, context.project.start_year
    used, ecology = project.parameters, project.ecology
    if _has_maps_of_carbon(context):
        yield from _carbon_fractions(context)
    if used.root_shoot is not None and ecology.continent and ecology.ecological_zone:
        yield Alternative("root_shoot", None, "The IPCC's root ratios, pixel by pixel")
    if context.maps(year_0).woody_mask is None:
        threshold = 0.0 if used.woody_min_agb else LOW_WOODY_T_HA
        yield Alternative("woody_min_agb", threshold, f"Land is woody above {threshold:g} t/ha")
    if used.nodata_means == "gap":
        yield Alternative("nodata_means", "non_woody", "Land with no AGB value has no trees")
    else:
        yield Alternative("nodata_means", "gap", "Land with no AGB value is a gap")
    if project.leakage.displaced_activities or context.has_baseline:
        yield Alternative("belt_km", project.leakage.belt_km / 2, "A belt half as wide")
        yield Alternative("seed", (used.seed + 1) % 2**32, "Another random draw")


def without_figures(context: Context) -> Iterator[Alternative]:
    """Those that are only named, each with the reason."""
    project = context.project
    notes = {
        "max_gap": "It decides only whether a run is refused, and changes no unit.",
        "units, land_cover_classes": "They say what the maps hold, and are no choice.",
    }
    if context.has_baseline:
        notes["search_km, clusters, neighbours, caliper"] = (
            "Other control plots would have to be chosen and measured. They move the baseline "
            "alone, whose standard error shows how much another sample may differ."
        )
    if project.gold_standard:
        notes["gold_standard.version"] = "The versions differ in which land is eligible, too."
    if project.biocarbon:
        notes["biocarbon: root_shoot, baseline_growth, deduction, risk_reserve"] = (
            "Only the project's own evidence, or BioCarbon, can give another value."
        )
    for parameter, note in notes.items():
        yield Alternative(parameter, None, "", not_calculated=note)


def forest_agb_t_ha(context: Context) -> float | None:
    """The value behind shrubland's default. None where no land was counted as shrubland."""
    if not any(default.name == "shrub_to_forest_ratio" for default in context.defaults):
        return None
    ecology = context.project.ecology
    return ecology.forest_agb or vegetation.forest_agb(ecology).value


def _root_ratios(context: Context) -> Iterator[Alternative]:
    bands = root_bands(context.project.ecology, context.project.parameters)
    ratios = sorted({band.ratio for band in bands if band.ratio > 0})
    for ratio in ratios[:1]:
        yield Alternative("root_shoot", round(0.75 * ratio, 3), "A quarter fewer woody roots")
    for ratio in ratios if len(ratios) > 1 else ():
        yield Alternative("root_shoot", ratio, "One IPCC ratio for all AGB, with no jump")


def _carbon_fractions(context: Context) -> Iterator[Alternative]:
    for fraction, reading in CARBON_FRACTIONS.items():
        if fraction != context.project.parameters.carbon_fraction:
            yield Alternative("carbon_fraction", fraction, reading)


def _has_maps_of_carbon(context: Context) -> bool:
    """Their AGB follows from the carbon fraction, and so does its side of each threshold."""
    layers = (layer for maps in context.opened_maps.values() for layer in (maps.agb, maps.agb_se))
    return any(getattr(layer, "units", None) == "tc_ha" for layer in layers)
