"""What BioCarbon BCR0001 gives a project."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BioCarbon:
    missing: tuple[str, ...]
