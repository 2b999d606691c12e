"""Running a project file."""

import os
from collections.abc import Iterator

from ers_pipeline.errors import Problems
from ers_pipeline.project.loading import load_project
from ers_pipeline.project.schema import Project
from ers_pipeline.stages.measure import Progress, Surveyor
from ers_pipeline.workflows.certification import certify
from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.provenance import provenance_of
from ers_pipeline.workflows.result import Result

UNCALCULATED = ("baseline", "verification", "gold_standard", "biocarbon")


def run(
    project: Project | str | os.PathLike[str],
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Calculate what a project file describes. Nothing is written."""
    context = start(
        project if isinstance(project, Project) else load_project(project), threads, progress
    )
    open_inputs(context)
    reference = context.project.sites.reference
    certification = certify(context, reference) if reference else None
    return Result(
        name=context.project.name or context.project.path.stem,
        warnings=tuple(dict.fromkeys(context.warnings)),
        missing=tuple(missing_evidence(context.project)),
        certification=certification,
        provenance=provenance_of(context),
    )


def start(project: Project, threads: int | None, progress: Progress | None) -> Context:
    context = Context(project, Surveyor(project.ecology, project.parameters, threads, progress))
    if project.sites.reference is None:
        context.warnings.append("There are no PRUs without a reference site. Add sites.reference.")
    if sections := [name for name in UNCALCULATED if getattr(project, name) is not None]:
        context.warnings.append(
            f"This version calculates certification only, and left out: {', '.join(sections)}."
        )
    return context


def open_inputs(context: Context) -> None:
    """Open everything that certification needs, so that a bad file stops a run before its work."""
    project, leakage = context.project, context.project.leakage
    boundaries = {
        "sites.restoration": project.sites.restoration,
        "sites.reference": project.sites.reference,
        "leakage.hosting_areas": leakage.hosting_areas,
    }
    for key in ("displaced_activities", "pre_submission"):
        for index, activity in enumerate(getattr(leakage, key)):
            boundaries[f"leakage.{key}[{index}].area"] = activity.area
    years = [project.start_year, *(activity.since for activity in leakage.pre_submission)]
    with Problems() as problems:
        for key, files in boundaries.items():
            if files:
                with problems.collect():
                    context.boundary(key, files)
        for year in years if project.layers else []:
            with problems.collect():
                context.maps(year)


def missing_evidence(project: Project) -> Iterator[str]:
    """What ERS M001 requires and the project file lacks."""
    if project.baseline is None:
        yield "a baseline, with its jurisdiction and exclusions"
        return
    if not project.baseline.jurisdiction:
        yield "the jurisdiction that control plots must lie in (baseline.jurisdiction)"
    if not project.baseline.exclude:
        yield "protected areas, carbon projects and plantations to exclude (baseline.exclude)"
