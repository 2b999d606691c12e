"""Each stage of a stock as a lazy array on the AGB map's grid, with NaN outside the site.

Building a stage reads no pixel. Computing it runs the same steps on each block as `stock` does.
"""

from collections.abc import Sequence
from functools import partial

import xarray as xr

from ers_pipeline.engine.plan import plan
from ers_pipeline.errors import InputError
from ers_pipeline.io.boundary import read_boundary
from ers_pipeline.io.maps import Maps
from ers_pipeline.methods.ers.uncertainty import total_standard_error_t
from ers_pipeline.settings import Ecology, Parameters
from ers_pipeline.stages import kernels
from ers_pipeline.stages.lazy import Kernel, lazy_layers
from ers_pipeline.stages.quality import require_small_gap
from ers_pipeline.tables.roots import root_bands
from ers_pipeline.validation import parse

MASSES = ("woody_agb_t", "woody_bgb_t", "non_woody_agb_t", "non_woody_bgb_t")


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
    return area_ha / (area_ha - gap_ha) if gap_ha else 1.0
