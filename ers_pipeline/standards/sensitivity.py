"""What the units would be if one parameter had another value."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Alternative:
    """The units if one parameter had another value, or else why they are `not_calculated`.

    `vru` and `issuable` are totals over the result's cycles. No `value` stands for the default.
    """

    parameter: str
    value: float | bool | str | None
    reading: str
    pru: float | None = None
    vru: float | None = None
    issuable: int | None = None
    not_calculated: str | None = None
