"""Opening a raster of any format by its URL."""

import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import product

import rasterio
from rasterio import DatasetReader
from rasterio.errors import NotGeoreferencedWarning
from rasterio.windows import Window

from ers_pipeline.errors import InputError
from ers_pipeline.io.addresses import file_name, public
from ers_pipeline.io.datasets import NETCDF_MARKS, NO_VARIABLES
from ers_pipeline.sources.remote_file import Reader, RemoteFile, remote_file
from ers_pipeline.sources.remote_gdal import MAIN, Folder, damaged
from ers_pipeline.sources.web import Web

# GDAL's own threads cannot reach a Python file.
ONE_THREAD = {"GDAL_NUM_THREADS": "1", "VRT_NUM_THREADS": "1"}


@dataclass(frozen=True)
class RemoteRaster:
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
    web: Web, url: str, variable: str | None = None, with_sidecars: bool = False
) -> Iterator[RemoteRaster]:
    with ExitStack() as stack:
        remote = _open(stack, web, url, variable, with_sidecars)
        try:
            yield remote
        except rasterio.RasterioIOError as error:
            remote.check()
            raise damaged(url, error.__cause__ or error) from None
        remote.check()


def _open(
    stack: ExitStack, web: Web, url: str, variable: str | None, with_sidecars: bool
) -> RemoteRaster:
    if file_name(url).lower().endswith(".zarr"):
        from ers_pipeline.sources.remote_zarr import WebStore

        store = WebStore(web, url)
        cube = stack.enter_context(store.open_cube(variable))
        return RemoteRaster(cube, store.stamp, absent_chunks=store.absent)
    file = stack.enter_context(remote_file(web, url))
    if file.read(0, 4).startswith(NETCDF_MARKS):
        from ers_pipeline.io.cube_file import engine_for, read_cube

        engine = engine_for(file.read(0, 4), public(url))
        if engine == "scipy":  # which reads the whole file
            file.prefetch([(0, file.size)])
        cube = stack.enter_context(read_cube(Reader(file), engine, variable, public(url)))
        return RemoteRaster(cube, file.stamp, file)
    if variable is not None:
        raise InputError(f"{public(url)} {NO_VARIABLES}")
    folder = Folder(file, stack)
    if with_sidecars:
        folder.find_sidecars()
    stack.enter_context(rasterio.Env(**ONE_THREAD))
    stack.enter_context(warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning))
    try:
        dataset = stack.enter_context(rasterio.open(f"remote/{MAIN}", opener=folder))
    except rasterio.RasterioIOError as error:
        folder.check()
        raise damaged(url, error.__cause__ or error) from None
    folder.check()
    return RemoteRaster(dataset, file.stamp, file, folder.check)
