"""The steps of the dynamic baseline, one function each, for notebooks."""

from ers_pipeline.baseline.candidates import Candidates
from ers_pipeline.baseline.change import BaselineChange
from ers_pipeline.baseline.control_plots import ControlPlots, choose_plots
from ers_pipeline.baseline.kmeans import Clusters, find_clusters
from ers_pipeline.baseline.settings import Matching
from ers_pipeline.baseline.sub_zones import SubZones
from ers_pipeline.errors import InputError, blame
from ers_pipeline.pipeline.loading import ProjectSource, load_project
from ers_pipeline.project.dynamic_baseline import DynamicBaseline, required
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.settings import Parameters
from ers_pipeline.validation import Year, parse


def sub_zones(project: ProjectSource, *, threads: int | None = None) -> SubZones:
    """The site's forestable land in squares of 1 ha, each with the project's indicators."""
    return _baseline(project, threads).zones(Findings())


def cluster(zones: SubZones, k: int | None = None, *, seed: int = 0) -> Clusters:
    """K-means clusters of the sub-zones. Without `k`, the silhouette chooses it."""
    k = parse(Matching, {"clusters": k}).clusters
    return find_clusters(zones, k, parse(Parameters, {"seed": seed}).seed)


def find_candidates(project: ProjectSource, *, threads: int | None = None) -> Candidates:
    """The squares that may be control plots in the first cycle, with their indicators."""
    controls = _baseline(project, threads)
    year_0, years = controls.inputs.year_0, controls.inputs.years
    return controls.candidates(year_0, min(years, default=year_0), Findings())


def match(
    clusters: Clusters, candidates: Candidates, *, neighbours: int = 5, caliper: float = 1.0
) -> ControlPlots:
    """The control plots: each sub-zone's nearest candidates, within the caliper."""
    own, other = ([s.name for s in places.sources] for places in (clusters.zones, candidates))
    if own != other:
        raise InputError("The sub-zones and the candidates differ in their indicators.")
    settings = parse(Matching, {"neighbours": neighbours, "caliper": caliper})
    return choose_plots(clusters, candidates, settings)


def baseline_change(
    project: ProjectSource, plots: ControlPlots, start: int, end: int, *, threads: int | None = None
) -> BaselineChange:
    """Eq. 19 between two years, on the project's maps, with its standard error."""
    with blame("start, end"):
        start, end = parse(tuple[Year, Year], (start, end))
        if end <= start:
            raise InputError("`end` must be later than `start`.")
    return _baseline(project, threads, (start, end)).change(plots, start, end, Findings())


def _baseline(
    project: ProjectSource, threads: int | None, years: tuple[int, ...] = ()
) -> DynamicBaseline:
    """Return a project's baseline. Those of `years` after year 0 count as verification years."""
    inputs = Inputs.of(load_project(project), progress=None)
    inputs = inputs.with_years(year for year in years if year > inputs.year_0)
    return required(DynamicBaseline.of(Stocks.of(inputs, threads)))
