"""The maps that a verification year is still waiting for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from ers_pipeline.io.files import relative_path
from ers_pipeline.io.raster.layers import PATTERN
from ers_pipeline.io.references import files_in
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.schema import Project, awaited_inputs


def awaited_files(project: Project, year: int, named: Project) -> dict[str, list[str]]:
    """Return the files that a year's cycle lacks, by their keys in the project file.

    `project` has its open data in local files, and `named` is the project as its file names them.
    """
    return {
        key: list(_files_under(named, key, year)) or [f"a map of {year} under {key}"]
        for key in awaited_inputs(project, year)
    }


@dataclass(frozen=True)
class AwaitedYears:
    """A warning for each year that lacks maps, and the paths that are listed for such years."""

    warnings: tuple[str, ...] = ()
    paths: frozenset[Path] = frozenset()


def without_awaited_years(inputs: Inputs, named: Project) -> tuple[Inputs, AwaitedYears]:
    """Return the inputs with only those verification years whose maps have arrived."""
    project = inputs.project
    lacking = {y: files for y in inputs.years if (files := awaited_files(project, y, named))}
    warnings = tuple(
        f"The maps of {year} are awaited: {', '.join(chain(*files.values()))}. `ers verify` waits "
        "for them, and `ers run` needs them."
        for year, files in lacking.items()
    )
    later = {*lacking, *inputs.waiting_years}
    listed = (files for key, files in files_in(named) if later.intersection(key))
    paths = frozenset(file.path for files in listed for file in files)
    arrived = tuple(year for year in inputs.years if year not in lacking)
    return replace(inputs, years=arrived), AwaitedYears(warnings, paths)


def _files_under(project: Project, wanted: str, year: int) -> Iterator[str]:
    for key, files in files_in(project):
        if (dotted := ".".join(map(str, key))) not in (wanted, f"{wanted}.{year}"):
            continue
        for file in files:
            path = Path(str(file.path).replace(PATTERN, str(year)))
            name = str(path) if file.remote else relative_path(path, project.path.parent)
            if path == file.path and str(year) not in dotted:
                yield f"{year} in {name}"  # a file or a data set that holds many years
            elif file.remote or not path.exists():
                yield name
