"""Comparing providers' maps with a reference, on land that all of them cover."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated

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
from ers_pipeline.io.vector.boundary import read_boundary
from ers_pipeline.settings import Parameters
from ers_pipeline.stages.measure import Progress
from ers_pipeline.validation import Positive, Year, parse

SETTINGS = {"pixel_correlation", "carbon_fraction", "nodata_means"}


def compare(
    site: object,
    reference: object,
    agb: Mapping[str, object],
    agb_se: Mapping[str, object] | None = None,
    *,
    plots: object = None,
    year: int | None = None,
    cell_m: float | None = None,
    parameters: Parameters | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Judge biomass maps, given by provider, against a reference map or field plots.

    Files are given as in a project file. `plots` holds the outlines of a table's plots.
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
