"""HTTP requests with retries. A request gives all that was asked for, or raises an error."""

import json
import logging
import os
import re
import ssl
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urljoin, urlsplit

import httpx

from ers_pipeline import __version__
from ers_pipeline.errors import DownloadError, InputError
from ers_pipeline.io.files import DOWNLOAD_BYTES
from ers_pipeline.io.references import is_http, public
from ers_pipeline.sources.buckets import Request, Store, stores

T = TypeVar("T")

GRACE_S = 60.0  # before a transfer is judged by its speed
SLOWEST_BYTES_PER_S = 1000
TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)

WAITS_S: tuple[float, ...] = (1, 2, 4, 8, 16)  # between attempts
LONGEST_WAIT_S = 120.0
SILENCE_S = 60.0
MOST_REDIRECTS = 10
# No map lives here, so no link or redirect is followed to them.
METADATA_HOSTS = ("169.254.169.254", "169.254.170.2", "fd00:ec2::254", "metadata.google.internal")
TOKEN = re.compile(r"\$\{(\w*)\}")


class NotFoundError(DownloadError):
    """The server says that there is no such file."""


class RefusedError(DownloadError):
    """The server refuses the request. Some servers say this of a file that does not exist."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class ForbiddenError(RefusedError):
    """The server answers 403, as a bucket does for a missing file if it may not be listed."""


class TransientError(Exception):
    """A failure that may not recur, so the request is tried again after at least `wait_s`."""

    def __init__(self, cause: str, wait_s: float = 0, status: int = 0) -> None:
        super().__init__(cause)
        self.wait_s, self.status = wait_s, status


class Web:
    """An HTTP client. `keys` holds the secret headers that go to one host and to no other."""

    def __init__(self) -> None:
        self.keys: dict[bytes, Mapping[str, str]] = {}
        self._stores = stores()
        self._may_retry = True

    @cached_property
    def _client(self) -> httpx.Client:
        logging.getLogger("httpx").addFilter(_hide_secrets)
        headers = {"User-Agent": f"ers-pipeline/{__version__}", "Accept-Encoding": "identity"}
        return httpx.Client(headers=headers, verify=_ssl_context())

    def close(self) -> None:
        if client := vars(self).pop("_client", None):
            client.close()
            logging.getLogger("httpx").removeFilter(_hide_secrets)

    def add_key(self, url: str, header: str, key: str) -> None:
        self.keys[httpx.URL(url).netloc] = {header: key}

    def store_of(self, url: str) -> Store | None:
        """Return the object store that an address is in, or None for an address on the web."""
        return self._stores.get(url.partition("://")[0].lower())

    def retry(self, url: str, attempt: Callable[[], T]) -> T:
        """Return the result of `attempt`, trying again after each transient failure."""
        waits = list(WAITS_S) if self._may_retry else []
        while True:
            try:
                return attempt()
            except TransientError as failure:
                if not waits:
                    raise DownloadError(
                        f"{public(url)} could not be downloaded ({failure}). Check the network, "
                        "and run the command again: it goes on from where it stopped."
                    ) from None
                time.sleep(min(max(waits.pop(0), failure.wait_s), LONGEST_WAIT_S))

    @contextmanager
    def without_retries(self) -> Iterator[None]:
        """Make only one attempt at each request, for checks that must not delay an offline run."""
        self._may_retry = False
        try:
            yield
        finally:
            self._may_retry = True

    def read(self, url: str) -> bytes:
        return self.retry(url, lambda: self.read_once(url))

    def read_json(self, url: str) -> Any:
        return self.retry(url, lambda: parse_json(self.read_once(url)))

    def read_once(
        self, url: str, form: Mapping[str, str] | None = None, work_s: float = 0
    ) -> bytes:
        """Return a body in one attempt. The server may work for `work_s` before it answers."""
        packed = {"Accept-Encoding": "gzip"} if form else {}
        with self.reply(url, packed, form, work_s) as reply:
            return b"".join(body(reply, url))

    def save(self, url: str, path: Path, check: Callable[[Path], None]) -> None:
        """Write a whole file. A transfer that breaks goes on from where it stopped."""
        stamp: str | None = None

        def attempt() -> None:
            nonlocal stamp
            start = path.stat().st_size if stamp else 0
            rest = {"Range": f"bytes={start}-", "If-Range": stamp} if start and stamp else {}
            with self.reply(url, rest) as reply:
                first, size = content_range(reply) or (0, None)
                if first not in (0, start):
                    raise TransientError("it sent another part than was asked for")
                stamp = reply.headers.get("ETag") or reply.headers.get("Last-Modified")
                with path.open("ab" if first else "wb") as file:
                    file.writelines(body(reply, url))
            if size not in (None, path.stat().st_size):
                raise TransientError("it sent only a part of the file")
            stamp = None  # If the check fails, nothing of this is worth keeping.
            check(path)

        self.retry(url, attempt)

    @contextmanager
    def reply(
        self,
        url: str,
        headers: Mapping[str, str] | None = None,
        form: Mapping[str, str] | None = None,
        work_s: float = 0,
    ) -> Iterator[httpx.Response]:
        """Open a successful reply, after any redirects, with its body still to be read."""
        try:
            address, store = TOKEN.sub(_token, url), self.store_of(url)
            request = store.request(address) if store else Request(address)
            for _ in range(MOST_REDIRECTS):
                target = httpx.URL(request.url)
                if target.host in METADATA_HOSTS:
                    raise DownloadError(f"{public(url)} leads to a cloud's metadata service.")
                secrets = {**request.headers, **self.keys.get(target.netloc, {})}
                with self._client.stream(
                    "POST" if form else "GET",
                    target,
                    headers={**(headers or {}), **secrets},
                    data=form,
                    timeout=httpx.Timeout(SILENCE_S, read=SILENCE_S + work_s),
                ) as reply:
                    if store and not reply.is_success and store.relocate(address, reply.headers):
                        request = store.request(address)
                    elif reply.has_redirect_location:  # where no signature may follow
                        moved = target.join(reply.headers["Location"])
                        request = Request(str(moved), advice=request.advice)
                    else:
                        _require_success(reply, url, request.advice)
                        yield reply
                        return
        except (httpx.InvalidURL, httpx.UnsupportedProtocol):
            raise InputError(f"{public(url)} is not a valid http or https URL. Mend it.") from None
        except httpx.TimeoutException:
            raise TransientError("the transfer stalled") from None
        except httpx.ConnectError as error:
            raise TransientError(f"there is no connection: {error}") from None
        except httpx.HTTPError:  # whose text may quote a header that holds a key
            raise TransientError("the reply was cut short or damaged") from None
        raise DownloadError(f"{public(url)} redirects without end. Check the address.")


def body(reply: httpx.Response, url: str) -> Iterator[bytes]:
    """Yield the bytes of a reply, and give up if they come too slowly or are too many."""
    name, start, count = public(url), time.monotonic(), 0
    DOWNLOAD_BYTES.require(int(reply.headers.get("Content-Length", 0)), name)
    for part in reply.iter_bytes():
        count += len(part)
        DOWNLOAD_BYTES.require(count, name)
        if time.monotonic() - start > GRACE_S + count / SLOWEST_BYTES_PER_S:
            raise TransientError("the transfer stalled")
        yield part


def content_range(reply: httpx.Response) -> tuple[int, int] | None:
    """Return where a partial reply starts and the whole file's size, or None for a whole one."""
    found = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", reply.headers.get("Content-Range", ""))
    if not found and reply.status_code == httpx.codes.PARTIAL_CONTENT:
        raise TransientError("it sent a part of the file, and did not say which")
    return (int(found[1]), int(found[2])) if found else None


def parse_json(content: bytes) -> Any:
    try:
        return json.loads(content)
    except ValueError:
        raise TransientError("the reply is not whole JSON") from None


def linked(base: str, link: str) -> str:
    """Return the address of a file that a remote VRT or STAC item links to.

    A relative link on the web keeps the query of `base`, because a token that opens a file opens
    its neighbours. The query never passes to another host.

    >>> linked("https://a.org/maps/item.json?key=1", "../agb.tif")
    'https://a.org/agb.tif?key=1'
    >>> linked("s3://maps/2020/item.json", "./agb.tif"), linked("gs://maps/a.vrt", "/vsis3/b/c.tif")
    ('s3://maps/2020/agb.tif', 's3://b/c.tif')
    """
    link = literal(re.sub(r"^/vsi(s3|gs|az)/", r"\1://", link.removeprefix("/vsicurl/")))
    if urlsplit(link).scheme:
        return link
    if not is_http(base):  # urljoin knows nothing of buckets
        scheme, _, rest = base.partition(":")
        return scheme + urljoin(f"http:{rest}", link).removeprefix("http")
    own, joined = urlsplit(base), urljoin(base, link)
    if own.query and urlsplit(joined)[:2] == own[:2] and "?" not in link:
        return f"{joined}?{own.query}"
    return joined


def literal(url: str) -> str:
    """Return an address that a server gave, escaped so that no user's token is filled into it.

    >>> literal("a.tif?key=${ERS_TOKEN}")
    'a.tif?key=%24{ERS_TOKEN}'
    """
    return re.sub(r"\$(?=\s*\{)", "%24", url)  # urljoin drops tabs and line ends


def _require_success(reply: httpx.Response, url: str, advice: str) -> None:
    status = f"{reply.status_code} {httpx.codes.get_reason_phrase(reply.status_code)}"
    if reply.status_code in TRANSIENT_STATUSES:
        wait = reply.headers.get("Retry-After", "")
        wait_s = int(wait) if wait.isdecimal() else 0
        raise TransientError(f"the server answers {status}", wait_s, reply.status_code)
    if reply.status_code == httpx.codes.NOT_FOUND:
        raise NotFoundError(f"{public(url)} does not exist ({status}). Check the address.")
    if reply.status_code not in (httpx.codes.OK, httpx.codes.PARTIAL_CONTENT):
        kind = ForbiddenError if reply.status_code == httpx.codes.FORBIDDEN else RefusedError
        raise kind(f"{public(url)} is refused ({status}). {advice}", reply.status_code)


@cache
def _ssl_context() -> ssl.SSLContext:
    """Return the trusted certificates, which are cached because they are slow to load."""
    return httpx.create_ssl_context()


def _token(found: re.Match[str]) -> str:
    """Return the value of a variable that a URL names.

    Only variables that begin with ERS_TOKEN may enter a URL, since a project file may come from a
    stranger.
    """
    if not found[1].startswith("ERS_TOKEN"):
        raise InputError(f"a URL names {found[0]}. Begin that variable's name with ERS_TOKEN.")
    if found[1] not in os.environ:
        raise InputError(f"a URL needs the environment variable {found[1]}. Set it.")
    return os.environ[found[1]].strip()


def _hide_secrets(record: logging.LogRecord) -> bool:
    """Cut each URL in a log record of httpx down to its host, since the rest may hold a token."""
    if isinstance(record.args, tuple):
        record.args = tuple(a.host if isinstance(a, httpx.URL) else a for a in record.args)
    return True
