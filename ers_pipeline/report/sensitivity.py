"""The report's section on what the units depend on."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from ers_pipeline.render.charts import SensitivityChart, SensitivityRow
from ers_pipeline.render.page import Block, Section
from ers_pipeline.render.tables import Json, Table, setting
from ers_pipeline.standards.contract import Standard
from ers_pipeline.standards.registry import parts_of

LEAD = (
    "Some figures in the calculation are choices. Each row gives the units if one of them were "
    "different and all else stayed the same."
)


def sensitivity_section(document: Json) -> Iterator[Section]:
    """Yield the section, if the result has alternatives."""
    if not (alternatives := document.get("sensitivity")):
        return
    parameters = document["provenance"]["parameters"]

    def is_used(alternative: Json) -> bool:
        return (
            "value" in alternative
            and parameters.get(alternative["parameter"]) == alternative["value"]
        )

    blocks: list[Block] = [LEAD]
    for standard, part in parts_of(document).items():
        own = [one for one in alternatives if one.get("standard") == _marker(standard)]
        if calculated := [one for one in own if "not_calculated" not in one and not is_used(one)]:
            blocks.append(_chart(standard, part, calculated))
    by_reason = defaultdict(list)
    for one in alternatives:
        if reason := one.get("not_calculated"):
            by_reason[reason].append(_setting(one) if "value" in one else one["parameter"])
    if rows := [[" · ".join(settings), reason] for reason, settings in by_reason.items()]:
        blocks.append(Table("Choices that were not tried", "ss", ["Settings", "Why not"], rows))
    yield Section("sensitivity", "What the units depend on", blocks, "What they depend on")


def _marker(standard: Standard[Any]) -> str | None:
    """Return the `standard` of a standard's alternatives. One with no section leaves it out."""
    return standard.key if standard.section else None


def _chart(standard: Standard[Any], part: Json, alternatives: Sequence[Json]) -> SensitivityChart:
    columns = {
        key: column
        for key, column in standard.sensitivity_columns(part).items()
        if all(key in one for one in alternatives)
    }
    rows = [
        SensitivityRow(
            one["reading"] or _in_words(one), _setting(one), [one[key] for key in columns]
        )
        for one in alternatives
    ]
    headings, used = zip(*columns.values(), strict=True) if columns else ((), ())
    return SensitivityChart(standard.name, headings, used, rows)


def _in_words(alternative: Json) -> str:
    name = alternative["parameter"].rpartition(".")[2].replace("_", " ")
    return f"The {name} is {setting(alternative.get('value'))}"


def _setting(alternative: Json) -> str:
    return f"{alternative['parameter']}: {setting(alternative.get('value'))}"
