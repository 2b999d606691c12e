"""All that `ers run` prints of a project."""

from rich.console import Group, RenderableType

from ers_pipeline.render.terminal import table_for_terminal, text
from ers_pipeline.report.reportable import Reportable
from ers_pipeline.standards.side_by_side import side_by_side_table


def result_summary(result: Reportable) -> Group:
    """Return each standard's tables, and then the standards side by side."""
    parts: list[RenderableType] = [text(result.name, "bold")]
    for standard, figures in result.figures.items():
        parts += standard.terminal(figures)
    if totals := result.to_dict().get("standards"):
        parts.append(table_for_terminal(side_by_side_table(totals, "Side by side", blank="-")))
    return Group(*parts)
