"""Hosts on a network of their own: a namespace each, joined by a bridge. None has a way out."""

import os
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from support.binary import PATIENCE, environment, wait_until


@dataclass
class Host:
    #: That of a process which keeps the namespace.
    pid: int
    address: str

    def command(self, *command):
        """The same command, to be run on this host."""
        enter = ["nsenter", "--target", self.pid, "--user", "--net", "--preserve-credentials"]
        return [str(part) for part in (*enter, *command)]

    def run(self, *command, **env):
        options = {"capture_output": True, "text": True, "timeout": 3 * PATIENCE}
        return subprocess.run(self.command(*command), env=environment(**env), **options)

    def check(self, *command, **env):
        done = self.run(*command, **env)
        assert done.returncode == 0, done.stderr
        return done.stdout


@contextmanager
def process_group(command, **options):
    """On leaving, it is killed with all that it has started."""
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def _namespace(unshare):
    keep = [*unshare, "sh", "-c", "echo ready; exec sleep infinity"]
    with process_group(keep, stdout=subprocess.PIPE) as keeper:
        assert keeper.stdout.readline(), "this user cannot make network namespaces"
        yield keeper.pid


@contextmanager
def network(count):
    """Gives so many hosts. The link of each is its `eth0`."""
    with ExitStack() as stack:
        unshare = ["unshare", "--user", "--map-root-user", "--net"]
        switch, hosts = Host(stack.enter_context(_namespace(unshare)), ""), []
        switch.check("ip", "link", "add", "switch", "up", "type", "bridge")
        for number in range(1, count + 1):
            pid = stack.enter_context(_namespace(switch.command("unshare", "--net")))
            host = Host(pid, f"10.0.0.{number}")
            link = f"ip link add port{number} up master switch type veth peer name eth0 netns {pid}"
            switch.check(*link.split())
            host.check("ip", "address", "add", f"{host.address}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                host.check("ip", "link", "set", device, "up")
            hosts.append(host)
        yield hosts


@contextmanager
def server(host, log, *command, port=None, **env):
    """A process on `host`, once it listens on `port`. What it says goes to the file `log`."""
    options = {"env": environment(**env), "cwd": log.parent, "stderr": subprocess.STDOUT}
    with log.open("w") as out, process_group(host.command(*command), stdout=out, **options) as it:
        if port:
            listeners = ["ss", "--no-header", "--listening", "--tcp", f"sport = {port}"]
            wait_until(lambda: it.poll() is not None or host.check(*listeners), command[0])
            assert it.poll() is None, log.read_text()
        yield it
