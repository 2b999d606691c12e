"""Fetches the rasters that users give by address, and tells an unpublished map from a failure."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from urllib.parse import urlsplit

import rasterio

from ers_pipeline.errors import DownloadError, InputError
from ers_pipeline.io.raster.opening import YEAR_IN_NAME, MissingBandError
from ers_pipeline.io.references import RasterFile, file_name, is_url, public
from ers_pipeline.sources.area import Area
from ers_pipeline.sources.fetcher import Delivery, Fetcher, Source, UnpublishedError, digest
from ers_pipeline.sources.pieces import cut
from ers_pipeline.sources.remote_raster import RemoteRaster, open_remote
from ers_pipeline.sources.stac import UNREADABLE_ADDRESS, Asset, find_asset
from ers_pipeline.sources.web import ForbiddenError, NotFoundError, RefusedError, linked

ABSENT = "absent"  # in place of the version of a file, or a band, that the server did not have

# A raster's settings, and its address with any year filled in.
Located = tuple[RasterFile, str]


@dataclass
class UrlFetcher:
    """Fetches an area of rasters by address, during one command."""

    fetcher: Fetcher
    area: Area
    _answered: dict[tuple[str, str | None], bool] = field(default_factory=dict)

    def fetch(
        self, file: RasterFile, url: str, years: Collection[int], others: Iterable[Located]
    ) -> Delivery:
        """Return the pieces of a raster that hold the area.

        The cache answers, unless the server lacked the file last time or its bands lacked one of
        `years`. In those cases the server is asked again.

        A bucket that may not be listed answers 403 for a file that does not exist. So a 403 counts
        as an unpublished map if one of `others`, the same layer's maps of other years, can be read
        from the same server now. If none can, the credentials are at fault and the command stops.
        """
        source, folder = _UserSource("urls", file_name(url), url), self._cache_folder(file, url)
        request = folder, self.area.digest

        def download() -> Delivery:
            try:
                return self._download(source, file, folder)
            except ForbiddenError:
                neighbours = (other for other in others if _server(other[1]) == _server(url))
                if not any(self._answers(*other) for other in neighbours):
                    raise
            note = (
                f"{public(url)} is refused (403 Forbidden) while another year's map is not, so it "
                "is taken as not yet published. If it exists, check its permissions."
            )
            return Delivery((), ABSENT, (note,))

        delivery = self.fetcher.cached(source, request)
        if delivery is None or self._is_outdated(delivery, file, url, years):
            delivery = self.fetcher.download(source, request, download)
        if delivery.version == ABSENT:
            no_file = f"{public(url)} does not exist (404 Not Found). Check the address."
            raise UnpublishedError(*delivery.warnings or [no_file])
        return delivery

    def _cache_folder(self, file: RasterFile, url: str) -> str:
        """Return a hash of all that decides which values an address stands for."""
        store = self.fetcher.web.store_of(url)
        crs = file.crs.to_wkt() if file.crs else None
        where = filter(None, [file.asset, store.endpoint if store else None])
        return digest((url, file.variable, file.band, crs, *where))

    def _download(self, source: Source, file: RasterFile, folder: str) -> Delivery:
        try:
            with self._open(file, source.url, with_sidecars=True) as (remote, asset):
                stem = re.sub(r"[^\w.-]", "_", PurePosixPath(file_name(asset.href)).stem)[:100]
                pieces = cut(self.fetcher, source, remote, file, f"{folder}/{stem}", self.area)
        except (NotFoundError, MissingBandError) as error:
            return Delivery((), ABSENT, (str(error),))
        note = (
            f"{source.title} lacks {len(remote.absent_chunks)} chunks, which read as its fill "
            "value. That is right only if the folder was uploaded whole."
        )
        version = remote.file.modified if remote.file else ""
        warnings = (note,) if remote.absent_chunks else ()
        return Delivery(tuple(pieces), version, warnings, declared=asset.declared)

    @contextmanager
    def _open(
        self, file: RasterFile, url: str, with_sidecars: bool = False
    ) -> Iterator[tuple[RemoteRaster, Asset]]:
        """Open the raster at an address, or the asset of the STAC item there.

        An item is never cached, because the addresses in it may be signed.
        """
        web, asset = self.fetcher.web, Asset(url, ())
        if file.asset:
            found = find_asset(web.read(url), public(url), file.asset, file.band)
            asset = Asset(linked(url, found.href), found.declared)
            if not is_url(asset.href):
                raise InputError(f"{file.asset} in {public(url)} {UNREADABLE_ADDRESS}")
        with open_remote(web, asset.href, file.variable, with_sidecars) as remote:
            yield remote, asset

    def _is_outdated(
        self, cached: Delivery, file: RasterFile, url: str, years: Collection[int]
    ) -> bool:
        """Return whether the server has news of a map that was missing. Offline, it has none."""
        if not (self.fetcher.may_download and self._is_awaited(cached, years)):
            return False
        try:
            with self.fetcher.web.without_retries(), self._open(file, url):
                return True
        except DownloadError as error:
            # With an expired key, a job would otherwise wait for the map for ever.
            return isinstance(error, RefusedError) and cached.version == ABSENT

    def _is_awaited(self, cached: Delivery, years: Collection[int]) -> bool:
        """Return whether the file, or its band for one of the years, was missing last time."""
        if not cached.files:
            return cached.version == ABSENT
        with rasterio.open(self.fetcher.cache.path(cached.files[0])) as piece:
            held = YEAR_IN_NAME.findall(" ".join(filter(None, piece.descriptions)))
        return bool(held) and max(years, default=0) > int(max(held))

    def _answers(self, file: RasterFile, url: str) -> bool:
        """Return whether the server gives a raster now, whatever the cache holds."""
        if (url, file.asset) not in self._answered:
            try:
                with self._open(file, url):
                    self._answered[url, file.asset] = True
            except (NotFoundError, RefusedError):
                self._answered[url, file.asset] = False
        return self._answered[url, file.asset]


class _UserSource(Source):
    """A raster at an address that the user gave, which no environment variable replaces."""

    @property
    def url(self) -> str:
        return self.default_url


def _server(address: str) -> tuple[str, str] | None:
    return urlsplit(public(address))[:2] if is_url(address) else None
