"""Each stage of a stock as a lazy array on the AGB map's grid, with NaN outside the site.

Building a stage reads no pixel. Computing it runs the same steps on each block as `stock` does.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from uuid import uuid4

import dask.array
import numpy as np
import rioxarray  # noqa: F401 (adds the .rio accessor)
import xarray as xr

from ers_pipeline.array_types import Floats
from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.coverage import Cells
from ers_pipeline.engine.plan import Job, Plan, plan
from ers_pipeline.errors import InputError
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.vector.boundary import read_boundary
from ers_pipeline.settings import Ecology, Parameters
from ers_pipeline.stages import kernels
from ers_pipeline.stages.equations import total_standard_error_t, with_gap_filled
from ers_pipeline.stages.quality import require_small_gap
from ers_pipeline.tables.vegetation import root_bands
from ers_pipeline.validation import parse

# Gives some values for each cell of a block, one row for each layer.
Kernel = Callable[[Job, Block, Cells], Floats]

MASSES = ("woody_agb_t", "woody_bgb_t", "non_woody_agb_t", "non_woody_bgb_t")


def lazy_layers(plan: Plan, kernel: Kernel, layers: Sequence[str]) -> xr.DataArray:
    """A kernel's values by layer, y and x, over the site's bounding box. NaN outside the site."""
    height, width = plan.block_shape
    rows = _breaks([(block.row, block.grid.height) for block in plan.blocks], height)
    columns = _breaks([(block.column, block.grid.width) for block in plan.blocks], width)
    blocks = {(block.row // height, block.column // width): block for block in plan.blocks}

    name, graph = f"ers-stage-{uuid4().hex}", {}
    for i, j in product(range(len(rows) - 1), range(len(columns) - 1)):
        block = blocks.get((rows[i] // height, columns[j] // width))
        shape = len(layers), rows[i + 1] - rows[i], columns[j + 1] - columns[j]
        chunk = partial(_chunk, kernel, plan.job, block, (rows[i], columns[j]), shape)
        graph[name, 0, i, j] = (chunk,)
    chunks = (len(layers),), tuple(np.diff(rows).tolist()), tuple(np.diff(columns).tolist())
    data = dask.array.Array(graph, name, chunks, meta=np.empty((0, 0, 0)))  # type: ignore[no-untyped-call]

    # Counted from the whole map's first centre, as rioxarray does. xarray aligns arrays only
    # where their coordinates agree to the last bit, and drops the other pixels.
    whole = plan.job.maps.agb.grid
    x = np.arange(columns[0], columns[-1]) * whole.pixel_width + whole.x(np.array(0.5))
    y = np.arange(rows[0], rows[-1]) * -whole.pixel_height + whole.y(np.array(0.5))
    grid = whole.window(rows[0], columns[0], len(y), len(x))
    array = xr.DataArray(data, {"layer": list(layers), "y": y, "x": x}, ("layer", "y", "x"))
    array.rio.write_crs(grid.crs, inplace=True)
    array.rio.write_transform(grid.transform, inplace=True)
    array.rio.write_nodata(np.nan, inplace=True)
    return array


def _breaks(spans: list[tuple[int, int]], step: int) -> list[int]:
    """Where chunks begin and end along one axis."""
    first, last = min(start for start, _ in spans), max(start + length for start, length in spans)
    return [first, *range((first // step + 1) * step, last, step), last]


def _chunk(
    kernel: Kernel, job: Job, block: Block | None, origin: tuple[int, int], shape: tuple[int, ...]
) -> Floats:
    chunk = np.full(shape, np.nan)
    if block is not None and len((cells := Cells.of(block)).pixel):
        row, column = np.divmod(cells.pixel, block.grid.width)
        top, left = block.row - origin[0], block.column - origin[1]
        chunk[:, row + top, column + left] = kernel(job, block, cells)
    return chunk


def pixel_area(site: object, maps: Maps) -> xr.DataArray:
    """The hectares of each pixel that lie inside the site."""
    area = _stage(site, maps, None, kernels.area, ["area_ha"])
    return area.isel(layer=0, drop=True).rename("area_ha").assign_attrs(units="ha")


def woody_mask(site: object, maps: Maps, parameters: Parameters | None = None) -> xr.DataArray:
    """1 where the land is woody, 0 where it is not, and NaN in gaps."""
    woody = _stage(site, maps, parameters, kernels.woody, ["woody"])
    return woody.isel(layer=0, drop=True).rename("woody").assign_attrs(units="1")


def cover_area(site: object, maps: Maps, parameters: Parameters | None = None) -> xr.DataArray:
    """Each pixel's hectares by `cover`: the five classes and `gap`, which add up to its area."""
    cover = _stage(site, maps, parameters, kernels.cover, kernels.LAYERS)
    return cover.rename("cover_ha", layer="cover").assign_attrs(units="ha")


def biomass(
    site: object, maps: Maps, ecology: Ecology | None = None, parameters: Parameters | None = None
) -> xr.Dataset:
    """Each pixel's tonnes inside the site, by pool, with `woody_se_t`, `area_ha` and `gap_ha`."""
    ecology, parameters = parse(Ecology, ecology or {}), parse(Parameters, parameters or {})
    kernel = partial(kernels.biomass, ecology, root_bands(ecology, parameters))
    names = [*MASSES, "woody_se_t", "area_ha", "gap_ha"]
    layers = _stage(site, maps, parameters, kernel, names)
    return _with_units({name: layers.sel(layer=name, drop=True) for name in names}).assign_attrs(
        pixel_correlation=parameters.pixel_correlation, max_gap=parameters.max_gap
    )


def aggregate(biomass: xr.Dataset, pixel_correlation: float | None = None) -> xr.Dataset:
    """Lazy totals of `biomass`, with gaps filled and the standard error from Eq. 23.

    The correlation is the one that `biomass` was built with, unless it is given here.
    """
    if absent := {*MASSES, "woody_se_t", "area_ha", "gap_ha"} - set(biomass):
        raise InputError(f"biomass lacks {', '.join(sorted(absent))}. Keep all its variables.")
    if pixel_correlation is None:
        pixel_correlation = biomass.attrs.get("pixel_correlation")
    if pixel_correlation is None:
        raise InputError("biomass has lost its attributes. Give pixel_correlation.")
    given = {"pixel_correlation": pixel_correlation, "max_gap": biomass.attrs.get("max_gap")}
    settings, pixels = parse(Parameters, given), [dim for dim in ("y", "x") if dim in biomass.dims]
    sums = biomass.sum(pixels)
    fill = _lazily(partial(_fill_factor, settings.max_gap), sums.area_ha, sums.gap_ha)
    se_t = _lazily(
        partial(total_standard_error_t, correlation=settings.pixel_correlation),
        sums.woody_se_t,
        (biomass.woody_se_t**2).sum(pixels),
    )
    filled = {name: sums[name] * fill for name in MASSES} | {"woody_se_t": se_t * fill}
    return _with_units(filled | {"area_ha": sums.area_ha, "gap_ha": sums.gap_ha})


def _stage(
    site: object, maps: Maps, parameters: Parameters | None, kernel: Kernel, layers: Sequence[str]
) -> xr.DataArray:
    work = plan(read_boundary(site), maps, parse(Parameters, parameters or {}))
    return lazy_layers(work, kernel, layers)


def _with_units(arrays: dict[str, xr.DataArray]) -> xr.Dataset:
    return xr.Dataset(
        {name: array.assign_attrs(units=name.rsplit("_", 1)[1]) for name, array in arrays.items()}
    )


def _lazily(function: partial[float], *totals: xr.DataArray) -> xr.DataArray:
    result: xr.DataArray = xr.apply_ufunc(
        function, *totals, vectorize=True, dask="parallelized", output_dtypes=[float]
    )
    return result


def _fill_factor(max_gap: float, area_ha: float, gap_ha: float) -> float:
    require_small_gap(gap_ha, area_ha, max_gap)
    return with_gap_filled(1.0, gap_ha, 1.0, area_ha - gap_ha) if gap_ha else 1.0
