"""The quality checks of ERS M001 Appendix 3: what is refused, and what is only reported."""

from collections.abc import Iterator, Sequence

import numpy as np

from ers_pipeline.engine.land_cover import CLASSES
from ers_pipeline.engine.pixels import HIGHEST_POSSIBLE_T_HA, Status
from ers_pipeline.engine.zonal_stats import Sums
from ers_pipeline.errors import InputError
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.stages.stock import Quality, Stock
from ers_pipeline.stages.totals import gaps_ha

NOTABLE_DISAGREEMENT = 0.1
IMPLAUSIBLE_ERROR_RATIO = 3
HIGHEST_USUAL_MEAN_T_HA = 600
OPEN_LAND = [CLASSES.index(name) for name in ("grassland", "bare_or_crop", "non_forestable")]


def assess(sums: Sums) -> Quality:
    """Return the quality figures of the whole site, which has label 0 in the sums."""
    status_ha, cover_ha = sums.status_ha[0].tolist(), sums.cover_ha[0].tolist()
    return Quality(
        outside_map_ha=status_ha[Status.OUTSIDE],
        no_agb_ha=status_ha[Status.NO_AGB],
        no_se_ha=status_ha[Status.NO_SE],
        no_mask_ha=status_ha[Status.NO_MASK],
        no_land_cover_ha=cover_ha[CLASSES.index("missing")],
        impossible_ha=status_ha[Status.IMPOSSIBLE],
        woody_zero_agb_ha=sums.woody_zero_agb_ha,
        woody_zero_se_ha=sums.woody_zero_se_ha,
        trees_not_woody_ha=cover_ha[CLASSES.index("trees")],
        woody_on_open_land_ha=float(sums.cover_under_woody_ha[OPEN_LAND].sum()),
    )


def review(quality: Quality, sums: Sums, maps: Maps, max_gap: float) -> list[str]:
    """Refuse a site that the maps do not measure, and say what is odd about one that they do."""
    area_ha, gap_ha = sums.status_ha[0].sum(), gaps_ha(sums.status_ha, sums.cover_ha)[0]
    if not area_ha:
        raise InputError("it is too small to measure. Check its CRS.")
    causes = _gap_causes(quality, sums, maps)
    require_small_gap(gap_ha, area_ha, max_gap, causes)
    woody = sums.status_ha[0, Status.WOODY], sums.agb_t[0].sum(), sums.se_t[0].sum()
    return [*_findings(quality, sums, gap_ha, causes), *implausible_means(maps, *woody)]


def implausible_means(maps: Maps, area_ha: float, agb_t: float, se_t: float) -> Iterator[str]:
    """Yield warnings if the sums of AGB or of its errors suggest that a map is not in t/ha."""
    if agb_t > HIGHEST_USUAL_MEAN_T_HA * area_ha > 0:
        yield (
            f"{maps.agb.name} has a mean of {agb_t / area_ha:,.0f} t/ha here, which hardly any "
            "forest has. Check its `scale` (0.1 if it stores tenths) and its `units`."
        )
    # Shares read as t/ha are below 1 t/ha, which is a possible error only of very low biomass.
    is_too_small = 0 < se_t < max(0.01 * agb_t, min(0.05 * agb_t, area_ha))
    if is_too_small and isinstance(maps.agb_se, Raster) and maps.agb_se.units != "relative":
        yield (
            f"the errors in {maps.agb_se.name} are only {100 * se_t / agb_t:.2g}% of the AGB, "
            "which is too small for a map in t/ha. If they are shares of the AGB, say "
            "`units: relative`; otherwise check its `scale`."
        )


def patchy_parcels(parcels: Sequence[Stock], max_gap: float) -> Iterator[str]:
    if patchy := [str(part.id) for part in parcels if part.gap_ha > max_gap * part.area_ha]:
        more = f" and {len(patchy) - 10} more" if len(patchy) > 10 else ""
        yield (
            f"over {100 * max_gap:g}% is a gap, filled with the whole area's mean, in these "
            f"parts: {', '.join(patchy[:10])}{more}."
        )


def excuse_missing_cover(sums: Sums) -> Iterator[str]:
    """Count non-woody land that has no land cover as bare, and yield a warning if there is any.

    This is for stocks of woody biomass alone. As a gap, such land would take the mean of the
    rest, and so gain woody biomass that the maps say it does not have.
    """
    missing, bare = CLASSES.index("missing"), CLASSES.index("bare_or_crop")
    if area_ha := sums.cover_ha[0, missing]:
        yield (
            f"{hectares(area_ha)} of non-woody land has no land cover, and is listed as "
            "bare. Only woody biomass counts here, so the stock is the same."
        )
    sums.cover_ha[:, bare] += sums.cover_ha[:, missing]
    sums.cover_ha[:, missing] = 0


def require_small_gap(gap_ha: float, area_ha: float, max_gap: float, causes: str = "") -> None:
    if gap_ha > (max_gap + 1e-12) * area_ha:
        raise InputError(
            f"{_amount(gap_ha, area_ha)} is a gap in the maps, more than max_gap "
            f"({100 * max_gap:g}%) allows. {causes}Give maps that cover it, or shrink the area."
        )


def _gap_causes(quality: Quality, sums: Sums, maps: Maps) -> str:
    """Yield a sentence for each kind of gap, with the setting that would explain it."""
    mapped = " or ".join(raster.name for raster in (maps.agb, maps.woody_mask) if raster)
    if_open = "; if that marks non-woody land, set `nodata_means: non_woody`"
    cover = _name(maps.land_cover)
    if isinstance(maps.land_cover, Raster) and (nodata := maps.land_cover.tiles[0].nodata):
        cover += f"; if its nodata, {nodata[0]:g}, is a class, say `nodata: none`"
    causes = [
        (quality.outside_map_ha, f"lies outside {mapped}"),
        (quality.no_agb_ha, f"has no data in {maps.agb.name}{if_open}"),
        (quality.no_se_ha, f"is woody, but has no error in {_name(maps.agb_se)}"),
        (quality.no_mask_ha, f"has no data in {_name(maps.woody_mask)}"),
        (quality.no_land_cover_ha, f"has no land cover in {cover}"),
        (quality.impossible_ha, f"has impossible values: {'; '.join(_impossible(sums, maps))}"),
    ]
    return "".join(f"{hectares(area_ha)} {cause}. " for area_ha, cause in causes if area_ha)


def _findings(quality: Quality, sums: Sums, gap_ha: float, causes: str) -> Iterator[str]:
    area_ha, agb_t, se_t = (table[0].sum() for table in (sums.status_ha, sums.agb_t, sums.se_t))
    if gap_ha:
        yield (
            f"{_amount(gap_ha, area_ha)} is a gap in the maps, and takes the mean of the rest. "
            f"{causes}".strip()
        )
    if quality.woody_zero_agb_ha:
        yield (
            f"{_amount(quality.woody_zero_agb_ha, area_ha)} is woody in the mask but has no "
            "biomass. Check that the mask and the AGB map are of the same year."
        )
    if quality.woody_zero_se_ha:
        yield (
            f"{_amount(quality.woody_zero_se_ha, area_ha)} is woody but has a standard error of "
            "0, so the uncertainty is understated."
        )
    if se_t > IMPLAUSIBLE_ERROR_RATIO * agb_t > 0:
        yield (
            f"the pixels' standard errors are {se_t / agb_t:,.1f} times their AGB. Check that the "
            "two maps are not swapped, and that a relative error in per cent has `scale: 0.01`."
        )


def disagreement(quality: Quality, sums: Sums) -> Iterator[str]:
    area_ha = sums.status_ha[0].sum()
    disputed_ha = quality.trees_not_woody_ha + quality.woody_on_open_land_ha
    if disputed_ha > NOTABLE_DISAGREEMENT * area_ha:
        yield (
            f"the woody mask and the land cover disagree on {_amount(disputed_ha, area_ha)}: "
            f"{hectares(quality.trees_not_woody_ha)} of tree cover is not woody, and "
            f"{hectares(quality.woody_on_open_land_ha)} of open land is. The mask wins."
        )


def hectares(area_ha: float) -> str:
    """Return an area in words, which is never rounded to nothing.

    >>> hectares(1234.567), hectares(0.000123)
    ('1,234.57 ha', '0.00012 ha')
    """
    return f"{area_ha:,.2f} ha" if area_ha >= 0.1 else f"{area_ha:.2g} ha"


def _amount(part_ha: float, area_ha: float) -> str:
    return f"{hectares(part_ha)} ({100 * part_ha / area_ha:.3g}%)"


def _name(layer: object) -> str:
    return layer.name if isinstance(layer, Raster) else "its map"


def _impossible(sums: Sums, maps: Maps) -> Iterator[str]:
    for layer, (lowest, highest) in sorted(sums.impossible.items()):
        raster: Raster = getattr(maps, layer)
        stored = (lowest - raster.tiles[0].offset) / raster.tiles[0].scale
        as_nodata = f"declare it with `nodata: {stored:.9g}`"
        if lowest == highest:
            is_possible = 0 <= lowest <= HIGHEST_POSSIBLE_T_HA
            is_top = is_possible and raster.may_be_nodata(np.array(lowest))
            yield (
                f"{raster.name} holds {lowest:.9g}. If that means no data, {as_nodata}; otherwise "
                + ("say `nodata: none`" if is_top else "check its `scale` and `units`")
            )
        else:
            yield (
                f"{raster.name} holds values from {lowest:.9g} to {highest:.9g}, where only 0 to "
                f"{HIGHEST_POSSIBLE_T_HA:,.0f} t/ha is possible. Check its `scale` (0.1 if it "
                "stores tenths), `units` and `nodata`"
            )
