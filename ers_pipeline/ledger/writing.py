"""Adding a record whole or not at all, with one job at a time.

A record is built in a hidden folder. Its seal is written under a hidden name, then the folder takes
its real name, and then the seal does. The folder's renaming is the moment of recording: a job that
dies before it leaves only hidden files, and one that dies after it leaves a seal to rename.
"""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ers_pipeline.errors import LedgerError
from ers_pipeline.io.files import sha256_of
from ers_pipeline.ledger.records import (
    FORMAT_VERSION,
    MANIFEST,
    NAME,
    PENDING,
    SEAL,
    Record,
    pending_seal,
    seal_text,
)
from ers_pipeline.report.json_file import to_json

DRAFT = ".draft"


@contextmanager
def locked(ledger: Path, wait_s: float) -> Iterator[None]:
    """The system holds the lock for the process, so it ends with a job that dies."""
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
    draft, seal = ledger / DRAFT, pending_seal(ledger, name)
    try:
        draft.mkdir()
        fill(draft)
        files = sorted(path for path in draft.rglob("*") if path.is_file())
        hashes = {path.relative_to(draft).as_posix(): sha256_of(path) for path in files}
        manifest = {"format_version": FORMAT_VERSION, "name": name, **manifest, "files": hashes}
        (draft / MANIFEST).write_bytes(to_json(manifest).encode())
        digest = sha256_of(draft / MANIFEST)
        seal.write_bytes(seal_text(name, digest))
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
