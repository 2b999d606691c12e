"""Tables of Gold Standard's and BioCarbon's units, and of the standards side by side."""

from collections.abc import Iterator

from rich.console import RenderableType

from ers_pipeline.workflows.result import Result


def standards_summary(result: Result) -> Iterator[RenderableType]:
    yield from ()
