"""A stock as a table and as a plot."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pandas import DataFrame, Index

from ers_pipeline.stages.display import DISTINCT, axes, html_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ers_pipeline.stages.stock import Stock

MOST_PARCELS_ACROSS = 6
MOST_BARS = 25
POOLS = {
    "woody_agb_t": "Woody, above ground",
    "woody_bgb_t": "Woody roots",
    "non_woody_agb_t": "Non-woody, above ground",
    "non_woody_bgb_t": "Non-woody roots",
}


def frame(stocks: Sequence["Stock"]) -> DataFrame:
    rows = [
        {key: value for key, value in stock.to_dict().items() if isinstance(value, float)}
        | {f"{name}_ha": area_ha for name, area_ha in vars(stock.cover_ha).items()}
        for stock in stocks
    ]
    ids = Index(["site" if stock.id is None else stock.id for stock in stocks], name="id")
    return DataFrame(rows, ids).drop(columns="id", errors="ignore")


def html(stock: "Stock") -> str:
    shown = stock.parcels[:MOST_PARCELS_ACROSS]
    more = len(stock.parcels) - len(shown)
    notes = [f"to_frame() has {more:,} more parcels."] if more else []
    table = frame([stock, *shown]).rename_axis(None).T
    return html_table("Carbon stock", table, [*notes, *stock.warnings])


def plot(table: DataFrame, given: "Axes | None") -> "Axes":
    is_long = len(table) > MOST_BARS
    table = table.nlargest(MOST_BARS, "biomass_t") if is_long else table
    ax = axes(given, f"Biomass of the {MOST_BARS} largest stocks" if is_long else "Biomass")
    left = table.biomass_t * 0
    for (pool, label), colour in zip(POOLS.items(), DISTINCT, strict=False):
        ax.barh(range(len(table)), table[pool], 0.6, left, label=label, color=colour)
        left = left + table[pool]
    ax.set_yticks(range(len(table)), [str(id_) for id_ in table.index], parse_math=False)
    ax.set(xlabel="t of dry matter", ylim=(len(table), -1))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax
