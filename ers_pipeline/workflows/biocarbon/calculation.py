"""The units of a project under BioCarbon BCR0001."""

from ers_pipeline.workflows.biocarbon.result import BioCarbon
from ers_pipeline.workflows.context import Context


def biocarbon(context: Context) -> BioCarbon | None:
    if context.project.biocarbon is not None:
        context.warnings.append("This version left out: biocarbon.")
    return None
