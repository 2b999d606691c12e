"""What Gold Standard A/R gives a project."""

from dataclasses import dataclass


@dataclass(frozen=True)
class GoldStandard:
    missing: tuple[str, ...]
