"""A raster at a URL of the user's own."""

import re
from collections.abc import Collection
from pathlib import PurePosixPath

import rasterio

from ers_pipeline.errors import DownloadError
from ers_pipeline.io.addresses import file_name, public
from ers_pipeline.io.raster_file import YEAR_IN_NAME, MissingBandError
from ers_pipeline.io.references import RasterFile
from ers_pipeline.sources.area import Area
from ers_pipeline.sources.fetcher import Delivery, Fetcher, Source, UnpublishedError, digest
from ers_pipeline.sources.pieces import cut
from ers_pipeline.sources.remote_raster import open_remote
from ers_pipeline.sources.replies import NotFoundError

ABSENT = "absent"  # in place of the version of a file, or a band, that the server did not have


class OwnSource(Source):
    """No setting replaces its address."""

    @property
    def url(self) -> str:
        return self.default_url


def by_url(
    fetcher: Fetcher, file: RasterFile, url: str, area: Area, years: Collection[int]
) -> Delivery:
    """The server is asked again for a file that it lacked, or whose bands lack one of the years."""
    source = OwnSource("urls", file_name(url), url)
    which = digest((url, file.variable, file.band, file.crs.to_wkt() if file.crs else None))
    request = which, area.digest

    def download() -> Delivery:
        return _pieces(fetcher, source, file, which, area)

    delivery = fetcher.cached(source, request)
    if delivery is None or (_is_awaited(fetcher, delivery, years) and _answers(fetcher, file, url)):
        delivery = fetcher.download(source, request, download)
    if delivery.version == ABSENT:
        no_file = f"{public(url)} does not exist (404 Not Found). Check the address."
        raise UnpublishedError(*delivery.warnings or [no_file])
    return delivery


def _pieces(
    fetcher: Fetcher, source: Source, file: RasterFile, folder: str, area: Area
) -> Delivery:
    stem = re.sub(r"[^\w.-]", "_", PurePosixPath(source.title).stem)[:100]
    try:
        with open_remote(fetcher.web, source.url, file.variable, with_sidecars=True) as remote:
            pieces = cut(fetcher, source, remote, file, f"{folder}/{stem}", area)
    except NotFoundError:
        return Delivery((), ABSENT)
    except MissingBandError as error:
        return Delivery((), ABSENT, error.problems)
    note = (
        f"{source.title} lacks {len(remote.absent_chunks)} chunks, which read as its fill value. "
        "That is right only if the folder was uploaded whole."
    )
    version = remote.file.modified if remote.file else ""
    return Delivery(tuple(pieces), version, (note,) if remote.absent_chunks else ())


def _is_awaited(fetcher: Fetcher, delivery: Delivery, years: Collection[int]) -> bool:
    if not delivery.files:
        return delivery.version == ABSENT
    with rasterio.open(fetcher.cache.path(delivery.files[0])) as piece:
        held = YEAR_IN_NAME.findall(" ".join(filter(None, piece.descriptions)))
    return bool(held) and max(years, default=0) > int(max(held))


def _answers(fetcher: Fetcher, file: RasterFile, url: str) -> bool:
    """Whether the file can be had now. If not, what was last known of it still holds."""
    if not fetcher.may_download:
        return False
    try:
        with fetcher.web.impatient(), open_remote(fetcher.web, url, file.variable):
            return True
    except DownloadError:
        return False
