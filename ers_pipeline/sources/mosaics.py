"""The pieces of a provider's maps, most of which come in tiles."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from ers_pipeline.errors import DownloadError, InputError
from ers_pipeline.io.addresses import file_name, public
from ers_pipeline.io.references import RasterFile
from ers_pipeline.sources.area import Area
from ers_pipeline.sources.cache import CachedFile
from ers_pipeline.sources.fetcher import Delivery, Fetcher, Source
from ers_pipeline.sources.pieces import cut
from ers_pipeline.sources.remote_raster import open_remote
from ers_pipeline.sources.replies import NotFoundError


def tile_name(west: int, latitude: int, form: str = "{ns}{lat:02}{ew}{lon:03}") -> str:
    """A tile's name from one of its corners.

    >>> tile_name(-70, 0), tile_name(0, -10, "{lat:02}{ns}_{lon:03}{ew}")
    ('N00W070', '10S_000E')
    """
    return form.format(ns="NS"[latitude < 0], lat=abs(latitude), ew="EW"[west < 0], lon=abs(west))


def pieces_of(
    fetcher: Fetcher, source: Source, url: str, stem: str, area: Area
) -> tuple[list[CachedFile], str]:
    """The pieces of one of a provider's files, and when the file was last changed."""
    file = RasterFile.model_construct(path=Path(file_name(url)))
    try:
        with open_remote(fetcher.web, url) as remote:
            modified = remote.file.modified if remote.file else ""
            return cut(fetcher, source, remote, file, stem, area), modified
    except InputError as error:  # It is not the user's file, so the fault is not in the input.
        cause = str(error).partition(". ")[0]
        raise DownloadError(f"{cause}. Check that {source.setting} is the right address.") from None


def mosaic(
    fetcher: Fetcher,
    source: Source,
    stem: str,
    urls: Mapping[str, str],
    area: Area,
    version: str,
    may_lack: Collection[str] = (),
) -> Delivery:
    """The pieces of tiles, given by name.

    A 404 means an absent tile only if the source may lack it, and only beside one that exists.
    """
    files: list[CachedFile] = []
    absent: list[str] = []
    for tile, url in urls.items():
        try:
            files += pieces_of(fetcher, source, url, f"{stem}_{tile}", area)[0]
        except NotFoundError:
            if tile not in may_lack or len(absent) + 1 == len(urls):
                raise DownloadError(
                    f"{public(url)} does not exist (404 Not Found). Check that the site is on "
                    f"land. If {source.title} has moved, set {source.setting} to its address."
                ) from None
            absent.append(tile)
    require_some(files, source)
    note = f"{source.title} has no tile {', '.join(absent)}. Any land there has no data."
    return Delivery(tuple(files), version, (note,) if absent else ())


def require_some(files: Sequence[CachedFile], source: Source) -> None:
    if not files:
        raise InputError(
            f"{source.title} does not reach the site. Check its CRS, or use another map."
        )
