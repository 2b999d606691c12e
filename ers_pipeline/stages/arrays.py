"""The flow as xarray stages: woody mask, cover, biomass, and totals in tCO2e.

Each stage is a lazy array on the AGB map's grid, with NaN outside the site. Building one reads no
pixel. Computing it runs the same steps on each block as `stock` does.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from ers_pipeline.array_types import Floats
from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.footprints import footprints_of
from ers_pipeline.engine.plan import BLOCK_SIZE, Job, plan
from ers_pipeline.errors import InputError
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.raster.tasks import BlockGraph
from ers_pipeline.io.vector.boundary import BoundarySource, parcels_by, read_boundary
from ers_pipeline.settings import Ecology, Parameters
from ers_pipeline.stages import equations, kernels
from ers_pipeline.stages.measure import Progress, StockCalculator, require_maps
from ers_pipeline.stages.quality import require_small_gap
from ers_pipeline.stages.stock import POOLS, described, stock_uncertainty_t
from ers_pipeline.tables import vegetation
from ers_pipeline.validation import parse

# Gives each year's layers for a block, with a value for each cell.
Kernel = Callable[[Job, Block, Cells], Iterable[Sequence[Floats]]]

SUMMED = (*POOLS, "woody_se_t", "area_ha", "gap_ha")
FUSED = "ers_fused_sums"


def pixel_area(site: BoundarySource, maps: Maps) -> xr.DataArray:
    """Return the hectares of each pixel that lie inside the site.

    Parameters
    ----------
    site : Boundary, GeoDataFrame or path
        The land, as anything that `read_boundary` takes.
    maps : Maps
        The maps from `open_maps`, whose AGB map gives the grid.

    Returns
    -------
    DataArray
        Lazy areas in ha on the WGS 84 ellipsoid, by `y` and `x`, and by `year` if the maps are.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> demo = ers.write_demo(tempfile.mkdtemp()).parent
    >>> maps = ers.open_maps(agb=demo / "agb_2020.tif", agb_se="10%", land_cover="grassland")
    >>> site = ers.read_boundary(demo / "restoration.shp")
    >>> round(float(ers.pixel_area(site, maps).sum()) / site.area_ha, 6)
    1.0
    """
    area = _stage(site, maps, None, kernels.area, ["area_ha"], reads=())
    return described(area["area_ha"], "area_ha")


def woody_mask(
    site: BoundarySource, maps: Maps, parameters: Parameters | None = None
) -> xr.DataArray:
    """Return 1 where the site is woody, 0 where it is not, and NaN in the maps' gaps.

    Parameters
    ----------
    site : Boundary, GeoDataFrame or path
        The land, as anything that `read_boundary` takes.
    maps : Maps
        The maps from `open_maps`.
    parameters : Parameters, optional
        Without a mask among the maps, land is woody above their `woody_min_agb`, in t/ha.

    Returns
    -------
    DataArray
        A lazy mask, which can be changed and given to `open_maps` as its `woody_mask`.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> demo = ers.write_demo(tempfile.mkdtemp()).parent
    >>> maps = ers.open_maps(agb=demo / "agb_2020.tif", agb_se="10%", land_cover="grassland")
    >>> mask = ers.woody_mask(demo / "restoration.shp", maps, ers.Parameters(woody_min_agb=10))
    >>> mask.dims, float(mask.min()), float(mask.max())
    (('y', 'x'), 0.0, 1.0)
    """
    reads = "agb", "agb_se", "woody_mask"
    woody = _stage(site, maps, parameters, kernels.woody, ["woody"], reads)
    return described(woody["woody"], "woody")


def cover_area(
    site: BoundarySource, maps: Maps, parameters: Parameters | None = None
) -> xr.DataArray:
    """Return each pixel's hectares inside the site, divided among five classes and the gap.

    Parameters
    ----------
    site : Boundary, GeoDataFrame or path
        The land, as anything that `read_boundary` takes.
    maps : Maps
        The maps from `open_maps`.
    parameters : Parameters, optional
        They say which land is woody, and what the land-cover codes mean.

    Returns
    -------
    DataArray
        Lazy areas in ha, with a `cover` dimension along which they add up to `pixel_area`.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> demo = ers.write_demo(tempfile.mkdtemp()).parent
    >>> maps = ers.open_maps(agb=demo / "agb_2020.tif", agb_se="10%", land_cover="grassland")
    >>> ers.cover_area(demo / "restoration.shp", maps).cover.values.tolist()
    ['woody', 'shrubland', 'grassland', 'bare_or_crop', 'non_forestable', 'gap']
    """
    cover = _stage(site, maps, parameters, kernels.cover, kernels.LAYERS)
    stacked = xr.concat([*cover.values()], xr.DataArray([*cover], dims="cover", name="cover"))
    return described(stacked.transpose(..., "cover", "y", "x"), "cover_ha")


def biomass(
    site: BoundarySource,
    maps: Maps,
    ecology: Ecology | None = None,
    parameters: Parameters | None = None,
) -> xr.Dataset:
    """Return each pixel's tonnes of dry matter inside the site, by pool.

    Parameters
    ----------
    site : Boundary, GeoDataFrame or path
        The land, as anything that `read_boundary` takes.
    maps : Maps
        The maps from `open_maps`.
    ecology : Ecology, optional
        Where the site lies, which chooses the root ratios and the biomass of non-woody land.
    parameters : Parameters, optional
        The choices that ERS M001 leaves open.

    Returns
    -------
    Dataset
        Lazy `woody_agb_t`, `woody_bgb_t`, `non_woody_agb_t`, `non_woody_bgb_t` and `woody_se_t` in
        t, and `area_ha` and `gap_ha` in ha. With `propagate_roots` it also has
        `woody_se_with_roots_t`. Its attributes hold the settings that `aggregate` needs.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> demo = ers.write_demo(tempfile.mkdtemp()).parent
    >>> maps = ers.open_maps(agb=demo / "agb_2020.tif", agb_se="10%", land_cover="bare")
    >>> tonnes = ers.biomass(demo / "restoration.shp", maps, None, ers.Parameters(root_shoot=0.25))
    >>> round(float(tonnes.woody_bgb_t.sum() / tonnes.woody_agb_t.sum()), 6)
    0.25
    """
    ecology, parameters = parse(Ecology, ecology or {}), parse(Parameters, parameters or {})
    site, factors = read_boundary(site), (ecology, vegetation.root_bands(ecology, parameters))
    kernel = partial(kernels.biomass, *factors)
    names = [*SUMMED, *["woody_se_with_roots_t"] * parameters.propagate_roots]
    layers = _stage(site, maps, parameters, kernel, names)
    settings = parameters.model_dump(include={"pixel_correlation", "max_gap", "carbon_fraction"})
    settings["non_woody_relative_uncertainty"] = 0.0
    with suppress(InputError):  # Without a climate zone, the kernel refuses grass and shrubs.
        grass = vegetation.grassland(ecology)
        settings["non_woody_relative_uncertainty"] = grass.relative_uncertainty
    variables = {name: described(layers[name], name) for name in names}
    tonnes = xr.Dataset(variables, attrs={"Conventions": "CF-1.8", **settings})
    add_up = partial(_fused_sums, site, maps, parameters, partial(kernels.biomass_sums, *factors))
    tonnes.encoding[FUSED] = _Unchanged(
        {n: (v.data, v.data.name) for n, v in tonnes.items()}, add_up
    )
    return tonnes


def aggregate(biomass: xr.Dataset, pixel_correlation: float | None = None) -> xr.Dataset:
    """Return the totals of `biomass`, with gaps filled and the uncertainty of Eq. 23 to 28.

    Parameters
    ----------
    biomass : Dataset
        The result of `biomass`, which may have been changed, cut, or saved and opened again.
    pixel_correlation : float, optional
        The correlation of pixels' errors, from 0 to 1. By default it is the one that `biomass`
        was built with.

    Returns
    -------
    Dataset
        Lazy sums over `y` and `x` in t and ha, with `stock_tco2e` and `uncertainty_tco2e`, the
        half-width of its 95% interval. Those two need the attributes of `biomass`.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> demo = ers.write_demo(tempfile.mkdtemp()).parent
    >>> maps = ers.open_maps(agb=demo / "agb_2020.tif", agb_se="10%", land_cover="bare")
    >>> inputs = demo / "restoration.shp", maps, None, ers.Parameters(root_shoot=0.25)
    >>> totals = ers.aggregate(ers.biomass(*inputs)).compute()
    >>> round(float(totals.stock_tco2e) / ers.stock(*inputs).stock_tco2e, 9)
    1.0
    """
    if not isinstance(biomass, xr.Dataset):
        raise InputError("aggregate takes the whole Dataset that `biomass` gives. Pass that.")
    if absent := set(SUMMED) - set(biomass):
        raise InputError(f"biomass lacks {', '.join(sorted(absent))}. Keep all its variables.")
    noted = {key: biomass.attrs.get(key) for key in ("max_gap", "carbon_fraction")}
    if pixel_correlation is None:
        pixel_correlation = biomass.attrs.get("pixel_correlation")
    if pixel_correlation is None:
        raise InputError("biomass has lost its attributes. Give pixel_correlation.")
    parameters = parse(Parameters, noted | {"pixel_correlation": pixel_correlation})
    share = (
        biomass.attrs.get("non_woody_relative_uncertainty") if noted["carbon_fraction"] else None
    )

    errors = [name for name in ("woody_se_t", "woody_se_with_roots_t") if name in biomass]
    summed = [*dict.fromkeys([*SUMMED, *errors])]
    pixels = [dim for dim in ("y", "x") if dim in biomass.dims]
    powers = [*((name, 1) for name in summed), *((name, 2) for name in errors)]
    sums = [biomass[name].reduce(partial(_sum, power), pixels) for name, power in powers]
    if (built := biomass.encoding.get(FUSED)) and len(pixels) == 2 and built.holds_for(biomass):
        fused = built.add_up(len(sums))
        sums = [each.copy(data=fused[:, at].reshape(each.shape)) for at, each in enumerate(sums)]
    names = [*SUMMED, *(["stock_tco2e", "uncertainty_tco2e"] if share is not None else [])]
    totals = xr.apply_ufunc(
        partial(_totals, parameters, share, [*summed, *(f"{name}2" for name in errors)], names),
        *sums,
        output_core_dims=[[]] * len(names),
        output_dtypes=[float] * len(names),
        vectorize=True,
        dask="parallelized",
        keep_attrs=False,
    )
    found = {name: described(total, name) for name, total in zip(names, totals, strict=True)}
    return xr.Dataset(found).assign_coords(sums[0].coords)


def stocks(
    site: BoundarySource,
    maps: Maps,
    ecology: Ecology | None = None,
    parameters: Parameters | None = None,
    *,
    by: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Measure a site's carbon stock in each year of the maps, in one pass over them.

    Parameters
    ----------
    site : Boundary, GeoDataFrame or path
        The land, as anything that `read_boundary` takes.
    maps : Maps
        The maps from `open_maps`, of one year or of several.
    ecology : Ecology, optional
        Where the site lies, which chooses the root ratios and the biomass of non-woody land.
    parameters : Parameters, optional
        The choices that ERS M001 leaves open.
    by : str, optional
        A field of the site. Each of its values is then a `parcel`.
    threads : int, optional
        How many blocks to work on at once. By default it is the number of cores, up to 8.
    progress : callable, optional
        It is called with what is being measured, the blocks that are done, and their total.

    Returns
    -------
    Dataset
        The figures of `Stock.to_xarray` in ha, t and tCO2e, by `year` if the maps name any. Its
        attribute `warnings` has a line for each warning.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> demo = ers.write_demo(tempfile.mkdtemp()).parent
    >>> agb = demo / "agb_{year}.tif"
    >>> maps = ers.open_maps(agb=agb, agb_se="10%", land_cover="bare", year=[2020, 2022])
    >>> found = ers.stocks(demo / "restoration.shp", maps, None, ers.Parameters(root_shoot=0.25))
    >>> found.year.values.tolist(), found.stock_tco2e.units
    ([2020, 2022], 'tCO2e')
    """
    boundary, by_year = read_boundary(site), require_maps(maps).by_year
    calculator = StockCalculator(
        parse(Ecology, ecology or {}), parse(Parameters, parameters or {}), threads, progress
    )
    named = [replace(boundary, name=f"{boundary.name} in {each.year}") for each in by_year[1:]]
    parcels = None if by is None else parcels_by(boundary, by)
    found = calculator.measure_years([boundary, *named], by_year, parcels)
    if maps.year is None:
        return found[0].to_xarray()
    years = xr.DataArray([each.year for each in by_year], dims="year", name="year")
    joined = xr.concat([stock.to_xarray() for stock in found], years)
    warnings = dict.fromkeys(warning for stock in found for warning in stock.warnings)
    return joined.assign_attrs(warnings="\n".join(warnings))


@dataclass(frozen=True)
class _Unchanged:
    """The dask arrays that `biomass` built, with their names, and a fast way to add them up.

    As long as a Dataset holds just these, `aggregate` need not make any pixel's tonnes.
    """

    arrays: Mapping[Hashable, tuple[Any, str]]
    add_up: Callable[[int], Any]

    def holds_for(self, biomass: xr.Dataset) -> bool:
        # Assigning to a dask array changes its name, and persisting it makes another array.
        return all(
            name in biomass and biomass[name].data is data and data.name == dask_name
            for name, (data, dask_name) in self.arrays.items()
        ) and ("woody_se_with_roots_t" in biomass) == ("woody_se_with_roots_t" in self.arrays)


def _fused_sums(
    site: BoundarySource,
    maps: Maps,
    parameters: Parameters,
    kernel: Callable[[Job, Block], Floats],
    count: int,
) -> Any:
    """Return a lazy table with a row for each year, of the `count` sums that a kernel gives."""
    first, *later = maps.by_year
    work = plan(read_boundary(site), first, parameters, later=tuple(later))
    graph = BlockGraph("ers-sums")
    for index, block in enumerate(work.blocks):
        used = footprints_of(block, work.job.rasters)
        graph.add((index, 0), partial(kernel, work.job, block), used)
    years, blocks = len(maps.by_year), len(work.blocks)
    rows: Any = dask.array.Array(graph.merged(), graph.name, ((years,) * blocks, (count,)), float)  # type: ignore[no-untyped-call]
    return rows.reshape(blocks, years, count).sum(axis=0)


def _sum(power: int, values: Any, axis: Any = None) -> Any:
    """Return the sum of some values or of their squares, without NaN, and without a copy."""
    if isinstance(values, dask.array.Array):
        of_chunk = partial(_sum_of_chunk, power)
        return dask.array.reduction(values, of_chunk, np.sum, axis, dtype=float)  # type: ignore[no-untyped-call]
    return _sum_of_chunk(power, values, axis)


def _sum_of_chunk(power: int, values: Floats, axis: Any, keepdims: bool = False) -> Any:
    values = values if power == 1 else values * values
    total = values.sum(axis, float, keepdims=keepdims)
    if np.isnan(total).any():
        return values.sum(axis, float, keepdims=keepdims, where=~np.isnan(values))
    return total


def _totals(
    parameters: Parameters,
    non_woody_share: float | None,
    given: Sequence[str],
    wanted: Sequence[str],
    *values: float,
) -> tuple[float, ...]:
    """Return one year's totals from the sums of its pixels. A name that ends in 2 sums squares."""
    sums = dict(zip(given, values, strict=True))
    area_ha, gap_ha = sums["area_ha"], sums["gap_ha"]
    require_small_gap(gap_ha, area_ha, parameters.max_gap)

    def filled(amount: float) -> float:
        return equations.with_gap_filled(amount, gap_ha, amount, area_ha - gap_ha or 1)

    def error_t(name: str) -> float:
        correlation = parameters.pixel_correlation
        return filled(equations.total_standard_error_t(sums[name], sums[f"{name}2"], correlation))

    pools = equations.Pools(*(filled(sums[name]) for name in POOLS))
    totals = sums | vars(pools) | {"woody_se_t": error_t("woody_se_t")}
    if non_woody_share is not None:
        with_roots, fraction = "woody_se_with_roots_t" in sums, parameters.carbon_fraction
        uncertainty_t = stock_uncertainty_t(
            error_t("woody_se_with_roots_t" if with_roots else "woody_se_t"),
            non_woody_share * (pools.non_woody_t if with_roots else pools.non_woody_agb_t),
        )
        totals["stock_tco2e"] = equations.carbon_stock_tco2e(pools.biomass_t, fraction)
        totals["uncertainty_tco2e"] = equations.stock_uncertainty_tco2e(uncertainty_t, fraction)
    return tuple(totals[name] for name in wanted)


def _stage(
    site: BoundarySource,
    maps: Maps,
    parameters: Parameters | None,
    kernel: Kernel,
    layers: Sequence[str],
    reads: Sequence[str] = Maps.LAYERS,
) -> dict[str, xr.DataArray]:
    """Return each of a kernel's layers by year, y and x, over the site's bounding box."""
    first, *later = require_maps(maps).by_year
    whole = maps.shared_grid()
    work = plan(
        read_boundary(site),
        first,
        parse(Parameters, parameters or {}),
        block_size=BLOCK_SIZE // 2 if later else BLOCK_SIZE,  # A chunk holds all the years.
        later=tuple(later),
        from_site_corner=True,  # Zarr takes only chunks of one size.
    )
    (top, left, height, width), (down, across) = work.bounds, work.block_shape
    rows = [*range(top, top + height, down), top + height]
    columns = [*range(left, left + width, across), left + width]
    blocks = {((b.row - top) // down, (b.column - left) // across): b for b in work.blocks}
    rasters = [raster for each in maps.by_year for raster in each.rasters(reads)]

    graph = BlockGraph("ers-stage")
    years = {"year": [each.year for each in maps.series]} if maps.series else {}
    for i, j in product(range(len(rows) - 1), range(len(columns) - 1)):
        block = blocks.get((i, j))
        shape = *map(len, years.values()), rows[i + 1] - rows[i], columns[j + 1] - columns[j]
        chunk = partial(_chunks, kernel, work.job, block, (rows[i], columns[j]), shape, len(layers))
        index = (0, i, j) if years else (i, j)
        graph.add(index, chunk, footprints_of(block, rasters) if block else [])
    return {
        name: graph.as_map(whole, rows, columns, years, item) for item, name in enumerate(layers)
    }


def _chunks(
    kernel: Kernel,
    job: Job,
    block: Block | None,
    origin: tuple[int, int],
    shape: tuple[int, ...],
    count: int,
) -> list[Floats]:
    """Return one chunk of each of `count` layers. It is NaN where the site is not."""
    if block is None or not len((cells := Cells.of(block)).pixel):
        return [np.full(shape, np.nan) for _ in range(count)]
    in_block, in_chunk = np.zeros(block.grid.shape, bool), np.zeros(shape[-2:], bool)
    in_block.ravel()[cells.pixel] = True
    top, left = block.row - origin[0], block.column - origin[1]
    in_chunk[top : top + block.grid.height, left : left + block.grid.width] = in_block
    if len(job.years) == 1 and in_chunk.all():
        (layers,) = kernel(job, block, cells)
        return [values.reshape(shape) for values in layers]
    chunks = [np.full(shape, np.nan) for _ in range(count)]
    for year, layers in enumerate(kernel(job, block, cells)):
        for chunk, values in zip(chunks, layers, strict=True):
            chunk.reshape(-1, *in_chunk.shape)[year][in_chunk] = values
    return chunks
