"""A raster at a URL of the user's own."""

import re
from pathlib import PurePosixPath

from ers_pipeline.io.addresses import file_name
from ers_pipeline.io.references import RasterFile
from ers_pipeline.sources.area import Area
from ers_pipeline.sources.fetcher import Delivery, Fetcher, Source, UnpublishedError, digest
from ers_pipeline.sources.pieces import cut
from ers_pipeline.sources.remote_raster import open_remote
from ers_pipeline.sources.web import NotFoundError


class OwnSource(Source):
    """No setting replaces its address."""

    @property
    def url(self) -> str:
        return self.default_url


def by_url(
    fetcher: Fetcher, file: RasterFile, url: str, area: Area, years: tuple[int, ...]
) -> Delivery:
    """A file may gain bands as years pass, so it is asked again when other years are wanted."""
    name = file_name(url)
    source = OwnSource("urls", name, url)
    which = url, file.variable, file.band, file.crs.to_wkt() if file.crs else None
    safe_name = re.sub(r"[^\w.-]", "_", PurePosixPath(name).stem)[:100]

    def download() -> Delivery:
        try:
            with open_remote(fetcher.web, url, file.variable, with_sidecars=True) as remote:
                pieces = cut(fetcher, source, remote, file, f"{digest(which)}/{safe_name}", area)
        except NotFoundError as error:
            raise UnpublishedError(str(error)) from None
        notes = []
        if count := len(remote.absent_chunks):
            notes.append(
                f"{name} lacks {count} chunks, which read as its fill value. That is right only "
                "if the folder was uploaded whole."
            )
        return Delivery(tuple(pieces), remote.file.modified if remote.file else "", tuple(notes))

    return fetcher.deliver(source, (which, years, area.digest), download)
