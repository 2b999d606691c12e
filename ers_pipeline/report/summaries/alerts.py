"""Forest loss, by zone, source and year."""

from rich.console import Group

from ers_pipeline.report.summaries.table import figure_table, text
from ers_pipeline.workflows.alerts import Alerts


def alerts_summary(alerts: Alerts) -> Group:
    heading = f"loss of {alerts.min_ha:g} ha or more since {alerts.since}"
    if alerts.patches.empty:
        return Group(text(f"No {heading}."))
    table = figure_table("Zone", "source", "year", "patches", "ha", "tCO2e at stake")
    for (zone, source, year), patches in alerts.patches.groupby(["zone", "source", "year"]):
        carbon = patches.carbon_tco2e
        at_stake = f"{'over ' * carbon.hasnans}{carbon.sum():,.1f}" if carbon.count() else "no map"
        table.add_row(
            zone, source, str(year), str(len(patches)), f"{patches.area_ha.sum():,.2f}", at_stake
        )
    return Group(text(f"Forest {heading}", "bold"), table)
