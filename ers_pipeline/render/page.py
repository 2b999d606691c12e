"""The sections of a page, and the blocks that they are made of.

All text is escaped when the page is written, so it may hold a user's words.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ers_pipeline.render.canvas import Map
from ers_pipeline.render.charts import (
    BalanceChart,
    ErrorChart,
    Histogram,
    SensitivityChart,
    Trends,
    Waterfall,
)
from ers_pipeline.render.tables import Table


@dataclass(frozen=True)
class Card:
    """A number of units in large print. `key` makes its anchor, and `note` explains it."""

    key: str
    units: int
    label: str
    is_provisional: bool = False
    note: str = ""


@dataclass(frozen=True)
class Headline:
    """What one standard gives, in a few sentences, with its cards beside them."""

    title: str
    text: str
    cards: Sequence[Card]


@dataclass(frozen=True)
class Note:
    """A warning or an assumption. `stake` says what it bears on, and `detail` is small print."""

    text: str
    stake: str = ""
    detail: str = ""


@dataclass(frozen=True)
class Notes:
    """A list of notes under a heading. `id` is its anchor."""

    id: str
    title: str
    notes: Sequence[Note]
    lead: str = ""
    is_caution: bool = True


@dataclass(frozen=True)
class MapGrid:
    """Maps in rows of two. Their pictures are cut to `outline`, which is SVG path data.

    If `is_speckled`, the parcels are so small on the page that the outline is not drawn.
    """

    maps: Sequence[Map | Histogram | ErrorChart]
    outline: str
    is_speckled: bool = False


# A string is a paragraph.
Block = (
    str | Table | Waterfall | Trends | BalanceChart | SensitivityChart | Headline | Notes | MapGrid
)


@dataclass(frozen=True)
class Section:
    """A section of a page. `id` is its anchor, and `link` a shorter title for the contents."""

    id: str
    title: str
    blocks: Sequence[Block]
    link: str = ""
