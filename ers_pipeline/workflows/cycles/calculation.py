"""From the stocks at both ends of a cycle to its units: ERS M001 Eq. 18, 21 and 22."""

from ers_pipeline.baseline.change import BaselineChange
from ers_pipeline.methods.ers import cycles as equations
from ers_pipeline.methods.ers.stocks import carbon_stock_tco2e
from ers_pipeline.stages.stock import Stock
from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.cycles.findings import findings, left_out
from ers_pipeline.workflows.cycles.losses import correction, loss_events
from ers_pipeline.workflows.cycles.provider import provider_change
from ers_pipeline.workflows.cycles.result import Account, Cycle, Opening, Split
from ers_pipeline.workflows.plain import plain

ROUNDING = 1e-11  # of a stock: sums of the same pixels in another order


def all_cycles(context: Context, pru: float | None) -> tuple[Cycle, ...] | None:
    if context.project.verification is None:
        return None
    account = Account(context.project.start_year, pru)
    if context.has_baseline:  # The first cycle starts from the plots of the certification.
        account.picks = context.study.plots(account.year_0, account.year_0).picks
    cycles = tuple(next_cycle(context, year, account) for year in context.years)
    context.warnings += left_out(context.project.verification, account)
    return cycles


def next_cycle(
    context: Context, year: int, account: Account, baseline_restated_tco2e: float = 0.0
) -> Cycle:
    """The cycle that ends in a year, which is then added to the account.

    Its change is counted from year 0 on today's inputs, less the changes in the account. So maps
    that were recomputed, or land that was added, never pass for growth.
    """
    first, before, stock = (context.stock(y) for y in (account.year_0, account.year, year))
    restated_tco2e = _beyond_rounding(
        before.stock_tco2e - first.stock_tco2e - account.total("change_tco2e"), before
    )
    grown_tco2e = equations.stock_change_tco2e(before.stock_tco2e, stock.stock_tco2e)
    change_tco2e = _beyond_rounding(grown_tco2e + restated_tco2e, stock)
    conservative_tco2e = equations.conservative_change_tco2e(
        change_tco2e, before.uncertainty_tco2e, stock.uncertainty_tco2e
    )
    leakage = correction(context, year, account)
    leakage_tco2e = leakage.hosting_tco2e + leakage.pre_submission_tco2e
    baseline, replaced, unreplaced_tco2e = _baseline(context, year, account)
    baseline_tco2e = (baseline.change_tco2e if baseline else 0.0) + baseline_restated_tco2e
    vru = equations.verified_units(conservative_tco2e, leakage_tco2e, baseline_tco2e)
    issuable, deficit_tco2e = equations.settle(vru, account.deficit_tco2e)
    issued = int(account.total("issuable")) + issuable

    parameters = context.project.parameters
    tco2e_per_t = carbon_stock_tco2e(1.0, parameters.carbon_fraction)
    defaults_t = stock.non_woody_t - before.non_woody_t, stock.root_jump_t
    in_baseline = (baseline.non_woody_tco2e, baseline.root_jump_tco2e) if baseline else (0.0, 0.0)
    cycle = Cycle(
        year=year,
        stock=stock,
        change_tco2e=change_tco2e,
        change_conservative_tco2e=conservative_tco2e,
        leakage_tco2e=leakage_tco2e,
        baseline_tco2e=baseline_tco2e,
        vru=vru,
        issuable=issuable,
        deficit_tco2e=deficit_tco2e,
        reversal=equations.is_reversal(change_tco2e, restated_tco2e),
        loss_events=loss_events(context, year, account),
        buffer_units=equations.buffer_units(issuable, parameters.buffer_share),
        issued_so_far=issued,
        share_of_pru=issued / account.pru if account.pru else None,
        baseline_se_tco2e=baseline.standard_error_tco2e if baseline else 0.0,
        replaced_plots=replaced,
        baseline_unreplaced_tco2e=unreplaced_tco2e,
        restated_tco2e=restated_tco2e,
        baseline_restated_tco2e=baseline_restated_tco2e,
        opening=Opening(account.year, before, first.stock_tco2e),
        leakage=leakage,
        baseline=baseline,
        site_split=Split.of(change_tco2e, *(tco2e_per_t * mass_t for mass_t in defaults_t)),
        baseline_split=Split.of(baseline_tco2e, *in_baseline),
        provider_change=provider_change(context, year),
    )
    context.warnings += findings(cycle, account.pru)
    account.cycles.append(plain(cycle))
    account.picks = baseline.plots.picks if baseline else None
    return cycle


def _baseline(
    context: Context, year: int, account: Account
) -> tuple[BaselineChange | None, int, float | None]:
    """Eq. 19, how many of the earlier plots had to go, and Eq. 19 had they stayed."""
    if not context.has_baseline:
        return None, 0, None
    study, earlier, years = context.study, account.picks, (account.year, year)
    plots = study.plots(*years, earlier)
    replaced = earlier.replaced_in(plots.picks) if earlier else 0
    unreplaced_tco2e = study.change_on(earlier, plots, *years) if earlier and replaced else None
    return study.change(plots, *years), replaced, unreplaced_tco2e


def _beyond_rounding(change_tco2e: float, stock: Stock) -> float:
    return change_tco2e if abs(change_tco2e) > ROUNDING * stock.stock_tco2e + 1e-9 else 0.0
