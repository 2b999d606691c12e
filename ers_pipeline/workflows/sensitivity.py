"""What ERS M001's units would be under other readings and parameters."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ers_pipeline.errors import InputError
from ers_pipeline.methods.ers.cycles import settle
from ers_pipeline.workflows.aside import aside
from ers_pipeline.workflows.certification import certify
from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.cycles.calculation import all_cycles
from ers_pipeline.workflows.cycles.losses import correction
from ers_pipeline.workflows.cycles.result import Account, Correction
from ers_pipeline.workflows.result import Result
from ers_pipeline.workflows.what_if import alternatives
from ers_pipeline.workflows.what_if.alternatives import Alternative
from ers_pipeline.workflows.what_if.reworking import Reworking

MOST_PIXELS_AGAIN = 250_000  # of the sites, in all years together

Figures = tuple[float | None, list[float]]  # the PRUs, and the VRUs of each cycle


def with_sensitivity(result: Result) -> Result:
    context = result.context
    if context is None or not (result.certification or result.cycles):
        return result
    deducted, cycles = _deducted(result, context), result.cycles or ()

    def rework(reworking: Reworking) -> Figures:
        pru = reworking.pru(result.certification) if result.certification else None
        return pru, list(map(reworking.vru, cycles, deducted))

    made_good_tco2e = 0.0  # for a ledger's earlier records, after a restatement or an amendment
    if result.recorded_cycles:
        _, (unchanged,) = rework(Reworking(context, context.project.parameters))
        made_good_tco2e = cycles[0].vru - unchanged

    def filled(other: Alternative, figures: Figures | str) -> Alternative:
        if isinstance(figures, str):
            return replace(other, not_calculated=f"{figures} Set it and run again.")
        pru, vrus = figures
        return _with_units(other, result, pru, [vru + made_good_tco2e for vru in vrus])

    found = [
        *(filled(one, rework(_reworking(context, one))) for one in alternatives.from_sums(context)),
        *(filled(one, _measure(result, context, one)) for one in alternatives.from_pixels(context)),
        *alternatives.without_figures(context),
    ]
    return replace(result, sensitivity=tuple(found))


def _reworking(context: Context, other: Alternative) -> Reworking:
    forest_t_ha, shrub_factor = alternatives.forest_agb_t_ha(context), 1.0
    if other.parameter == "forest_agb" and forest_t_ha:
        shrub_factor = float(other.value or 0) / forest_t_ha
    return Reworking(context, _under(context, other).project.parameters, shrub_factor)


def _measure(result: Result, context: Context, other: Alternative) -> Figures | str:
    """From the maps, or else the reason why not."""
    if reason := _why_not(result, context):
        return reason
    again = _under(context, other)
    try:
        certification = certify(again) if result.certification else None
        cycles = all_cycles(again, None) if result.cycles else None
    except InputError:
        return "The run would be refused."
    vrus = [cycle.vru for cycle in cycles or ()][len(result.recorded_cycles) :]
    return certification.pru if certification else None, vrus


def _why_not(result: Result, context: Context) -> str | None:
    if context.has_baseline:
        return "The maps would have to be read again, and the control plots chosen again."
    area_ha = context.site.area_ha
    area_ha += result.certification.reference.area_ha if result.certification else 0
    pixel_ha = (context.maps(context.project.start_year).agb.grid.nominal_pixel_m / 100) ** 2
    if area_ha / pixel_ha * (1 + len(context.years)) > MOST_PIXELS_AGAIN:
        return "The maps would have to be read again, which takes long for a site this large."
    return None


def _under(context: Context, other: Alternative) -> Context:
    """The same inputs with one parameter changed, and nothing measured yet."""
    project, change = context.project, {other.parameter: other.value}
    section = {"forest_agb": "ecology", "belt_km": "leakage"}.get(other.parameter, "parameters")
    project = project.model_copy(
        update={section: getattr(project, section).model_copy(update=change)}
    )
    inputs = aside(context)
    surveyor = replace(inputs.surveyor, ecology=project.ecology, parameters=project.parameters)
    return replace(inputs, project=project, surveyor=surveyor, _stocks={})


def _deducted(result: Result, context: Context) -> list[Correction | None]:
    """The leakage before each cycle. A ledger's records keep no sums, so it is measured again."""
    if result.recorded_cycles:
        *earlier, last = result.recorded_cycles
        account = Account(context.project.start_year, None, list(earlier))
        with suppress(InputError):  # Land that was declared since may have no maps of that year.
            return [correction(aside(context), last["year"], account)]
    return [None, *(cycle.leakage for cycle in result.cycles or ())]


def _with_units(
    other: Alternative, result: Result, pru: float | None, vrus: Sequence[float]
) -> Alternative:
    if not vrus:
        return replace(other, pru=pru)
    recorded, issued = result.recorded_cycles, 0
    deficit_tco2e = recorded[-1]["deficit_tco2e"] if recorded else 0.0
    for vru in vrus:
        issuable, deficit_tco2e = settle(vru, deficit_tco2e)
        issued += issuable
    return replace(other, pru=pru, vru=math.fsum(vrus), issuable=issued)
