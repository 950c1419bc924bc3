"""A parallel plain copy to and from the benchmark's S3.

plain_copy.py put PORT FOLDER       copies FOLDER to the prefix `copy`
plain_copy.py get PORT PREFIX...    fetches all below the prefixes, and keeps nothing
"""

import http.client
import re
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

LOOPBACK, BUCKET = "127.0.0.1", "bucket"
PIECE_BYTES = 1 << 20
COPY_CONNECTIONS, COPY_RANGE_BYTES = 32, 8 << 20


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
    copier = Copier(port)
    with ThreadPoolExecutor(COPY_CONNECTIONS) as pool:
        if action == "put":
            files = [path for path in Path(places[0]).rglob("*") if path.is_file()]
            list(pool.map(copier.put, sorted(files, key=lambda path: -path.stat().st_size)))
        else:
            list(pool.map(copier.get, [part for place in places for part in copier.ranges(place)]))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3:])
