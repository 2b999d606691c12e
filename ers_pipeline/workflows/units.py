"""Every kind of unit that a result holds, in one list."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ers_pipeline.methods.series import whole_units

ERS, GOLD_STANDARD, BIOCARBON = "ERS M001", "Gold Standard A/R", "BioCarbon BCR0001"


@dataclass(frozen=True)
class Units:
    """Whole units, of 1 tCO2e each. `key` names the kind in a way that never changes."""

    key: str
    standard: str
    kind: str
    through: int | None
    units: int
    provisional: bool


def units_of(document: Mapping[str, Any]) -> Iterator[Units]:
    """From a result in its JSON form."""
    is_provisional = bool(document["missing"])
    if certified := document.get("certification"):
        yield Units("pru", ERS, "PRUs", None, whole_units(certified["pru"]), is_provisional)
    if cycles := document.get("cycles"):
        issuable = sum(cycle["issuable"] for cycle in cycles)
        yield Units("vru", ERS, "Issuable VRUs", cycles[-1]["year"], issuable, is_provisional)
    if gold := document.get("gold_standard"):
        name, is_provisional = f"{GOLD_STANDARD} v{gold['version']}", bool(gold["missing"])
        last = gold["years"][-1]["year"]
        yield Units("planned", name, "Planned units", last, gold["planned_units"], is_provisional)
        if years := [year["year"] for year in gold["years"] if year["verified"]]:
            yield Units("ver", name, "VERs", years[-1], gold["verified_vers"], is_provisional)
    if (biocarbon := document.get("biocarbon")) and (periods := biocarbon["periods"]):
        issuable, end = sum(period["issuable"] for period in periods), periods[-1]["end"]
        is_provisional = bool(biocarbon["missing"])
        yield Units("biocarbon", BIOCARBON, "Issuable units", end, issuable, is_provisional)
