"""Where a command's blocks run, and how their progress shows."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from ers_pipeline.cli import terminal


@contextmanager
def working(scheduler: str | None) -> Iterator[Callable[[str, int, int], None]]:
    """Gives the function that shows progress."""
    with ExitStack() as stack:
        if scheduler is not None:
            from ers_pipeline.engine.cluster import connected

            stack.enter_context(connected(scheduler))
        yield stack.enter_context(terminal.progress())
