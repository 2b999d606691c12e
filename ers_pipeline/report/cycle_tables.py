"""Terminal tables of the baseline, of verification cycles and of a placebo test."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from ers_pipeline.report.table import figure_table
from ers_pipeline.workflows.alerts import Alerts
from ers_pipeline.workflows.baseline import Baseline
from ers_pipeline.workflows.placebo import Placebo

CYCLES_ACROSS = 4
CYCLE_ROWS = {
    "change_tco2e": ("Change in stock", "18"),
    "change_conservative_tco2e": ("Conservative change", "22"),
    "leakage_tco2e": ("Leakage", "16"),
    "baseline_tco2e": ("Baseline", "19"),
    "baseline_se_tco2e": ("  standard error", ""),
    "vru": ("VRUs", "21"),
    "deficit_tco2e": ("Deficit carried on", ""),
}
ONLY_IF_ANY = ("baseline_se_tco2e", "deficit_tco2e")


def baseline_tables(baseline: Baseline) -> Iterator[RenderableType]:
    yield Text("Dynamic baseline", "bold")
    yield Text(f"Clusters: {baseline.k} ({baseline.k_reason})")
    yield Text(
        f"Control plots: {baseline.distinct_plots:,} for {baseline.sub_zones:,} sub-zones, with "
        f"{baseline.unmatched_ha:,.2f} ha unmatched"
    )
    land = figure_table("Land for control plots", "ha")
    land.add_row("Within search_km", f"{baseline.search_ha:,.0f}")
    for removal in baseline.removed:
        if removal.area_ha:
            land.add_row(Text(f"  {removal.rule}"), f"{-removal.area_ha:,.0f}")
    land.add_row("Candidates", f"{baseline.candidate_ha:,.0f}", style="bold")
    yield land
    table = figure_table("Balance (standardised difference)", "before", "after", "")
    for row in baseline.balance:
        verdict = "" if row.verdict == "good" else row.verdict
        table.add_row(
            Text(row.indicator), f"{row.smd_before:z.2f}", f"{row.smd_after:z.2f}", verdict
        )
    yield table


def cycle_tables(
    cycles: Sequence[Mapping[str, Any]], is_provisional: bool
) -> Iterator[RenderableType]:
    """Of cycles in their JSON form, which is how a ledger holds them."""
    for first in range(0, len(cycles), CYCLES_ACROSS):
        shown = cycles[first : first + CYCLES_ACROSS]
        table = figure_table("Cycles, tCO2e", *(str(cycle["year"]) for cycle in shown), "Eq.")
        for key, (label, equation) in CYCLE_ROWS.items():
            if key not in ONLY_IF_ANY or any(cycle[key] for cycle in shown):
                table.add_row(label, *(f"{cycle[key]:z,.2f}" for cycle in shown), equation)
        label = "Issuable (provisional)" if is_provisional else "Issuable"
        table.add_row(label, *(f"{cycle['issuable']:,}" for cycle in shown), style="bold")
        if any(cycle["buffer_units"] for cycle in shown):
            table.add_row("  to the buffer", *(f"{cycle['buffer_units']:,}" for cycle in shown))
        if all("share_of_pru" in cycle for cycle in shown):
            table.add_row("  so far, of the PRUs", *(f"{c['share_of_pru']:.1%}" for c in shown))
        yield table
    for event in (event for cycle in cycles for event in cycle["loss_events"]):
        yield Text(
            f"Loss event {event['name']}, {event['before']} to {event['after']}: "
            f"{event['change_tco2e']:,.2f} tCO2e on {event['area_ha']:,.2f} ha"
        )


def placebo_summary(placebo: Placebo) -> Group:
    table = figure_table("Error of the baseline", "matched", "regional mean")
    both = placebo.matched, placebo.regional
    table.add_row("Bias, tCO2e/ha", *(f"{one.bias_tco2e_ha:+z,.2f}" for one in both))
    table.add_row("Mean absolute error, tCO2e/ha", *(f"{one.mae_tco2e_ha:,.2f}" for one in both))
    table.add_row("95% interval covers zero", *(f"{one.coverage:.0%}" for one in both))
    return Group(
        Text(f"{placebo.sites} placebo sites, {placebo.start} to {placebo.end}", "bold"),
        table,
        Text("A positive bias is growth that would be credited with no project."),
    )


def alerts_summary(alerts: Alerts) -> Group:
    heading = f"loss of {alerts.min_ha:g} ha or more since {alerts.since}"
    if alerts.patches.empty:
        return Group(Text(f"No {heading}."))
    table = figure_table("Zone", "source", "year", "patches", "ha", "tCO2e at stake")
    for (zone, source, year), patches in alerts.patches.groupby(["zone", "source", "year"]):
        carbon = patches.carbon_tco2e
        at_stake = f"{'over ' * carbon.hasnans}{carbon.sum():,.1f}" if carbon.count() else "no map"
        table.add_row(
            zone, source, str(year), str(len(patches)), f"{patches.area_ha.sum():,.2f}", at_stake
        )
    return Group(Text(f"Forest {heading}", "bold"), table)
