"""The system's Firefox, driven over WebDriver BiDi. Playwright drives only its own build."""

import asyncio
import itertools
import json
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import aiohttp

from support.binary import wait_until


class Firefox:
    def __init__(self, wait_for, socket):
        self._wait_for, self._socket, self._ids = wait_for, socket, itertools.count()
        self._send("session.new", capabilities={})
        self._tab = self._send("browsingContext.create", type="tab")["context"]

    def _send(self, method, **params):
        command = {"id": next(self._ids), "method": method, "params": params}
        self._wait_for(self._socket.send_json(command))
        reply = self._wait_for(self._socket.receive_json(timeout=120))
        assert reply["type"] == "success", reply
        return reply["result"]

    def _evaluate(self, expression):
        target = {"context": self._tab}
        done = self._send(
            "script.evaluate", expression=expression, target=target, awaitPromise=True
        )
        assert done["type"] == "success", done
        return done["result"]

    def _element(self, selector):
        find = f"document.querySelector({json.dumps(selector)})"
        wait_until(lambda: self._evaluate(find)["type"] == "node", selector)
        return find

    def open(self, url):
        self._send("browsingContext.navigate", context=self._tab, url=url, wait="complete")

    def pick(self, paths):
        picker = self._evaluate(self._element("input[type=file][multiple]"))
        element, files = {"sharedId": picker["sharedId"]}, [str(path) for path in paths]
        self._send("input.setFiles", context=self._tab, element=element, files=files)

    def click(self, selector):
        self._evaluate(f"{self._element(selector)}.click()")

    def expect_text(self, selector, text):
        read = f"document.querySelector({json.dumps(selector)})?.textContent ?? ''"
        wait_until(lambda: text in self._evaluate(read)["value"], f"{text} in {selector}")


def _write_preferences(profile, proxy_port):
    """Whatever Firefox wants from the web, it asks only the test's own host, which refuses."""
    preferences = {
        "network.proxy.type": 1,
        "network.proxy.http": "127.0.0.1",
        "network.proxy.http_port": proxy_port,
        "network.proxy.ssl": "127.0.0.1",
        "network.proxy.ssl_port": proxy_port,
        "network.proxy.allow_bypass": False,
        "network.proxy.failover_direct": False,
        "network.dns.disabled": True,
        "network.trr.mode": 5,
    }
    lines = [f"user_pref({json.dumps(k)}, {json.dumps(v)});\n" for k, v in preferences.items()]
    (profile / "user.js").write_text("".join(lines))


@contextmanager
def running_firefox(profile, proxy_port):
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    assert program, "Firefox is not on PATH: install it"
    _write_preferences(profile, proxy_port)
    log = profile / "log"
    command = [program, "--headless", "--profile", profile, "--remote-debugging-port", "0"]
    with open(log, "w") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            wait_until(lambda: re.search(r"ws://\S+\n", log.read_text()), "Firefox to listen")
            with _connected(re.search(r"ws://\S+", log.read_text())[0]) as firefox:
                yield firefox
        finally:
            process.terminate()


@contextmanager
def _connected(address):
    async def connect():
        session = aiohttp.ClientSession()
        return session, await session.ws_connect(f"{address}/session")

    loop = asyncio.new_event_loop()
    # Playwright's event loop may be running on this thread.
    with ThreadPoolExecutor(1) as thread:

        def wait_for(work):
            return thread.submit(loop.run_until_complete, work).result()

        session, socket = wait_for(connect())
        try:
            yield Firefox(wait_for, socket)
        finally:
            wait_for(session.close())
            loop.close()
