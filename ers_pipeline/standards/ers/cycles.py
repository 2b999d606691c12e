"""Verification cycles: from the stocks at both ends to the units. ERS M001 Eq. 16 to 22."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from ers_pipeline.baseline.change import BaselineChange
from ers_pipeline.errors import blame
from ers_pipeline.geo.geodesy import unbroken
from ers_pipeline.geo.polygons import move, only_polygons
from ers_pipeline.io.vector.boundary import Boundary, ParcelId, merge
from ers_pipeline.project import schema
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.schema import VerificationSection
from ers_pipeline.project.stocks import Stocks, in_year
from ers_pipeline.render.documents import json_form
from ers_pipeline.stages.quality import hectares
from ers_pipeline.standards.ers import equations
from ers_pipeline.standards.ers.account import Account, Terms
from ers_pipeline.standards.ers.change_layers import provider_change
from ers_pipeline.standards.ers.leakage import Loss, earlier_losses, losses_between, moved_ha
from ers_pipeline.standards.ers.result import Correction, Cycle, LossEvent, Opening, Split
from ers_pipeline.standards.settlement import withheld_tco2e, withhold

USUAL_YEARS = (2, 4)
DEFAULTS = "default values (grass, shrubs and the jump of the root ratio)"
NOTABLE_DEFAULTS = 0.05
NOTABLE_TCO2E = 0.5
SMALL_HOST = 0.5  # of the displaced area


def all_cycles(
    stocks: Stocks, controls: DynamicBaseline | None, pru: float | None, findings: Findings
) -> tuple[Cycle, ...] | None:
    if stocks.inputs.project.verification is None:
        return None
    account = Account(stocks.inputs.year_0, pru)
    if controls:  # The first cycle starts from the plots of the certification.
        account.picks = controls.plots(account.year_0, account.year_0, findings).picks
    cycles = tuple(
        next_cycle(stocks, controls, year, account, findings) for year in stocks.inputs.years
    )
    findings.warn(*left_out(stocks.inputs.project.verification, account))
    return cycles


def next_cycle(
    stocks: Stocks,
    controls: DynamicBaseline | None,
    year: int,
    account: Account,
    findings: Findings,
) -> Cycle:
    """Return the cycle that ends in a year, and add it to the account."""
    first, before, stock = (
        findings.note(stocks.site(y)) for y in (account.year_0, account.year, year)
    )
    leakage = correction(stocks, year, account, findings)
    baseline, replaced, unreplaced_tco2e = _baseline(controls, year, account, findings)
    in_baseline = (baseline.non_woody_tco2e, baseline.root_jump_tco2e) if baseline else (0.0, 0.0)
    totals = account.since_year_0(stocks, year, in_baseline, findings)
    baseline_restated_tco2e = account.unpaid_baseline_tco2e(totals.spared_tco2e)
    parameters = stocks.inputs.project.parameters
    terms = Terms(
        year_0_tco2e=first.stock_tco2e,
        opening_tco2e=before.stock_tco2e,
        opening_uncertainty_tco2e=before.uncertainty_tco2e,
        closing_tco2e=stock.stock_tco2e,
        closing_uncertainty_tco2e=stock.uncertainty_tco2e,
        leakage_tco2e=leakage.hosting_tco2e + leakage.pre_submission_tco2e,
        baseline_tco2e=(baseline.change_tco2e if baseline else 0.0) + baseline_restated_tco2e,
        held_tco2e=totals.held_tco2e(parameters.safeguards),
    )
    figures = account.next_figures(terms, parameters.buffer_share)
    defaults_t = stock.non_woody_t - before.non_woody_t, stock.root_jump_t
    cycle = Cycle(
        year=year,
        stock=stock,
        **figures,
        loss_events=loss_events(stocks, year, account, findings),
        share_of_pru=figures["issued_so_far"] / account.pru if account.pru else None,
        baseline_se_tco2e=baseline.standard_error_tco2e if baseline else 0.0,
        replaced_plots=replaced,
        baseline_unreplaced_tco2e=unreplaced_tco2e,
        baseline_restated_tco2e=baseline_restated_tco2e,
        opening=Opening(account.year, before, first.stock_tco2e),
        leakage=leakage,
        baseline=baseline,
        site_split=Split.of(
            figures["change_tco2e"], *(stocks.tco2e_per_t * mass_t for mass_t in defaults_t)
        ),
        baseline_split=Split.of(terms.baseline_tco2e, *in_baseline),
        since_year_0=totals,
        provider_change=provider_change(stocks, year, findings),
    )
    findings.warn(*cycle_warnings(cycle, account.pru), *_catching_up(stocks, account))
    account.cycles.append(json_form(cycle))
    account.picks = baseline.plots.picks if baseline else None
    return cycle


def _catching_up(stocks: Stocks, account: Account) -> Iterator[str]:
    """Yield a warning if the recorded cycles had no safeguards, which would have acted on them."""
    if not account.cycles or "since_year_0" in account.cycles[-1]:
        return
    if account.sites:  # Leave out any amendment since the last cycle.
        *sites, last = account.sites
        boundaries = {**stocks.inputs.opened_boundaries, "sites.restoration": last.boundary}
        stocks = replace(stocks, inputs=replace(stocks.inputs, opened_boundaries=boundaries))
        account = replace(account, sites=sites)
    totals = account.since_year_0(stocks, account.year, (0.0, 0.0), Findings())
    held = withhold(totals.held_tco2e(stocks.inputs.project.parameters.safeguards), ())
    if withheld_tco2e(held) > NOTABLE_TCO2E:
        yield (
            f"The cycles up to {account.year} were recorded without the safeguards, which would "
            f"have withheld {withheld_tco2e(held):,.1f} tCO2e. Their records stay as they are, "
            "and this cycle withholds whatever of that its measurements do not give back."
        )


def _baseline(
    controls: DynamicBaseline | None, year: int, account: Account, findings: Findings
) -> tuple[BaselineChange | None, int, float | None]:
    """Eq. 19, how many of the earlier plots had to go, and Eq. 19 had they stayed."""
    if controls is None:
        return None, 0, None
    earlier, years = account.picks, (account.year, year)
    plots = controls.plots(*years, findings, earlier)
    replaced = earlier.replaced_in(plots.picks) if earlier else 0
    unreplaced_tco2e = controls.change_on(earlier, plots, *years) if earlier and replaced else None
    return controls.change(plots, *years, findings), replaced, unreplaced_tco2e


def correction(stocks: Stocks, year: int, account: Account, findings: Findings) -> Correction:
    """Hosting areas count until the end of the last cycle that began before year 4.

    Later cycles measure that same span again, which deducts only what was declared late.
    """
    ends = [*(cycle["year"] for cycle in account.cycles), year]
    until = next((end for end in ends if end - account.year_0 >= equations.LAST_LEAKAGE_YEAR), year)
    findings.warn(*_hosting_warnings(stocks.inputs))
    pieces: tuple[Loss, ...] = ()
    if areas := stocks.inputs.hosting_areas():
        hosts = replace(merge(areas), warnings=())  # Several activities may share one.
        pieces, _ = losses_between(stocks, hosts, account.year_0, until, findings)
    earlier = earlier_losses(stocks, findings)
    return Correction(*account.leakage_due(json_form(pieces), json_form(earlier)), pieces, earlier)


def _hosting_warnings(inputs: Inputs) -> Iterator[str]:
    for index, activity in enumerate(inputs.project.leakage.displaced_activities):
        name, key = activity.name or index + 1, f"leakage.displaced_activities[{index}]"
        if activity.hosting_area is None:
            effect = "its estimate (Eq. 14) is withheld"
            if not inputs.project.parameters.safeguards:
                effect = "no cycle deducts its leakage"
            yield (
                f"The displaced activity {name} has no hosting area, so {effect}. Once the place "
                "is known, add it to that activity, as in `hosting_area: pasture.shp`."
            )
            continue
        area_ha, host = moved_ha(inputs, index), inputs.boundary(f"{key}.hosting_area")
        if host.area_ha < SMALL_HOST * area_ha:
            yield (
                f"The displaced activity {name} moves from {hectares(area_ha)} to a hosting area "
                f"of only {hectares(host.area_ha)}. Leakage outside that area is not deducted."
            )


def loss_events(
    stocks: Stocks, year: int, account: Account, findings: Findings
) -> tuple[LossEvent, ...]:
    """Return the loss events that ended by this year, and that no earlier cycle lists."""
    verification = stocks.inputs.project.verification
    listed = Counter(
        (e["name"], e["after"]) for cycle in account.cycles for e in cycle["loss_events"]
    )
    found = []
    for index, event in enumerate(verification.loss_events if verification else ()):
        listed[event.name, event.after] -= 1
        if event.after <= year and listed[event.name, event.after] < 0:
            found.append(_event(stocks, f"verification.loss_events[{index}]", event, findings))
    return tuple(found)


def _event(stocks: Stocks, key: str, event: schema.LossEvent, findings: Findings) -> LossEvent:
    area = stocks.inputs.boundary(f"{key}.area")
    if (inside := _within(stocks.inputs.site, area)) is None:
        findings.warn(f"{key}: {area.name} lies outside the site, so it counts as 0.")
        return LossEvent(event.name, 0.0, 0.0, event.before, event.after, 0.0, 0.0)
    # As a part of the site, so that a gap in it is filled as in the site's own stock.
    part: dict[ParcelId, shapely.Geometry] = {event.name: inside}
    # What was woody in `before` and is no more is bare, even if no cycle ends in that year.
    seen = replace(stocks, inputs=stocks.inputs.with_years([event.before]))
    with blame(key):
        (before,), (after,) = (
            findings.note(seen.measure(in_year(stocks.inputs.site, year), year, part)).parcels
            for year in (event.before, event.after)
        )
    return LossEvent(
        name=event.name,
        change_tco2e=equations.stock_change_tco2e(before.stock_tco2e, after.stock_tco2e),
        area_ha=after.area_ha,
        before=event.before,
        after=event.after,
        before_tco2e=before.stock_tco2e,
        after_tco2e=after.stock_tco2e,
    )


def _within(site: Boundary, area: Boundary) -> shapely.Geometry | None:
    (moved,) = move(np.array([area.outline]), area.crs, site.crs)
    inside = shapely.intersection(*unbroken(np.array([site.outline, moved]), site.crs))
    return only_polygons(np.array([inside]))[0] if inside.area > 1e-9 * site.outline.area else None


def cycle_warnings(cycle: Cycle, pru: float | None) -> Iterator[str]:
    for finding in _warnings(cycle, pru):
        yield f"Cycle {cycle.opening.year} to {cycle.year}: {finding}"


def _warnings(cycle: Cycle, pru: float | None) -> Iterator[str]:
    if (years := cycle.year - cycle.opening.year) not in USUAL_YEARS:
        yield f"it lasts {years} year{'s' * (years > 1)}, and ERS verifies every 2 or 4 years."
    if (fall_tco2e := cycle.restated_tco2e - cycle.change_tco2e) > 0 and cycle.reversal:
        yield f"the stock fell by {fall_tco2e:,.1f} tCO2e, which is a reversal."
    elif cycle.reversal:
        yield "the stock is below what earlier cycles recorded, which counts as a reversal."
    if abs(cycle.restated_tco2e) > NOTABLE_TCO2E:
        yield (
            f"{cycle.restated_tco2e:+,.1f} tCO2e of its change is not of these years, but corrects "
            "earlier cycles for restated maps or an amendment."
        )
    if cycle.leakage_tco2e < -NOTABLE_TCO2E:
        yield f"the hosting areas regrew, which gives back {-cycle.leakage_tco2e:,.1f} tCO2e."
    if cycle.baseline_tco2e < -NOTABLE_TCO2E:
        cause = "The control plots lost carbon."
        if cycle.baseline_split.mapped_tco2e >= 0 > cycle.baseline_split.defaults_tco2e:
            cause = f"The maps show no loss on the control plots. The fall comes from {DEFAULTS}."
        yield (
            f"the baseline is falling, which adds {-cycle.baseline_tco2e:,.1f} tCO2e to the "
            f"units. {cause}"
        )
    effect_tco2e = cycle.change_tco2e - cycle.baseline_tco2e
    half_width_tco2e = cycle.baseline.half_width_tco2e if cycle.baseline else 0.0
    if half_width_tco2e > max(abs(effect_tco2e), NOTABLE_TCO2E):
        yield (
            f"the project's effect, {effect_tco2e:+z,.1f} tCO2e beyond the baseline, lies within "
            f"the baseline's 95% interval of ±{half_width_tco2e:,.1f}. Land with no project could "
            "differ as much from its controls."
        )
    if pru is not None and cycle.issuable and cycle.issued_so_far > pru:
        yield f"the {cycle.issued_so_far:,} units so far are beyond the {pru:,.0f} PRUs."
    if cycle.replaced_plots:
        kept = cycle.baseline_unreplaced_tco2e
        effect = "" if kept is None else f" With them the baseline would be {kept:z,.1f} tCO2e."
        count = f"{cycle.replaced_plots:,}"
        yield f"{count} control plots no longer qualified, and were replaced.{effect}"
    if cycle.baseline and cycle.baseline.unmatched_ha and cycle.replaced_plots:
        yield f"{cycle.baseline.unmatched_ha:,.2f} ha is unmatched, and takes the highest baseline."

    on_site = cycle.site_split.defaults_tco2e
    net = on_site - cycle.baseline_split.defaults_tco2e
    if cycle.reversal and cycle.site_split.mapped_tco2e >= 0:
        yield (
            f"the reversal comes from {DEFAULTS}, which changed the stock by {on_site:+,.1f} "
            f"tCO2e. The maps show {cycle.site_split.mapped_tco2e:+,.1f}."
        )
    elif abs(net) > max(NOTABLE_DEFAULTS * abs(cycle.vru), NOTABLE_TCO2E):
        yield (
            f"{DEFAULTS} change the VRUs by {net:+,.1f} tCO2e, which is over "
            f"{NOTABLE_DEFAULTS:.0%} of the VRUs. That is usual where young trees replace grass "
            "or shrubs. Check that the land cover of year 0 is right."
        )


def left_out(section: VerificationSection, account: Account) -> Iterator[str]:
    for event in section.loss_events:
        if event.after > account.year:
            yield f"The loss event {event.name} ends in {event.after}, after the last cycle."
