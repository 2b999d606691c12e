"""The units of a project under Gold Standard A/R."""

from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.gold_standard.result import GoldStandard


def gold_standard(context: Context) -> GoldStandard | None:
    if context.project.gold_standard is not None:
        context.warnings.append("This version left out: gold_standard.")
    return None
