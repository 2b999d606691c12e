"""What a ledger asks of a standard whose result is a running total since year 0.

The ledger calculates such a standard as it stood in each year of measurement. It then settles the
part of the total that it has not recorded yet, so the standard needs to know nothing of ledgers.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ers_pipeline.io.references import FileReference
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.render.documents import NOT_JSON
from ers_pipeline.standards.settlement import Account

Json = dict[str, Any]


@dataclass(frozen=True)
class CreditedLand:
    """One piece of land, with the carbon that stands on it in some year.

    `tco2e_per_t_agb` converts a map's biomass to such carbon. It is None unless maps measure it.
    `debit_tco2e` is the part of the `LandAccount`'s debit that belongs to this land alone.
    """

    name: str
    area_ha: float
    stock_tco2e: float
    tco2e_per_t_agb: float | None = None
    debit_tco2e: float = 0.0
    boundary: Boundary | None = field(default=None, metadata=NOT_JSON)


@dataclass(frozen=True)
class LandAccount:
    """All credited land in some year. Its stocks less `debit_tco2e` are its net removal so far.

    So the debit holds what stood in year 0, the baseline, the emissions and the leakage.
    """

    lands: tuple[CreditedLand, ...]
    debit_tco2e: float


class Recording(ABC):
    """The part of a standard that lets a ledger record it.

    A `section` is the standard's part of the project file, `figures` is what it calculated, and
    a `document` is those figures in JSON form. `rows` is the key of the document's list of years
    or periods, and `row_year` is the key of the year in which such a row ends.
    """

    rows: str
    row_year: str

    @abstractmethod
    def measurements(self, section: Any, year_0: int) -> Mapping[int, Mapping[str, FileReference]]:
        """Return the years in which growth is measured without maps, with their files by key."""

    @abstractmethod
    def reads_maps(self, section: Any) -> bool:
        """Return whether the maps of each verification year are a measurement too."""

    @abstractmethod
    def until(self, section: Any, year: int) -> Any:
        """Return the section without the measurements after a year."""

    @abstractmethod
    def settle(self, before: Account, tco2e: float, row: Json, document: Json) -> Account:
        """Return the account after a row with this net removal, as the standard settles it."""

    def buffer_units(self, units: int, document: Json) -> int:
        """Return how many of some units go to the registry's buffer."""
        return 0

    @abstractmethod
    def land_account(self, figures: Any, year: int) -> LandAccount:
        """Return the credited land as it stood in a year."""

    @abstractmethod
    def settled_row(self, row: Json, account: Account, buffer_units: int) -> Json:
        """Return a row with the ledger's units and balances in place of its own."""

    def with_rows(self, document: Json, rows: Sequence[Json]) -> Json:
        """Return the document with other rows. A standard that sums them must do so again."""
        return document | {self.rows: list(rows)}
