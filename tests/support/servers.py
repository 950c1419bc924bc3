"""Servers that the tests start, all on loopback."""

import http.client
import socket
import struct
import subprocess
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from support.binary import wait_until

LOOPBACK = "127.0.0.1"


def free_port():
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


@contextmanager
def running(*command, port=None, **options):
    """A server process, once it listens on `port`."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    with subprocess.Popen([str(part) for part in command], **options) as process:
        try:
            if port:
                wait_until(lambda: process.poll() is not None or is_listening(port), command[0])
                assert process.poll() is None, f"{command[0]} did not start"
            yield process
        finally:
            process.terminate()
            try:
                process.wait(20)
            finally:
                process.kill()


@contextmanager
def serving(handler):
    """An HTTP server in this process; gives its URL."""

    class Server(ThreadingHTTPServer):
        request_queue_size = 128

        def handle_error(self, *_):
            """Clients that hang up are part of the tests."""

    with Server((LOOPBACK, 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://{LOOPBACK}:{server.server_port}"
        finally:
            server.shutdown()


@dataclass
class Reply:
    status: int
    #: By their names in lower case.
    headers: dict
    body: bytes

    def replace(self, status, body):
        self.status, self.body, self.headers["content-length"] = status, body, len(body)


class Proxy:
    """Passes requests on to `port`, except that `fault(method, path)` may name what goes wrong:
    "reset", "stall", "lost reply", "cut reply", "slow", or a status with a body."""

    def __init__(self, port):
        self.port = port
        self.fault = lambda method, path: None
        #: Method, path and fault of each request.
        self.log = []
        self.writes = self.most_writes = 0
        #: Path, headers and bytes of the reply, for each request that was passed on.
        self.forwarded = []
        self.lock = threading.Lock()
        self.connections = 0

    def wait_until_idle(self):
        """Until all that a client has sent before it ended has reached the server."""
        wait_until(lambda: self.connections == 0, "the last requests")

    def change_replies(self, change):
        """From now on, `change(request, reply)` may change each of the server's replies."""

        def forward(request, sent):
            status, headers, body = Proxy.forward(self, request, sent)
            reply = Reply(status, {name.lower(): value for name, value in headers}, body)
            if reply.headers.pop("transfer-encoding", None):
                reply.replace(status, body)
            change(request, reply)
            request.close_connection |= "content-length" not in reply.headers
            return reply.status, reply.headers.items(), reply.body

        self.forward = forward

    def handler(proxy):
        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True

            def handle(self):
                with proxy.lock:
                    proxy.connections += 1
                try:
                    super().handle()
                finally:
                    with proxy.lock:
                        proxy.connections -= 1

            def relay(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                with proxy.lock:
                    fault = proxy.fault(self.command, self.path)
                    proxy.log.append((self.command, self.path, fault))
                if isinstance(fault, tuple):
                    return self.reply(fault[0], [("Content-Length", len(fault[1]))], fault[1])
                time.sleep(3 if fault == "stall" else 0)
                if fault in ("reset", "stall"):
                    return self.hang_up()
                status, headers, body = proxy.forward(self, body)
                time.sleep(1.5 if fault == "slow" else 0)
                if fault != "lost reply":
                    self.reply(
                        status, headers, body[: len(body) // 2] if fault == "cut reply" else body
                    )
                if fault in ("lost reply", "cut reply"):
                    self.hang_up()

            do_GET = do_PUT = do_POST = do_HEAD = do_DELETE = relay

            def reply(self, status, headers, body):
                self.send_response_only(status)
                for name, value in headers:
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(b"" if self.command == "HEAD" else body)

            def hang_up(self):
                self.connection.setsockopt(
                    socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
                )
                self.close_connection = True

        return Handler

    def forward(self, request, body):
        # A lease's heartbeat may come at any time, and waits for no other write.
        is_write = request.command == "PUT" and ".pano-work" not in request.path
        with self.lock:
            self.writes += is_write
            self.most_writes = max(self.most_writes, self.writes)
        server = http.client.HTTPConnection(LOOPBACK, self.port)
        try:
            server.request(request.command, request.path, body, dict(request.headers))
            response = server.getresponse()
            reply = response.read()
            self.forwarded.append((request.path, dict(request.headers), len(reply)))
            return response.status, response.getheaders(), reply
        finally:
            server.close()
            with self.lock:
                self.writes -= is_write
