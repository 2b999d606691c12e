"""How results show themselves in a notebook. matplotlib is imported only when one is plotted."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

MOST_ROWS = 60
FEW_ROWS = 10
# Okabe and Ito's colours, which colour-blind readers can tell apart, the most distinct first.
DISTINCT = ("#0072b2", "#e69f00", "#56b4e9", "#000000", "#f0e442", "#d55e00", "#009e73", "#cc79a7")


def html_table(title: str, frame: "DataFrame", notes: Iterable[str] = ()) -> str:
    """Return a titled table for a notebook, in which a dollar sign begins no formula."""
    rows = frame.to_html(
        float_format="{:z,.2f}".format,
        na_rep="",
        max_rows=MOST_ROWS if len(frame) <= MOST_ROWS else FEW_ROWS,
        show_dimensions="truncate",
    )
    listed = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong>'
        f"{rows}{listed and f'<ul>{listed}</ul>'}</div>"
    )


def axes(given: "Axes | None", title: str) -> "Axes":
    from matplotlib import pyplot

    ax = given or pyplot.subplots(figsize=(7, 4), layout="constrained")[1]
    ax.set_title(title, loc="left", parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


class Mapped(ABC):
    """Gives a table and a map to a result whose `to_frame()` is a GeoDataFrame."""

    @abstractmethod
    def to_frame(self) -> Any: ...

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__, self.to_frame().drop(columns="geometry"))

    def plot(self, column: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a map of a column of `to_frame()`: the cluster, or else the area, unless one is
        named.
        """
        frame = self.to_frame()
        column = column or ("cluster" if "cluster" in frame else "area_ha")
        ax = axes(ax, column)
        if column == "cluster":
            for number, land in frame.groupby(column):
                colour = DISTINCT[(number - 1) % len(DISTINCT)]
                land.plot(ax=ax, color=colour)
                ax.scatter([], [], marker="s", color=colour, label=str(number))
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        else:
            frame.plot(column, ax=ax, legend=True, cmap="viridis")
        if legend := ax.get_legend():
            for label in legend.get_texts():
                label.set_parse_math(False)
        ax.set(xlabel="m east", ylabel="m north")
        return ax


class Tabled(ABC):
    """Gives a table and a bar chart to a result whose `to_frame()` compares its rows."""

    PLOTTED: ClassVar[tuple[str, ...]]

    @abstractmethod
    def to_frame(self) -> "DataFrame": ...

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__, self.to_frame(), getattr(self, "warnings", ()))

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the main columns of `to_frame()`, as bars."""
        ax, frame = axes(ax, type(self).__name__), self.to_frame()[[*self.PLOTTED]].astype(float)
        if len(frame):
            frame.plot.barh(ax=ax, color=DISTINCT[: len(self.PLOTTED)]).invert_yaxis()
        for label in ax.get_yticklabels():
            label.set_parse_math(False)
        return ax
