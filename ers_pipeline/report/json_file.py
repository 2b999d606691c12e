"""Writing result.json whole or not at all."""

import json
import os
from pathlib import Path
from typing import Any
from uuid import uuid4

from ers_pipeline.errors import InputError


def to_json(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def require_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made, because a file has its name or a parent's."""
    for path in (folder, *folder.parents):
        if path.is_file():
            raise InputError(f"{path} is a file, not a folder. Choose another output folder.")


def write_json(document: dict[str, Any], path: Path) -> None:
    """An earlier file stays as it was until the new one is safely on the disk."""
    text = to_json(document)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid4().hex}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
