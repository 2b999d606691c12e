"""The sections of a page, and the blocks that they are made of."""

from collections.abc import Sequence
from dataclasses import dataclass

from ers_pipeline.render.charts import BalanceChart, Trends, Waterfall
from ers_pipeline.render.tables import Table

# A string is a paragraph. All text is escaped, so it may hold a user's words.
Block = str | Table | Waterfall | Trends | BalanceChart


@dataclass(frozen=True)
class Section:
    """A section of a page. `id` is its anchor, and `link` a shorter title for the contents."""

    id: str
    title: str
    blocks: Sequence[Block]
    link: str = ""
