"""Holding an unmodified pano-native in a chosen state, however fast or slow the machine is.

On disk an object appears by a rename and goes by an unlink. The library `turnstile.c` makes each
of those wait for its turn, so a held process can neither change a store nor finish.
"""

import select
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from support.binary import PATIENCE, start, wait_until


class Turnstile:
    def __init__(self, process, channel):
        self.process, self.channel = process, channel
        #: The renames and unlinks that have been let through.
        self.changes = 0

    def run_until(self, condition):
        """Lets changes through one by one until `condition` holds; False if the process ends."""
        deadline = time.monotonic() + PATIENCE
        while True:
            assert time.monotonic() < deadline, "gave up waiting for the state to hold it in"
            is_asking = select.select([self.channel], [], [], 0.005)[0]
            if is_asking and not self.channel.recv(1, socket.MSG_PEEK):
                return False
            if condition():
                wait_until_idle(self.process)
                return True
            if is_asking:
                self.channel.send(self.channel.recv(1))
                self.changes += 1

    def release(self):
        """Lets it run to its end, and returns its stderr."""
        self.channel.close()
        return self.process.communicate(timeout=PATIENCE)[1]

    def stop(self, number=signal.SIGKILL):
        """Releases it once it has taken in the signal."""
        self.process.send_signal(number)
        wait_until_idle(self.process)
        return self.release()


@contextmanager
def behind_turnstile(*arguments, env=None, **options):
    """Starts pano-native, which changes nothing yet. It is killed on leaving."""
    ours, theirs = socket.socketpair()
    env = {**(env or {}), "LD_PRELOAD": library("turnstile"), "TURNSTILE_SOCKET": theirs.fileno()}
    with theirs:
        process = start(*arguments, env=env, pass_fds=[theirs.fileno()], **options)
    with process, ours:
        try:
            yield Turnstile(process, ours)
        finally:
            process.kill()


@contextmanager
def held_when(condition, *arguments, **options):
    """pano-native, held in the first state in which `condition` holds."""
    with behind_turnstile(*arguments, **options) as held:
        assert held.run_until(condition), f"it ended too early\n{held.release()}"
        yield held


def wait_until_idle(process):
    """Until it has ended, or all its threads sleep at once: it has then done all that it can."""

    def threads():
        wanted = ("State", "SigPnd", "ShdPnd", "voluntary_ctxt_switches")
        found = []
        for path in sorted(Path(f"/proc/{process.pid}/task").iterdir()):
            lines = (line.split(":", 1) for line in (path / "status").read_text().splitlines())
            found.append({name: value.split()[0] for name, value in lines if name in wanted})
        return found

    def sleeps(thread):
        return thread["State"] == "S" and not int(thread["SigPnd"] + thread["ShdPnd"], 16)

    def is_idle():
        if process.poll() is not None:
            return True
        try:
            # Threads are read one after another, so a second look shows that none woke meanwhile.
            first = threads()
            return all(map(sleeps, first)) and threads() == first
        except (FileNotFoundError, ProcessLookupError):
            return False

    wait_until(is_idle, "the process to be idle")


def library(name):
    """The library made from the C file of that name here, to preload."""
    return Path(_compiled(name).name) / "library.so"


@cache
def _compiled(name):
    folder = tempfile.TemporaryDirectory(prefix=f"{name}-")
    source = Path(__file__).with_name(f"{name}.c")
    command = ["cc", "-shared", "-fPIC", "-o", "library.so", source, "-ldl", "-pthread"]
    subprocess.run(command, check=True, cwd=folder.name)
    return folder
