"""Writing files whole or not at all, and only into folders that may be changed."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import uuid4

from ers_pipeline.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write to. An earlier file stays until the new one is on the disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid4().hex}.partial{path.suffix}")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def to_json(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def write_json(document: dict[str, Any], path: Path) -> None:
    write_text(to_json(document), path)


def write_text(text: str, path: Path) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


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
