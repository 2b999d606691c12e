"""Finding every problem of a project at once, without writing anything."""

import os
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.io.files import require_file
from ers_pipeline.io.layers import PATTERN
from ers_pipeline.io.raster_file import open_raster
from ers_pipeline.io.staging import ARCHIVES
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
        salvage = salvage_project(Path(path))
    except InputError as error:
        return Check(error.problems)
    project, problems = salvage.project, Problems()
    problems.found += salvage.problems
    if project:
        context = start(project, threads, progress)
        with problems.collect():
            open_inputs(context)
        _open_uncalculated(context, problems)
    _find_the_rest(salvage.named, problems)
    if project is None or salvage.problems:  # Without its bad keys it would be another project.
        return Check(tuple(dict.fromkeys(problems.found)))

    with problems.collect():
        if project.sites.reference:
            certify(context, project.sites.reference)
        elif project.layers:
            context.measure(context.site, project.start_year)
    _measure_cycles(context, problems)
    return Check(
        tuple(dict.fromkeys(problems.found)),
        tuple(dict.fromkeys(context.warnings)),
        tuple(missing_evidence(project)),
    )


def _find_the_rest(named: list[Path], problems: Problems) -> None:
    """Look for the files that a bad key, or an earlier tile, kept from being opened."""
    for path in named:
        if PATTERN not in str(path) and not any(str(path) in text for text in problems.found):
            with problems.collect():
                require_file(path)


def _open_uncalculated(context: Context, problems: Problems) -> None:
    baseline, verification = context.project.baseline, context.project.verification
    for index, event in enumerate(verification.loss_events if verification else ()):
        with problems.collect():
            context.boundary(f"verification.loss_events[{index}].area", event.area)
    for name, tiles in baseline.indicators.items() if baseline else ():
        with problems.collect(), blame(f"baseline.indicators.{name}"):
            if tiles[0].path.suffix.lower() in (*SUFFIXES, *ARCHIVES):
                for tile in tiles:
                    read_features(tile)
            else:
                open_raster(tiles)


def _measure_cycles(context: Context, problems: Problems) -> None:
    verification = context.project.verification
    if verification is None:
        return
    for year in verification.years if context.project.layers else ():
        if year >= date.today().year:
            context.warnings.append(f"The maps of {year} were not checked: it has not ended.")
            continue
        with problems.collect():
            context.measure(replace(context.site, name=f"{context.site.name} in {year}"), year)
