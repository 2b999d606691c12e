"""Running a project: opening its inputs, and calculating each standard in turn."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ers_pipeline.errors import Problems, blame
from ers_pipeline.io.vector.features import read_features
from ers_pipeline.io.vector.staging import files_behind
from ers_pipeline.pipeline.loading import ProjectSource, load_project
from ers_pipeline.pipeline.result import Result
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.plausibility import map_warnings
from ers_pipeline.project.provenance import provenance_of
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.report.reportable import OpenProject, opened
from ers_pipeline.stages.measure import Progress
from ers_pipeline.standards.contract import Standard
from ers_pipeline.standards.registry import standards_of
from ers_pipeline.standards.settlement import SAFEGUARDS_OFF
from ers_pipeline.standards.side_by_side import side_by_side

NOWHERE = (0.0, 0.0, 0.0, 0.0)  # to try a file without reading its rows


def run(
    project: ProjectSource,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Calculate a project's units under every standard that it asks for.

    Nothing is written, except that open data is downloaded to the cache. `Result.write` writes the
    report and the other files.

    Parameters
    ----------
    project : str, path-like or dict
        A project file, or a dictionary with the same keys, such as `read_project` returns. In a
        dictionary, relative paths start from the current folder.
    threads : int, optional
        How many threads read the maps. The default is one for each core, up to 8.
    progress : callable, optional
        Called as the work goes on, with what is being worked on, the parts done, and all parts.

    Returns
    -------
    Result
        The figures, with their warnings, the evidence that is missing, and their provenance.

    Raises
    ------
    InputError
        If a key or a file cannot be used. `check` lists all such problems at once.
    DownloadError
        If open data that is not in the cache cannot be downloaded.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> project = ers.read_project("configs/minimal.yaml")
    >>> del project["baseline"]  # The projected units need no control plots.
    >>> result = ers.run(project)
    >>> round(result.certification.pru)  # tCO2e
    249984
    """
    inputs = Inputs.of(load_project(project), progress)
    stocks, findings = Stocks.of(inputs, threads, progress), Findings(inputs.open_data.warnings)
    controls = DynamicBaseline.of(stocks)
    standards = standards_of(inputs.project)
    for standard in standards:
        findings.warn(*standard.omissions(inputs))
    require_readable(inputs, controls, findings)
    figures = {standard: standard.calculate(stocks, controls, findings) for standard in standards}
    findings.warn(*map_warnings(stocks))
    result = result_of(figures, stocks, controls, findings)
    totals = side_by_side(figures, result.to_dict(), stocks)
    return with_sensitivity(replace(result, standards=totals))


def result_of(
    figures: Mapping[Standard[Any], Any],
    stocks: Stocks,
    controls: DynamicBaseline | None,
    findings: Findings,
) -> Result:
    """Return the result that holds the standards' figures, once all findings have been made."""
    inputs = stocks.inputs
    if not inputs.project.parameters.safeguards:
        findings.warn(SAFEGUARDS_OFF)
    return Result.of(
        figures,
        name=inputs.project.title,
        warnings=findings.warnings,
        provenance=provenance_of(inputs, findings, stocks.calculator.threads),
        opened=OpenProject(stocks, controls, (*inputs.files, *findings.files)),
    )


def with_sensitivity(result: Result) -> Result:
    """Return the result with every standard's alternatives, if any of them has figures."""
    project, defaults = opened(result), result.provenance.defaults
    alternatives = tuple(
        alternative
        for standard, figures in result.figures.items()
        for alternative in standard.sensitivity(figures, project.stocks, project.controls, defaults)
    )
    has_figures = not all(alternative.not_calculated for alternative in alternatives)
    return replace(result, sensitivity=alternatives if has_figures else None)


def require_readable(inputs: Inputs, controls: DynamicBaseline | None, findings: Findings) -> None:
    """Open every boundary, indicator and due map, so that bad files stop a run at once."""
    project = inputs.project
    excluded = project.baseline.excluded_files if project.baseline else None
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
                controls.indicators(findings)
        for year in [inputs.year_0, *earlier, *inputs.years] if project.layers else []:
            with problems.collect():
                inputs.maps(year)
