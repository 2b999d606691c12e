"""Running a project file."""

import os
from dataclasses import replace

from ers_pipeline.pipeline.result import Opened, Result
from ers_pipeline.project.context import Context, open_inputs, start
from ers_pipeline.project.loading import load_project
from ers_pipeline.project.provenance import provenance_of
from ers_pipeline.stages.measure import Progress
from ers_pipeline.standards.biocarbon.calculation import biocarbon
from ers_pipeline.standards.ers.baseline import Baseline, describe
from ers_pipeline.standards.ers.certification import certify, missing_evidence, omissions
from ers_pipeline.standards.ers.cycles import all_cycles
from ers_pipeline.standards.ers.result import Cycle
from ers_pipeline.standards.ers.sensitivity import with_sensitivity
from ers_pipeline.standards.gold_standard.calculation import gold_standard
from ers_pipeline.standards.side_by_side import side_by_side


def run(
    project: str | os.PathLike[str],
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Calculate what a project file describes. Nothing is written."""
    context = start(load_project(project), threads, progress)
    context.warnings += omissions(context)
    open_inputs(context)
    certification = certify(context)
    cycles = all_cycles(context, certification.pru if certification else None)
    result = Result(
        name=context.project.title,
        opened=Opened(context),
        certification=certification,
        baseline=first_baseline(context, cycles or ()),
        cycles=cycles,
        gold_standard=gold_standard(context),
        biocarbon=biocarbon(context),
        missing=tuple(missing_evidence(context.project)),
        # Last, since every step above adds to them.
        warnings=tuple(dict.fromkeys(context.warnings)),
        provenance=provenance_of(context),
    )
    return with_sensitivity(replace(result, standards=side_by_side(context, result)))


def first_baseline(context: Context, cycles: tuple[Cycle, ...]) -> Baseline | None:
    """With the plots of the first cycle, or else those of year 0."""
    if not context.has_baseline:
        return None
    first, year_0 = cycles[0].baseline if cycles else None, context.project.start_year
    return describe(context, first.plots if first else context.study.plots(year_0, year_0))
