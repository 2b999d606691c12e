"""What a reader of a cycle's figures should know."""

from collections.abc import Iterator
from datetime import date

from ers_pipeline.project.schema import VerificationSection
from ers_pipeline.workflows.cycles.result import Account, Cycle

USUAL_YEARS = (2, 4)
NOTABLE_DEFAULTS = 0.05
NOTABLE_TCO2E = 0.5


def findings(cycle: Cycle, pru: float | None) -> Iterator[str]:
    for finding in _findings(cycle, pru):
        yield f"Cycle {cycle.opening.year} to {cycle.year}: {finding}"


def _findings(cycle: Cycle, pru: float | None) -> Iterator[str]:
    if (years := cycle.year - cycle.opening.year) not in USUAL_YEARS:
        yield f"it lasts {years} year{'s' * (years > 1)}, and ERS verifies every 2 or 4 years."
    if cycle.year > date.today().year:
        yield f"{cycle.year} is still to come, so its maps cannot be measurements."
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
        yield (
            f"the baseline is falling. The control plots lost carbon, which adds "
            f"{-cycle.baseline_tco2e:,.1f} tCO2e to the units."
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
    defaults = "default values (grass, shrubs and the jump of the root ratio)"
    if cycle.reversal and cycle.site_split.mapped_tco2e >= 0:
        yield (
            f"the reversal comes from {defaults}, which changed the stock by {on_site:+,.1f} "
            f"tCO2e. The maps show {cycle.site_split.mapped_tco2e:+,.1f}."
        )
    elif abs(net) > max(NOTABLE_DEFAULTS * abs(cycle.vru), NOTABLE_TCO2E):
        yield (
            f"{defaults} change the units by {net:+,.1f} tCO2e, which is over "
            f"{NOTABLE_DEFAULTS:.0%} of them."
        )


def left_out(section: VerificationSection, account: Account) -> Iterator[str]:
    for event in section.loss_events:
        if event.after > account.year:
            yield f"The loss event {event.name} ends in {event.after}, after the last cycle."
