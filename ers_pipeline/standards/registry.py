"""The list of standards, and what they say together.

Another package adds a standard by naming its class in the entry-point group
`ers_pipeline.standards`.
"""

import warnings
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from pydantic import create_model

from ers_pipeline.project.schema import Project
from ers_pipeline.render.tables import Json
from ers_pipeline.standards.biocarbon.standard import BioCarbonStandard
from ers_pipeline.standards.contract import Issuance, Standard, Units
from ers_pipeline.standards.ers.standard import ErsStandard
from ers_pipeline.standards.gold_standard.standard import GoldStandardAR

BUILT_IN = (ErsStandard, GoldStandardAR, BioCarbonStandard)
ENTRY_POINTS = "ers_pipeline.standards"

# The keys of a project file and of result.json that are no standard's to take.
RESERVED_KEYS = {
    *Project.model_fields,
    *("format_version", "warnings", "missing", "certification", "provenance", "cycles"),
    *("standards", "sensitivity", "amendment", "stock"),
}
# Scripts may read a portfolio's summary.csv by position, so further columns come after these.
FIRST_PORTFOLIO_COLUMNS = (
    *("project", "output", "status", "name", "pru", "issuable", "deficit_tco2e", "reversal"),
    *("provisional", "gold_standard_vers", "biocarbon_issuable", "warnings", "errors"),
    "gold_standard_planned_units",
)


@cache
def all_standards() -> tuple[Standard[Any], ...]:
    """Return the built-in standards, and then those of other packages in the order of their names.

    A package whose standard is faulty gets a warning, and stops only the projects that name it.
    """
    found: list[Standard[Any]] = [kind() for kind in BUILT_IN]
    for entry in sorted(entry_points(group=ENTRY_POINTS), key=lambda entry: entry.name):
        try:
            found.append(_checked(entry.load()(), found))
        except Exception as error:
            warnings.warn(
                f"The standard {entry.name} ({entry.value}) was left out: {error!r}. Update or "
                "uninstall the package that provides it.",
                stacklevel=1,
            )
    return tuple(found)


@cache
def project_schema() -> type[Project]:
    """Return the keys of a whole project file: the shared sections, and one for each standard."""
    sections: dict[str, Any] = {
        standard.key: (standard.section | None, None)
        for standard in all_standards()
        if standard.section
    }
    return create_model("ProjectFile", __base__=Project, __module__=__name__, **sections)


def standards_of(project: Project) -> list[Standard[Any]]:
    """Return the standards that a project asks for."""
    return [standard for standard in all_standards() if standard.applies_to(project)]


def parts_of(document: Json) -> dict[Standard[Any], Json]:
    """Return each standard that has figures in a result.json, with its part of it."""
    parts = {standard: standard.part_of(document) for standard in all_standards()}
    return {standard: part for standard, part in parts.items() if part is not None}


def units_of(document: Json) -> Iterator[Units]:
    """Yield the headline figures of every standard in a result.json."""
    for standard, part in parts_of(document).items():
        yield from standard.units(part)


def issuances_of(document: Json) -> Iterator[tuple[Standard[Any], Issuance]]:
    """Yield what every standard in a result.json issues for each of its measured periods."""
    for standard, part in parts_of(document).items():
        yield from ((standard, issuance) for issuance in standard.issuances(part))


def has_reversal(document: Json) -> bool | None:
    """Return whether any standard measured a reversal, or None if nothing has been measured."""
    reversals = [issuance.reversal for _, issuance in issuances_of(document)]
    return any(reversals) if reversals else None


def missing_by_standard(document: Json) -> dict[str, Sequence[str]]:
    """Return the evidence that a result.json lacks, by the name of the standard that asks for it.

    Only standards with figures ask. If there is none, the first standard says what it would need.
    """
    parts = parts_of(document) or {all_standards()[0]: document}
    missing = {standard.name: standard.missing(part) for standard, part in parts.items()}
    return {name: evidence for name, evidence in missing.items() if evidence}


def _checked(standard: object, others: Sequence[Standard[Any]]) -> Standard[Any]:
    if not isinstance(standard, Standard):
        raise TypeError("it is no subclass of ers_pipeline.standards.contract.Standard")
    key, _, _ = standard.key, standard.name, standard.section  # Each must be defined.
    if key in RESERVED_KEYS or any(key == other.key for other in others):
        raise ValueError(f"its key {key} is taken")
    return standard


def __getattr__(name: str) -> type[Project]:
    """Let pickle find the class that `project_schema` makes."""
    if name != "ProjectFile":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return project_schema()
