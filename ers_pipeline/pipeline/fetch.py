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
    """Download the open data and remote maps that a project needs, and return a list of them.

    Only the parts that cover the project's area and years are fetched. They go into the folder
    that `ERS_CACHE` names, or else the system's cache folder, and the project then runs offline.

    Parameters
    ----------
    project : str, os.PathLike or mapping
        The project file, or a dictionary with the same keys.
    refresh : bool, default False
        Whether to download again what is already cached, as after a provider restates a map.
    progress : callable, optional
        Called with the name of a download, the number of its parts that are done, and their total.

    Returns
    -------
    Fetched
        `cache` is the cache folder and `warnings` lists what is missing or in doubt. Each of
        `sources` has the `name`, `version`, `licence`, `attribution`, `address`, `retrieved`,
        `files` and `size_bytes` of one data set.

    Raises
    ------
    InputError
        If the project file is wrong, or names a map that does not exist.
    DownloadError
        If a server cannot be reached, refuses the request or sends damaged data.

    Examples
    --------
    The synthetic demo project names only local files, so there is nothing to download. With
    `agb: ctrees` in its `layers`, `sources` would list CTrees' biomass maps.

    >>> import tempfile, ers_pipeline as ers
    >>> fetched = ers.fetch(ers.write_demo(tempfile.mkdtemp()))
    >>> [source.name for source in fetched.sources]
    []
    """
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
