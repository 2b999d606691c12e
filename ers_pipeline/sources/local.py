"""Replaces the URLs and names of open data in any settings with files in the cache."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any, TypeVar

from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.io.files import DOWNLOAD_HA
from ers_pipeline.io.raster.layers import PATTERN
from ers_pipeline.io.references import FileReference, Files, RasterFile, is_url, with_values
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.sources.area import Area
from ers_pipeline.sources.catalogue import CATALOGUE, name_of
from ers_pipeline.sources.fetcher import Delivery, Fetcher, NotCachedError, Order, UnpublishedError
from ers_pipeline.sources.pieces import by_url
from ers_pipeline.validation import Key, spelled

T = TypeVar("T")
YEARS_SEARCHED = 10


@dataclass(frozen=True)
class Needs:
    """The area and the years for which maps are needed. The first year, if any, is year 0."""

    site: Boundary
    area: Area
    years: tuple[int, ...]
    eligibility_years: tuple[int, ...] = ()


@dataclass
class Localiser:
    """Fetches what settings name, and collects the deliveries and warnings that result."""

    fetcher: Fetcher
    needs: Needs
    deliveries: list[Delivery] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def localise(self, settings: T, remote: Sequence[tuple[Key, Files]]) -> T:
        """Return the settings with local files under the given keys.

        The problems of all the keys are raised together.
        """
        DOWNLOAD_HA.require(self.needs.area.rough_ha, "the area to download")
        changes = {}
        try:
            with Problems() as problems:
                for key, files in remote:
                    with problems.collect(), blame(spelled(key)):
                        changes[key] = self._value(key, files)
        finally:
            self.fetcher.web.close()
        return with_values(settings, changes)

    def _value(self, key: Key, files: Files) -> Any:
        """Return the local value of one key: its files, or its files by year."""
        years, name = self.needs.years, name_of(key)
        if listed := [part for part in key if isinstance(part, int)]:  # in a mapping by year
            return self._of_year(name, files, listed[-1]) or (None if key[-1] in listed else files)
        if not any(map(_is_dated, files)):
            return self._local(name, files, None)
        if not years:
            raise InputError("the layer is given by year. Say which `year` to read.")
        if key[:-1] in ((), ("layers",)) and name != "land_cover":
            by_year = {year: self._of_year(name, files, year) for year in years}
            return {year: local for year, local in by_year.items() if local}
        if any(PATTERN in (file.remote or "") for file in files):
            return self._latest(name, files, (*years, *self.needs.eligibility_years))
        return self._local(name, files, years[0])

    def _latest(self, name: str, files: Files, years: Sequence[int]) -> dict[int, Files]:
        """Return, for each year, the latest map that is not after it.

        A server cannot be asked which years it has, so they are tried in turn, counting back.
        """
        found: dict[int, Files | None] = {}
        for wanted in years:
            newest = min(wanted, date.today().year)
            for year in range(newest, newest - YEARS_SEARCHED, -1):
                if year not in found:
                    found[year] = None
                    with suppress(UnpublishedError):
                        found[year] = self._local(name, files, year)
                if found[year]:
                    break
            if not any(found.values()):
                raise InputError(
                    f"{files[0].path} exists for no year from {year} to {newest}. Check the "
                    "address, or give a mapping of years."
                )
        return {year: local for year, local in sorted(found.items()) if local}

    def _of_year(self, name: str, files: Files, year: int) -> Files | None:
        """Return one year's local files, or None if a later year's map is not yet published."""
        is_later = bool(self.needs.years) and year > self.needs.years[0]
        if is_later and year >= date.today().year:
            return None
        try:
            return self._local(name, files, year)
        except UnpublishedError as error:
            if not is_later:
                raise
            self.warnings.append(f"There is no map of {name} for {year}: {error}")
            return None

    def _local(self, name: str, files: Files, year: int | None) -> Files:
        try:
            local = tuple(part for file in files for part in self._parts(name, file, year))
        except NotCachedError:
            return files
        if not local:
            raise InputError(
                f"{files[0].path} does not reach the site. Check the CRS of both, and that "
                "latitude and longitude are not swapped."
            )
        return local

    def _parts(self, name: str, file: FileReference, year: int | None) -> list[FileReference]:
        if file.remote is None:
            return [file]
        needs = self.needs
        if isinstance(file, RasterFile) and is_url(file.remote):
            url = file.remote.replace(PATTERN, str(year))
            ended = tuple(y for y in needs.years if year is None and y < date.today().year)
            delivery = by_url(self.fetcher, file, url, needs.area, ended)
            settings: dict[str, object] = {"variable": None, "band": file.band and 1}
        else:
            source, *options = file.remote.split(":")
            year = year or next(iter(needs.years), date.today().year)
            entry = CATALOGUE[source]
            order = Order(name, tuple(options), year, needs.area, needs.site)
            delivery = entry.fetch(self.fetcher, order)
            settings = {k: v for k, v in entry.settings.items() if getattr(file, k, "") is None}
        self.deliveries.append(delivery)
        self.warnings += delivery.warnings
        paths = map(self.fetcher.cache.path, delivery.files)
        return [file.cached_at(path, delivery.title, **settings) for path in paths]


def _is_dated(file: FileReference) -> bool:
    address = file.remote or ""
    return PATTERN in address or address.partition(":")[0] == "cci"
