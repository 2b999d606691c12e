"""Replaces the URLs, STAC items and names of open data in any settings with local files."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.io.files import DOWNLOAD_HA
from ers_pipeline.io.raster.layers import PATTERN
from ers_pipeline.io.references import FileReference, Files, RasterFile, is_url, with_values
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.sources.area import Area
from ers_pipeline.sources.catalogue import CATALOGUE, data_set_of, name_of
from ers_pipeline.sources.fetcher import Delivery, Fetcher, NotCachedError, Order, UnpublishedError
from ers_pipeline.sources.stac import Declared, local_asset, with_declared
from ers_pipeline.sources.urls import Located, UrlFetcher
from ers_pipeline.validation import Key, spelled

T = TypeVar("T")
YEARS_SEARCHED = 10

# A layer's files, and the year that they are read for.
MapOfYear = tuple[Files, int]


@dataclass(frozen=True)
class Needs:
    """The area and the years for which maps are needed. The first year, if any, is year 0.

    Maps of the `eligibility_years` are read where they exist. Of the `context_years`, the baseline
    reads the oldest that has all its maps.
    """

    site: Boundary
    area: Area
    years: tuple[int, ...]
    eligibility_years: tuple[int, ...] = ()
    context_years: tuple[int, ...] = ()

    def is_after_year_0(self, year: int) -> bool:
        return bool(self.years) and year > self.years[0]


@dataclass
class Localiser:
    """Fetches what settings name, and collects the deliveries and warnings that result."""

    fetcher: Fetcher
    needs: Needs
    deliveries: list[Delivery] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._urls = UrlFetcher(self.fetcher, self.needs.area)

    def localise(self, settings: T, remote: Mapping[Key, Files]) -> T:
        """Return the settings with local files under the given keys.

        The problems of all the keys are raised together.
        """
        DOWNLOAD_HA.require(self.needs.area.rough_ha, "the area to download")
        changes = {}
        try:
            with Problems() as problems:
                for key in remote:
                    with problems.collect(), blame(spelled(key)):
                        changes[key] = self._value(key, remote)
        finally:
            self.fetcher.web.close()
        return with_values(settings, changes)

    def _value(self, key: Key, remote: Mapping[Key, Files]) -> Any:
        """Return the local value of one key: its files, or its files by year."""
        files, years, name = remote[key], self.needs.years, name_of(key)
        if listed := [part for part in key if isinstance(part, int)]:  # in a mapping by year
            year_0 = [
                (other, year)
                for (*layer, year), other in remote.items()
                if layer == [*key[:-1]] and isinstance(year, int)
                if not self.needs.is_after_year_0(year)
            ]
            local = self._of_year(name, files, listed[-1], year_0)
            return local or (None if key[-1] in listed else files)
        if not any(map(_is_dated, files)):
            return self._local(name, files, None)
        if not years:
            raise InputError("the layer is given by year. Say which `year` to read.")
        if _is_stock_layer(key):
            by_year = {y: self._of_year(name, files, y, [(files, years[0])]) for y in years}
            earlier = self._context_year(remote)
            earlier += self.needs.eligibility_years if name == "woody_mask" else ()
            by_year |= {y: self._if_published(name, files, y) for y in earlier if y not in years}
            return {year: local for year, local in by_year.items() if local}
        if any(PATTERN in (file.remote or "") for file in files):
            earlier = (*self.needs.eligibility_years, *self._context_year(remote))
            return self._latest(name, files, (*years, *earlier))
        return self._local(name, files, years[0])

    def _context_year(self, remote: Mapping[Key, Files]) -> tuple[int, ...]:
        """Return the oldest of the context's years whose maps are all published, if any is."""
        layers = [
            (name_of(key), files)
            for key, files in remote.items()
            if _is_stock_layer(key) and any(map(_is_dated, files))
        ]
        for year in self.needs.context_years:
            if all(self._if_published(name, files, year) for name, files in layers):
                return (year,)
        return ()

    def _if_published(self, name: str, files: Files, year: int) -> Files | None:
        """Return the local files of a year that a project can do without, or None."""
        if year >= date.today().year:
            return None
        with suppress(UnpublishedError):
            return self._local(name, files, year, [(files, self.needs.years[0])])
        return None

    def _latest(self, name: str, files: Files, years: Sequence[int]) -> dict[int, Files]:
        """Return, for each year, the latest map that is not after it.

        A server cannot be asked which years it has, so they are tried in turn, counting back.
        """
        found: dict[int, Files | None] = {}
        for wanted in years:
            newest = min(wanted, date.today().year)
            searched = range(newest, newest - YEARS_SEARCHED, -1)
            others = [(files, year) for year in (*found, *searched)]
            for year in searched:
                if year not in found:
                    found[year] = None
                    with suppress(UnpublishedError):
                        found[year] = self._local(name, files, year, others)
                if found[year]:
                    break
            if not any(found.values()):
                raise InputError(
                    f"{files[0].path} exists for no year from {year} to {newest}. Check the "
                    "address, or give a mapping of years."
                )
        return {year: local for year, local in sorted(found.items()) if local}

    def _of_year(
        self, name: str, files: Files, year: int, year_0: Sequence[MapOfYear]
    ) -> Files | None:
        """Return one year's local files, or None if a later year's map is not yet published."""
        if not self.needs.is_after_year_0(year):
            return self._local(name, files, year)
        if year >= date.today().year:
            return None
        try:
            return self._local(name, files, year, year_0)
        except UnpublishedError as error:
            self.warnings.append(f"There is no map of {name} for {year}: {error}")
            return None

    def _local(
        self, name: str, files: Files, year: int | None, others: Sequence[MapOfYear] = ()
    ) -> Files:
        """Return a map's local files, or the same references if they may not be downloaded.

        If one of `others` can be read, a 403 for this map means that it is not yet published.
        """
        local: list[FileReference] = []
        try:
            for file in files:
                if data_set := data_set_of(file):
                    local += self._from_data_set(name, file, data_set, year)
                elif file.remote and isinstance(file, RasterFile):
                    local += self._from_address(name, file, year, others)
                else:
                    local.append(file)
        except NotCachedError:
            return files
        if not local:
            raise InputError(
                f"{files[0].path} does not reach the site. Check the CRS of both, and that "
                "latitude and longitude are not swapped."
            )
        return tuple(local)

    def _from_data_set(
        self, name: str, file: FileReference, data_set: str, year: int | None
    ) -> list[FileReference]:
        needs, entry = self.needs, CATALOGUE[data_set]
        year = year or next(iter(needs.years), date.today().year)
        options = tuple(str(file.remote).split(":")[1:])
        order = Order(name, options, year, needs.area, needs.site, needs.is_after_year_0(year))
        settings = {k: v for k, v in entry.settings.items() if getattr(file, k, "") is None}
        return self._delivered(name, file, entry.fetch(self.fetcher, order), settings)

    def _from_address(
        self, name: str, file: RasterFile, year: int | None, others: Sequence[MapOfYear]
    ) -> list[FileReference]:
        file, address, declared = _locate(file, year)
        if not is_url(address):
            path = Path(address)
            return [self._declared(name, file.cached_at(path, path.name), declared)]
        ended = [y for y in self.needs.years if year is None and y < date.today().year]
        delivery = self._urls.fetch(file, address, ended, _locate_all(others))
        settings = {"variable": None, "asset": None, "band": file.band and 1}
        return self._delivered(name, file, delivery, settings, declared)

    def _delivered(
        self,
        name: str,
        file: FileReference,
        delivery: Delivery,
        settings: Mapping[str, object],
        declared: Declared = (),
    ) -> list[FileReference]:
        """Record a delivery, and return a reference to each of its files."""
        self.deliveries.append(delivery)
        self.warnings += delivery.warnings
        paths = map(self.fetcher.cache.path, delivery.files)
        local = (file.cached_at(path, delivery.title, **settings) for path in paths)
        return [self._declared(name, piece, declared or delivery.declared) for piece in local]

    def _declared(self, name: str, file: FileReference, declared: Declared) -> FileReference:
        file, warnings = with_declared(file, declared, name)
        self.warnings += warnings
        return file


def _locate(file: RasterFile, year: int | None) -> tuple[RasterFile, str, Declared]:
    """Return a raster's settings, its address in a year, and what a local STAC item declares."""
    address = str(file.remote).replace(PATTERN, str(year))
    if is_url(address) or not file.asset:
        return file, address, ()
    asset = local_asset(Path(address), file.asset, file.band)
    return file.listed_in(Path(address)), asset.href, asset.declared


def _locate_all(maps: Sequence[MapOfYear]) -> Iterator[Located]:
    for files, year in maps:
        for file in files:
            if file.remote and isinstance(file, RasterFile):
                with suppress(InputError):
                    yield _locate(file, year)[:2]


def _is_stock_layer(key: Key) -> bool:
    """Return whether a key is a layer that needs a map of the very year, as land cover does not."""
    return key[:-1] in ((), ("layers",)) and name_of(key) != "land_cover"


def _is_dated(file: FileReference) -> bool:
    data_set = data_set_of(file)
    return CATALOGUE[data_set].is_yearly if data_set else PATTERN in (file.remote or "")
