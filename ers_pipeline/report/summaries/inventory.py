"""An inventory: its estimate, what each standard counts of it, and its check."""

from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.table import Table

from ers_pipeline.report.summaries.table import figure_table, text
from ers_pipeline.report.words import percent
from ers_pipeline.workflows.inventory.result import Audit, Change, Inventory

MOST_NAMES = 40


def inventory_summary(found: Inventory) -> Group:
    names = [_name(plot.stratum, plot.plot) for plot in found.remeasure]
    more = f" and {len(names) - MOST_NAMES:,} more (see --json)" if len(names) > MOST_NAMES else ""
    return Group(
        _estimate(found),
        _standards(found),
        *([_strata(found)] if len(found.strata) > 1 else []),
        *([_change(found.change, found.unit)] if found.change else []),
        *(
            _audit(found.check)
            if found.check
            else [text(f"Plots to measure again: {', '.join(names[:MOST_NAMES])}{more}")]
        ),
    )


def _estimate(found: Inventory) -> Table:
    table = figure_table(f"{len(found.plots):,} plots", found.unit)
    table.add_row("Mean", f"{found.mean:,.3f}", style="bold")
    table.add_row("Standard error", f"{found.standard_error:,.3f}")
    table.add_row("Degrees of freedom", f"{found.degrees_of_freedom:,}")
    table.add_row("Margin, 90%", percent(found.margin))
    if found.survival is not None:
        table.add_row("Survival", percent(found.survival))
    return table


def _standards(found: Inventory) -> Table:
    table, needed = figure_table("", "Gold Standard", "BioCarbon"), found.plots_needed
    table.add_row("Margin allowed", "20%", "10%")
    means = found.gold_standard_mean, found.biocarbon_mean
    table.add_row(f"Mean that counts, {found.unit}", *(f"{mean:,.3f}" for mean in means))
    table.add_row("Plots needed", f"{needed.gold_standard:,}", f"{needed.biocarbon:,}")
    return table


def _strata(found: Inventory) -> Table:
    has_survival = found.survival is not None
    headings = ["ha", "Plots", "Mean", "SD", *["Survival"] * has_survival]
    table = figure_table("Stratum", *headings, "Needed,\nGold Standard", "Needed,\nBioCarbon")
    for row in found.strata:
        table.add_row(
            text(row.stratum or ""),
            f"{row.area_ha:,.2f}",
            f"{row.plots:,}",
            f"{row.mean:,.2f}",
            f"{row.standard_deviation:,.2f}",
            *[percent(row.survival)] * has_survival,
            f"{row.plots_needed.gold_standard:,}",
            f"{row.plots_needed.biocarbon:,}",
        )
    return table


def _change(change: Change, unit: str) -> Table:
    table = figure_table(f"Change, on {'the same' if change.same_plots else 'other'} plots", unit)
    table.add_row("Mean", f"{change.mean:+z,.3f}", style="bold")
    table.add_row("Half-width, 90%", f"{change.half_width:,.3f}")
    table.add_row("Margin, 90%", percent(change.margin))
    table.add_row("After BioCarbon's deduction", f"{change.biocarbon_mean:+z,.3f}")
    return table


def _audit(audit: Audit) -> Iterator[RenderableType]:
    table = figure_table("Measured again", "First", "Second", "Difference", "")
    for row in audit.plots:
        figures = f"{row.first:,.2f}", f"{row.second:,.2f}", percent(row.difference)
        table.add_row(text(_name(row.stratum, row.plot)), *figures, "" if row.passed else "over 5%")
    yield table
    verdict = "passed" if audit.passed else "failed"
    yield text(f"The check of {percent(audit.share)} of the plots {verdict}.", "bold")


def _name(stratum: str | None, plot: str) -> str:
    return f"{plot} ({stratum})" if stratum else plot
