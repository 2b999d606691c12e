"""What the template needs to draw a map."""

from collections.abc import Sequence
from dataclasses import dataclass

from ers_pipeline.report.page.canvas import Canvas


@dataclass(frozen=True)
class Mark:
    """An entry of the legend, and the shapes that it stands for. `style` is a CSS class."""

    label: str
    style: str
    path: str = ""
    colour: str | None = None
    size: float | None = None  # of its dots


@dataclass(frozen=True)
class Scale:
    colours: Sequence[str]
    labels: Sequence[str]
    unit: str


@dataclass(frozen=True)
class Map:
    """A picture is shown inside the site alone."""

    title: str
    canvas: Canvas
    marks: Sequence[Mark] = ()
    picture: str | None = None
    scale: Scale | None = None
    note: str = ""
