"""The steps of the dynamic baseline, one function each, for notebooks."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ers_pipeline.array_types import Floats
from ers_pipeline.baseline.arrays import lazy_maps
from ers_pipeline.baseline.candidates import Candidates
from ers_pipeline.baseline.change import BaselineChange
from ers_pipeline.baseline.context import MEANINGS, WIDE
from ers_pipeline.baseline.control_plots import ControlPlots, choose_plots
from ers_pipeline.baseline.indicators import RasterIndicator, Slope, Source, read_indicators
from ers_pipeline.baseline.kmeans import Clusters, find_clusters
from ers_pipeline.baseline.settings import Matching
from ers_pipeline.baseline.squares import Squares, Window, on_squares
from ers_pipeline.baseline.sub_zones import SubZones
from ers_pipeline.baseline.vector_indicators import Distance, Polygons
from ers_pipeline.errors import InputError, blame
from ers_pipeline.pipeline.loading import ProjectSource, load_project
from ers_pipeline.project.dynamic_baseline import DynamicBaseline, required, search_area
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.settings import Parameters
from ers_pipeline.validation import Year, parse

if TYPE_CHECKING:
    from xarray import DataArray, Dataset


def indicators(project: ProjectSource) -> "Dataset":
    """Return the baseline's indicators as lazy maps, over the site and its search area.

    No pixel is read until a map is computed. Each cell is a whole square of 1 ha, so one that the
    boundary cuts may differ from its sub-zone, which counts only the part inside.

    Parameters
    ----------
    project : str, path-like or dict
        A project that names at least one of `baseline.indicators`.

    Returns
    -------
    xarray.Dataset
        A variable for each indicator as of year 0, in the units of its map, with NaN where it has
        no value. Slope is in degrees and distances are in metres. With `baseline.context` there is
        also `context_agb_500m` in t/ha and, given an earlier map, `context_loss_500m` and
        `context_loss_2100m`, from 0 to 1.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> maps = ers.indicators("data_fixtures/project.yaml")
    >>> maps.slope.dims, maps.slope.units, maps.rio.resolution()
    (('y', 'x'), 'degree', (100.0, -100.0))
    """
    from xarray import Dataset  # It is slow to import.

    controls = _baseline(project, threads=1)
    site, crs = on_squares(controls.inputs.site)
    reach = search_area(site, controls.section.search_km)
    window, calculator = Window.over(reach.bounds, crs), controls.stocks.calculator
    maps: dict[str, DataArray] = {}
    for source in controls.indicators(Findings()).sources:
        rasters = [source.raster] if isinstance(source, RasterIndicator) else []
        maps |= lazy_maps(partial(_read, source), [source.name], rasters, window, crs)
        maps[source.name].attrs |= _attributes(source)
    if context := controls.context(Findings()):
        read = partial(context.read, calculator=calculator)
        maps |= lazy_maps(read, context.names, context.rasters, window, crs, margin=WIDE // 2)
        for name in context.names:
            maps[name].attrs |= dict(zip(("long_name", "units"), MEANINGS[name], strict=True))
    return Dataset(maps, attrs={"Conventions": "CF-1.8"})


def sub_zones(project: ProjectSource, *, threads: int | None = None) -> SubZones:
    """Return the site's forestable land in squares of 1 ha, each with the project's indicators.

    Parameters
    ----------
    project : str, os.PathLike or mapping
        The project file, or a dictionary with the same keys.
    threads : int, optional
        The number of threads. The default is one for each core, up to 8.

    Returns
    -------
    SubZones
        The squares, with their areas in ha and their indicators.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> project = ers.write_demo(tempfile.mkdtemp())
    >>> "slope" in ers.sub_zones(project).to_frame()
    True
    """
    return _baseline(project, threads).zones(Findings())


def cluster(zones: SubZones, k: int | None = None, *, seed: int = 0) -> Clusters:
    """Group the sub-zones by their indicators, with K-means.

    Parameters
    ----------
    zones : SubZones
        The squares from `sub_zones`.
    k : int, optional
        The number of clusters. Without it, the silhouette chooses one.
    seed : int, optional
        The seed of the random draws.

    Returns
    -------
    Clusters
        Each sub-zone's cluster, from 1 for the largest to `k`.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> project = ers.write_demo(tempfile.mkdtemp())
    >>> ers.cluster(ers.sub_zones(project), k=3).k
    3
    """
    k = parse(Matching, {"clusters": k}).clusters
    return find_clusters(zones, k, parse(Parameters, {"seed": seed}).seed)


def find_candidates(project: ProjectSource, *, threads: int | None = None) -> Candidates:
    """Return the squares that may be control plots in the first cycle, with their indicators.

    Parameters
    ----------
    project : str, os.PathLike or mapping
        The project file, or a dictionary with the same keys.
    threads : int, optional
        The number of threads. The default is one for each core, up to 8.

    Returns
    -------
    Candidates
        The squares of 1 ha, and the hectares that each rule removed.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> project = ers.write_demo(tempfile.mkdtemp())
    >>> ers.find_candidates(project).to_frame().area_ha.max().item()
    1.0
    """
    controls = _baseline(project, threads)
    year_0, years = controls.inputs.year_0, controls.inputs.years
    return controls.candidates(year_0, min(years, default=year_0), Findings())


def match(
    clusters: Clusters,
    candidates: Candidates,
    *,
    neighbours: int | None = None,
    caliper: float = 1.0,
    context: bool | None = None,
) -> ControlPlots:
    """Choose control plots: the nearest candidates of each sub-zone, within the caliper.

    Parameters
    ----------
    clusters : Clusters
        The site's sub-zones in clusters, from `cluster`.
    candidates : Candidates
        The squares to choose from, from `find_candidates`.
    neighbours : int, optional
        How many plots each sub-zone takes. The default is 20 with context, and 5 without.
    caliper : float, default 1.0
        The largest root mean square difference of a plot's named indicators from its sub-zone's,
        in the candidates' standard deviations.
    context : bool, optional
        Whether to match on the context and the location too, and tilt the weights. The default is
        the `baseline.context` of the project that the sub-zones and candidates came from.

    Returns
    -------
    ControlPlots
        The plots, with their clusters and their weights in Eq. 19.

    Raises
    ------
    InputError
        If over 20% of the site has no comparable plot.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> project = "data_fixtures/project.yaml"
    >>> clusters = ers.cluster(ers.sub_zones(project), k=2)
    >>> plots = ers.match(clusters, ers.find_candidates(project))
    >>> plots.used_clusters.tolist()
    [1, 2]
    """
    zones = clusters.zones
    own, other = ([source.name for source in each.sources] for each in (zones, candidates))
    if own != other:
        raise InputError("The sub-zones and the candidates differ in their indicators.")
    given = {"context": bool(zones.context or candidates.context) if context is None else context}
    keys = {"caliper": caliper} | ({} if neighbours is None else {"neighbours": neighbours})
    settings = parse(Matching, given | keys)
    if not settings.context:
        candidates = replace(candidates, context={})
    elif not zones.context or list(zones.context) != list(candidates.context):
        raise InputError(
            "To match on context, the sub-zones and the candidates must both come from a project "
            "with `layers` and `baseline.context: true`."
        )
    return choose_plots(clusters, candidates, settings)


def baseline_change(
    project: ProjectSource, plots: ControlPlots, start: int, end: int, *, threads: int | None = None
) -> BaselineChange:
    """Return the change that the control plots show for the site, by ERS M001 Eq. 19.

    Parameters
    ----------
    project : str, os.PathLike or mapping
        The project file, or a dictionary with the same keys.
    plots : ControlPlots
        The control plots from `match`.
    start, end : int
        The two years whose maps are compared.
    threads : int, optional
        The number of threads. The default is one for each core, up to 8.

    Returns
    -------
    BaselineChange
        `change_tco2e` and `standard_error_tco2e`, with a row for each of the `clusters`.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> project = ers.write_demo(tempfile.mkdtemp())
    >>> clusters = ers.cluster(ers.sub_zones(project), k=3)
    >>> plots = ers.match(clusters, ers.find_candidates(project))
    >>> len(ers.baseline_change(project, plots, 2020, 2022).clusters)
    3
    """
    with blame("start, end"):
        start, end = parse(tuple[Year, Year], (start, end))
        if end <= start:
            raise InputError("`end` must be later than `start`.")
    return _baseline(project, threads, (start, end)).change(plots, start, end, Findings())


def _read(source: Source, squares: Squares) -> dict[str, Floats]:
    return {source.name: values for source, values in read_indicators([source], squares, 1)}


def _attributes(source: Source) -> dict[str, object]:
    """Return an indicator's CF attributes. A raster's own units are not known."""
    found: dict[str, object] = {"long_name": source.name.replace("_", " ")}
    if isinstance(source, Slope | Distance):
        found["units"] = "degree" if isinstance(source, Slope) else "m"
    if isinstance(source, Polygons) and source.is_categorical:
        found["flag_values"] = list(range(len(source.labels)))
        found["flag_meanings"] = " ".join("_".join(str(one).split()) for one in source.labels)
    return found


def _baseline(
    project: ProjectSource, threads: int | None, years: tuple[int, ...] = ()
) -> DynamicBaseline:
    """Return a project's baseline. Those of `years` after year 0 count as verification years."""
    inputs = Inputs.of(load_project(project), progress=None)
    inputs = inputs.with_years(year for year in years if year > inputs.year_0)
    return required(DynamicBaseline.of(Stocks.of(inputs, threads)))
