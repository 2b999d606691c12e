"""What a project file lacks, and what is therefore provisional or not calculated."""

from collections.abc import Iterator

from ers_pipeline.project.schema import Project
from ers_pipeline.workflows.context import Context


def omissions(context: Context) -> Iterator[str]:
    """What is not calculated, and why."""
    project = context.project
    if project.sites.reference is None:
        yield "There are no PRUs without a reference site. Add sites.reference."
    if project.baseline and not context.has_baseline:
        yield "There is no baseline without an indicator to match on. Add baseline.indicators."
    if waiting := [year for year in project.years if year not in context.years]:
        yield (
            f"The maps of {', '.join(map(str, waiting))} were not checked or used: {waiting[0]} "
            "has not ended, and its cycle is waiting for them."
        )


def missing_evidence(project: Project) -> Iterator[str]:
    """What ERS M001 requires and the project file lacks."""
    if project.baseline is None:
        yield "a baseline, with its jurisdiction and exclusions"
        return
    if not project.baseline.indicators:
        yield "the indicators that control plots are matched on (baseline.indicators)"
    if not project.baseline.jurisdiction:
        yield "the jurisdiction that control plots must lie in (baseline.jurisdiction)"
    if not project.baseline.exclude:
        yield "protected areas, carbon projects and plantations to exclude (baseline.exclude)"
