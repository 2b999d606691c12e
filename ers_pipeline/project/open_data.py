"""Replaces the open data and the URLs that a project names with local files.

`sources` is imported only when there is something to fetch, so that other runs start sooner.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ers_pipeline.errors import InputError
from ers_pipeline.io.raster.layers import Layers
from ers_pipeline.io.references import Files, files_in, with_values
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.project.schema import Project
from ers_pipeline.stages.measure import Progress
from ers_pipeline.validation import Key, spelled

if TYPE_CHECKING:
    from ers_pipeline.sources.fetcher import Delivery
    from ers_pipeline.sources.local import Localiser, Needs


@dataclass(frozen=True)
class DataSet:
    """A downloaded data set, with the credit that its licence asks for.

    A raster that the user gave by URL has no licence or attribution.
    """

    name: str
    version: str
    licence: str
    attribution: str
    address: str

    @classmethod
    def of(cls, delivery: "Delivery") -> "DataSet":
        return cls(
            delivery.title,
            delivery.version,
            delivery.licence,
            delivery.attribution,
            delivery.address,
        )


@dataclass(frozen=True)
class OpenData:
    """A project whose data is local, and what was fetched for it.

    `labels` gives each cached file a name that is the same on every machine.
    """

    project: Project
    warnings: tuple[str, ...] = ()
    deliveries: tuple["Delivery", ...] = ()
    labels: Mapping[Path, str] = field(default_factory=dict)

    @property
    def data_sets(self) -> tuple[DataSet, ...]:
        return tuple(dict.fromkeys(map(DataSet.of, self.deliveries)))


def open_data(
    project: Project,
    progress: Progress | None,
    may_download: bool = True,
    refresh: bool = False,
    only: str | None = None,
) -> OpenData:
    """Return the project with local files in every section but `alerts`, or in `only` that one.

    What is not cached and may not be downloaded stays as it is, and says so when it is opened.
    """
    remote = {
        key: files
        for key, files in _remote(project).items()
        if key[0] != "alerts" and only in (None, key[0])
    }
    if not remote:
        return OpenData(project)
    from ers_pipeline.project.needs import needs_of_run

    try:
        needs = needs_of_run(project)
    except InputError:
        if may_download:
            raise
        return OpenData(project)  # A check lists a bad boundary with all other problems.
    found = _localised(project, remote, _localiser(needs, progress, may_download, refresh))
    return _without_masked_soil(found, remote, needs.site)


def open_alert_data(
    project: Project, progress: Progress | None, may_download: bool = True, refresh: bool = False
) -> OpenData:
    """Return the project with local files in its `alerts` section."""
    remote = {key: files for key, files in _remote(project).items() if key[0] == "alerts"}
    if not remote:
        return OpenData(project)
    from ers_pipeline.project.needs import needs_of_alerts

    localiser = _localiser(needs_of_alerts(project), progress, may_download, refresh)
    return _localised(project, remote, localiser)


def open_layers(
    layers: Layers, site: Boundary, year: int | None, progress: Progress | None
) -> tuple[Layers, tuple[str, ...]]:
    """Return local layers for one site and year, and their warnings, with no project file."""
    if not (remote := _remote(layers)):
        return layers, ()
    from ers_pipeline.sources.area import Area
    from ers_pipeline.sources.local import Needs

    localiser = _localiser(Needs(site, Area.around(site), (year,) if year else ()), progress)
    return localiser.localise(layers, remote), tuple(dict.fromkeys(localiser.warnings))


def is_local(settings: object) -> bool:
    """Return whether settings name only local files, so that there is nothing to fetch."""
    return not any(file.remote for _, files in files_in(settings) for file in files)


def _remote(settings: object) -> dict[Key, Files]:
    """Return the keys that name something to fetch, and refuse any that does not fit its key."""
    if is_local(settings):
        return {}
    from ers_pipeline.sources.catalogue import require_fitting

    remote = {key: files for key, files in files_in(settings) if any(f.remote for f in files)}
    require_fitting(remote)
    return remote


def _localiser(
    needs: "Needs", progress: Progress | None, may_download: bool = True, refresh: bool = False
) -> "Localiser":
    from ers_pipeline.sources.fetcher import Cache, Fetcher, cache_folder
    from ers_pipeline.sources.local import Localiser

    return Localiser(Fetcher(Cache(cache_folder(), refresh), progress, may_download), needs)


def _without_masked_soil(found: OpenData, remote: dict[Key, Files], site: Boundary) -> OpenData:
    """Leave out the SoilGrids indicators that have no data on the site, and warn of each."""
    from ers_pipeline.sources.catalogue import data_set_of
    from ers_pipeline.sources.datasets.terrain import SOIL_MASK, is_masked

    local = dict(files_in(found.project))
    masked = [
        key
        for key, files in remote.items()
        if key[:-1] == ("baseline", "indicators") and data_set_of(files[0]) == "soilgrids"
        if is_local(local[key]) and is_masked(local[key], site)
    ]
    project = with_values(found.project, dict.fromkeys(masked))
    if masked and project.baseline and not project.baseline.indicators:
        raise InputError(f"baseline.indicators: {SOIL_MASK} Add an indicator from another source.")
    notes = [f"{spelled(key)}: {SOIL_MASK} The indicator is left out." for key in masked]
    return replace(found, project=project, warnings=(*found.warnings, *notes))


def _localised(project: Project, remote: dict[Key, Files], localiser: "Localiser") -> OpenData:
    local = localiser.localise(project, remote)
    deliveries, cache = tuple(dict.fromkeys(localiser.deliveries)), localiser.fetcher.cache
    labels = {cache.path(f): f"open-data/{f.key}" for found in deliveries for f in found.files}
    return OpenData(local, tuple(dict.fromkeys(localiser.warnings)), deliveries, labels)
