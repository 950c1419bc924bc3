"""A static web host with ranges and CORS, which counts what it sends and can misbehave."""

import mimetypes
import re
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit


@dataclass
class Request:
    method: str
    path: str
    range: str | None
    sent: int = 0


class Host(ThreadingHTTPServer):
    def __init__(self, root, prefix):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.root, self.prefix = Path(root), prefix
        self.requests = []
        self.cors = self.ranges = self.shows_content_range = True
        #: Given a request, it may block, and may return a status to answer with.
        self.interfere = lambda request: None

    def url(self, path):
        relative = quote(Path(path).relative_to(self.root).as_posix())
        return f"http://127.0.0.1:{self.server_port}{self.prefix}{relative}"

    def handle_error(self, request, client_address):
        """A browser drops connections as it pleases."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        host = self.server
        request = Request(self.command, unquote(urlsplit(self.path).path), self.headers["Range"])
        host.requests.append(request)
        path = host.root / request.path.removeprefix(host.prefix)
        status = host.interfere(request) or (200 if path.is_file() else 404)
        body, headers = b"<Error/>", {"Content-Type": "application/xml"}
        if status == 200:
            headers["Content-Type"] = mimetypes.guess_type(path)[0] or "application/octet-stream"
            if request.range and host.ranges:
                first, last = re.fullmatch(r"bytes=(\d+)-(\d*)", request.range).groups()
                first, last = int(first), int(last or path.stat().st_size)
                with open(path, "rb") as file:
                    file.seek(first)
                    body = file.read(last + 1 - first)
                status, last = 206 if body else 416, first + len(body) - 1
                headers["Content-Range"] = f"bytes {first}-{last}/{path.stat().st_size}"
            elif self.command == "HEAD":
                body, headers["Content-Length"] = b"", path.stat().st_size
            else:
                body = path.read_bytes()
        if host.cors:
            headers["Access-Control-Allow-Origin"] = "*"
        if host.shows_content_range:
            headers["Access-Control-Expose-Headers"] = "Content-Range"
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            request.sent = len(body)
            with suppress(ConnectionError):
                self.wfile.write(body)

    do_HEAD = do_OPTIONS = do_GET

    def log_message(self, *arguments):
        pass


@contextmanager
def hosting(root, prefix="/"):
    with Host(root, prefix) as host:
        threading.Thread(target=host.serve_forever, args=(0.01,), daemon=True).start()
        yield host
        host.shutdown()
