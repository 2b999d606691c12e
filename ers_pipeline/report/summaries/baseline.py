"""The dynamic baseline of a run, and its placebo test."""

from collections.abc import Iterator

from rich.console import Group, RenderableType

from ers_pipeline.report.summaries.table import figure_table, text
from ers_pipeline.workflows.baseline import Baseline
from ers_pipeline.workflows.placebo import Placebo


def baseline_tables(baseline: Baseline) -> Iterator[RenderableType]:
    yield text("Dynamic baseline", "bold")
    yield text(f"Clusters: {baseline.k} ({baseline.k_reason})")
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


def placebo_summary(placebo: Placebo) -> Group:
    table = figure_table("Error of the baseline", "matched", "regional mean")
    both = placebo.matched, placebo.regional
    table.add_row("Bias, tCO2e/ha", *(f"{one.bias_tco2e_ha:+z,.2f}" for one in both))
    table.add_row("Mean absolute error, tCO2e/ha", *(f"{one.mae_tco2e_ha:,.2f}" for one in both))
    table.add_row("95% interval covers zero", *(f"{one.coverage:.0%}" for one in both))
    return Group(
        text(f"{placebo.sites} placebo sites, {placebo.start} to {placebo.end}", "bold"),
        table,
        text("A positive bias is growth that would be credited with no project."),
    )
