"""Patches of forest loss, from Hansen's loss years or GFW's integrated alerts."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from scipy import ndimage, sparse

from ers_pipeline.array_types import Floats
from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.plan import blocks_under
from ers_pipeline.engine.scheduler import map_blocks
from ers_pipeline.errors import InputError
from ers_pipeline.geo.tracing import on_map, traced
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.io.vector.boundary import Boundary

GFW_DAY_0 = date(2014, 12, 31)
CONFIDENCE = {2: "low", 3: "high", 4: "highest"}


@dataclass(frozen=True)
class Loss:
    """The earliest and latest day on which each pixel may have been lost, as ordinals.

    Only pixels of the same `group` can form one patch.
    """

    first: Floats
    last: Floats
    confidence: Floats
    group: Floats


Decoder = Callable[[Floats, str], Loss]


def hansen(codes: Floats, name: str) -> Loss:
    """Decode Hansen's years after 2000. The day is not known, so each year has its own patches."""
    _require(codes, (codes >= 1) & (codes <= date.today().year - 2000), name, "a year after 2000")
    years = range(2000, 2001 + int(codes.max(initial=0)))
    first, last = (
        np.array([date(year, *day).toordinal() for year in years], float)[codes.astype(int)]
        for day in ((1, 1), (12, 31))
    )
    return Loss(first, last, np.zeros(len(codes)), codes)


def gfw(codes: Floats, name: str) -> Loss:
    """Decode GFW's alerts, which are the confidence times 10,000 plus the days after 2014."""
    _require(codes, (codes >= 20_000) & (codes < 50_000), name, "a GFW alert (20000 to 49999)")
    confidence, days = np.divmod(codes, 10_000)
    day = days + GFW_DAY_0.toordinal()
    return Loss(day, day, confidence, np.zeros(len(codes)))


@dataclass(frozen=True)
class Search:
    """The patches lost in an area since a date, and the land where a loss may go unseen."""

    patches: GeoDataFrame  # in the raster's CRS
    unmapped_ha: float
    lost_earlier_ha: float


def find_patches(
    area: Boundary, raster: Raster, decode: Decoder, since: date, threads: int | None
) -> Search:
    """Search an area for the patches lost since a date.

    A patch is a set of pixels that touch, if only by a corner.
    """
    grid = raster.grid
    blocks = blocks_under(np.array([area.outline]), area.crs, grid)
    work = partial(_patches_in_block, raster, decode, since)
    found = map_blocks(work, blocks, [raster], threads)
    pieces, unmapped_ha, lost_earlier_ha = zip(*found, strict=True)
    patches = _join_across_blocks(pd.concat(pieces, ignore_index=True))
    outlines = on_map(patches.pop("shape").to_numpy(object), grid)
    on_grid = GeoDataFrame(patches, geometry=outlines, crs=grid.crs)
    return Search(on_grid, sum(unmapped_ha), sum(lost_earlier_ha))


def _patches_in_block(
    raster: Raster, decode: Decoder, since: date, block: Block
) -> tuple[pd.DataFrame, float, float]:
    """Return a block's patches, in columns and rows, and its ha unmapped and lost earlier."""
    cells = Cells.of(block)
    codes = raster.read(block.grid).ravel()[cells.pixel]
    is_lost = ~np.isnan(codes) & (codes != 0)
    table = pd.DataFrame(
        vars(decode(codes[is_lost], raster.name)) | {"pixel": cells.pixel[is_lost]}
    )
    is_earlier = table["last"].to_numpy() < since.toordinal()
    table = table[~is_earlier]

    labels, count = np.zeros(block.grid.shape, np.int32), 0
    for _, of_group in table.groupby("group"):
        pixels, is_in_group = of_group.pixel.to_numpy(), np.zeros(block.grid.shape, bool)
        is_in_group.flat[pixels] = True
        numbered, found = ndimage.label(is_in_group)
        labels.flat[pixels] = numbered.flat[pixels] + count
        count += found
    pieces = _summarised(table, labels.flat[table.pixel.to_numpy()])
    outlines, their_labels = traced(labels, block.row, block.column)
    pieces["shape"] = outlines[np.argsort(their_labels)]  # A label is one piece.
    unmapped_ha, lost_ha = cells.area_ha[np.isnan(codes)], cells.area_ha[is_lost]
    return pieces, float(unmapped_ha.sum()), float(lost_ha[is_earlier].sum())


def _join_across_blocks(pieces: pd.DataFrame) -> pd.DataFrame:
    shapes, group = pieces["shape"].to_numpy(object), pieces.group.to_numpy()
    pairs = shapely.STRtree(shapes).query(shapes, "intersects")
    one, other = pairs[:, group[pairs[0]] == group[pairs[1]]]
    links = sparse.coo_array((np.ones(len(one)), (one, other)), (len(shapes),) * 2)
    _, patch = sparse.csgraph.connected_components(links, directed=False)
    members = pieces.groupby(patch).indices
    outlines = [shapely.union_all(shapes[members[index]]) for index in sorted(members)]
    return _summarised(pieces, patch).assign(shape=np.array(outlines, object))


def _summarised(table: pd.DataFrame, by: np.ndarray) -> pd.DataFrame:
    return table.groupby(by).agg(
        {"first": "min", "last": "max", "confidence": "max", "group": "max"}
    )


def _require(codes: Floats, is_valid: np.ndarray, name: str, meaning: str) -> None:
    if (odd := codes[~is_valid | (codes != codes.round())]).size:
        raise InputError(
            f"{name} holds {odd[0]:g}, which is neither 0 nor {meaning}. Check that it is the "
            f"right layer, and if that value means no data, say `nodata: {odd[0]:g}`."
        )
