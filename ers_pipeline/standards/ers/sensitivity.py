"""What ERS M001's units would be under other readings and parameters."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ers_pipeline.array_types import Floats
from ers_pipeline.baseline.change import BaselineChange, cluster_means, over_the_site
from ers_pipeline.errors import InputError
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.documents import json_form
from ers_pipeline.settings import Parameters
from ers_pipeline.stages.equations import (
    carbon_stock_tco2e,
    mean_stock_tco2e_ha,
    mean_uncertainty_tco2e_ha,
)
from ers_pipeline.stages.stock import PlotStocks, Stock, stock_of
from ers_pipeline.standards.ers import equations
from ers_pipeline.standards.ers.account import Account, Terms
from ers_pipeline.standards.ers.certification import Certification, certify
from ers_pipeline.standards.ers.cycles import all_cycles, correction
from ers_pipeline.standards.ers.leakage import Leakage, Loss
from ers_pipeline.standards.ers.result import Correction, Cycle
from ers_pipeline.standards.ers.safeguards import SinceYear0
from ers_pipeline.standards.sensitivity import Alternative
from ers_pipeline.tables import Default, vegetation
from ers_pipeline.tables.vegetation import root_bands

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

MOST_PIXELS_AGAIN = 250_000  # of the sites, in all years together

Json = Mapping[str, Any]


def from_sums(inputs: Inputs, forest_t_ha: float | None) -> Iterator[Alternative]:
    """Yield the alternatives that change neither a pixel's class nor the control plots."""
    used = inputs.project.parameters
    for correlation, reading in sorted(({used.pixel_correlation: ""} | CORRELATIONS).items()):
        yield Alternative("pixel_correlation", correlation, reading)
    reading = "Roots add no uncertainty" if used.propagate_roots else "Roots add uncertainty too"
    yield Alternative("propagate_roots", not used.propagate_roots, reading)
    reading = "Without the optional safeguards" if used.safeguards else "With all safeguards"
    yield Alternative("safeguards", not used.safeguards, reading)
    if not _has_maps_of_carbon(inputs):
        yield from _carbon_fractions(inputs)
    yield from _root_ratios(inputs)
    if forest_t_ha:
        yield Alternative("forest_agb", forest_t_ha / 2, "Shrubland holds half as much")
        yield Alternative("forest_agb", min(2000, forest_t_ha * 1.5), "Shrubland holds more")


def from_pixels(inputs: Inputs) -> Iterator[Alternative]:
    """Yield the alternatives for which the maps must be read again, if they could matter."""
    project, year_0 = inputs.project, inputs.year_0
    used, ecology = project.parameters, project.ecology
    if _has_maps_of_carbon(inputs):
        yield from _carbon_fractions(inputs)
    if used.root_shoot is not None and ecology.continent and ecology.ecological_zone:
        yield Alternative("root_shoot", None, "The IPCC's root ratios, pixel by pixel")
    if inputs.maps(year_0).woody_mask is None:
        threshold = 0.0 if used.woody_min_agb else LOW_WOODY_T_HA
        yield Alternative("woody_min_agb", threshold, f"Land is woody above {threshold:g} t/ha")
    if used.nodata_means == "gap":
        yield Alternative("nodata_means", "non_woody", "Land with no AGB value has no trees")
    else:
        yield Alternative("nodata_means", "gap", "Land with no AGB value is a gap")
    if project.leakage.displaced_activities or inputs.project.has_baseline:
        yield Alternative("belt_km", project.leakage.belt_km / 2, "A belt half as wide")
        yield Alternative("seed", (used.seed + 1) % 2**32, "Another random draw")


def without_figures(inputs: Inputs) -> Iterator[Alternative]:
    """Yield the parameters that are only named, each with the reason why it has no figures."""
    notes = {
        "max_gap": "It decides only whether a run is refused, and changes no unit.",
        "units, land_cover_classes": "They say what the maps hold, and are no choice.",
    }
    if isinstance(assumed := inputs.maps(inputs.year_0).land_cover, str):
        notes["land_cover"] = (
            f"All land with no trees is assumed to be {assumed}. Its default biomass is lost when "
            "trees replace it, so another class can change the units greatly. Give a map of land "
            "cover, or set another class and run again."
        )
    if inputs.project.has_baseline:
        notes["search_km, clusters, neighbours, caliper"] = (
            "Other control plots would have to be chosen and measured. They move the baseline "
            "alone, whose standard error shows how much another sample may differ."
        )
    for parameter, note in notes.items():
        yield Alternative(parameter, None, "", not_calculated=note)


def forest_agb_t_ha(inputs: Inputs, defaults: Iterable[Default]) -> float | None:
    """Return the forest AGB behind shrubland's default, or None if no land is shrubland."""
    if not any(default.name == "shrub_to_forest_ratio" for default in defaults):
        return None
    ecology = inputs.project.ecology
    return ecology.forest_agb or vegetation.forest_agb(ecology).value


def _root_ratios(inputs: Inputs) -> Iterator[Alternative]:
    bands = root_bands(inputs.project.ecology, inputs.project.parameters)
    ratios = sorted({band.ratio for band in bands if band.ratio > 0})
    for ratio in ratios[:1]:
        yield Alternative("root_shoot", round(0.75 * ratio, 3), "A quarter fewer woody roots")
    for ratio in ratios if len(ratios) > 1 else ():
        yield Alternative("root_shoot", ratio, "One IPCC ratio for all AGB, with no jump")


def _carbon_fractions(inputs: Inputs) -> Iterator[Alternative]:
    for fraction, reading in CARBON_FRACTIONS.items():
        if fraction != inputs.project.parameters.carbon_fraction:
            yield Alternative("carbon_fraction", fraction, reading)


def _has_maps_of_carbon(inputs: Inputs) -> bool:
    """Their AGB follows from the carbon fraction, and so does its side of each threshold."""
    layers = (layer for maps in inputs.opened_maps.values() for layer in (maps.agb, maps.agb_se))
    return any(getattr(layer, "units", None) == "tc_ha" for layer in layers)


@dataclass(frozen=True)
class Reworking:
    """`shrub_factor` multiplies the default AGB of shrubland."""

    inputs: Inputs
    controls: DynamicBaseline | None
    parameters: Parameters
    shrub_factor: float = 1.0

    def pru(self, certified: Certification) -> float:
        site, reference = self.stock(certified.restoration), self.stock(certified.reference)
        capacity_tco2e = equations.conservative_capacity_tco2e(
            site.forestable_ha, *_per_hectare(reference), site.stock_tco2e, site.uncertainty_tco2e
        )
        return equations.projected_units(capacity_tco2e, self._declared_tco2e(certified.leakage))

    def cycles(
        self, cycles: Sequence[Cycle], recorded: Sequence[Json], deducted: Correction | None
    ) -> list[Json]:
        """Return the figures of the cycles that follow a ledger's recorded ones, if it has any.

        `deducted` is the leakage that the last recorded cycle would find today. What a cycle makes
        good for recorded ones stays as it is.
        """
        account = Account(self.inputs.year_0, None, list(recorded))
        added_tco2e = np.zeros(4)
        for cycle in cycles:
            before, after = self.stock(cycle.opening.stock), self.stock(cycle.stock)
            counted_tco2e = account.total("change_tco2e") + cycle.restated_tco2e
            more_tco2e = self._more_leakage_tco2e(cycle.leakage) - self._more_leakage_tco2e(
                deducted
            )
            baseline_tco2e, *in_baseline = self._baseline_tco2e(cycle.baseline)
            on_site = self._defaults_tco2e(
                after.non_woody_t - before.non_woody_t, cycle.stock.root_jump_t
            )
            splits = cycle.site_split, cycle.baseline_split
            added_tco2e += [*on_site, *in_baseline]
            added_tco2e -= [x for one in splits for x in (one.non_woody_tco2e, one.root_jump_tco2e)]
            totals = self._since_year_0(cycle.since_year_0, *added_tco2e.tolist())
            terms = Terms(
                year_0_tco2e=before.stock_tco2e - counted_tco2e,
                opening_tco2e=before.stock_tco2e,
                opening_uncertainty_tco2e=before.uncertainty_tco2e,
                closing_tco2e=after.stock_tco2e,
                closing_uncertainty_tco2e=after.uncertainty_tco2e,
                leakage_tco2e=cycle.leakage_tco2e + more_tco2e,
                baseline_tco2e=baseline_tco2e + cycle.baseline_restated_tco2e,
                held_tco2e=totals.held_tco2e(self.parameters.safeguards),
            )
            figures = account.next_figures(terms, self.parameters.buffer_share)
            account.cycles.append(figures | {"withheld": json_form(figures["withheld"])})
            deducted = cycle.leakage
        return account.cycles[len(recorded) :]

    def stock(self, stock: Stock) -> Stock:
        assert stock.sums is not None
        ratio, sums = self.parameters.root_shoot, stock.sums
        if ratio is not None:
            sums = replace(sums, bands=tuple(replace(b, root_shoot=ratio) for b in sums.bands))
        sums = replace(sums, shrubland_agb_t_ha=sums.shrubland_agb_t_ha * self.shrub_factor)
        return stock_of(stock.area_ha, stock.gap_ha, stock.cover_ha, sums, self.parameters)

    def _declared_tco2e(self, declared: Leakage) -> float:
        hosts = self.stock(declared.hosting_areas) if declared.hosting_areas else None
        mean, margin = 0.0, 0.0
        if declared.belt:
            mean, margin = _per_hectare(self.stock(declared.belt.plots_stock))
        moved = declared.displaced_activities
        total_tco2e = equations.declared_leakage_tco2e(
            [hosts.stock_tco2e] if hosts else [],
            [equations.displaced_leakage_tco2e(one.area_ha, mean, one.share) for one in moved],
        )
        uncertainty_tco2e = equations.leakage_uncertainty_tco2e(
            hosts.uncertainty_tco2e if hosts else 0.0,
            [
                equations.displaced_uncertainty_tco2e(one.area_ha, margin, one.share)
                for one in moved
            ],
        )
        total_tco2e += self._lost_tco2e(declared.pre_submission)
        return equations.conservative_leakage_tco2e(total_tco2e, uncertainty_tco2e)

    def _more_leakage_tco2e(self, found: Correction | None) -> float:
        """Return how much more the leakage areas have lost since year 0 under these parameters."""
        pieces = [*found.hosting_areas, *found.pre_submission] if found else []
        return self._lost_tco2e(pieces) - math.fsum(piece.leakage_tco2e for piece in pieces)

    def _lost_tco2e(self, pieces: Iterable[Loss]) -> float:
        pairs = ([self.stock(stock).stock_tco2e for stock in piece.stocks] for piece in pieces)
        return math.fsum(equations.pre_submission_leakage_tco2e(*pair) for pair in pairs)

    def _since_year_0(self, totals: SinceYear0, *added_tco2e: float) -> SinceYear0:
        """Return the safeguards' totals, given what these parameters add to the first four."""
        pairs = zip(fields(totals), added_tco2e, strict=False)
        changed = {part.name: getattr(totals, part.name) + added for part, added in pairs}
        if totals.belt_plots:
            changed["belt_tco2e_ha"], _ = _per_hectare(self.stock(totals.belt_plots))
        return replace(totals, belt_plots=None, **changed)

    def _defaults_tco2e(self, non_woody_t: float, root_jump_t: float) -> tuple[float, float]:
        """Return the carbon of both kinds of default. A fixed root ratio makes no jump."""
        tco2e_per_t = carbon_stock_tco2e(1.0, self.parameters.carbon_fraction)
        has_jumps = self.parameters.root_shoot is None
        return tco2e_per_t * non_woody_t, tco2e_per_t * root_jump_t * has_jumps

    def _baseline_tco2e(self, baseline: BaselineChange | None) -> tuple[float, float, float]:
        """Return Eq. 19, and the parts of it that non-woody defaults and root jumps make up."""
        if baseline is None or self.controls is None:
            return 0.0, 0.0, 0.0
        plots = baseline.plots
        before, after = (
            self._plots_t_ha(self.controls.plot_stocks(plots.squares, year, Findings()))
            for year in (baseline.start, baseline.end)
        )
        grown_t_ha, non_woody_t_ha = map(plots.by_entry, after - before)
        grown_t = over_the_site(plots, cluster_means(plots, grown_t_ha))
        return carbon_stock_tco2e(grown_t, self.parameters.carbon_fraction), *self._defaults_tco2e(
            float(plots.stands_for_ha @ non_woody_t_ha),
            baseline.root_jump_tco2e / self.controls.stocks.tco2e_per_t,
        )

    def _plots_t_ha(self, plots: PlotStocks) -> Floats:
        """Return each plot's biomass in one row, and the non-woody part of it in another."""
        sums, ratio = plots.together.sums, self.parameters.root_shoot
        assert sums is not None
        tco2e_per_t = carbon_stock_tco2e(1.0, self.inputs.project.parameters.carbon_fraction)
        non_woody_t_ha = plots.non_woody_tco2e_ha / tco2e_per_t
        woody_t_ha = plots.stock_tco2e_ha / tco2e_per_t - non_woody_t_ha
        if ratio is not None:
            woody_t_ha = plots.woody_agb_t_ha * (1 + ratio)
        shrubs_t_ha = (
            plots.shrubland_share * sums.shrubland_agb_t_ha * (1 + sums.non_woody_root_shoot)
        )
        non_woody_t_ha = non_woody_t_ha + (self.shrub_factor - 1) * shrubs_t_ha
        return np.array([woody_t_ha + non_woody_t_ha, non_woody_t_ha])


def _per_hectare(stock: Stock) -> tuple[float, float]:
    return (
        mean_stock_tco2e_ha(stock.stock_tco2e, stock.area_ha),
        mean_uncertainty_tco2e_ha(stock.uncertainty_tco2e, stock.area_ha),
    )


def sensitivity(
    stocks: Stocks,
    controls: DynamicBaseline | None,
    defaults: Iterable[Default],
    certification: Certification | None,
    cycles: Sequence[Cycle] | None,
    recorded_cycles: Sequence[Json] = (),
) -> tuple[Alternative, ...] | None:
    """Return the units under each alternative, or None if there are no units to vary.

    `defaults` are those that the result used, and `recorded_cycles` those that a ledger held
    before `cycles`.
    """
    if not (certification or cycles):
        return None
    inputs, threads = stocks.inputs, stocks.calculator.threads
    forest_t_ha = forest_agb_t_ha(inputs, defaults)
    deducted = _last_recorded_leakage(Stocks.of(inputs, threads), recorded_cycles)

    def reworked(other: Alternative) -> Alternative:
        shrub_factor = 1.0
        if other.parameter == "forest_agb" and forest_t_ha:
            shrub_factor = float(other.value or 0) / forest_t_ha
        again = Reworking(inputs, controls, _under(inputs, other).project.parameters, shrub_factor)
        pru = again.pru(certification) if certification else None
        return _with_units(other, pru, again.cycles(cycles or (), recorded_cycles, deducted))

    def measured_again(other: Alternative) -> Alternative:
        if not (reason := _why_not(inputs, certification)):
            again = Stocks.of(_under(inputs, other), threads)
            try:
                certified = certify(again, Findings()) if certification else None
                later = _cycles_after(recorded_cycles, again, cycles) if cycles else []
                return _with_units(other, certified.pru if certified else None, later)
            except InputError:
                reason = "The run would be refused."
        return replace(other, not_calculated=f"{reason} Set it and run again.")

    return (
        *map(reworked, from_sums(inputs, forest_t_ha)),
        *map(measured_again, from_pixels(inputs)),
        *without_figures(inputs),
    )


def _cycles_after(recorded: Sequence[Json], stocks: Stocks, cycles: Sequence[Cycle]) -> list[Json]:
    """Measure the cycles again. What they make good for recorded ones stays as it is."""
    inputs = stocks.inputs
    afresh = (all_cycles(stocks, None, None, Findings()) or ())[len(recorded) :]
    restated = [
        replace(
            new,
            restated_tco2e=old.restated_tco2e,
            since_year_0=new.since_year_0.on_land_of(old.since_year_0),
        )
        for new, old in zip(afresh, cycles, strict=True)
    ]
    return Reworking(inputs, None, inputs.project.parameters).cycles(restated, recorded, None)


def _why_not(inputs: Inputs, certification: Certification | None) -> str | None:
    """Return the reason why the maps are not read again, or None if that is quick."""
    if inputs.project.has_baseline:
        return "The maps would have to be read again, and the control plots chosen again."
    area_ha = inputs.site.area_ha + (certification.reference.area_ha if certification else 0)
    pixel_ha = (inputs.maps(inputs.year_0).agb.grid.nominal_pixel_m / 100) ** 2
    if area_ha / pixel_ha * (1 + len(inputs.years)) > MOST_PIXELS_AGAIN:
        return "The maps would have to be read again, which takes long for a site this large."
    return None


def _under(inputs: Inputs, other: Alternative) -> Inputs:
    """Return the same inputs with one parameter changed."""
    project, change = inputs.project, {other.parameter: other.value}
    section = {"forest_agb": "ecology", "belt_km": "leakage"}.get(other.parameter, "parameters")
    project = project.model_copy(
        update={section: getattr(project, section).model_copy(update=change)}
    )
    return replace(inputs, project=project)


def _last_recorded_leakage(stocks: Stocks, recorded: Sequence[Json]) -> Correction | None:
    """Measure the last recorded cycle's leakage again, since a ledger keeps no sums of it."""
    if recorded:
        account = Account(stocks.inputs.year_0, None, list(recorded[:-1]))
        with suppress(InputError):  # Land that was declared since may have no maps of that year.
            return correction(stocks, recorded[-1]["year"], account, Findings())
    return None


def _with_units(other: Alternative, pru: float | None, cycles: Sequence[Json]) -> Alternative:
    if not cycles:
        return replace(other, pru=pru)
    vru = math.fsum(cycle["vru"] for cycle in cycles)
    return replace(other, pru=pru, vru=vru, issuable=sum(cycle["issuable"] for cycle in cycles))
