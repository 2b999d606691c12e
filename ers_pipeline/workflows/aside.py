"""Using a run's inputs after its result is settled."""

from dataclasses import replace

from ers_pipeline.workflows.context import Context


def aside(context: Context) -> Context:
    """The same inputs and stocks. What is noted or opened through it stays out of the result."""
    return replace(
        context,
        surveyor=replace(context.surveyor, progress=None),
        warnings=[],
        defaults=[],
        evidence=[],
        opened_boundaries=dict(context.opened_boundaries),
        opened_maps=dict(context.opened_maps),
    )
