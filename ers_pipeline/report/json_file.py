"""Writing result.json whole or not at all."""

import json
from pathlib import Path
from typing import Any

from ers_pipeline.errors import InputError
from ers_pipeline.report.atomic import replacing


def to_json(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def require_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made, because a file has its name or a parent's."""
    for path in (folder, *folder.parents):
        if path.is_file():
            raise InputError(f"{path} is a file, not a folder. Choose another output folder.")


def write_json(document: dict[str, Any], path: Path) -> None:
    text = to_json(document)
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")
