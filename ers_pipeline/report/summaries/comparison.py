"""A comparison of providers' biomass maps."""

from rich.console import Group
from rich.table import Table

from ers_pipeline.report.summaries.table import figure_table, text
from ers_pipeline.report.words import percent
from ers_pipeline.workflows.compare.result import Comparison


def comparison_summary(found: Comparison) -> Group:
    support = found.support
    size = f" of {support.cell_ha:,.4g} ha" if support.cell_ha else ""
    against = (
        f"Against {found.reference}, on {support.count:,} {support.kind}{size}: "
        f"{support.area_ha:,.2f} ha, with {support.agb_t:,.0f} t of AGB, or "
        f"{support.mean_t_ha:,.1f} t/ha"
    )
    site = text(f"The whole site, {found.site_ha:,.2f} ha")
    return Group(site, _over_site(found), text(against), _on_support(found))


def _over_site(found: Comparison) -> Table:
    table = figure_table("Provider", "Covers", "AGB, t", "SE, t")
    for own in found.providers:
        error = "-" if own.site_se_t is None else f"{own.site_se_t:,.1f}"
        figures = percent(own.site_coverage), f"{own.site_agb_t:,.0f}", error
        table.add_row(text(own.name), *figures)
    return table


def _on_support(found: Comparison) -> Table:
    headings = "AGB, t", "Bias,\nt/ha", "Bias", "RMSE,\nt/ha", "RMSE", "In 95%\ninterval"
    table = figure_table("Provider", *headings)
    for own in found.providers:
        table.add_row(
            text(own.name),
            f"{own.agb_t:,.0f}",
            f"{own.bias_t_ha:+z,.1f}",
            percent(own.relative_bias),
            f"{own.rmse_t_ha:,.1f}",
            percent(own.relative_rmse),
            percent(own.interval_coverage),
        )
    return table
