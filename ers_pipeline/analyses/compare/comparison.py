"""Comparing providers' maps with a reference, on land that all of them cover."""

from collections.abc import Mapping
from functools import partial
from os import PathLike
from typing import Annotated, Any

from geopandas import GeoDataFrame
from pydantic import Field

from ers_pipeline.analyses.compare.reference import FieldPlots, read_field_plots
from ers_pipeline.analyses.compare.result import Comparison
from ers_pipeline.analyses.compare.scores import Tally, open_map
from ers_pipeline.analyses.compare.support import (
    on_cells,
    on_plots,
    require_support,
    support_findings,
)
from ers_pipeline.errors import InputError, Problems, blame, suggest
from ers_pipeline.io.references import MapSource
from ers_pipeline.io.vector.boundary import BoundarySource, read_boundary
from ers_pipeline.settings import Parameters
from ers_pipeline.stages.measure import Progress
from ers_pipeline.validation import Positive, Year, parse

SETTINGS = {"pixel_correlation", "carbon_fraction", "nodata_means"}


def compare(
    site: BoundarySource,
    reference: MapSource | GeoDataFrame,
    agb: Mapping[str, MapSource],
    agb_se: Mapping[str, MapSource] | None = None,
    *,
    plots: str | PathLike[str] | Mapping[str, Any] | GeoDataFrame | None = None,
    year: int | None = None,
    cell_m: float | None = None,
    parameters: Parameters | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Measure the bias and error of providers' biomass maps against a reference.

    No map is resampled, and all are judged on the same land: the cells or field plots that the
    reference and every provider cover.

    Parameters
    ----------
    site : Boundary, or anything that `read_boundary` takes
        The land on which to compare.
    reference : path, mapping, xarray.DataArray or GeoDataFrame
        A map of above-ground biomass (AGB), or field plots. Plots are a table of plots or trees,
        or shapes with a field `agb_t_ha`.
    agb : mapping of str to path, mapping or xarray.DataArray
        Each provider's map of AGB, in t/ha of dry matter, given as in a project's `layers`.
    agb_se : mapping of str to path, mapping, xarray.DataArray or str, optional
        Their standard errors, in t/ha, or a share of AGB to assume, such as "15%".
    plots : path, mapping or GeoDataFrame, optional
        The outlines or centres of a table's plots, with a field `plot`.
    year : int, optional
        The year to read from maps that hold several.
    cell_m : float, optional
        The width of the cells, in metres. By default they are the pixels of the coarsest map.
    parameters : Parameters, optional
        Only `pixel_correlation`, `carbon_fraction` and `nodata_means` are used.
    threads : int, optional
        The number of threads. By default there is one for each core.
    progress : callable, optional
        Called with what is being measured, the blocks that are done, and the blocks in all.

    Returns
    -------
    Comparison
        Each provider's total over the site, in tonnes, and its bias and RMSE, in t/ha.

    Raises
    ------
    InputError
        If an input cannot be read, or no cell or plot is covered by all the maps.

    Examples
    --------
    A synthetic map that is 10 t/ha too high everywhere:

    >>> import numpy, shapely, xarray
    >>> axes = {"y": [150.0, 50.0], "x": [50.0, 150.0]}
    >>> lidar = xarray.DataArray(numpy.full((2, 2), 80.0), axes, attrs={"crs": "EPSG:6933"})
    >>> site = read_boundary(shapely.box(0, 0, 200, 200), crs="EPSG:6933")
    >>> found = compare(site, lidar, {"high": lidar.copy(data=lidar.data + 10)})
    >>> round(found.providers[0].bias_t_ha, 6), round(found.providers[0].site_agb_t)
    (10.0, 360)
    """
    settings = Parameters(**parse(Parameters, parameters or {}).model_dump(include=SETTINGS))
    with blame("year"):
        year = parse(Year | None, year)
    with blame("cell_m"):
        cell_m = parse(Annotated[Positive, Field(le=100_000)] | None, cell_m)
    boundary = read_boundary(site)
    open_ = partial(open_map, site=boundary, year=year, progress=progress)
    providers = []
    with Problems() as problems:
        for name, layers in _by_provider(agb, agb_se or {}).items():
            with problems.collect():
                providers.append(open_(name, layers, parameters=settings))
        with problems.collect():
            strict = settings.model_copy(update={"nodata_means": "gap"})
            field = read_field_plots(reference, plots, boundary)
            truth = field or open_("reference", (reference, None), parameters=strict)
            if field and cell_m:
                raise InputError("cell_m: field plots are their own support. Omit it.")

    sites = [own.over_site(boundary, threads, progress) for own in providers]
    if isinstance(truth, FieldPlots):
        judged = on_plots(boundary, truth, providers, threads)
    else:
        judged = on_cells(boundary, [truth, *providers], cell_m, threads, progress)
    require_support(judged)
    notes = [
        note for own, sums in zip(providers, sites, strict=True) for note in own.findings(sums)
    ]
    notes += support_findings(judged, boundary)
    return Comparison(
        site_ha=boundary.area_ha,
        reference=judged.reference,
        support=judged.tallies[0].support(judged.kind, judged.cell_ha),
        providers=tuple(map(Tally.provider, judged.tallies, providers, sites)),
        plots=judged.plots,
        warnings=tuple(dict.fromkeys([*boundary.warnings, *judged.warnings, *notes])),
    )


def _by_provider(
    agb: Mapping[str, object], agb_se: Mapping[str, object]
) -> dict[str, tuple[object, object]]:
    for key, given in ("agb", agb), ("agb_se", agb_se):
        if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
            raise InputError(f"{key}: give each map under its provider's name.")
    if not agb:
        raise InputError("agb: there is no map to compare. Give at least one.")
    for name in agb_se.keys() - agb.keys():
        raise InputError(f"agb_se: no provider is named {name}. {suggest(name, agb)}")
    return {name: (layer, agb_se.get(name)) for name, layer in agb.items()}
