"""An output on disk or on S3, whose storage fails at a chosen change."""

import re
import subprocess
from contextlib import contextmanager

from support import servers
from support.binary import PATIENCE, pano, start
from support.s3 import s3_error
from support.turnstile import library

FAULTS = ["kill", "full"]
NEVER = 10**9


class OnDisk:
    def __init__(self, path):
        #: Where its objects are as files, and what a command is given.
        self.path, self.location, self.env = path, str(path), {}

    def call(self, *arguments, **options):
        return pano(*arguments, env=self.env, **options)

    def call_failing(self, fault, at, *arguments):
        """Returns how many changes it asked for; no more than `at`, if it was killed."""
        env = {"LD_PRELOAD": library("failing_disk"), "FAULT": fault, "FAULT_AT": at}
        result = pano(*arguments, env=env, code=None)
        count = re.search(r"changes: (\d+)", result.stderr)
        assert count or result.returncode == -9, result.stderr
        return int(count[1]) if count else at


class OnS3(OnDisk):
    def __init__(self, bucket, proxy, proxy_url):
        self.path, self.location, self.env = bucket.path / "out", bucket.url("out"), bucket.env()
        self.proxy, self.through_proxy = proxy, bucket.env(proxy_url)

    def call_failing(self, fault, at, *arguments):
        changes, process = 0, None

        def fail(method, _):
            nonlocal changes
            changes += method in ("PUT", "POST", "DELETE")
            if changes >= at and fault == "kill":
                process.kill()
                return "reset"
            return s3_error(507, "QuotaExceeded") if changes >= at and method == "PUT" else None

        with self.proxy.lock:
            self.proxy.fault = fail
            process = start(*arguments, env=self.through_proxy, stdout=subprocess.DEVNULL)
        with process:
            assert "panicked" not in process.communicate(timeout=PATIENCE)[1]
        self.proxy.wait_until_idle()
        return changes


@contextmanager
def on_s3(bucket):
    proxy = servers.Proxy(bucket.port)
    with servers.serving(proxy.handler()) as url:
        yield OnS3(bucket, proxy, url)
