"""Putting local files in the place of the open data that a project names."""

from dataclasses import dataclass

from ers_pipeline.project.schema import Project
from ers_pipeline.stages.measure import Progress


@dataclass(frozen=True)
class OpenData:
    project: Project
    warnings: tuple[str, ...] = ()


def open_data(project: Project, progress: Progress | None, may_download: bool = True) -> OpenData:
    return OpenData(project)
