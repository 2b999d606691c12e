"""Writing result.json whole or not at all."""

import json
from pathlib import Path
from typing import Any

from ers_pipeline.errors import InputError
from ers_pipeline.report.atomic import replacing


def to_json(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def require_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made, or that a ledger has sealed."""
    for path in (folder.resolve(), *folder.resolve().parents):
        if (path / "record.json").is_file() and Path(f"{path}.sha256").is_file():
            raise InputError(
                f"{path} is a ledger's record, which must never change. Choose another folder."
            )
    for path in (folder, *folder.parents):
        if path.is_file():
            raise InputError(f"{path} is a file, not a folder. Choose another output folder.")


def write_json(document: dict[str, Any], path: Path) -> None:
    text = to_json(document)
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")
