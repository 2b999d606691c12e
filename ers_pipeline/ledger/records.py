"""Reading a ledger's records and adding one, whole or not at all. docs/ledger.md has the format.

A record is built in a hidden folder. Its seal is written under a hidden name, then the folder takes
its real name, and then the seal does. The folder's renaming is the moment of recording: a job that
dies before it leaves only hidden files, and one that dies after it leaves a seal to rename.
"""

import errno
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ers_pipeline.errors import LedgerError
from ers_pipeline.io.files import sha256_of
from ers_pipeline.render.files import to_json

FORMAT_VERSION = 2
NAME = re.compile(r"\d{4}(-(amendment|supplement)-\d{2,})?")
SEAL, PENDING = ".sha256", ".pending"
MANIFEST, RESULT = "record.json", "result.json"
DRAFT = ".draft"
GIT_ATTRIBUTES = b"# Git must not convert line ends here, or the hashes would fail.\n* -text\n"

# The files that file managers, spreadsheets and GIS leave beside what they show.
VIEWERS_FILE = re.compile(
    r"\.DS_Store|Thumbs\.db|desktop\.ini|\._.+|~\$.+|\.~lock\..+#|.+\.aux\.xml|.+\.gpkg-(wal|shm)",
    re.IGNORECASE,
)
# Windows opens no folder, and some network file systems cannot flush one.
FOLDER_NOT_FLUSHED = (errno.EACCES, errno.EPERM, errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP)


@dataclass(frozen=True)
class Record:
    """One folder of a ledger.

    `hash` is the SHA-256 of its manifest, which in turn holds the hashes of all its other files.
    `passed_over` names the files that viewers have left in it, which are never read.
    """

    folder: Path
    hash: str
    manifest: dict[str, Any]
    passed_over: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def kind(self) -> str:
        """Whether it is a "certification", a "cycle", a "measurement" or an "amendment".

        A measurement has no ERS cycle. Any kind but an amendment may record other standards.
        """
        return str(self.manifest["kind"])

    @property
    def year(self) -> int:
        return int(self.manifest["year"])

    @property
    def format_version(self) -> int:
        return int(self.manifest["format_version"])

    @cached_property
    def result(self) -> dict[str, Any]:
        return _read_json(self.folder / RESULT)

    @property
    def cycle(self) -> dict[str, Any]:
        return dict(self.result["cycles"][0])

    @property
    def stock(self) -> dict[str, Any]:
        """The site's stock in the record's year, which only those `with_stocks` have."""
        return dict((self.cycle if self.kind == "cycle" else self.result)["stock"])

    def read_json(self, file: str) -> dict[str, Any] | None:
        """Return the content of a JSON file, or None if the record has no such file."""
        return _read_json(self.folder / file) if file in self.manifest["files"] else None


def only_cycles(records: Iterable[Record]) -> list[Record]:
    return [record for record in records if record.kind == "cycle"]


def with_stocks(records: Iterable[Record]) -> list[Record]:
    """Return the records that measured the site: ERS's certification and its cycles."""
    return [record for record in records if record.kind == "cycle" or "stock" in record.result]


def next_name(records: Iterable[Record], year: int, kind: str) -> str:
    """Return the name of a new record, which is its year unless that is taken."""
    names = {record.name for record in records}
    if kind != "amendment" and str(year) not in names:
        return str(year)
    stem = f"{year}-{'amendment' if kind == 'amendment' else 'supplement'}-"
    return f"{stem}{1 + sum(name.startswith(stem) for name in names):02}"


def read_records(ledger: Path) -> list[Record]:
    """Return all records, oldest first. Raise a LedgerError if any is not as it was written."""
    stems = {path.name.removesuffix(SEAL) for path in ledger.iterdir()}
    unplaced = [_read_record(ledger, name) for name in sorted(filter(NAME.fullmatch, stems))]
    records: list[Record] = []
    while unplaced:  # The hashes give the order, since one standard's year may come late.
        before = records[-1] if records else None
        following = [
            one for one in unplaced if one.manifest["previous"] == (before and before.hash)
        ]
        if not following:
            raise LedgerError(
                f"{unplaced[0].folder} does not follow {before.name if before else 'from nothing'}:"
                " the record before it was removed, replaced or moved."
            )
        records.append(following[0])
        unplaced.remove(following[0])
    return records


def passed_over(records: Iterable[Record]) -> list[str]:
    """Return a warning that names the files that viewers have left in records, if there are any."""
    files = [f"{record.name}/{file}" for record in records for file in record.passed_over]
    warning = f"These files were left by a viewer, and were passed over: {', '.join(files)}."
    return [warning] if files else []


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
    if manifest.get("format_version") not in range(1, FORMAT_VERSION + 1):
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
    others = sorted(found - {MANIFEST, *manifest["files"]})
    for file in (folder / other for other in others):
        if not VIEWERS_FILE.fullmatch(file.name):
            raise LedgerError(f"{file} is no part of the record. Move it out of the ledger.")
    return Record(folder, digest, manifest, tuple(others))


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
        _protect_from_git(ledger)
        fill(draft)
        paths = sorted(path for path in draft.rglob("*") if not VIEWERS_FILE.fullmatch(path.name))
        files = [path for path in paths if path.is_file()]
        hashes = {path.relative_to(draft).as_posix(): sha256_of(path) for path in files}
        manifest = {"format_version": FORMAT_VERSION, "name": name, **manifest, "files": hashes}
        (draft / MANIFEST).write_bytes(to_json(manifest).encode())
        digest = sha256_of(draft / MANIFEST)
        seal.write_bytes(_seal_text(name, digest))
        for path in (*files, draft / MANIFEST, seal):
            _flush(path)
            path.chmod(0o444)  # A GIS would otherwise write to a GeoPackage that it only shows.
        for folder in (*filter(Path.is_dir, paths), draft, ledger):
            _flush(folder)
        draft.rename(ledger / name)
        _flush(ledger)
    finally:
        _tidy(ledger)
    return Record(ledger / name, digest, manifest)


def _protect_from_git(ledger: Path) -> None:
    """Give a ledger its .gitattributes, by way of the draft so that it is never half written."""
    if not (final := ledger / ".gitattributes").exists():
        drafted = ledger / DRAFT / final.name
        drafted.write_bytes(GIT_ATTRIBUTES)
        _flush(drafted)
        drafted.rename(final)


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
    """Wait until a file, or a folder's list of names, is on the disk."""
    try:
        handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
    except OSError as error:
        if not (path.is_dir() and error.errno in FOLDER_NOT_FLUSHED):
            raise
