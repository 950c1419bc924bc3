"""An S3 on loopback that is as slow as a distant one, and a parallel plain copy to and from it.

    distant_s3.py serve PORT FOLDER     the files in FOLDER are there from the start
    distant_s3.py put PORT FOLDER       copies FOLDER to the prefix `copy`
    distant_s3.py get PORT PREFIX...    fetches all below the prefixes, and keeps nothing

It keeps objects in memory and checks no signature, to leave the processor to the client.
"""

import http.client
import mmap
import os
import re
import socket
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from socketserver import StreamRequestHandler, ThreadingTCPServer
from urllib.parse import parse_qsl, quote, unquote

LOOPBACK, BUCKET = "127.0.0.1", "bucket"
LATENCY_SECONDS = 0.04
BYTES_PER_SECOND = 50e6
PIECE_BYTES = 2 << 20
COPY_CONNECTIONS, COPY_RANGE_BYTES = 32, 8 << 20


@dataclass
class Stored:
    """Some bytes of an open file, which the kernel can send without copying them."""

    file: int
    place: range
    when: str


OBJECTS: dict[str, Stored] = {}


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


class Memory:
    """Touched once at the start: getting fresh pages would take most of the server's time."""

    def __init__(self, size: int) -> None:
        self.file, self.used, self.lock = os.memfd_create("objects"), 0, threading.Lock()
        os.posix_fallocate(self.file, 0, size)
        self.bytes = memoryview(mmap.mmap(self.file, size, mmap.MAP_SHARED | mmap.MAP_POPULATE))

    def take(self, size: int) -> range:
        with self.lock:
            self.used += size
            return range(self.used - size, self.used)


def paced(place: range, latency: float = 0) -> Iterator[range]:
    """The pieces of `place`, each when one connection could have carried the end of it."""
    started = time.monotonic() + latency
    for start in range(0, max(1, len(place)), PIECE_BYTES):
        piece = place[start : start + PIECE_BYTES]
        if (early := started + (start + len(piece)) / BYTES_PER_SECOND - time.monotonic()) > 0:
            time.sleep(early)
        yield piece


def listing(prefix: str, by_folder: bool) -> bytes:
    entries = set()
    for key, stored in list(OBJECTS.items()):
        folder, slash, _ = key.removeprefix(prefix).partition("/")
        if key.startswith(prefix) and slash and by_folder:
            entries.add(f"<CommonPrefixes><Prefix>{prefix}{folder}/</Prefix></CommonPrefixes>")
        elif key.startswith(prefix):
            facts = f"<Size>{len(stored.place)}</Size><LastModified>{stored.when}</LastModified>"
            entries.add(f"<Contents><Key>{key}</Key>{facts}</Contents>")
    return f"<ListBucketResult>{''.join(sorted(entries))}</ListBucketResult>".encode()


def head(status: int, length: int, more: str = "") -> bytes:
    return f"HTTP/1.1 {status} -\r\nETag: tag\r\nContent-Length: {length}\r\n{more}\r\n".encode()


class Handler(StreamRequestHandler):
    disable_nagle_algorithm = True
    memory: Memory

    def handle(self) -> None:
        """http.server would spend longer on a request's headers than a client does on all of it."""
        while line := self.rfile.readline():
            self.command, self.path, _ = line.decode().split()
            self.headers = b""
            while (line := self.rfile.readline()).strip():
                self.headers += line.lower()
            getattr(self, f"do_{self.command}")()

    def key(self) -> str:
        return unquote(self.path).removeprefix(f"/{BUCKET}/")

    def reply(self, status: int, body: bytes = b"", length: int = 0) -> None:
        time.sleep(LATENCY_SECONDS)
        self.connection.sendall(head(status, length or len(body)) + body)

    def reply_with(self, file: int, part: range, first_bytes: bytes) -> None:
        for piece in paced(part, LATENCY_SECONDS):
            if piece.start == part.start:
                self.connection.sendall(first_bytes, socket.MSG_MORE if part else 0)
            while piece:
                sent = os.sendfile(self.connection.fileno(), file, piece.start, len(piece))
                piece = piece[sent:]

    def do_PUT(self) -> None:
        (length,) = re.findall(rb"content-length: (\d+)", self.headers)
        place = self.memory.take(int(length))
        for piece in paced(place):
            self.rfile.readinto(self.memory.bytes[piece.start : piece.stop])
        OBJECTS[self.key()] = Stored(self.memory.file, place, now())
        self.reply(200)

    def do_DELETE(self) -> None:
        OBJECTS.pop(self.key(), None)
        self.reply(204)

    def do_POST(self) -> None:
        """Not of S3: forgets everything that was stored."""
        for key in [key for key in OBJECTS if not key.endswith(".pff")]:
            del OBJECTS[key]
        self.memory.used = 0
        self.reply(204)

    def do_GET(self) -> None:
        if "?" in self.path:
            query = dict(parse_qsl(self.path.partition("?")[2]))
            return self.reply(200, listing(query.get("prefix", ""), "delimiter" in query))
        if not (stored := OBJECTS.get(self.key())):
            return self.reply(404)
        size, wanted = len(stored.place), re.search(rb"range: bytes=(\d+)-(\d+)", self.headers)
        if self.command == "HEAD":
            return self.reply(200, length=size)
        if not wanted:
            return self.reply_with(stored.file, stored.place, head(200, size))
        first, last = map(int, wanted.groups())
        if not (part := stored.place[first : last + 1]):
            return self.reply(416)
        span = f"Content-Range: bytes {first}-{first + len(part) - 1}/{size}\r\n"
        return self.reply_with(stored.file, part, head(206, len(part), span))

    do_HEAD = do_GET


class Server(ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 512

    def handle_error(self, *_: object) -> None:
        """A client may hang up on what it has asked for ahead."""


def serve(port: int, folder: Path) -> None:
    for path in folder.glob("*.pff"):
        stored = Stored(os.open(path, os.O_RDONLY), range(path.stat().st_size), now())
        OBJECTS[f"{folder.name}/{path.name}"] = stored
    Handler.memory = Memory(int(1.2 * sum(len(stored.place) for stored in OBJECTS.values())))
    Server((LOOPBACK, port), Handler).serve_forever()


class Copier:
    def __init__(self, port: int) -> None:
        self.port, self.local = port, threading.local()

    def connection(self) -> http.client.HTTPConnection:
        if not hasattr(self.local, "connection"):
            self.local.connection = http.client.HTTPConnection(LOOPBACK, self.port)
            self.local.buffer = bytearray(PIECE_BYTES)
        connection: http.client.HTTPConnection = self.local.connection
        return connection

    def put(self, path: Path) -> None:
        connection, headers = self.connection(), {"Content-Length": str(path.stat().st_size)}
        connection.request("PUT", quote(f"/{BUCKET}/copy{path}"), headers=headers)
        with open(path, "rb") as file:
            connection.sock.sendfile(file)
        connection.getresponse().read()

    def ranges(self, prefix: str) -> Iterator[tuple[str, int]]:
        self.connection().request("GET", f"/{BUCKET}?prefix={quote(prefix)}")
        listed = self.connection().getresponse().read().decode()
        for key, size in re.findall(r"<Key>(.*?)</Key><Size>(\d+)", listed):
            yield from ((key, start) for start in range(0, int(size), COPY_RANGE_BYTES))

    def get(self, part: tuple[str, int]) -> None:
        (key, start), connection = part, self.connection()
        headers = {"Range": f"bytes={start}-{start + COPY_RANGE_BYTES - 1}"}
        connection.request("GET", quote(f"/{BUCKET}/{key}"), headers=headers)
        response = connection.getresponse()
        while response.readinto(self.local.buffer):
            pass


def main(action: str, port: int, places: list[str]) -> None:
    if action == "serve":
        return serve(port, Path(places[0]))
    copier = Copier(port)
    with ThreadPoolExecutor(COPY_CONNECTIONS) as pool:
        if action == "put":
            files = [path for path in Path(places[0]).rglob("*") if path.is_file()]
            list(pool.map(copier.put, sorted(files, key=lambda path: -path.stat().st_size)))
        else:
            list(pool.map(copier.get, [part for place in places for part in copier.ranges(place)]))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3:])
