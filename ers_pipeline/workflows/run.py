"""Running a project file."""

import os
from collections.abc import Iterator
from dataclasses import replace

from ers_pipeline.errors import Problems, blame
from ers_pipeline.io.shapefile import files_behind
from ers_pipeline.io.vector_file import read_features
from ers_pipeline.project.loading import load_project
from ers_pipeline.project.schema import Project
from ers_pipeline.stages.measure import Progress, Surveyor
from ers_pipeline.workflows.biocarbon.calculation import biocarbon
from ers_pipeline.workflows.certification import certify
from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.gold_standard.calculation import gold_standard
from ers_pipeline.workflows.open_data import open_data
from ers_pipeline.workflows.provenance import provenance_of
from ers_pipeline.workflows.result import Result
from ers_pipeline.workflows.side_by_side import side_by_side

UNCALCULATED = ("baseline", "verification")


def run(
    project: str | os.PathLike[str],
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Calculate what a project file describes. Nothing is written."""
    context = start(load_project(project), threads, progress)
    open_inputs(context)
    reference = context.project.sites.reference
    certification = certify(context, reference) if reference else None
    others = gold_standard(context), biocarbon(context)
    result = Result(
        name=context.project.name or context.project.path.stem,
        warnings=tuple(dict.fromkeys(context.warnings)),
        missing=tuple(missing_evidence(context.project)),
        certification=certification,
        provenance=provenance_of(context),
        gold_standard=others[0],
        biocarbon=others[1],
    )
    return replace(result, standards=side_by_side(context, result))


def start(
    project: Project, threads: int | None, progress: Progress | None, may_download: bool = True
) -> Context:
    local = open_data(project, progress, may_download)
    surveyor = Surveyor(project.ecology, project.parameters, threads, progress)
    context = Context(local.project, surveyor, local, list(local.warnings))
    if project.sites.reference is None:
        context.warnings.append("There are no PRUs without a reference site. Add sites.reference.")
    if sections := [name for name in UNCALCULATED if getattr(project, name) is not None]:
        context.warnings.append(
            f"This version calculates certification only, and left out: {', '.join(sections)}."
        )
    return context


def open_inputs(context: Context) -> None:
    """Open what certification needs and its evidence, so that a bad file stops a run early."""
    project, leakage = context.project, context.project.leakage
    boundaries = {
        "sites.restoration": project.sites.restoration,
        "sites.reference": project.sites.reference,
        "leakage.hosting_areas": leakage.hosting_areas,
    }
    if project.baseline:
        boundaries["baseline.jurisdiction"] = project.baseline.jurisdiction
    exclusions = project.baseline.exclude if project.baseline else None
    for key in ("displaced_activities", "pre_submission"):
        for index, activity in enumerate(getattr(leakage, key)):
            boundaries[f"leakage.{key}[{index}].area"] = activity.area
    years = [project.start_year, *(activity.since for activity in leakage.pre_submission)]
    with Problems() as problems:
        for key, files in boundaries.items():
            if files:
                with problems.collect():
                    context.boundary(key, files)
        for file in exclusions or ():  # not as boundaries, since a region may have none
            with problems.collect(), blame("baseline.exclude"):
                read_features(file)
                context.evidence += files_behind(file.path)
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
