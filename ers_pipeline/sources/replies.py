"""Reading a server's reply, and the kinds of failure that it may be."""

import json
import re
import time
from collections.abc import Iterator
from typing import Any

import httpx

from ers_pipeline.errors import DownloadError
from ers_pipeline.io.addresses import public
from ers_pipeline.io.limits import DOWNLOAD_BYTES

GRACE_S = 60.0  # before a transfer is judged by its speed
SLOWEST_BYTES_PER_S = 1000
PASSING_STATUSES = (408, 429, 500, 502, 503, 504)


class NotFoundError(DownloadError):
    """The server says that there is no such file."""


class RefusedError(DownloadError):
    """The server will not give the file, as some also say of one that does not exist."""


class PassingError(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, wait_s: float = 0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


def body(reply: httpx.Response, url: str) -> Iterator[bytes]:
    """The bytes of a reply, as long as they keep coming at a useful speed."""
    name, start, count = public(url), time.monotonic(), 0
    DOWNLOAD_BYTES.require(int(reply.headers.get("Content-Length", 0)), name)
    for part in reply.iter_bytes():
        count += len(part)
        DOWNLOAD_BYTES.require(count, name)
        if time.monotonic() - start > GRACE_S + count / SLOWEST_BYTES_PER_S:
            raise PassingError("the transfer stalled")
        yield part


def span(reply: httpx.Response) -> tuple[int, int] | None:
    """Where a partial reply starts in its file, and the file's size, whatever its status says."""
    found = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", reply.headers.get("Content-Range", ""))
    if not found and reply.status_code == httpx.codes.PARTIAL_CONTENT:
        raise PassingError("it sent a part of the file, and did not say which")
    return (int(found[1]), int(found[2])) if found else None


def parse_json(content: bytes) -> Any:
    try:
        return json.loads(content)
    except ValueError:
        raise PassingError("the reply is not whole JSON") from None


def require_success(reply: httpx.Response, url: str) -> None:
    status = f"{reply.status_code} {httpx.codes.get_reason_phrase(reply.status_code)}"
    if reply.status_code in PASSING_STATUSES:
        wait = reply.headers.get("Retry-After", "")
        raise PassingError(f"the server answers {status}", int(wait) if wait.isdecimal() else 0)
    if reply.status_code == httpx.codes.NOT_FOUND:
        raise NotFoundError(f"{public(url)} does not exist ({status}). Check the address.")
    if reply.status_code not in (httpx.codes.OK, httpx.codes.PARTIAL_CONTENT):
        raise RefusedError(f"{public(url)} is refused ({status}). Check the address and any key.")
