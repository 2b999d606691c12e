"""The sensitivity of the units, as the page shows it."""

from collections.abc import Sequence
from dataclasses import dataclass

from ers_pipeline.report.page.tables import Json, setting

HEADINGS = {"pru": "PRUs", "vru": "VRUs", "issuable": "Issuable"}
NOTABLE_TCO2E = 0.05


@dataclass(frozen=True)
class Dependence:
    """`used` is the alternative that is none: the result's own."""

    used: Json
    calculated: Sequence[Json]
    others: dict[str, list[str]]  # the parameters, by the reason why they have no figures

    @classmethod
    def of(cls, alternatives: Sequence[Json], parameters: Json) -> "Dependence":
        own = "pixel_correlation", parameters["pixel_correlation"]
        used = next(one for one in alternatives if (one["parameter"], one.get("value")) == own)
        others: dict[str, list[str]] = {}
        for one in alternatives:
            if reason := one.get("not_calculated"):
                value = f": {setting(one['value'])}" if "value" in one else ""
                others.setdefault(reason, []).append(one["parameter"] + value)
        return cls(used, [one for one in alternatives if "not_calculated" not in one], others)

    @property
    def headings(self) -> dict[str, str]:
        return {key: heading for key, heading in HEADINGS.items() if key in self.used}

    def share(self, other: Json, key: str) -> float | None:
        """How far an alternative moves a figure. A figure of 0 has no shares."""
        return (other[key] - self.used[key]) / abs(self.used[key]) if self.used[key] else None

    def bar(self, other: Json, key: str) -> float:
        """From -1 to 1, where the figure's largest move is 1. Rounding errors are 0."""
        moves = [abs(one[key] - self.used[key]) for one in self.calculated]
        move: float = other[key] - self.used[key]
        return move / float(max(moves)) if abs(move) > NOTABLE_TCO2E else 0.0
