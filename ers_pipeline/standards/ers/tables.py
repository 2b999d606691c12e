"""ERS M001's figures as tables, for the page and for the terminal."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rich.console import RenderableType

from ers_pipeline.render.documents import json_form
from ers_pipeline.render.stocks import stock_table, stock_tables
from ers_pipeline.render.tables import Figure, Json, Table, figure_tables, number
from ers_pipeline.render.terminal import across, figure_table, text
from ers_pipeline.standards.contract import evidence_lines, withheld_figures
from ers_pipeline.standards.ers.baseline import Baseline
from ers_pipeline.standards.ers.calculation import ErsFigures
from ers_pipeline.standards.ers.certification import Certification
from ers_pipeline.standards.settlement import withheld_rows

LEAKAGE = (
    Figure("hosting_tco2e", "Hosting areas", "15"),
    Figure("displaced_tco2e", "Displaced activities", "14"),
    Figure("belt.plots_mean_tco2e_ha", " mean stock of the belt's sample plots", "13", True),
    Figure("belt.plots_uncertainty_tco2e_ha", " its uncertainty, 95%", "29", True),
    Figure("belt.mean_tco2e_ha", " mean stock of the whole belt, as a check", "", True),
    Figure("pre_submission_tco2e", "Clearing before year 0", "12"),
    Figure("total_tco2e", "Total", "12, 15"),
    Figure("uncertainty_tco2e", " uncertainty, 95%", "30, 31"),
    Figure("conservative_tco2e", "Conservative leakage", "33"),
)
CYCLE = (
    Figure("opening.stock.stock_tco2e", "Stock at the start", "6"),
    Figure("stock.stock_tco2e", "Stock at the end", "6"),
    Figure("restated_tco2e", "Restatement of earlier records", "", True),
    Figure("change_tco2e", "Change in stock", "18"),
    Figure("site_split.mapped_tco2e", " shown by the maps"),
    Figure("site_split.non_woody_tco2e", " from default grass and shrubs", "", True),
    Figure("site_split.root_jump_tco2e", " from the jump of the root ratio", "", True),
    Figure("change_conservative_tco2e", "Conservative change", "22"),
    Figure("leakage_tco2e", "Leakage", "12, 16"),
    Figure("leakage.hosting_tco2e", " in hosting areas", "16", True),
    Figure("leakage.pre_submission_tco2e", " from clearing before year 0", "12", True),
    Figure("baseline_tco2e", "Baseline", "19"),
    Figure("baseline_split.mapped_tco2e", " shown by the maps", "", True),
    Figure("baseline_split.non_woody_tco2e", " from default grass and shrubs", "", True),
    Figure("baseline_split.root_jump_tco2e", " from the jump of the root ratio", "", True),
    Figure("baseline_restated_tco2e", " restatement of earlier records", "", True),
    Figure("baseline_se_tco2e", " standard error", "", True),
    Figure("baseline.half_width_tco2e", " 95% interval, ±", "", True),
    Figure("baseline_unreplaced_tco2e", " had no plot been replaced", "", True),
    Figure("vru", "VRUs", "21"),
)
SETTLEMENT = (
    Figure("deficit_tco2e", "Deficit carried on", "", True),
    Figure("issuable", "Issuable units"),
    Figure("buffer_units", " to the buffer", "", True),
    Figure("provider_change.gain_t", "Provider's significant gain of AGB", "", True),
    Figure("provider_change.loss_t", "Provider's significant loss of AGB", "", True),
)
CLUSTER = ("id", "area_ha", "plots")

CYCLE_ROWS = {
    "change_tco2e": ("Change in stock", "18"),
    "uncertainty_tco2e": ("  its uncertainty", "22"),
    "change_conservative_tco2e": ("Conservative change", "22"),
    "leakage_tco2e": ("Leakage", "12, 16"),
    "baseline_tco2e": ("Baseline", "19"),
    "baseline_se_tco2e": ("  standard error", ""),
    "vru": ("VRUs", "21"),
}
ONLY_IF_ANY = ("baseline_se_tco2e",)


def certification_tables(certified: Json) -> Iterator[Table]:
    leakage = certified["leakage"]
    stocks = {
        "Restoration site": certified["restoration"],
        "Reference site": certified["reference"],
    }
    if "hosting_areas" in leakage:
        stocks["Hosting areas"] = leakage["hosting_areas"]
    yield from stock_tables(stocks)
    if leakage["conservative_tco2e"]:
        yield from figure_tables("Leakage", LEAKAGE, {"": leakage}, ["Conservative leakage"])
    if activities := leakage["displaced_activities"]:
        head = ["Activity", "Area, ha", "Share", "Leakage, tCO₂e (Eq. 14)", "95% (Eq. 30)"]
        keys = "area_ha", "share", "leakage_tco2e", "uncertainty_tco2e"
        rows = [[one["name"], *(number(one[key]) for key in keys)] for one in activities]
        yield Table("Displaced activities", "tnnnn", head, rows)


def cycle_tables(cycles: Sequence[Json]) -> Iterator[Table]:
    """Yield the tables of all cycles so far, and of their loss events."""
    columns = {f"{cycle['opening']['year']} to {cycle['year']}": cycle for cycle in cycles}
    yield from figure_tables(
        "Cycles",
        (*CYCLE, *withheld_figures(cycles), *SETTLEMENT),
        columns,
        ["VRUs", "Issuable units"],
    )
    if events := [event for cycle in cycles for event in cycle["loss_events"]]:
        head = ["Event", "Years", "Area, ha", "Change, tCO₂e (Eq. 17)"]
        keys = "area_ha", "change_tco2e"
        rows = [
            [e["name"], f"{e['before']} to {e['after']}", *(number(e[key]) for key in keys)]
            for e in events
        ]
        yield Table("Loss events, which are already in the change", "ttnn", head, rows)


def baseline_tables(baseline: Json, own: Sequence[Json]) -> Iterator[Table]:
    removed = [[f" {r['rule']}", number(-r["area_ha"], 0)] for r in baseline["removed"]]
    land = [
        ["Within the search distance", number(baseline["search_ha"], 0)],
        *(row for row in removed if row[1] != "0"),
        ["Candidates", number(baseline["candidate_ha"], 0)],
    ]
    yield Table("Land for control plots", "tn", ["", "ha"], land, ["Candidates"])
    head = ["Cluster", "Area, ha", "Plots"]
    changes = [cycle["baseline"] for cycle in own if "baseline" in cycle]
    if changes:
        head = ["Cycle", *head, "Start, tCO₂e/ha", "End, tCO₂e/ha"]
        keys = *CLUSTER, "earlier_tco2e_ha", "later_tco2e_ha"
        rows = [
            [f"{change['start']} to {change['end']}", *(number(cluster[key]) for key in keys)]
            for change in changes
            for cluster in change["clusters"]
        ]
        yield Table("Mean stock of the control plots (Eq. 19)", "tnnnnn", head, rows)
    else:
        rows = [[number(cluster[key]) for key in CLUSTER] for cluster in baseline["clusters"]]
        yield Table("Clusters", "tnn", head, rows)


def for_terminal(figures: ErsFigures) -> Iterator[RenderableType]:
    if certified := figures.certification:
        yield stock_table({"Restoration": certified.restoration, "Reference": certified.reference})
        yield _certification_summary(certified, is_provisional=bool(figures.missing))
    if figures.baseline:
        yield from baseline_summaries(figures.baseline)
    yield from cycle_summaries(json_form(figures.cycles or ()), bool(figures.missing))
    if figures.has_units:
        yield from evidence_lines(figures.missing)


def _certification_summary(certified: Certification, is_provisional: bool) -> RenderableType:
    leakage = certified.leakage
    rows = [
        ("Removal capacity", certified.capacity_tco2e, "11"),
        ("Conservative capacity", certified.capacity_conservative_tco2e, "32"),
        ("Conservative leakage", leakage.conservative_tco2e, "33"),
    ]
    if leakage.conservative_tco2e:
        rows += [
            ("  hosting areas", leakage.hosting_tco2e, "15"),
            ("  displaced activities", leakage.displaced_tco2e, "14"),
            ("  clearing before year 0", leakage.pre_submission_tco2e, "12"),
            ("  uncertainty, 95%", leakage.uncertainty_tco2e, "31"),
        ]
    table = figure_table("ERS M001", "tCO2e", "Eq.")
    for label, figure, equation in rows:
        table.add_row(label, f"{figure:,.2f}", equation)
    label = "PRUs (provisional)" if is_provisional else "PRUs"
    table.add_row(label, f"{certified.pru:,.2f}", "20", style="bold")
    return table


def cycle_summaries(
    cycles: Sequence[Mapping[str, Any]], is_provisional: bool
) -> Iterator[RenderableType]:
    """Yield the terminal's tables of cycles in their JSON form, as a ledger holds them."""
    with_uncertainty = [
        {**cycle, "uncertainty_tco2e": cycle["change_tco2e"] - cycle["change_conservative_tco2e"]}
        for cycle in cycles
    ]
    for shown in across(with_uncertainty):
        table = figure_table("Cycles, tCO2e", *(str(cycle["year"]) for cycle in shown), "Eq.")
        for key, (label, equation) in CYCLE_ROWS.items():
            if key not in ONLY_IF_ANY or any(cycle[key] for cycle in shown):
                table.add_row(label, *(f"{cycle[key]:z,.2f}" for cycle in shown), equation)
        for label, withheld_tco2e in withheld_rows(shown).items():
            table.add_row(label, *(f"{tco2e:z,.2f}" for tco2e in withheld_tco2e))
        if any(cycle["deficit_tco2e"] for cycle in shown):
            table.add_row("Deficit carried on", *(f"{c['deficit_tco2e']:,.2f}" for c in shown))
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


def baseline_summaries(baseline: Baseline) -> Iterator[RenderableType]:
    yield text("Dynamic baseline", "bold")
    yield text(f"Clusters of similar land in the site: {baseline.k} ({baseline.k_reason})")
    yield text(
        f"Control plots: {baseline.distinct_plots:,} for {baseline.sub_zones:,} sub-zones, with "
        f"{baseline.unmatched_ha:,.2f} ha unmatched"
    )
    land = figure_table("Land for control plots", "ha")
    land.add_row("Within search_km", f"{baseline.search_ha:,.0f}")
    for removal in baseline.removed:
        if removal.area_ha:
            land.add_row(text(f"  {removal.rule}"), f"{-removal.area_ha:,.0f}")
    land.add_row("Candidates", f"{baseline.candidate_ha:,.0f}", style="bold")
    yield land
    table = figure_table("Balance (standardised difference)", "before", "after", "")
    for row in baseline.balance:
        verdict = "" if row.verdict == "good" else row.verdict
        table.add_row(
            text(row.indicator), f"{row.smd_before:z.2f}", f"{row.smd_after:z.2f}", verdict
        )
    yield table
