"""What the writers of a report, a workbook and layers need of a result."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from ers_pipeline.errors import InputError
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.standards.contract import MapContent, Standard


class OpenProject:
    """A run's open maps, measured stocks and control plots, and all the files that it read.

    Open files cannot be copied, so a pickle or a deep copy of a result has None in its place.
    It is no dataclass, so that `dataclasses.asdict` does not look into it.
    """

    def __init__(
        self, stocks: Stocks, controls: DynamicBaseline | None, files: tuple[Path, ...]
    ) -> None:
        self.stocks, self.controls, self.files = stocks, controls, files

    @property
    def inputs(self) -> Inputs:
        return self.stocks.inputs

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()


class Reportable(Protocol):
    """A result as the writers see it. `ers_pipeline.Result` is one."""

    @property
    def name(self) -> str: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...

    @property
    def figures(self) -> Mapping[Standard[Any], Any]: ...

    @property
    def opened(self) -> OpenProject | None: ...

    def to_dict(self) -> dict[str, Any]: ...


def opened(result: Reportable) -> OpenProject:
    """Return the open project behind a result, which the writers read maps from."""
    if result.opened is None:
        raise InputError(
            "This result is a copy, without the maps that its report is drawn from. Write the "
            "result that `run` returned, or run the project again."
        )
    return result.opened


def map_contents(result: Reportable) -> list[MapContent]:
    """Return what each standard wants the maps to show."""
    return [standard.map_content(figures) for standard, figures in result.figures.items()]
