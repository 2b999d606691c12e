"""Starting work on a project: opening its files early, so that a bad one stops it at once."""

from datetime import date

from ers_pipeline.errors import Problems, blame
from ers_pipeline.io.shapefile import files_behind
from ers_pipeline.io.vector_file import read_features
from ers_pipeline.project.schema import Project
from ers_pipeline.stages.measure import Progress, Surveyor
from ers_pipeline.workflows.arrival import awaited
from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.open_data import open_data

NOWHERE = (0.0, 0.0, 0.0, 0.0)  # to try a file without reading its rows


def start(
    project: Project, threads: int | None, progress: Progress | None, may_download: bool = True
) -> Context:
    local = open_data(project, progress, may_download)
    surveyor = Surveyor(project.ecology, project.parameters, threads, progress)
    context = Context(local.project, surveyor, local, list(local.warnings))
    for year in project.years:
        if year >= date.today().year and awaited(local.project.layers, year):
            break  # A cycle that is still running is no fault of the project file.
        context.years.append(year)
    return context


def open_inputs(context: Context) -> None:
    """Open every boundary and indicator, and the maps of year 0 and of each cycle."""
    project = context.project
    excluded = project.baseline.exclude if project.baseline else None
    earlier = [activity.since for activity in project.leakage.pre_submission]
    with Problems() as problems:
        for key in project.boundaries():
            with problems.collect():
                context.boundary(key)
        for file in excluded or ():  # not as boundaries, since a region may have none
            with problems.collect(), blame("baseline.exclude"):
                read_features(file, near=NOWHERE)
                context.evidence += files_behind(file.path)
        if context.has_baseline:
            with problems.collect():
                context.study.indicators(project.start_year)
        for year in [project.start_year, *earlier, *context.years] if project.layers else []:
            with problems.collect():
                context.maps(year)
