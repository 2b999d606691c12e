"""All that `ers run` prints of a project."""

from rich.console import Group, RenderableType
from rich.table import Table

from ers_pipeline.pipeline.result import Result
from ers_pipeline.render.documents import json_form
from ers_pipeline.render.stocks import stock_table
from ers_pipeline.render.terminal import figure_table, text
from ers_pipeline.report.standard_summaries import standards_summary
from ers_pipeline.standards.ers.certification import Certification
from ers_pipeline.standards.ers.tables import baseline_summaries, cycle_summaries


def result_summary(result: Result) -> Group:
    parts: list[RenderableType] = [text(result.name, "bold")]
    if certified := result.certification:
        parts += [
            stock_table({"Restoration": certified.restoration, "Reference": certified.reference}),
            _units(certified, is_provisional=bool(result.missing)),
        ]
    if result.baseline:
        parts += baseline_summaries(result.baseline)
    parts += cycle_summaries(json_form(result.cycles or ()), is_provisional=bool(result.missing))
    if result.certification or result.cycles:
        parts += [text(f"Missing evidence: {evidence}") for evidence in result.missing]
    return Group(*parts, *standards_summary(result))


def _units(certified: Certification, is_provisional: bool) -> Table:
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
            ("  before submission", leakage.pre_submission_tco2e, "12"),
            ("  uncertainty, 95%", leakage.uncertainty_tco2e, "31"),
        ]
    table = figure_table("ERS M001", "tCO2e", "Eq.")
    for label, figure, equation in rows:
        table.add_row(label, f"{figure:,.2f}", equation)
    label = "PRUs (provisional)" if is_provisional else "PRUs"
    table.add_row(label, f"{certified.pru:,.2f}", "20", style="bold")
    return table
