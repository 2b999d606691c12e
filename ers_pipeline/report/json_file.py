"""JSON as it is printed and written."""

import json
from pathlib import Path
from typing import Any

from ers_pipeline.report.atomic import replacing


def to_json(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def write_json(document: dict[str, Any], path: Path) -> None:
    text = to_json(document)
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")
