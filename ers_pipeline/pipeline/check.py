"""Finding every problem of a project at once, without writing anything."""

from dataclasses import dataclass, replace
from pathlib import Path

from ers_pipeline.errors import InputError, Problems
from ers_pipeline.io.files import require_file
from ers_pipeline.io.raster.layers import PATTERN
from ers_pipeline.pipeline.loading import ProjectSource, salvage_project
from ers_pipeline.pipeline.run import require_readable
from ers_pipeline.project.awaited import AwaitedYears, without_awaited_years
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.plausibility import map_warnings
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.stages.measure import Progress
from ers_pipeline.standards.registry import standards_of


@dataclass(frozen=True)
class Check:
    """What `check` found in a project.

    Attributes
    ----------
    problems : tuple of str
        What would stop a run. Each names the key or the file, the cause and the fix.
    warnings : tuple of str
        What a run would warn of.
    missing : tuple of str
        The evidence without which a run's units would be provisional.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> project = ers.read_project("configs/minimal.yaml")
    >>> del project["baseline"]
    >>> found = ers.check(project)
    >>> found.problems
    ()
    >>> found.missing
    ('a baseline, with its jurisdiction and exclusions',)
    """

    problems: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()


def check(
    path: ProjectSource, *, threads: int | None = None, progress: Progress | None = None
) -> Check:
    """Check a project's keys, every file that it names, and the pixels that count.

    Bad input is returned and not raised, so that one problem hides no other. Nothing is written
    or downloaded.

    Parameters
    ----------
    path : str, path-like or dict
        A project file, or a dictionary with the same keys, such as `read_project` returns. In a
        dictionary, relative paths start from the current folder.
    threads : int, optional
        How many threads read the maps. The default is one for each core, up to 8.
    progress : callable, optional
        Called as the work goes on, with what is being worked on, the parts done, and all parts.

    Returns
    -------
    Check
        The problems, the warnings and the missing evidence.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> ers.check({"start_yaer": 2020}).problems[0]
    'start_yaer: unknown key. Did you mean start_year?'
    """
    try:
        salvage = salvage_project(path)
    except InputError as error:
        return Check(error.problems)
    stocks, controls, problems, findings = None, None, Problems(), Findings()
    awaited = AwaitedYears()
    problems.found += salvage.problems
    if salvage.project:
        with problems.collect():
            inputs = Inputs.of(salvage.project, progress, may_download=False)
            years = inputs.years
            inputs, awaited = without_awaited_years(inputs, salvage.project)
            stocks = Stocks.of(inputs, threads, progress)
            controls = DynamicBaseline.of(stocks)
            findings.warn(*inputs.open_data.warnings, *awaited.warnings)
            for standard in standards_of(inputs.project):
                findings.warn(*standard.omissions(replace(inputs, years=years)))
            require_readable(inputs, controls, findings)
    _find_the_rest([path for path in salvage.named if path not in awaited.paths], problems)
    if stocks is None or salvage.problems:  # Without its bad keys it would be another project.
        return Check(tuple(dict.fromkeys(problems.found)))
    missing = [
        evidence
        for standard in standards_of(stocks.inputs.project)
        for evidence in standard.check(stocks, controls, findings, problems)
    ]
    with problems.collect():
        findings.warn(*map_warnings(stocks) if not problems.found else ())
    return Check(tuple(dict.fromkeys(problems.found)), findings.warnings, tuple(missing))


def _find_the_rest(named: list[Path], problems: Problems) -> None:
    """Look for the files that a bad key, or an earlier tile, kept from being opened."""
    for path in named:
        if PATTERN not in str(path) and not any(str(path) in text for text in problems.found):
            with problems.collect():
                require_file(path)
