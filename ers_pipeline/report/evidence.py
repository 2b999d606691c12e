"""The evidence whose lack makes a result's units provisional."""

from collections.abc import Sequence

from ers_pipeline.workflows.result import Result


def missing_evidence(result: Result) -> dict[str, Sequence[str]]:
    """By the standard that asks for it. A result under other standards alone needs none of ERS."""
    others = {"Gold Standard": result.gold_standard, "BioCarbon": result.biocarbon}
    missing = {name: part.missing for name, part in others.items() if part}
    if result.certification or result.cycles or not missing:
        missing = {"ERS M001": result.missing} | missing
    return {standard: lacks for standard, lacks in missing.items() if lacks}
