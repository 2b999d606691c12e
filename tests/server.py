"""An HTTP server on loopback that serves ranges of files, and can fail as real ones do."""

import re
import socket
import threading
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit


@dataclass
class Request:
    path: str
    query: dict
    headers: dict
    sent_bytes: int = 0


@dataclass
class Reply:
    status: int = 200
    body: bytes = b""
    headers: dict = field(default_factory=dict)


@dataclass
class Fault:
    """Spoils the replies for paths that hold `part`: `times` of them, after `after` good ones.

    Its kind is a status, or stall, cut (the line drops), short (half the body, and headers to
    match), or part_as_200 (the range that was asked for, passed off as the whole file).
    """

    part: str
    kind: int | str
    times: float = float("inf")
    after: int = 0

    def strikes(self, path):
        if self.part not in path:
            return False
        self.after -= 1
        return 0 <= -1 - self.after < self.times


class Server:
    """`files` holds bytes, or a function from a Request to bytes or a Reply, by path."""

    def __init__(self):
        self.files, self.faults, self.requests = {}, [], []
        self.knows_ranges = True
        self.stopped = threading.Event()
        self.lines = []
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.owner = self
        self.url = f"http://127.0.0.1:{self._http.server_port}"
        threading.Thread(target=self._http.serve_forever, args=[0.01], daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        self._http.shutdown()
        self._http.server_close()

    def stop(self):
        """Drop every caller from now on. The port stays ours, so that nobody else answers."""
        if not self.stopped.is_set():
            self.stopped.set()
            self._http.verify_request = lambda *_: False
            for line in self.lines:
                with suppress(OSError):
                    line.shutdown(socket.SHUT_RDWR)

    def serve(self, path, content):
        self.files[path] = content
        return self.url + path

    def fail(self, *fault, **when):
        self.faults.append(Fault(*fault, **when))

    def sent_bytes(self, part=""):
        return sum(request.sent_bytes for request in self.requests if part in request.path)

    def answer(self, request):
        content = self.files.get(request.path, Reply(404))
        content = content(request) if callable(content) else content
        if isinstance(content, Reply):
            return content
        tag = f'"{zlib.crc32(content)}"'
        headers = {"ETag": tag, "Last-Modified": "Tue, 02 Jun 2020 10:00:00 GMT"}
        wanted = re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers.get("range", ""))
        if not (wanted and self.knows_ranges and request.headers.get("if-range", tag) == tag):
            return Reply(200, content, headers)
        start = int(wanted[1])
        part = content[start : int(wanted[2] or len(content)) + 1]
        span = f"bytes {start}-{start + len(part) - 1}/{len(content)}"
        return Reply(206, part, headers | {"Content-Range": span})


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        self.server.owner.lines.append(self.connection)
        with suppress(OSError):
            super().handle()

    def do_GET(self):
        owner, address = self.server.owner, urlsplit(self.path)
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        headers = {name.lower(): value for name, value in self.headers.items()}
        request = Request(unquote(address.path), dict(parse_qsl(form or address.query)), headers)
        owner.requests.append(request)
        kind = next((fault.kind for fault in owner.faults if fault.strikes(request.path)), None)
        reply = Reply(kind) if isinstance(kind, int) else owner.answer(request)
        body = (
            reply.body[: len(reply.body) // 2] if kind in ("stall", "cut", "short") else reply.body
        )
        headers = {"Content-Length": len(body if kind == "short" else reply.body)} | reply.headers
        if kind == "part_as_200":
            headers.pop("Content-Range", None)
        self.send_response(200 if kind == "part_as_200" else reply.status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        request.sent_bytes = len(body)
        self.wfile.write(body)
        if kind == "stall":
            owner.stopped.wait(10)
        self.close_connection = kind in ("stall", "cut")

    do_POST = do_GET  # noqa: N815

    def log_message(self, *_):
        pass
