"""What the units would be if one parameter had another value."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Alternative:
    """The units if one parameter had another value, or else why they are `not_calculated`.

    No `value` stands for the default. ERS M001 gives `pru`, and `vru` and `issuable` as totals over
    the result's cycles. Any other standard gives its key as `standard`, the whole `units` of its
    measured periods, and `planned_units` if it has a forecast.
    """

    parameter: str
    value: float | bool | str | None
    reading: str
    pru: float | None = None
    vru: float | None = None
    issuable: int | None = None
    not_calculated: str | None = None
    standard: str | None = None
    units: int | None = None
    planned_units: int | None = None
