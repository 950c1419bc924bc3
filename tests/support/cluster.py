"""A Dask scheduler, workers and an SSH server on loopback."""

import getpass
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil

from support.binary import BINARY, environment
from support.servers import LOOPBACK, free_port, running

PYTHON_DIR = Path(sys.executable).parent
#: For a driver or a worker that has Dask and our binary.
PATH = os.pathsep.join([str(BINARY.parent), str(PYTHON_DIR), os.defpath])
QUIET = ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]


@contextmanager
def scheduler(folder):
    """Gives its address. Its scheduler file is `folder / "scheduler.json"`."""
    port, file = free_port(), folder / "scheduler.json"
    with running(
        PYTHON_DIR / "dask",
        "scheduler",
        *QUIET,
        "--port",
        port,
        "--scheduler-file",
        file,
        port=port,
    ):
        yield f"tcp://{LOOPBACK}:{port}"


def worker(address, **env):
    command = [PYTHON_DIR / "dask", "worker", address, *QUIET, "--nthreads", 1, "--no-nanny"]
    return running(*command, env=environment(**{"PATH": PATH, **env}), cwd="/")


def wrapper(folder, script):
    """A PATH on which `pano-native` is a shell script, with the real one as $REAL."""
    folder.mkdir()
    (folder / "pano-native").write_text(f"#!/bin/sh\nREAL='{BINARY}'\n{script}\n")
    (folder / "pano-native").chmod(0o755)
    return os.pathsep.join([str(folder), str(PYTHON_DIR), os.defpath])


def marked_processes(mark):
    """The live processes whose environment has PANO_TEST_MARK set to `mark`."""
    found = psutil.process_iter(["environ"])
    return [p for p in found if (p.info["environ"] or {}).get("PANO_TEST_MARK") == mark]


@contextmanager
def sshd(home, mark):
    """Lets this user in with keys made here, from a client whose HOME is `home`."""
    ssh, port = home / ".ssh", free_port()
    ssh.mkdir(parents=True)
    for key in ("host_key", "id_ed25519"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", ssh / key], check=True)
    (ssh / "known_hosts").write_text(f"[{LOOPBACK}]:{port} {(ssh / 'host_key.pub').read_text()}")
    (ssh / "config").write_text(f"Host {LOOPBACK}\n  Port {port}\n  User {getpass.getuser()}\n")
    (ssh / "sshd_config").write_text(
        f"ListenAddress {LOOPBACK}:{port}\nHostKey {ssh}/host_key\nPidFile none\nStrictModes no\n"
        f"AuthorizedKeysFile {ssh}/id_ed25519.pub\nPasswordAuthentication no\n"
        f"KbdInteractiveAuthentication no\nUsePAM yes\nSetEnv PANO_TEST_MARK={mark}\n"
    )
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)
    with running("/usr/sbin/sshd", "-D", "-e", "-f", ssh / "sshd_config", port=port):
        yield
