"""Reading a ledger: its records, and whether every hash holds. docs/ledger.md gives the format."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ers_pipeline.errors import LedgerError
from ers_pipeline.io.files import sha256_of

FORMAT_VERSION = 1
NAME = re.compile(r"\d{4}(-amendment-\d{2})?")
SEAL, PENDING = ".sha256", ".pending"
MANIFEST, RESULT = "record.json", "result.json"
# What file managers leave in any folder that they show.
LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class Record:
    """One folder. `hash` is that of its manifest, which holds the hashes of all its other files."""

    folder: Path
    hash: str
    manifest: dict[str, Any]

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def kind(self) -> str:
        """certification, cycle or amendment."""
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
        """The site's, in the record's year. An amendment has none."""
        return dict((self.cycle if self.kind == "cycle" else self.result)["stock"])


def only_cycles(records: Iterable[Record]) -> list[Record]:
    return [record for record in records if record.kind == "cycle"]


def read_records(ledger: Path) -> list[Record]:
    """All records, oldest first. Any that is not as it was written is a LedgerError."""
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


def seal_text(name: str, digest: str) -> bytes:
    """A line that `sha256sum --check` reads."""
    return f"{digest}  {name}/{MANIFEST}\n".encode()


def pending_seal(ledger: Path, name: str) -> Path:
    """The seal of a record that is being added. It counts once the record's folder is there."""
    return ledger / f".{name}{PENDING}"


def _read_record(ledger: Path, name: str) -> Record:
    folder, seal = ledger / name, _seal_of(ledger, name)
    if not (folder / MANIFEST).is_file():
        raise LedgerError(f"{folder / MANIFEST if folder.is_dir() else folder} is missing.")
    digest = sha256_of(folder / MANIFEST)
    if seal != seal_text(name, digest):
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
    for path in (final, pending_seal(ledger, name), final):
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
