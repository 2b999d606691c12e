"""Finding every problem of a project at once, without writing anything."""

import os
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.io.raster_file import open_raster
from ers_pipeline.io.vector_file import SUFFIXES, read_features
from ers_pipeline.project.loading import salvage_project
from ers_pipeline.stages.measure import Progress
from ers_pipeline.workflows.certification import certify
from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.run import missing_evidence, open_inputs, start


@dataclass(frozen=True)
class Check:
    """`problems` must be mended. `warnings` and `missing` are as in a run's result."""

    problems: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()


def check(
    path: str | os.PathLike[str], *, threads: int | None = None, progress: Progress | None = None
) -> Check:
    """Check a project file's keys, every file that it names, and the pixels that count."""
    try:
        project, key_problems = salvage_project(Path(path))
    except InputError as error:
        return Check(error.problems)
    if project is None:
        return Check(tuple(key_problems))

    context, problems = start(project, threads, progress), Problems()
    with problems.collect():
        open_inputs(context)
    _open_baseline(context, problems)
    _open_verification(context, problems)
    if key_problems:  # Without the bad keys, figures and warnings would be of another project.
        return Check((*key_problems, *dict.fromkeys(problems.found)))
    with problems.collect():
        if project.sites.reference:
            certify(context, project.sites.reference)
        elif project.layers:
            context.measure(context.site, project.start_year)
    return Check(
        tuple(dict.fromkeys(problems.found)),
        tuple(dict.fromkeys(context.warnings)),
        tuple(missing_evidence(project)),
    )


def _open_baseline(context: Context, problems: Problems) -> None:
    baseline = context.project.baseline
    if baseline is None:
        return
    vectors = {"jurisdiction": baseline.jurisdiction, "exclude": baseline.exclude}
    for key, files in vectors.items():
        for file in files or ():
            with problems.collect(), blame(f"baseline.{key}"):
                read_features(file)
    for name, tiles in baseline.indicators.items():
        with problems.collect(), blame(f"baseline.indicators.{name}"):
            if tiles[0].path.suffix.lower() in (*SUFFIXES, ".kmz", ".zip"):
                for tile in tiles:
                    read_features(tile)
            else:
                open_raster(tiles)


def _open_verification(context: Context, problems: Problems) -> None:
    verification = context.project.verification
    if verification is None:
        return
    for index, event in enumerate(verification.loss_events):
        with problems.collect():
            context.boundary(f"verification.loss_events[{index}].area", event.area)
    for year in verification.years if context.project.layers else ():
        if year >= date.today().year:
            context.warnings.append(f"The maps of {year} were not checked: it has not ended.")
            continue
        with problems.collect():
            context.measure(replace(context.site, name=f"{context.site.name} in {year}"), year)
