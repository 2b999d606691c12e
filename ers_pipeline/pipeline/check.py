"""Finding every problem of a project at once, without writing anything."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ers_pipeline.errors import InputError, Problems
from ers_pipeline.io.files import require_file
from ers_pipeline.io.raster.layers import PATTERN
from ers_pipeline.pipeline.run import first_baseline
from ers_pipeline.project.context import Context, open_inputs, start
from ers_pipeline.project.loading import salvage_project
from ers_pipeline.stages.measure import Progress
from ers_pipeline.standards.biocarbon.calculation import biocarbon
from ers_pipeline.standards.ers.certification import certify, missing_evidence, omissions
from ers_pipeline.standards.ers.cycles import all_cycles
from ers_pipeline.standards.gold_standard.calculation import gold_standard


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
    context, problems = None, Problems()
    problems.found += salvage.problems
    if salvage.project:
        with problems.collect():
            context = start(salvage.project, threads, progress, may_download=False)
            context.warnings += omissions(context)
            open_inputs(context)
    _find_the_rest(salvage.named, problems)
    if context is None or salvage.problems:  # Without its bad keys it would be another project.
        return Check(tuple(dict.fromkeys(problems.found)))
    missing = [*missing_evidence(context.project), *_calculate(context, problems)]
    return Check(
        tuple(dict.fromkeys(problems.found)),
        tuple(dict.fromkeys(context.warnings)),
        tuple(missing),
    )


def _find_the_rest(named: list[Path], problems: Problems) -> None:
    """Look for the files that a bad key, or an earlier tile, kept from being opened."""
    for path in named:
        if PATTERN not in str(path) and not any(str(path) in text for text in problems.found):
            with problems.collect():
                require_file(path)


def _calculate(context: Context, problems: Problems) -> Iterator[str]:
    """Every step of a run, each by itself, so that one that fails hides no other.

    It gives the evidence that the other standards lack.
    """
    project, pru, cycles = context.project, None, None
    with problems.collect():
        if certification := certify(context):
            pru = certification.pru
    for year in [project.start_year, *context.years] if project.layers else ():
        with problems.collect():
            context.stock(year)
    with problems.collect():
        cycles = all_cycles(context, pru)
    with problems.collect():
        first_baseline(context, cycles or ())
    for name, standard in {"Gold Standard": gold_standard, "BioCarbon": biocarbon}.items():
        with problems.collect():
            if found := standard(context):
                yield from (f"for {name}, {evidence}" for evidence in found.missing)
