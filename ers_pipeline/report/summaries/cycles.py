"""Verification cycles, of a run or of a ledger."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rich.console import RenderableType

from ers_pipeline.report.summaries.table import across, figure_table, text

CYCLE_ROWS = {
    "change_tco2e": ("Change in stock", "18"),
    "change_conservative_tco2e": ("Conservative change", "22"),
    "leakage_tco2e": ("Leakage", "12, 16"),
    "baseline_tco2e": ("Baseline", "19"),
    "baseline_se_tco2e": ("  standard error", ""),
    "vru": ("VRUs", "21"),
    "deficit_tco2e": ("Deficit carried on", ""),
}
ONLY_IF_ANY = ("baseline_se_tco2e", "deficit_tco2e")


def cycle_tables(
    cycles: Sequence[Mapping[str, Any]], is_provisional: bool
) -> Iterator[RenderableType]:
    """Of cycles in their JSON form, which is how a ledger holds them."""
    for shown in across(cycles):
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
        yield text(
            f"Loss event {event['name']}, {event['before']} to {event['after']}: "
            f"{event['change_tco2e']:,.2f} tCO2e on {event['area_ha']:,.2f} ha"
        )
