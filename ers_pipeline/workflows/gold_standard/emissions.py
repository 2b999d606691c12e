"""Leakage, burning and fertiliser: Gold Standard A/R §3.7 and §3.8."""

from ers_pipeline.errors import InputError, blame
from ers_pipeline.methods.gold_standard import stocks
from ers_pipeline.project.gold_standard import ShiftedActivity
from ers_pipeline.workflows.gold_standard.factors import Factors
from ers_pipeline.workflows.gold_standard.result import Shift
from ers_pipeline.workflows.planting.land import typed_or_drawn_ha


def shifts(factors: Factors) -> tuple[Shift, ...]:
    activities = factors.section.leakage
    if activities is None:
        factors.workings.note_undeclared_leakage()
    return tuple(
        _shift(factors, f"leakage[{at}]", keys) for at, keys in enumerate(activities or ())
    )


def other_tco2e(factors: Factors, baseline_tco2e: float, years: range) -> dict[int, float]:
    """By year. What was emitted before the first is deducted in it."""
    section, emitted = factors.section, dict.fromkeys(years, 0.0)
    if section.burned_share:
        factor = factors.value("burning_factor", section.burning_factor)
        emitted[years[0]] += stocks.burning_tco2e(baseline_tco2e, section.burned_share, factor)
    for year, nitrogen_kg in section.fertiliser_kg_n.items():
        if year > years[-1]:
            raise InputError(
                f"gold_standard.fertiliser_kg_n: {year} is after the crediting period, which "
                f"ends in {years[-1]}. Check the year."
            )
        factor = factors.value("fertiliser_tco2e_kg_n", section.fertiliser_tco2e_kg_n)
        emitted[max(year, years[0])] += stocks.fertiliser_tco2e(nitrogen_kg, factor)
    return emitted


def _shift(factors: Factors, key: str, keys: ShiftedActivity) -> Shift:
    name, stock_tco2e_ha = keys.name or keys.kind or key, keys.stock_tco2e_ha
    forest_t_ha = 0.0
    if stock_tco2e_ha is None:  # Where it goes is not known, so it is taken to go to forest.
        with blame(f"gold_standard.{key}"):
            forest_t_ha = factors.workings.forest_agb_t_ha("with no `stock_tco2e_ha`, leakage")
        stock_tco2e_ha = factors.baseline_tree_tco2e(forest_t_ha)
    if keys.heads is not None and keys.ha_per_head:
        tco2e = stocks.livestock_leakage_tco2e(keys.heads, keys.ha_per_head, stock_tco2e_ha)
        return Shift(name, tco2e, keys.heads * keys.ha_per_head, forest_t_ha)
    area_ha = typed_or_drawn_ha(factors.workings, key, keys.area, keys.area_ha)
    tco2e = stocks.activity_leakage_tco2e(area_ha, keys.share or 0.0, stock_tco2e_ha)
    return Shift(name, tco2e, area_ha, forest_t_ha)
