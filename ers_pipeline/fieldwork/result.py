"""What `ers inventory` reports. Margins are shares of their figure, at 90% confidence."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Plot:
    plot: str
    stratum: str | None
    value: float


@dataclass(frozen=True)
class PlotsNeeded:
    gold_standard: int
    biocarbon: int


@dataclass(frozen=True)
class StratumMean:
    stratum: str | None
    area_ha: float | None
    plots: int
    mean: float
    standard_deviation: float
    survival: float | None
    plots_needed: PlotsNeeded


@dataclass(frozen=True)
class Change:
    """Since an earlier inventory. A change of 0 has no margin, unless it is certain."""

    mean: float
    half_width: float
    margin: float | None
    same_plots: bool
    biocarbon_mean: float


@dataclass(frozen=True)
class Recheck:
    """A plot that a second team measured. The difference is a share of the first value."""

    plot: str
    stratum: str | None
    first: float
    second: float
    difference: float | None
    passed: bool


@dataclass(frozen=True)
class Audit:
    share: float
    passed: bool
    plots: tuple[Recheck, ...]


@dataclass(frozen=True)
class Inventory:
    plots: tuple[Plot, ...]
    unit: str
    mean: float
    standard_error: float
    degrees_of_freedom: int
    margin: float
    gold_standard_mean: float
    biocarbon_mean: float
    plots_needed: PlotsNeeded
    strata: tuple[StratumMean, ...]
    survival: float | None
    remeasure: tuple[Plot, ...]
    change: Change | None
    check: Audit | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Location:
    """The centre of a plot to measure, in WGS 84."""

    plot: str
    stratum: str | None
    longitude: float
    latitude: float


@dataclass(frozen=True)
class Layout:
    locations: tuple[Location, ...]
    warnings: tuple[str, ...]
