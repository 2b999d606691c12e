"""Downloading all that a project needs, so that later commands work offline."""

from dataclasses import dataclass

from ers_pipeline.pipeline.loading import ProjectSource, load_project
from ers_pipeline.project.open_data import DataSet, OpenData, open_alert_data, open_data
from ers_pipeline.sources.fetcher import cache_folder
from ers_pipeline.stages.measure import Progress


@dataclass(frozen=True)
class Download(DataSet):
    """A data set in the cache. `retrieved` is the day on which the last of it came."""

    retrieved: str
    files: int
    size_bytes: int


@dataclass(frozen=True)
class Fetched:
    cache: str
    sources: tuple[Download, ...]
    warnings: tuple[str, ...]


def fetch(
    project: ProjectSource, *, refresh: bool = False, progress: Progress | None = None
) -> Fetched:
    """Cache the parts of open data and URLs that a project needs. `refresh` renews them."""
    loaded = load_project(project)
    found = [step(loaded, progress, refresh=refresh) for step in (open_data, open_alert_data)]
    return Fetched(
        str(cache_folder()),
        tuple(_download(data_set, part) for part in found for data_set in part.data_sets),
        tuple(warning for part in found for warning in part.warnings),
    )


def _download(data_set: DataSet, found: OpenData) -> Download:
    deliveries = [delivery for delivery in found.deliveries if DataSet.of(delivery) == data_set]
    paths = {cache_folder() / file.key for delivery in deliveries for file in delivery.files}
    return Download(
        **vars(data_set),
        retrieved=max(delivery.retrieved for delivery in deliveries),
        files=len(paths),
        size_bytes=sum(path.stat().st_size for path in paths),
    )
