"""The download cache, and the fetcher that fills it.

A file in the cache is either whole, with its hash recorded, or absent.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock
from platformdirs import user_cache_path

from ers_pipeline.errors import InputError, suggest
from ers_pipeline.io.files import sha256_of
from ers_pipeline.io.references import is_url, public
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.sources.area import Area
from ers_pipeline.sources.web import Web


class NotCachedError(Exception):
    """The data is not in the cache, and downloading is not allowed."""


class UnpublishedError(InputError):
    """The provider does not have this map. The map of a later year may be published yet."""


@dataclass(frozen=True)
class Source:
    """An open data set: where it is published, and the credit that its licence asks for."""

    name: str
    title: str
    default_url: str
    licence: str = ""
    attribution: str = ""

    @property
    def setting(self) -> str:
        """The environment variable that replaces its base address."""
        return f"ERS_{self.name.upper()}_URL"

    @property
    def url(self) -> str:
        url = os.environ.get(self.setting, "").strip() or self.default_url
        if not is_url(url):
            raise InputError(f"{self.setting} is no URL. Begin it with https:// or http://.")
        return url.rstrip("/")


@dataclass(frozen=True)
class Order:
    """A request for a data set over an area, in a year.

    `key` is the project-file key that names the data set, and `options` are the words that follow
    the name after colons, as in `cci:v6.0`.
    """

    key: str
    options: tuple[str, ...]
    year: int
    area: Area
    site: Boundary
    is_after_year_0: bool = False

    def option(self, source: Source, choices: Iterable[str], default: str) -> str:
        """Return the option after the name's colon, which must be one of the choices."""
        choices, given = list(choices), ":".join(self.options).lower()
        if given and given not in choices:
            fix = suggest(given, choices) if choices else "Remove it."
            raise InputError(f"{source.name} has no option {given}. {fix}")
        return given or default

    def refuse_options(self, source: Source) -> None:
        self.option(source, choices=(), default="")


@dataclass(frozen=True)
class CachedFile:
    """A file in the cache, with the hash that it must have."""

    key: str  # its path within the cache
    sha256: str
    version: str = ""


@dataclass(frozen=True)
class Delivery:
    """The cached files that answer an order, with their version and credit.

    `declared` holds the scale, offset, nodata or unit that the provider states outside the files.
    A data set fills in the fields up to that one, and `Fetcher.download` adds the rest.
    """

    files: tuple[CachedFile, ...]
    version: str
    warnings: tuple[str, ...] = ()
    licence: str = ""
    declared: tuple[tuple[str, Any], ...] = ()
    title: str = ""
    attribution: str = ""
    address: str = ""
    retrieved: str = ""
    is_stale: bool = False  # a cached copy of daily data, which could not be brought up to date


@dataclass(frozen=True)
class Cache:
    """A folder of downloads that several commands may share.

    With `refresh`, nothing that an earlier command left in it counts as cached.
    """

    folder: Path
    refresh: bool = False
    _written: set[str] = field(default_factory=set)

    def path(self, file: CachedFile) -> Path:
        return self.folder / file.key

    def holds(self, file: CachedFile) -> bool:
        return self.path(file).is_file() and sha256_of(self.path(file)) == file.sha256

    def file(self, key: str, write: Callable[[Path], str | None], stamp: str = "") -> CachedFile:
        """Return a cached file, calling `write` first if it is absent, damaged or out of date.

        `stamp` identifies the original that the file is made from, so another stamp means that the
        file is out of date. `write` may return the version of what it wrote.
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
        """Return what `write_note` stored, or an empty dict if that is absent or damaged."""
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
        """Return the lock that makes commands which share the cache write in turn."""
        self.folder.mkdir(parents=True, exist_ok=True)
        return FileLock(self.folder / "lock")

    def _replace(self, key: str, write: Callable[[Path], Any]) -> Any:
        """Write a file as a draft, move it into place, and return what `write` returned.

        Every draft has the same name, so the next write removes any that a killed process left.
        """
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


@dataclass
class Fetcher:
    """Answers requests from the cache, and downloads what the cache lacks."""

    cache: Cache
    progress: Callable[[str, int, int], None] | None = None
    may_download: bool = True
    web: Web = field(default_factory=Web)

    def deliver(self, source: Source, request: object, make: Callable[[], Delivery]) -> Delivery:
        """Return the cached answer to a request, or else what `make` downloads."""
        return self.cached(source, request) or self.download(source, request, make)

    def cached(self, source: Source, request: object) -> Delivery | None:
        note = self.cache.note(_record(source, request))
        try:
            files = tuple(CachedFile(**file) for file in note["files"])
            delivery = replace(
                Delivery(**note),
                attribution=source.attribution,
                files=files,
                warnings=tuple(note["warnings"]),
                declared=tuple(map(tuple, note.get("declared", ()))),
            )
        except (KeyError, TypeError):  # no record, or a damaged one
            return None
        return delivery if all(map(self.cache.holds, files)) else None

    def download(self, source: Source, request: object, make: Callable[[], Delivery]) -> Delivery:
        if not self.may_download:
            raise NotCachedError
        self.report(source, 0, 1)
        made = make()
        delivery = replace(
            made,
            title=source.title,
            licence=made.licence or source.licence,
            attribution=source.attribution,
            address=public(source.url),
            retrieved=datetime.now(UTC).date().isoformat(),
        )
        self.cache.write_note(_record(source, request), asdict(delivery))
        return delivery

    def whole_file(
        self, key: str, url: str, check: Callable[[Path], None], stamp: str = ""
    ) -> Path:
        """Return the cached copy of a whole file. It is kept only if `check` raises nothing."""

        def write(path: Path) -> None:
            self.web.save(url, path, check)

        return self.cache.path(self.cache.file(key, write, stamp))

    def report(self, source: Source, done: int, total: int) -> None:
        if self.progress:
            self.progress(f"the download of {source.title}", done, total)


def cache_folder() -> Path:
    """Return the folder that `ERS_CACHE` names, or else the system's cache folder."""
    folder = os.environ.get("ERS_CACHE") or user_cache_path("ers-pipeline")
    return Path(folder).expanduser().absolute()


def digest(request: object) -> str:
    return hashlib.sha256(repr(request).encode()).hexdigest()[:16]


def _record(source: Source, request: object) -> str:
    return f"{source.name}/records/{digest(request)}.json"
