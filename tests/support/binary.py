"""Running pano-native as a user does, in an environment with no stray settings or credentials."""

import json
import os
import re
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
BINARY = Path(os.environ.get("PANO_NATIVE", ROOT / "target/release/pano-native"))
#: Only a test that hangs ever takes this long.
PATIENCE = 180
#: Variables for every call.
SETTINGS = {}


def environment(**more):
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("AWS_") and name != "CONFIG_FILE"
    }
    no_aws_files = {"AWS_SHARED_CREDENTIALS_FILE": os.devnull, "AWS_CONFIG_FILE": os.devnull}
    # Whatever a test does wrong, no request leaves this machine.
    ways_out = [
        "AWS_ENDPOINT_URL",
        "AWS_EC2_METADATA_SERVICE_ENDPOINT",
        "HTTPS_PROXY",
        "https_proxy",
    ]
    closed = dict.fromkeys(ways_out, "http://127.0.0.1:1")
    merged = {**inherited, **no_aws_files, **closed, **SETTINGS, **more}
    return {name: str(value) for name, value in merged.items() if value is not None}


def start(*arguments, env=None, binary=BINARY, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    options.setdefault("cwd", ROOT / "tests")
    command = [str(part) for part in (binary, *arguments)]
    return subprocess.Popen(command, env=environment(**(env or {})), **options)


def pano(*arguments, code=0, **options):
    """Runs it to its end, and checks the exit code unless that is None."""
    with start(*arguments, **options) as process:
        try:
            stdout, stderr = process.communicate(timeout=PATIENCE)
        finally:
            process.kill()
    assert "panicked" not in stderr, stderr
    assert code in (None, process.returncode), f"exit {process.returncode}\n{stderr}"
    return subprocess.CompletedProcess(arguments, process.returncode, stdout, stderr)


def pano_json(*arguments, **options):
    return json.loads(pano(*arguments, "--json", **options).stdout)


def bytes_read(*arguments):
    """Runs it to its end, and returns all that it has read from files."""
    with start(*arguments, "--quiet") as process:
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        read = int(Path(f"/proc/{process.pid}/io").read_text().split()[1])
        assert process.wait() == 0, process.stderr.read()
    return read


@contextmanager
def viewing(*arguments, **options):
    """Runs `view`, and gives the viewer's URL."""
    with start("view", *arguments, **options) as process:
        try:
            found = re.search(r"http://\S+", process.stdout.readline())
            assert found, process.stderr.read()
            yield found.group()
        finally:
            process.terminate()


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.005)
    return result
