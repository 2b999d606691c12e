"""Running a project file."""

import os
from dataclasses import replace

from ers_pipeline.errors import Problems, blame
from ers_pipeline.io.vector.features import read_features
from ers_pipeline.io.vector.staging import files_behind
from ers_pipeline.pipeline.result import Opened, Result
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.loading import load_project
from ers_pipeline.project.provenance import provenance_of
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.stages.measure import Progress
from ers_pipeline.standards.biocarbon.calculation import biocarbon
from ers_pipeline.standards.ers.baseline import Baseline, describe
from ers_pipeline.standards.ers.certification import certify, missing_evidence, omissions
from ers_pipeline.standards.ers.cycles import all_cycles
from ers_pipeline.standards.ers.result import Cycle
from ers_pipeline.standards.ers.sensitivity import sensitivity
from ers_pipeline.standards.gold_standard.calculation import gold_standard
from ers_pipeline.standards.side_by_side import side_by_side

NOWHERE = (0.0, 0.0, 0.0, 0.0)  # to try a file without reading its rows


def run(
    project: str | os.PathLike[str],
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Calculate what a project file describes. Nothing is written."""
    inputs = Inputs.of(load_project(project), progress)
    stocks, findings = Stocks.of(inputs, threads, progress), Findings(inputs.open_data.warnings)
    controls = DynamicBaseline.of(stocks)
    findings.warn(*omissions(inputs.project, inputs.waiting_years))
    require_readable(inputs, controls, findings)
    certification = certify(stocks, findings)
    cycles = all_cycles(stocks, controls, certification.pru if certification else None, findings)
    result = Result(
        name=inputs.project.title,
        certification=certification,
        baseline=first_baseline(controls, cycles or (), findings),
        cycles=cycles,
        gold_standard=gold_standard(stocks, controls, findings),
        biocarbon=biocarbon(stocks, controls, findings),
        missing=tuple(missing_evidence(inputs.project)),
        # Last, since every step above adds to them.
        warnings=findings.warnings,
        provenance=provenance_of(inputs, findings, threads),
        opened=Opened(stocks, controls, (*inputs.files, *findings.files)),
    )
    return with_sensitivity(replace(result, standards=side_by_side(stocks, result)))


def with_sensitivity(result: Result) -> Result:
    assert result.opened is not None
    stocks, controls = result.opened.stocks, result.opened.controls
    found = sensitivity(
        stocks,
        controls,
        result.provenance.defaults,
        result.certification,
        result.cycles,
        result.recorded_cycles,
    )
    return replace(result, sensitivity=found)


def require_readable(inputs: Inputs, controls: DynamicBaseline | None, findings: Findings) -> None:
    """Open every boundary, indicator and due map, so that bad files stop a run at once."""
    project = inputs.project
    excluded = project.baseline.exclude if project.baseline else None
    earlier = [activity.since for activity in project.leakage.pre_submission]
    with Problems() as problems:
        for key in project.boundaries():
            with problems.collect():
                findings.warn(*inputs.boundary(key).warnings)
        for file in excluded or ():  # not as boundaries, since a region may have none
            with problems.collect(), blame("baseline.exclude"):
                read_features(file, near=NOWHERE)
                findings.add_files(*files_behind(file.path))
        if controls:
            with problems.collect():
                controls.indicators(inputs.year_0, findings)
        for year in [inputs.year_0, *earlier, *inputs.years] if project.layers else []:
            with problems.collect():
                inputs.maps(year)


def first_baseline(
    controls: DynamicBaseline | None, cycles: tuple[Cycle, ...], findings: Findings
) -> Baseline | None:
    """Describe the baseline with the plots of the first cycle, or else with those of year 0."""
    if controls is None:
        return None
    first, year_0 = cycles[0].baseline if cycles else None, controls.inputs.year_0
    plots = first.plots if first else controls.plots(year_0, year_0, findings)
    return describe(controls, plots, findings)
