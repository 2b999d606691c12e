"""The standards' units together, and what makes them differ."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ers_pipeline.workflows.context import Context

if TYPE_CHECKING:
    from ers_pipeline.workflows.result import Result


@dataclass(frozen=True)
class Standard:
    name: str


def side_by_side(context: Context, result: "Result") -> tuple[Standard, ...] | None:
    return None
