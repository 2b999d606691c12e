"""Certification under ERS M001: from the two sites and the leakage to the PRUs."""

from dataclasses import dataclass

from ers_pipeline.errors import InputError, Problems
from ers_pipeline.io.vector.boundary import SLIVER_HA, overlap_ha
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.stages.equations import (
    capacity_tco2e,
    mean_stock_tco2e_ha,
    mean_uncertainty_tco2e_ha,
)
from ers_pipeline.stages.quality import hectares
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.ers.equations import conservative_capacity_tco2e, projected_units
from ers_pipeline.standards.ers.leakage import Leakage, declared_leakage
from ers_pipeline.tables.vegetation import highest_plausible_agb

MOST_SHARED = 0.01  # of the reference site


@dataclass(frozen=True)
class Certification:
    """The reference site's stock is of woody biomass alone."""

    restoration: Stock
    reference: Stock
    capacity_tco2e: float
    capacity_conservative_tco2e: float
    leakage: Leakage
    pru: float


def certify(stocks: Stocks, findings: Findings) -> Certification | None:
    """Return the certification with its PRUs, or None if there is no reference site."""
    if stocks.inputs.project.sites.reference is None:
        return None
    with Problems() as problems:
        with problems.collect():
            restoration = findings.note(stocks.site(stocks.inputs.year_0))
        with problems.collect():
            reference = _reference(stocks, findings)
        with problems.collect():
            _require_apart(stocks.inputs, findings)
        with problems.collect():
            leakage = declared_leakage(stocks, findings)

    reference_tco2e_ha = mean_stock_tco2e_ha(reference.stock_tco2e, reference.area_ha)
    conservative_tco2e = conservative_capacity_tco2e(
        project_ha=restoration.forestable_ha,
        reference_tco2e_ha=reference_tco2e_ha,
        reference_uncertainty_tco2e_ha=mean_uncertainty_tco2e_ha(
            reference.uncertainty_tco2e, reference.area_ha
        ),
        initial_tco2e=restoration.stock_tco2e,
        initial_uncertainty_tco2e=restoration.uncertainty_tco2e,
    )
    if conservative_tco2e < leakage.conservative_tco2e:
        findings.warn(
            f"The PRUs would be negative, and are 0: the conservative capacity is "
            f"{conservative_tco2e:,.1f} tCO2e, and the leakage {leakage.conservative_tco2e:,.1f}."
        )
    return Certification(
        restoration=restoration,
        reference=reference,
        capacity_tco2e=capacity_tco2e(
            restoration.forestable_ha, reference_tco2e_ha, restoration.stock_tco2e
        ),
        capacity_conservative_tco2e=conservative_tco2e,
        leakage=leakage,
        pru=projected_units(conservative_tco2e, leakage.conservative_tco2e),
    )


def _reference(stocks: Stocks, findings: Findings) -> Stock:
    site = stocks.inputs.boundary("sites.reference")
    stock = findings.note(stocks.measure(site, stocks.inputs.year_0, woody_only=True))
    agb_t_ha = stock.woody_agb_t / stock.area_ha
    limit = highest_plausible_agb(stocks.inputs.project.ecology)
    if limit and agb_t_ha > limit.value:
        findings.warn(
            f"{site.name}: the reference site's AGB, {agb_t_ha:,.0f} t/ha, is above the "
            f"{limit.value:,.0f} t/ha that {limit.source} makes plausible for this zone. "
            "Check the map's units and the ecological zone."
        )
    return stock


def _require_apart(inputs: Inputs, findings: Findings) -> None:
    reference = inputs.boundary("sites.reference")
    shared_ha = overlap_ha(inputs.site, reference)
    overlap = f"{hectares(shared_ha)} of {reference.name} lies inside the restoration site"
    if shared_ha > MOST_SHARED * reference.area_ha:
        raise InputError(
            f"sites.reference: {overlap}. Choose a reference site outside it, or cut the "
            "reference site out of the restoration site."
        )
    if shared_ha > SLIVER_HA:
        findings.warn(f"{overlap}, and is counted in both.")
