"""What the steps of a calculation have to report besides their figures."""

from collections.abc import Iterable
from pathlib import Path

from ers_pipeline.io.files import without_folders
from ers_pipeline.stages.stock import Stock
from ers_pipeline.tables import Default


class Findings:
    """The warnings, default values and further input files of a calculation.

    Each is kept once, in the order in which it was first added. Steps only add to the findings
    and never read them, so no figure depends on which steps came earlier.
    """

    def __init__(self, warnings: Iterable[str] = ()) -> None:
        self._warnings = dict.fromkeys(map(without_folders, warnings))
        self._defaults: dict[Default, None] = {}
        self._files: dict[Path, None] = {}

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._warnings)

    @property
    def defaults(self) -> tuple[Default, ...]:
        return tuple(self._defaults)

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(self._files)

    def warn(self, *warnings: str) -> None:
        """Add warnings without the folders that they name, which differ between machines."""
        self._warnings |= dict.fromkeys(map(without_folders, warnings))

    def add_defaults(self, *defaults: Default) -> None:
        self._defaults |= dict.fromkeys(defaults)

    def add_files(self, *files: Path) -> None:
        """List files that were read without `Inputs`, so that the result gives their hashes."""
        self._files |= dict.fromkeys(files)

    def note(self, stock: Stock) -> Stock:
        """Return the stock, after adding its warnings and the default values behind it."""
        self.warn(*stock.warnings)
        self.add_defaults(*stock.defaults)
        return stock

    def update(self, other: "Findings") -> None:
        self.warn(*other.warnings)
        self.add_defaults(*other.defaults)
        self.add_files(*other.files)
