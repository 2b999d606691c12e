"""Opens a GeoTIFF, VRT, NetCDF or Zarr raster by its address.

Every byte comes through `Web`, which checks each reply. GDAL itself makes no request.
"""

import html
import io
import re
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import IO, Any

import rasterio
from rasterio import DatasetReader
from rasterio.abc import FileContainer
from rasterio.errors import NotGeoreferencedWarning
from rasterio.windows import Window

from ers_pipeline.errors import DownloadError, InputError
from ers_pipeline.io.raster.datasets import NETCDF_MARKS, NO_VARIABLES, TIFF_MARKS, is_cut_short
from ers_pipeline.io.raster.metadata import require_whole_sidecar
from ers_pipeline.io.raster.vrt import HEAD_BYTES, NESTED, is_vrt
from ers_pipeline.io.references import file_name, public
from ers_pipeline.sources.remote_file import Reader, RemoteFile, remote_file
from ers_pipeline.sources.web import ForbiddenError, NotFoundError, RefusedError, Web, linked

MAIN = "map"
SIDECARS = (".aux.xml", ".msk")  # which may hold a scale or a mask
SOURCE = re.compile(r"<SourceFilename[^>]*>\s*([^<]*?)\s*</SourceFilename>", re.I)
READ_AHEAD_BYTES = 2**18

# GDAL's own threads cannot reach a Python file.
ONE_THREAD = {"GDAL_NUM_THREADS": "1", "VRT_NUM_THREADS": "1"}


@dataclass(frozen=True)
class RemoteRaster:
    """An open raster on a server. `stamp` changes whenever its content does."""

    dataset: DatasetReader
    stamp: str
    file: RemoteFile | None = None
    check: Callable[[], None] = lambda: None  # raises any failure that a library has swallowed
    absent_chunks: Collection[str] = ()

    def prefetch(self, band: int, window: Window) -> None:
        """Download a window's tiles or strips together. GDAL would ask for one at a time."""
        if self.file is None or getattr(self.dataset, "driver", None) != "GTiff":
            return
        rows, columns = (
            range(start // size, (stop - 1) // size + 1)
            for (start, stop), size in zip(
                window.toranges(), self.dataset.block_shapes[band - 1], strict=True
            )
        )

        def tag(name: str, row: int, column: int) -> int:
            return int(self.dataset.get_tag_item(f"BLOCK_{name}_{column}_{row}", "TIFF", band) or 0)

        blocks = [(tag("OFFSET", *at), tag("SIZE", *at)) for at in product(rows, columns)]
        self.check()
        self.file.prefetch(blocks)


@contextmanager
def open_remote(
    web: Web,
    url: str,
    variable: str | None = None,
    with_sidecars: bool = False,
    copy: Path | None = None,
) -> Iterator[RemoteRaster]:
    """Open a remote raster, and raise any download failure that a library has swallowed.

    `copy` is a local copy of the file at `url`, such as a cached VRT whose tiles are remote.
    """
    with ExitStack() as stack:
        remote = _open(stack, web, url, variable, with_sidecars, copy)
        try:
            yield remote
        except rasterio.RasterioIOError as error:
            remote.check()
            raise _damaged(url, error.__cause__ or error) from None
        remote.check()


def _open(
    stack: ExitStack,
    web: Web,
    url: str,
    variable: str | None,
    with_sidecars: bool,
    copy: Path | None,
) -> RemoteRaster:
    if file_name(url).lower().endswith(".zarr"):
        from ers_pipeline.sources.remote_zarr import WebStore

        store = WebStore(web, url)
        cube = stack.enter_context(store.open_cube(variable))
        return RemoteRaster(cube, store.stamp, absent_chunks=store.absent)
    file = stack.enter_context(remote_file(web, url, copy))
    if file.read(0, 4).startswith(NETCDF_MARKS):
        from ers_pipeline.io.raster.cube_file import engine_for, read_cube

        engine = engine_for(file.read(0, 4), public(url))
        if engine == "scipy":  # which reads the whole file
            file.prefetch([(0, file.size)])
        cube = stack.enter_context(read_cube(Reader(file), engine, variable, public(url)))
        return RemoteRaster(cube, file.stamp, file)
    if variable is not None:
        raise InputError(f"{public(url)} {NO_VARIABLES}")
    folder = _VirtualFolder(file, stack)
    if with_sidecars:
        folder.find_sidecars()
    stack.enter_context(rasterio.Env(**ONE_THREAD))
    stack.enter_context(warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning))
    try:
        dataset = stack.enter_context(rasterio.open(f"remote/{MAIN}", opener=folder))
    except rasterio.RasterioIOError as error:
        folder.check()
        raise _damaged(url, error.__cause__ or error) from None
    folder.check()
    return RemoteRaster(dataset, file.stamp, file, folder.check)


class _VirtualFolder(FileContainer):  # type: ignore[misc]
    """A folder that shows GDAL a remote file, its sidecars and a VRT's sources.

    GDAL swallows what a Python file raises, and may read on as if the data were zeros. So a failure
    is kept here, and `check` must follow every call of GDAL.
    """

    def __init__(self, main: RemoteFile, stack: ExitStack) -> None:
        self._web, self._stack = main.web, stack
        self._urls, self._files = {MAIN: main.url}, {MAIN: main}
        self._texts: dict[str, bytes] = {}
        self._failure: BaseException | None = None
        self._inspect(MAIN)

    def find_sidecars(self) -> None:
        path, mark, query = self._urls[MAIN].partition("?")
        for suffix in SIDECARS if path.lower().endswith((".tif", ".tiff")) else ():
            with suppress(NotFoundError, RefusedError):
                url = path + suffix + mark + query
                self._files[MAIN + suffix] = self._stack.enter_context(remote_file(self._web, url))
                self._urls[MAIN + suffix] = url
        notes = self._files.get(f"{MAIN}.aux.xml")
        if notes and b"<PAMDataset" in notes.read(0, HEAD_BYTES):  # and is no page of the server's
            require_whole_sidecar(notes.read(0, notes.size), public(notes.url))

    def fail(self, failure: BaseException) -> None:
        self._failure = self._failure or failure

    def check(self) -> None:
        if self._failure:
            raise self._failure from None

    def open(self, path: str, mode: str = "rb", **_: Any) -> IO[bytes] | io.RawIOBase:
        name = _name(path)
        if not self._reach(name):
            raise FileNotFoundError(path)
        if name in self._texts:
            return io.BytesIO(self._texts[name])
        return _QuietReader(self._files[name], self, 0 if name == MAIN else READ_AHEAD_BYTES)

    def size(self, path: str) -> int:
        name = _name(path)
        if not self._reach(name):
            return 0
        return len(self._texts[name]) if name in self._texts else self._files[name].size

    def isfile(self, path: str) -> bool:
        return _name(path) in self._urls

    def isdir(self, path: str) -> bool:
        return False

    def ls(self, path: str) -> list[str]:
        return [name for name in self._urls if name.startswith(MAIN)]

    def mtime(self, path: str) -> int:
        return 0

    def rm(self, path: str) -> None:
        raise PermissionError(path)

    def _reach(self, name: str) -> bool:
        if name in self._urls and name not in self._files and not self._failure:
            try:
                file = remote_file(self._web, self._urls[name])
                self._files[name] = self._stack.enter_context(file)
                self._inspect(name)
            except NotFoundError as error:  # The VRT lists it, so it is no absent tile.
                self.fail(DownloadError(str(error)))
            except ForbiddenError as error:
                self.fail(RefusedError(str(error), error.status))
            except BaseException as error:
                self.fail(error)
        return name in self._files and not self._failure

    def _inspect(self, name: str) -> None:
        """Accept a TIFF, or a VRT whose sources are then renamed to come from this folder."""
        file = self._files[name]
        start = file.read(0, HEAD_BYTES)
        if is_cut_short(Reader(file)):
            raise _damaged(file.url, "its end is missing")
        if start.startswith(TIFF_MARKS):
            return
        text = file.read(0, file.size).decode(errors="replace") if is_vrt(start) else ""
        if text and name != MAIN:
            raise InputError(f"{public(file.url)} {NESTED}")
        if not text or re.search("subClass|<SourceDataset", text, re.IGNORECASE):
            raise InputError(
                f"{public(file.url)} is no GeoTIFF, plain VRT mosaic, NetCDF or Zarr file. "
                "Give the address of the file itself, and not of a page about it. For a STAC "
                "item, name its `asset`."
            )
        self._texts[name] = SOURCE.sub(
            lambda found: self._source(file.url, found[1]), text
        ).encode()

    def _source(self, base: str, escaped: str) -> str:
        name = f"source{len(self._urls)}"
        self._urls[name] = linked(base, html.unescape(escaped))
        return f'<SourceFilename relativeToVRT="1">{name}</SourceFilename>'


class _QuietReader(Reader):
    """A reader that hands its failures to the folder, where GDAL cannot swallow them.

    It reads `ahead_bytes` at a time from files whose ranges are not prefetched.
    """

    def __init__(self, file: RemoteFile, folder: _VirtualFolder, ahead_bytes: int) -> None:
        super().__init__(file)
        self._folder, self._ahead_bytes = folder, ahead_bytes

    def readinto(self, buffer: Any) -> int:
        try:
            self._folder.check()
            if not self.file.holds(self.tell(), len(buffer)):
                self.file.prefetch([(self.tell(), max(len(buffer), self._ahead_bytes))])
            return super().readinto(buffer)
        except BaseException as error:
            self._folder.fail(error)
            return 0


def _damaged(url: str, cause: object) -> DownloadError:
    told = str(cause).rpartition(f"{MAIN}: ")[2].rstrip(".")
    return DownloadError(
        f"{public(url)} arrived cut short or damaged ({told}). Try again, or tell its provider."
    )


def _name(path: str) -> str:
    return path.replace("\\", "/").rpartition("/")[2]
