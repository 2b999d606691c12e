"""Cloud-optimised GeoTIFFs on the biomass map's own pixels, written block by block."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zlib import crc32

import numpy as np
import rasterio
import rasterio.shutil
from numpy.typing import NDArray
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from rasterio.windows import Window

from ers_pipeline.array_types import Floats
from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.plan import Job
from ers_pipeline.engine.scheduler import default_threads, map_blocks
from ers_pipeline.geo.grid import Grid
from ers_pipeline.render import canvas, qgis_styles
from ers_pipeline.render.files import replacing, write_text
from ers_pipeline.stages.equations import carbon_stock_tco2e
from ers_pipeline.stages.kernels import NO_CLASS, BlockLayers, Layer, MeasuredYear, layers_of_block

TILE = 512
SAMPLED_PIXELS = 2000  # of each block
LEAST_FILLED = 0.02
CACHE_BYTES = 2**27
# Tiles with no land take no room, so parcels may lie far apart.
DRAFT = {"tiled": True, "blockxsize": TILE, "blockysize": TILE, "sparse_ok": True}
FINAL = {"compress": "deflate", "level": 1, "sparse_ok": True, "bigtiff": "if_safer"}


@dataclass(frozen=True)
class YearsOnOneGrid:
    """Consecutive years whose maps share their pixels, so that they can be subtracted."""

    job: Job
    measured: list[MeasuredYear]
    blocks: list[Block]
    threads: int | None

    @property
    def grid(self) -> Grid:
        return self.job.maps.agb.grid

    def layers(self) -> Iterator[BlockLayers]:
        work = partial(layers_of_block, self.job, self.measured)
        return map_blocks(work, self.blocks, self.job.rasters, self.threads, per_thread=4)


@dataclass(frozen=True)
class RasterKind:
    """What a raster holds. `classes` has the colour of each code, by its name and in order."""

    description: str
    unit: str
    classes: dict[str, str] | None = None


KINDS = {
    "woody_mask": RasterKind("Woody land", "class", canvas.MASK),
    "cover": RasterKind("The cover class with the most land", "class", canvas.COVER),
    "biomass": RasterKind("Dry biomass with roots, inside the site, with gaps filled", "t/pixel"),
    "change": RasterKind("Change of the carbon stock inside the site", "tCO2e/pixel"),
}


def file_names(maps: YearsOnOneGrid) -> dict[Layer, str]:
    years = [one.year for one in maps.measured]
    stocks = {(k, year): f"{k}_{year}.tif" for year in years for k in KINDS if k != "change"}
    return stocks | {("change", end): f"change_{start}_{end}.tif" for start, end in pairwise(years)}


def written(maps: YearsOnOneGrid, folder: Path) -> Iterator[BlockLayers]:
    """Write each block's layers and yield them. The files and styles appear after the last."""
    top, left = min(b.row for b in maps.blocks), min(b.column for b in maps.blocks)
    height = max(block.row + block.grid.height for block in maps.blocks) - top
    width = max(block.column + block.grid.width for block in maps.blocks) - left
    grid, names = maps.grid.window(top, left, height, width), file_names(maps)
    fraction = maps.job.parameters.carbon_fraction
    threads = maps.threads or default_threads()
    checksums: dict[Layer, list[tuple[Window, int]]] = {layer: [] for layer in names}
    samples: dict[str, list[Floats]] = {"biomass": [], "change": []}
    with _scratch() as scratch:
        with ExitStack() as stack:
            drafts = {
                layer: stack.enter_context(_draft(scratch / name, grid, layer[0], fraction))
                for layer, name in names.items()
            }
            for block in maps.layers():
                window = Window(block.column - left, block.row - top, *block.area_ha.shape[::-1])
                for layer, values in block.layers.items():
                    drafts[layer].write(values, 1, window=window)
                    checksums[layer].append((window, crc32(values.data)))
                    if layer[0] in samples:
                        samples[layer[0]].append(_sample(values))
                yield block
        for layer, name in names.items():
            final = _optimised(scratch / name, KINDS[layer[0]], _overviews(maps, grid), threads)
            _require_whole(final, checksums[layer])
            with replacing(folder / name) as partial:
                shutil.copyfile(final, partial)  # Moved, it would stay private on Windows.
            style = _style(layer[0], samples.get(layer[0], []))
            write_text(style, (folder / name).with_suffix(".qml"))


def _sample(values: NDArray[Any]) -> Floats:
    """Return the sizes of a few of a block's values, from which to set the ends of a scale."""
    known = values[~np.isnan(values)]
    return np.asarray(np.abs(known[:: 1 + len(known) // SAMPLED_PIXELS]), float)


def _style(name: str, samples: list[Floats]) -> str:
    """Return a raster's style. All years of one kind share a scale, so they can be compared."""
    kind = KINDS[name]
    if kind.classes:
        return qgis_styles.raster_classes(kind.classes)
    _, top = canvas.round_range(samples)
    if name == "change":
        return qgis_styles.raster_ramp(canvas.CHANGE, -top, top, kind.unit)
    return qgis_styles.raster_ramp(canvas.AMOUNT, 0, top, kind.unit)


@contextmanager
def _draft(path: Path, grid: Grid, name: str, carbon_fraction: float) -> Iterator[Any]:
    kind = KINDS[name]
    dtype, nodata = ("uint8", NO_CLASS) if kind.classes else ("float32", float("nan"))
    place = grid.width, grid.height, 1, grid.crs.to_wkt(), grid.transform
    with rasterio.open(path, "w", "GTiff", *place, dtype, nodata, bigtiff="yes", **DRAFT) as file:
        file.descriptions, file.units = [kind.description], [kind.unit]
        if kind.classes:
            file.write_colormap(1, dict(enumerate(map(canvas.rgb, kind.classes.values()))))
            file.update_tags(**{f"CLASS_{code}": label for code, label in enumerate(kind.classes)})
        if name == "biomass":
            file.update_tags(TCO2E_PER_T=repr(carbon_stock_tco2e(1.0, carbon_fraction)))
        yield file


def _overviews(maps: YearsOnOneGrid, grid: Grid) -> str:
    """Return GDAL's option for overviews. Empty tiles cost too, so scattered parcels get none."""
    land = sum(block.grid.height * block.grid.width for block in maps.blocks)
    return "auto" if land >= LEAST_FILLED * grid.height * grid.width else "none"


def _optimised(draft: Path, kind: RasterKind, overviews: str, threads: int) -> Path:
    final = draft.with_name("final.tif")
    resampling = "nearest" if kind.classes else "average"
    options = {"resampling": resampling, "overviews": overviews, "num_threads": threads, **FINAL}
    rasterio.shutil.copy(draft, final, driver="COG", **options)
    draft.unlink()
    return final


def _require_whole(path: Path, checksums: list[tuple[Window, int]]) -> None:
    """Read a raster back, since on a full disk GDAL may drop a tile without a word."""
    with rasterio.open(path) as file:
        if any(crc32(file.read(1, window=window)) != crc for window, crc in checksums):
            raise OSError(f"A raster was not written whole in {path.parent}. Is the disk full?")


@contextmanager
def _scratch() -> Iterator[Path]:
    """Yield a folder with a plain name for GDAL to write in. Its failures there are the disk's."""
    with TemporaryDirectory() as folder, rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES):
        try:
            yield Path(folder)
        except (RasterioError, CPLE_BaseError) as error:
            raise OSError(f"A raster could not be written in {folder}: {error}") from None
