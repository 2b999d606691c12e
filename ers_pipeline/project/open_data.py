"""Putting local files in the place of the open data and the URLs that a project names.

`sources` is imported only where there is something to fetch, so that other runs start sooner.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ers_pipeline.errors import InputError
from ers_pipeline.io.raster.layers import Layers
from ers_pipeline.io.references import Files, files_in
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.project.schema import Project
from ers_pipeline.stages.measure import Progress
from ers_pipeline.validation import Key

if TYPE_CHECKING:
    from ers_pipeline.sources.fetcher import Delivery
    from ers_pipeline.sources.local import Localiser, Needs


@dataclass(frozen=True)
class DataSet:
    """What was downloaded, and the credit that its licence asks for. A URL has only an address."""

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
    """`labels` names each cached file in a way that is the same on every machine."""

    project: Project
    warnings: tuple[str, ...] = ()
    deliveries: tuple["Delivery", ...] = ()
    labels: Mapping[Path, str] = field(default_factory=dict)

    @property
    def data_sets(self) -> tuple[DataSet, ...]:
        return tuple(dict.fromkeys(map(DataSet.of, self.deliveries)))


def open_data(
    project: Project, progress: Progress | None, may_download: bool = True, refresh: bool = False
) -> OpenData:
    """All but the alerts. What may not be downloaded stays as it is, and says so when opened."""
    remote = [(key, files) for key, files in _remote(project) if key[0] != "alerts"]
    if not remote:
        return OpenData(project)
    from ers_pipeline.project.needs import needs_of_run

    try:
        needs = needs_of_run(project)
    except InputError:
        if may_download:
            raise
        return OpenData(project)  # A check lists a bad boundary with all other problems.
    return _localised(project, remote, _localiser(needs, progress, may_download, refresh))


def open_alert_data(
    project: Project, progress: Progress | None, may_download: bool = True, refresh: bool = False
) -> OpenData:
    """The section `alerts` alone."""
    remote = [(key, files) for key, files in _remote(project) if key[0] == "alerts"]
    if not remote:
        return OpenData(project)
    from ers_pipeline.project.needs import needs_of_alerts

    localiser = _localiser(needs_of_alerts(project), progress, may_download, refresh)
    return _localised(project, remote, localiser)


def open_layers(
    layers: Layers, site: Boundary, year: int | None, progress: Progress | None
) -> tuple[Layers, tuple[str, ...]]:
    """Local layers for one site and year with no project file, and the warnings about them."""
    if not (remote := _remote(layers)):
        return layers, ()
    from ers_pipeline.sources.area import Area
    from ers_pipeline.sources.local import Needs

    localiser = _localiser(Needs(site, Area.around(site), (year,) if year else ()), progress)
    return localiser.localise(layers, remote), tuple(dict.fromkeys(localiser.warnings))


def is_local(settings: object) -> bool:
    return not any(file.remote for _, files in files_in(settings) for file in files)


def _remote(settings: object) -> list[tuple[Key, Files]]:
    """The keys that name something to fetch, each of which must fit what it names."""
    if is_local(settings):
        return []
    from ers_pipeline.sources.catalogue import require_fitting

    remote = [(key, files) for key, files in files_in(settings) if any(f.remote for f in files)]
    require_fitting(remote)
    return remote


def _localiser(
    needs: "Needs", progress: Progress | None, may_download: bool = True, refresh: bool = False
) -> "Localiser":
    from ers_pipeline.sources.fetcher import Cache, Fetcher, cache_folder
    from ers_pipeline.sources.local import Localiser

    return Localiser(Fetcher(Cache(cache_folder(), refresh), progress, may_download), needs)


def _localised(
    project: Project, remote: list[tuple[Key, Files]], localiser: "Localiser"
) -> OpenData:
    local = localiser.localise(project, remote)
    deliveries, cache = tuple(dict.fromkeys(localiser.deliveries)), localiser.fetcher.cache
    labels = {cache.path(f): f"open-data/{f.key}" for found in deliveries for f in found.files}
    return OpenData(local, tuple(dict.fromkeys(localiser.warnings)), deliveries, labels)
