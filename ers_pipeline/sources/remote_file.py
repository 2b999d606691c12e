"""Reads byte ranges of a file on a server, as if it were a local file."""

import hashlib
import io
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from ers_pipeline.errors import DownloadError
from ers_pipeline.io.references import public
from ers_pipeline.sources.web import (
    ForbiddenError,
    NotFoundError,
    RefusedError,
    TransientError,
    Web,
    body,
    content_range,
)

PAGE_BYTES = 2**14
MOST_PAGES_AT_ONCE = 2**9


class RemoteFile:
    """A file on a server.

    The pages that have been read are kept in a scratch file, so no byte is downloaded twice.
    """

    def __init__(self, web: Web, url: str, scratch: IO[bytes]) -> None:
        self.web, self.url, self._scratch = web, url, scratch
        self.size = 0
        self.stamp = ""  # changes with the file's content
        self.modified = ""
        self._offsets: dict[int, int] = {}  # of each page, in the scratch file
        self._start()

    def _start(self) -> None:
        self._download(0, 1)

    def read(self, start: int, length: int) -> bytes:
        self.prefetch([(start, length)])
        pages = []
        for page in self._pages(start, length):
            self._scratch.seek(self._offsets[page])
            pages.append(self._scratch.read(PAGE_BYTES))
        return b"".join(pages)[start % PAGE_BYTES :][: max(0, min(length, self.size - start))]

    def holds(self, start: int, length: int) -> bool:
        return all(page in self._offsets for page in self._pages(start, length))

    def prefetch(self, ranges: Iterable[tuple[int, int]]) -> None:
        """Download byte ranges, each a start and a length, in as few requests as possible."""
        wanted = {page for start, length in ranges for page in self._pages(start, length)}
        for first in sorted(wanted):
            end = first
            while end in wanted and end not in self._offsets and end < first + MOST_PAGES_AT_ONCE:
                end += 1
            try:
                if end > first:
                    self._download(first, end)
            except NotFoundError:  # which must not pass for a tile that never existed
                raise self._changed() from None
            except ForbiddenError as error:  # nor for a map that is not yet published
                raise RefusedError(str(error), error.status) from None

    def _pages(self, start: int, length: int) -> range:
        return range(start // PAGE_BYTES, math.ceil(min(start + length, self.size) / PAGE_BYTES))

    def _download(self, first_page: int, end_page: int) -> None:
        self.web.retry(
            self.url, lambda: self._attempt(first_page * PAGE_BYTES, end_page * PAGE_BYTES)
        )

    def _attempt(self, start: int, stop: int) -> None:
        offset = self._scratch.seek(0, io.SEEK_END)
        with self.web.reply(self.url, {"Range": f"bytes={start}-{stop - 1}"}) as reply:
            part = content_range(reply)  # A server that knows no ranges sends the whole file.
            if (part[0] if part else 0) != start:
                raise TransientError("it sent another part than was asked for")
            self._scratch.writelines(body(reply, self.url))
        length = self._scratch.tell() - offset
        size = part[1] if part else length
        if part and length != min(stop, size) - start:
            raise TransientError("it sent another length than was asked for")
        self.modified = reply.headers.get("Last-Modified", "")
        stamp = f"{size} {reply.headers.get('ETag') or self.modified}"
        if self.stamp not in ("", stamp):
            raise self._changed()
        self.size, self.stamp = size, stamp
        for page in self._pages(start, length):
            self._offsets[page] = offset + page * PAGE_BYTES - start

    def _changed(self) -> DownloadError:
        return DownloadError(f"{public(self.url)} changed while it was read. Try again.")


class LocalCopy(RemoteFile):
    """A file on a server that is read from a whole copy of it, with no request."""

    def _start(self) -> None:
        self.stamp = hashlib.sha256(self._scratch.read()).hexdigest()
        self.size = self._scratch.tell()
        self._offsets = {page: page * PAGE_BYTES for page in self._pages(0, self.size)}


class Reader(io.RawIOBase):
    """A seekable file object over a `RemoteFile`, for the libraries that take one."""

    def __init__(self, file: RemoteFile) -> None:
        self.file, self._position = file, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.file.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        content = self.file.read(self._position, len(buffer))
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)


@contextmanager
def remote_file(web: Web, url: str, copy: Path | None = None) -> Iterator[RemoteFile]:
    """Open a file on a server, or the local `copy` of it if there is one."""
    with copy.open("rb") if copy else TemporaryFile() as scratch:
        yield (LocalCopy if copy else RemoteFile)(web, url, scratch)
