"""Reading a ledger's records and adding one, whole or not at all. docs/ledger.md has the format.

A record is built in a hidden folder. Its seal is written under a hidden name, then the folder takes
its real name, and then the seal does. The folder's renaming is the moment of recording: a job that
dies before it leaves only hidden files, and one that dies after it leaves a seal to rename.
"""

import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ers_pipeline.errors import LedgerError
from ers_pipeline.io.files import sha256_of
from ers_pipeline.render.files import to_json

FORMAT_VERSION = 1
NAME = re.compile(r"\d{4}(-amendment-\d{2})?")
SEAL, PENDING = ".sha256", ".pending"
MANIFEST, RESULT = "record.json", "result.json"
# What file managers leave in any folder that they show.
LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")

DRAFT = ".draft"


@dataclass(frozen=True)
class Record:
    """One folder of a ledger.

    `hash` is the SHA-256 of its manifest, which in turn holds the hashes of all its other files.
    """

    folder: Path
    hash: str
    manifest: dict[str, Any]

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def kind(self) -> str:
        """Whether the record is a "certification", a "cycle" or an "amendment"."""
        return str(self.manifest["kind"])

    @property
    def year(self) -> int:
        return int(self.manifest["year"])

    @cached_property
    def result(self) -> dict[str, Any]:
        return _read_json(self.folder / RESULT)

    @property
    def cycle(self) -> dict[str, Any]:
        return dict(self.result["cycles"][0])

    @property
    def stock(self) -> dict[str, Any]:
        """The site's stock in the record's year. An amendment has none."""
        return dict((self.cycle if self.kind == "cycle" else self.result)["stock"])


def only_cycles(records: Iterable[Record]) -> list[Record]:
    return [record for record in records if record.kind == "cycle"]


def read_records(ledger: Path) -> list[Record]:
    """Return all records, oldest first. Raise a LedgerError if any is not as it was written."""
    stems = {path.name.removesuffix(SEAL) for path in ledger.iterdir()}
    records: list[Record] = []
    for name in sorted(filter(NAME.fullmatch, stems)):
        record = _read_record(ledger, name)
        before = records[-1] if records else None
        if record.manifest["previous"] != (before and before.hash):
            raise LedgerError(
                f"{record.folder} does not follow {before.name if before else 'from nothing'}: "
                "the record before it was removed, replaced or moved."
            )
        records.append(record)
    return records


def _seal_text(name: str, digest: str) -> bytes:
    """Return the content of a seal, which is a line that `sha256sum --check` reads."""
    return f"{digest}  {name}/{MANIFEST}\n".encode()


def _pending_seal(ledger: Path, name: str) -> Path:
    """Return where a record's seal lies until the record's folder has its real name."""
    return ledger / f".{name}{PENDING}"


def _read_record(ledger: Path, name: str) -> Record:
    folder, seal = ledger / name, _seal_of(ledger, name)
    if not (folder / MANIFEST).is_file():
        raise LedgerError(f"{folder / MANIFEST if folder.is_dir() else folder} is missing.")
    digest = sha256_of(folder / MANIFEST)
    if seal != _seal_text(name, digest):
        raise LedgerError(f"{folder / MANIFEST} does not have the hash in {name}{SEAL}.")
    manifest = _read_json(folder / MANIFEST)
    if manifest.get("format_version") != FORMAT_VERSION:
        raise LedgerError(
            f"{folder} has format version {manifest.get('format_version')}, and this release reads "
            f"up to {FORMAT_VERSION}. Upgrade ers-pipeline."
        )
    if manifest["name"] != name:
        raise LedgerError(f"{folder} holds the record of {manifest['name']}.")
    found = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir()}
    for file, recorded in manifest["files"].items():
        if file not in found:
            raise LedgerError(f"{folder / file} is missing.")
        if sha256_of(folder / file) != recorded:
            raise LedgerError(f"{folder / file} has changed: its hash is not the recorded one.")
    if strays := found - {MANIFEST, *manifest["files"], *LITTER}:
        stray = folder / min(strays)
        raise LedgerError(f"{stray} is no part of the record. Move it out of the ledger.")
    return Record(folder, digest, manifest)


def _seal_of(ledger: Path, name: str) -> bytes:
    final = ledger / f"{name}{SEAL}"
    # The last look finds a seal that a running job has renamed between the first two.
    for path in (final, _pending_seal(ledger, name), final):
        try:
            return path.read_bytes()
        except FileNotFoundError:
            continue
    raise LedgerError(f"{final} is missing, so nothing vouches for {ledger / name}.")


def _read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError) as error:
        raise LedgerError(f"{path} is not the JSON of a record ({error}).") from None


@contextmanager
def locked(ledger: Path, wait_s: float) -> Iterator[None]:
    """Keep other jobs out of a ledger. The operating system frees the lock of a job that dies."""
    ledger.mkdir(parents=True, exist_ok=True)
    lock = FileLock(ledger / ".lock", timeout=wait_s)
    try:
        lock.acquire()
    except Timeout:
        raise LedgerError(
            f"{ledger} is in use by another job. Run again when that has ended, or give --wait."
        ) from None
    try:
        _tidy(ledger)
        yield
    finally:
        lock.release()


def append(
    ledger: Path, name: str, manifest: dict[str, Any], fill: Callable[[Path], None]
) -> Record:
    """Add the files that `fill` writes into a folder, under a manifest with their hashes."""
    draft, seal = ledger / DRAFT, _pending_seal(ledger, name)
    try:
        draft.mkdir()
        fill(draft)
        files = sorted(path for path in draft.rglob("*") if path.is_file())
        hashes = {path.relative_to(draft).as_posix(): sha256_of(path) for path in files}
        manifest = {"format_version": FORMAT_VERSION, "name": name, **manifest, "files": hashes}
        (draft / MANIFEST).write_bytes(to_json(manifest).encode())
        digest = sha256_of(draft / MANIFEST)
        seal.write_bytes(_seal_text(name, digest))
        for path in (*files, draft / MANIFEST, seal):
            _flush(path)
            path.chmod(0o444)  # A GIS would otherwise write to a GeoPackage that it only shows.
        _flush(draft)
        _flush(ledger)
        draft.rename(ledger / name)
        _flush(ledger)
    finally:
        _tidy(ledger)
    return Record(ledger / name, digest, manifest)


def _tidy(ledger: Path) -> None:
    """Finish a record whose folder is in place, and drop what is left of any other."""
    for seal in ledger.glob(f".*{PENDING}"):
        name = seal.name[1:].removesuffix(PENDING)
        if not NAME.fullmatch(name):
            continue
        if (ledger / name).is_dir():
            seal.rename(ledger / f"{name}{SEAL}")
            _flush(ledger)
        else:
            seal.chmod(0o644)
            seal.unlink()
    if (draft := ledger / DRAFT).exists():
        for path in draft.rglob("*"):
            path.chmod(0o755)
        shutil.rmtree(draft)


def _flush(path: Path) -> None:
    with suppress(PermissionError):  # Windows opens no folder.
        handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
