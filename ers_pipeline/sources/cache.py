"""The folder of downloaded files. A file is in it whole and with its hash, or not at all."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock
from platformdirs import user_cache_path

from ers_pipeline.io.files import sha256_of


def cache_folder() -> Path:
    folder = os.environ.get("ERS_CACHE") or user_cache_path("ers-pipeline")
    return Path(folder).expanduser().absolute()


@dataclass(frozen=True)
class CachedFile:
    key: str  # its path within the cache
    sha256: str
    version: str = ""


@dataclass(frozen=True)
class Cache:
    """With `refresh`, nothing that an earlier command left counts as cached."""

    folder: Path
    refresh: bool = False
    _written: set[str] = field(default_factory=set)

    def path(self, file: CachedFile) -> Path:
        return self.folder / file.key

    def holds(self, file: CachedFile) -> bool:
        return self.path(file).is_file() and sha256_of(self.path(file)) == file.sha256

    def file(self, key: str, write: Callable[[Path], str | None], stamp: str = "") -> CachedFile:
        """The file, written first unless it is here, unharmed, from an original with this stamp.

        `write` may return the version of what it wrote.
        """
        with self._lock():
            note = self.note(f"{key}.json")
            file = CachedFile(key, note.get("sha256", ""), note.get("version", ""))
            if note.get("stamp") == stamp and self.holds(file):
                return file
            version = self._replace(key, write) or ""
            file = CachedFile(key, sha256_of(self.folder / key), version)
            self._write_json(f"{key}.json", vars(file) | {"stamp": stamp})
            return file

    def note(self, key: str) -> dict[str, Any]:
        """What `write_note` wrote. Empty if that is not here, or is damaged."""
        if self.refresh and key not in self._written:
            return {}
        try:
            return dict(json.loads((self.folder / key).read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return {}

    def write_note(self, key: str, note: dict[str, Any]) -> None:
        with self._lock():
            self._write_json(key, note)

    def _write_json(self, key: str, note: dict[str, Any]) -> None:
        self._replace(key, lambda path: path.write_text(json.dumps(note, indent=2), "utf-8"))
        self._written.add(key)

    def _lock(self) -> FileLock:
        """Commands that share the cache write in turn."""
        self.folder.mkdir(parents=True, exist_ok=True)
        return FileLock(self.folder / "lock")

    def _replace(self, key: str, write: Callable[[Path], Any]) -> Any:
        """The draft has one name, so even what a killed process left is soon gone."""
        draft, target = self.folder / "draft", self.folder / key
        try:
            draft.unlink(missing_ok=True)
            outcome = write(draft)
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
        return outcome
